"""verigui."""
