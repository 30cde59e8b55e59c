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
OUTSIDE = "Outside this part"


def listed_runs(snapshot: Snapshot) -> tuple[Run, ...]:
    """The campaign's runs, those of the present audit, and those that were tried."""
    return *snapshot.runs, *snapshot.audit_record().listed, *tried_runs(snapshot)


def kinds_of(requirements: Sequence[str], is_narrowed: bool = False) -> dict[str, Kind]:
    """By the words that offer each. All but `OUTSIDE` keep to the part that the results concern."""

    def violating(name: str) -> Kind:
        return lambda run: not (run.failed or run.holds(name))

    kinds: dict[str, Kind] = {
        "All in this part" if is_narrowed else "All runs": lambda run: True,
        "Passed": lambda run: run.passed,
        "Violated": lambda run: not (run.passed or run.failed),
    }
    if len(requirements) > 1:
        kinds |= {f"Violated {name}": violating(name) for name in requirements}
    kinds |= {
        "Gave no result": lambda run: run.failed,
        "The audit's runs": lambda run: bool(run.region) and run.purpose is not Purpose.TRIED,
        "Tried by hand": lambda run: run.purpose is Purpose.TRIED,
    }
    return kinds | {OUTSIDE: lambda run: True} if is_narrowed else kinds


def in_part(snapshot: Snapshot, runs: Sequence[Run], inside: bool) -> list[Run]:
    if not snapshot.space.is_narrowed:
        return list(runs)
    return list(compress(runs, snapshot.space.outside(_points(snapshot, runs)) != inside))


def where(snapshot: Snapshot, runs: Sequence[Run], condition: str) -> list[Run]:
    """The runs whose parameters meet a condition that is written as a constraint is."""
    if not condition.strip():
        return list(runs)
    try:
        constraint = constraint_of(condition, snapshot.space.whole)
    except SettingsError as error:
        raise InputError(error.problems[0][1]) from None
    return list(compress(runs, constraint.margin(_points(snapshot, runs)) > 0))


def _points(snapshot: Snapshot, runs: Sequence[Run]) -> Array:
    return np.reshape([run.point for run in runs], (-1, snapshot.space.dimension))


def spread(runs: Sequence[Run], margins: Array, most: int) -> list[Run]:
    """At most so many, evenly from the least margin to the greatest, and with both of those."""
    ranked = [runs[index] for index in np.argsort(margins) if not math.isnan(margins[index])]
    places = np.linspace(0, len(ranked) - 1, min(most, len(ranked))).round().astype(int)
    return [ranked[place] for place in places]
