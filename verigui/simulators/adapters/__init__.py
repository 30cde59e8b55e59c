"""Models that make a whole run in one call: a Python function or another program."""
