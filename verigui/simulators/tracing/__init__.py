"""Follows the user's Python functions with symbols in place of numbers, to find their equations."""
