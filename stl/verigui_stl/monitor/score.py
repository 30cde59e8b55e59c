"""The numbers that a campaign keeps of one run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from verigui_stl.monitor.evaluation import Evaluation
from verigui_stl.monitor.premises import Premises, find_premises
from verigui_stl.monitor.ties import margin


@dataclass(frozen=True, eq=False)
class Score:
    """The robustness and the truth of each requirement, shape (k,), and each piece, shape (m,).

    A margin of 0 can hold or not. Any other margin holds if it is positive. `premises` has
    the pieces again as a campaign may fit them, with premises taken as true or false.
    """

    margins: np.ndarray
    holds: np.ndarray
    pieces: np.ndarray
    pieces_hold: np.ndarray
    premises: tuple[Premises, ...] = ()

    @property
    def robustness(self) -> float:
        return float(self.margins.min())

    @property
    def satisfied(self) -> bool:
        return bool(self.holds.all())


def score(evaluation: Evaluation, constants: Mapping[str, Any]) -> Score:
    """`evaluation` is made with `pieces`, of a trace to which the `constants` were added."""
    with np.errstate(all="ignore"):
        pieces = np.concatenate([evaluation.pieces(term) for term in evaluation.plan.split.terms])
        premises = tuple(find_premises(evaluation, constants))
    margins = evaluation.at_start
    return Score(margin(margins), margins > 0, margin(pieces), pieces > 0, premises)
