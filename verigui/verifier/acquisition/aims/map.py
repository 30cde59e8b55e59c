"""The best map of p_sat everywhere."""

from __future__ import annotations

import numpy as np

from verigui.verifier.acquisition.lookahead import Lookahead
from verigui.verifier.space import Array
from verigui.verifier.surrogates.margin_model import Term
from verigui.verifier.verdict.claim import Claim


class Map(Lookahead):
    def score(self, term: Term, claim: Claim) -> Array:
        """The standard deviation of p_sat that is due to this latent function."""
        return np.sqrt(term.marginal.cdf_variance()) * term.sensitivity
