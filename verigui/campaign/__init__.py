"""A campaign: its settings, the loop that runs it, and the results file that keeps it."""
