"""The surrogates: models of the probability of satisfaction, fitted to runs."""
