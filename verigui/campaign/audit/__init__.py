"""Testing the verified region with fresh runs."""
