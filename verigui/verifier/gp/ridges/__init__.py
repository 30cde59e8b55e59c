"""The parametric model of a narrow dip in a margin, which is subtracted from a Gaussian process."""
