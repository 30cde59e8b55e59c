"""Gaussian process regression and classification on the unit cube."""
