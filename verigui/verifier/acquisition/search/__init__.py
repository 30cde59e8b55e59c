"""The search for low margins, which the aim "falsify" uses."""
