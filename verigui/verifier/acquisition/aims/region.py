"""The largest verified region."""

from __future__ import annotations

import numpy as np

from verigui.verifier.acquisition.aims.map import deviation, unproven
from verigui.verifier.acquisition.lookahead import Lookahead
from verigui.verifier.space import Array
from verigui.verifier.surrogate import Surrogate
from verigui.verifier.surrogates.margin_model import Term
from verigui.verifier.verdict.adjusted import widening
from verigui.verifier.verdict.claim import Claim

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
        z = self._region_z * widening(term.component) if self._region_z else claim.runs.z
        return unproven(term, claim.target, z) + _MAP_WEIGHT * deviation(term)
