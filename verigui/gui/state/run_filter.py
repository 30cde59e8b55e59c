"""Which runs are listed, and which of those have their traces drawn together."""

import math
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from verigui.campaign.runs import Purpose, Run
from verigui.campaign.settings.envelope import constraint_of
from verigui.campaign.settings.problems import SettingsError
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.trying import tried_runs
from verigui.errors import InputError
from verigui.verifier.space import Array

Kind = Callable[[Run], bool]


def listed_runs(snapshot: Snapshot) -> tuple[Run, ...]:
    """The campaign's runs, those of the present audit, and those that were tried."""
    return *snapshot.runs, *snapshot.audit_record().listed, *tried_runs(snapshot)


def kinds_of(requirements: Sequence[str]) -> dict[str, Kind]:
    """By the words that offer each."""

    def violating(name: str) -> Kind:
        return lambda run: not (run.failed or run.holds(name))

    kinds: dict[str, Kind] = {
        "All runs": lambda run: True,
        "Passed": lambda run: run.passed,
        "Violated": lambda run: not (run.passed or run.failed),
    }
    if len(requirements) > 1:
        kinds |= {f"Violated {name}": violating(name) for name in requirements}
    return kinds | {
        "Gave no result": lambda run: run.failed,
        "The audit's runs": lambda run: bool(run.region) and run.purpose is not Purpose.TRIED,
        "Tried by hand": lambda run: run.purpose is Purpose.TRIED,
    }


def where(snapshot: Snapshot, runs: Sequence[Run], condition: str) -> list[Run]:
    """The runs whose parameters meet a condition that is written as a constraint is."""
    if not condition.strip():
        return list(runs)
    try:
        constraint = constraint_of(condition, snapshot.space.whole)
    except SettingsError as error:
        raise InputError(error.problems[0][1]) from None
    points = np.reshape([run.point for run in runs], (-1, snapshot.space.dimension))
    return list(compress(runs, constraint.margin(points) > 0))


def spread(runs: Sequence[Run], margins: Array, most: int) -> list[Run]:
    """At most so many, evenly from the least margin to the greatest, and with both of those."""
    ranked = [runs[index] for index in np.argsort(margins) if not math.isnan(margins[index])]
    places = np.linspace(0, len(ranked) - 1, min(most, len(ranked))).round().astype(int)
    return [ranked[place] for place in places]
