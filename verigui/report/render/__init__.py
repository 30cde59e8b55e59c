"""A report as HTML or as PDF."""
