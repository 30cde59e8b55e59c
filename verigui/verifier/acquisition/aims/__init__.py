"""The aims of `lookahead`: each is an acquisition function. `method.AIMS` registers them."""

from __future__ import annotations

from typing import Protocol

from verigui.verifier.space import Array
from verigui.verifier.surrogates.margin_model import Term
from verigui.verifier.verdict.claim import Claim


class Aim(Protocol):
    def score(self, term: Term, claim: Claim) -> Array:
        """What knowing one latent function exactly would be worth to the claim, at each point."""
