"""What is read from the verdicts: shares, safe ranges, influence, maps and audits."""
