"""Testing the verdicts, or the failure probability, with fresh runs."""
