"""The numbers that a campaign keeps of one run."""

from dataclasses import dataclass

import numpy as np

from verigui_stl.monitor.evaluation import Evaluation
from verigui_stl.monitor.pieces import Split, Term
from verigui_stl.monitor.ties import margin


@dataclass(frozen=True, eq=False)
class Score:
    """The robustness and the truth of each requirement, shape (k,), and each piece, shape (m,).

    A margin of 0 can hold or not. Any other margin holds if it is positive.
    """

    margins: np.ndarray
    holds: np.ndarray
    pieces: np.ndarray
    pieces_hold: np.ndarray

    @property
    def robustness(self) -> float:
        return float(self.margins.min())

    @property
    def satisfied(self) -> bool:
        return bool(self.holds.all())


def score(evaluation: Evaluation, split: Split) -> Score:
    """`evaluation` is of the plan that `split` belongs to."""
    with np.errstate(all="ignore"):
        pieces = np.concatenate([_pieces(evaluation, term) for term in split.terms])
    margins = evaluation.at_start
    return Score(margin(margins), margins > 0, margin(pieces), pieces > 0)


def _pieces(evaluation: Evaluation, term: Term) -> np.ndarray:
    if term.stretches == 1:
        return evaluation.formula(term.node)[:1].copy()
    values = evaluation.formula(term.node.args[0])
    return evaluation.stretches(term.node, term.stretches).lowest(
        values if term.sign > 0 else -values
    )
