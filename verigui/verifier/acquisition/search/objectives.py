"""What the search minimises: the margins that vary, in the runs that are worth modelling."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from verigui.verifier.margins import Margins
from verigui.verifier.space import Array, Mask

_MOST_RUNS = 150  # in one model


@dataclass(frozen=True)
class Objective:
    """The least of some pieces of one requirement, in the runs that are modelled."""

    requirement: int
    values: Array


def modelled_rows(margins: Margins, scored: Mask, rng: np.random.Generator) -> NDArray[np.intp]:
    """All the runs with margins or, of too many, the lowest for each requirement and a sample."""
    rows = np.flatnonzero(scored)
    if len(rows) <= _MOST_RUNS:
        return rows
    least = [margins.least(columns)[rows] for columns in margins.requirements(margins.columns())]
    ranks = np.argsort(np.argsort(least)).min(axis=0)
    is_kept = ranks.argsort().argsort() < _MOST_RUNS // 3
    is_kept[-_MOST_RUNS // 3 :] = True
    return np.sort(rows[np.argsort(rng.random(len(rows)) - is_kept)[:_MOST_RUNS]])


def objectives(margins: Margins, rows: NDArray[np.intp]) -> list[Objective]:
    """Each side of each conjunct, whole and by stretches of time, unless it is constant."""
    found = []
    for side in margins.grouped(margins.columns(), "requirement", "conjunct", "side"):
        for columns in dict.fromkeys([side, *((column,) for column in side)]):
            values = margins.least(columns)[rows]
            finite = values[np.isfinite(values)]
            if not len(finite):
                continue
            room = np.ptp(finite) or abs(finite[0]) or 1.0
            values = values.clip(min(finite.min(), 0) - room / 2, finite.max() + room / 2)
            if np.ptp(values) > 1e-9 * np.abs(values).max():
                found.append(Objective(margins.pieces[side[0]].requirement, values))
    return found
