"""The runs' margins as arrays: for the surrogate, and for the user."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from verigui.campaign.runs import Run
from verigui.verifier.space import Array

UNNAMED = "robustness"
"""The name of the one requirement of a model that returns a bare number."""


def names_given(runs: Sequence[Run]) -> tuple[str, ...]:
    """The requirements that the runs have margins for, in the order in which they first appear."""
    layouts = dict.fromkeys(run.margins.names for run in runs if run.margins)
    return tuple(dict.fromkeys(name for names in layouts for name in names)) or (UNNAMED,)


def margin_table(runs: Sequence[Run], names: Sequence[str]) -> Array:
    """Each run's margin for each requirement, (n, k). NaN where it is not known."""
    table = np.full((len(runs), len(names)), np.nan)
    for row, run in zip(table, runs, strict=True):
        if run.margins is not None:
            known = run.margins.by_requirement()
            row[:] = [known.get(name, np.nan) for name in names]
        elif len(names) == 1:
            row[:] = run.robustness
    return table


def lacking_margins(runs: Sequence[Run], names: Sequence[str]) -> list[Run]:
    """The runs that gave a robustness, but not a margin for each of these requirements."""
    wanted = set(names)
    scored = (run for run in runs if not run.failed)
    return [run for run in scored if run.margins is None or set(run.margins.names) != wanted]


def training_data(runs: Sequence[Run], names: Sequence[str], failures: str) -> Array:
    """What the surrogate is fitted to. A failed run is -inf or, if it does not count, NaN."""
    blank = np.array([-np.inf if run.counts(failures) else np.nan for run in runs])
    return np.where([run.failed for run in runs], blank, [run.robustness for run in runs])
