"""Runs the user's model: one adapter for each kind, the co-simulation master, and workers."""
