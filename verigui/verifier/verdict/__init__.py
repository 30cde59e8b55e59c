"""From a surrogate's bounds, through the guards, to a verdict and its reason."""
