"""The campaign file: its tables, their checks, and reading and writing it."""
