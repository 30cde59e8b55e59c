"""The largest verified region."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from verigui.verifier.acquisition.aims.map import Map
from verigui.verifier.acquisition.lookahead import Lookahead
from verigui.verifier.space import Array
from verigui.verifier.surrogate import Surrogate
from verigui.verifier.surrogates.margin_model import Term
from verigui.verifier.verdict.adjusted import WIDENING
from verigui.verifier.verdict.claim import Claim

_CLEARANCE = 0.5  # standard errors past the bound, after which a verdict is unlikely to be lost
_MAP_WEIGHT = 0.05  # keeps some interest in the rest of the map


class Region(Lookahead):
    _region_z: float | None = None

    def choose(
        self, surrogate: Surrogate, count: int, rng: np.random.Generator, pending: Array
    ) -> Array:
        self._region_z = surrogate.region_z
        return super().choose(surrogate, count, rng, pending)

    def score(self, term: Term, claim: Claim) -> Array:
        """The chance that a point meets the target, but is not yet safely verified."""
        marginal = term.marginal
        level = marginal.mixture.margin_for(claim.target) * marginal.noise_std
        z, widening = (self._region_z, WIDENING) if self._region_z else (claim.runs.z, 1.0)
        variance = marginal.variance * (1.0 if term.is_classifier else widening**2)
        error = np.sqrt(variance + (level * marginal.noise_error) ** 2)
        standing = (marginal.mean - level) / error
        unproven = ndtr(standing) * ndtr(z + _CLEARANCE - standing)
        return unproven * term.sensitivity**4 + _MAP_WEIGHT * Map().score(term, claim)
