"""Ready-made blocks and formulas, for a loop with no code."""
