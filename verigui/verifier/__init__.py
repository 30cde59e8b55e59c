"""The statistical core. It takes arrays and gives arrays, and knows nothing of files or models.

    runs -> margins of pieces -> a model for each group -> event -> claim and guards -> answers

- `space`: the parameters, their lattice, and the one sampler of points.
- `margins`: each run's robustness, split into pieces by requirement, side and stretch of time.
- `gp`: Gaussian process regression and classification of one latent function.
- `surrogates`: a model of each group of pieces, joined by a copula into an `Event`.
- `verdict`: bounds on the event's probability, the guards that limit them, and the verdicts.
- `answers`: shares, safe ranges, designs, the failure probability, and audits.
- `acquisition`: where to make the next runs, for each of the `aims`.

A run passes if its margin is above 0. p_sat(θ) is the probability that a run at θ passes, p̂_sat is
its posterior mean, and the risk is 1 − p_sat. μ and Σ are a latent function's posterior mean and
variance, and ε is the scale of the noise. A "chance" is the posterior distribution of a
probability. A "cube" is an array of points that are scaled to the unit cube. A bound "at z" lies z
standard errors from the estimate.
"""
