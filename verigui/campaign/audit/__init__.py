"""What audits have found, of the verdicts or of the failure probability."""
