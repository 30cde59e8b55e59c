"""The overall probability that a run violates, over the parameters' distributions and the noise.

`estimate` gives the figure and its bounds, and `audit` tests it with fresh runs.
"""
