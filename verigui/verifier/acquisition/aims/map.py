"""The best map of p_sat everywhere."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from verigui.verifier.acquisition.lookahead import Lookahead
from verigui.verifier.space import Array
from verigui.verifier.surrogates.margin_model import Term
from verigui.verifier.verdict.claim import Claim

_CLEARANCE = 0.5  # standard errors past the bound, after which a verdict is unlikely to be lost
_VERDICT_WEIGHT = 0.5


class Map(Lookahead):
    def score(self, term: Term, claim: Claim) -> Array:
        """With several models, their errors add up in the joint bound. Part of the score then
        goes to the points that only those errors keep from being verified."""
        if len(claim.event.models) == 1:
            return deviation(term)
        return deviation(term) + _VERDICT_WEIGHT * unproven(term, claim.target, claim.runs.z)


def deviation(term: Term) -> Array:
    """The standard deviation of p_sat that is due to one latent function."""
    return np.sqrt(term.marginal.cdf_variance()) * term.sensitivity


def unproven(term: Term, target: float, z: float) -> Array:
    """The chance that a point meets the target, but this latent function does not yet prove it."""
    marginal = term.marginal
    level = marginal.mixture.margin_for(target) * marginal.noise_std
    error = np.sqrt(marginal.variance + (level * marginal.noise_error) ** 2)
    standing = (marginal.mean - level) / error
    return ndtr(standing) * ndtr(z + _CLEARANCE - standing) * term.sensitivity**4
