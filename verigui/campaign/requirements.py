"""What a campaign says about each of its requirements."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.verifier.answers.region import RequirementShares, Sensitivity

_MOST_MOVED = 3


@dataclass(frozen=True)
class RequirementAnswer:
    """One requirement, judged alone at its own `target`. It has no `shares` if it has no map.

    `violations` counts the runs that are known to violate it, which a failed run is not.
    """

    name: str
    target: float
    shares: RequirementShares | None
    violations: int
    worst_run: Run | None
    worst_margin: float | None


def requirement_answers(snapshot: Snapshot) -> list[RequirementAnswer]:
    """In the order of `snapshot.requirements`. The first call may map each requirement."""
    names, verdict, region = snapshot.requirements, snapshot.settings.verdict, snapshot.region
    shares = {}
    if region is not None and snapshot.has_requirement_maps:
        shares = {name: region.requirement_shares[snapshot.modelled(name)] for name in names}
    answers = []
    for name, margins in zip(names, snapshot.margins.T, strict=True):
        known = {int(i): snapshot.runs[i] for i in np.flatnonzero(~np.isnan(margins))}
        violating = {i for i, run in known.items() if margins[i] <= 0 and not run.holds(name)}
        worst = min(violating or known, key=lambda i: (margins[i], i), default=None)
        answers.append(
            RequirementAnswer(
                name,
                verdict.targets.get(name, verdict.target),
                shares.get(name),
                len(violating),
                None if worst is None else known[worst],
                None if worst is None else float(margins[worst]),
            )
        )
    return answers


def most_limiting(answers: list[RequirementAnswer]) -> list[str]:
    """The few requirements that limit the most of what is not verified."""
    shares = {each.name: each.shares.limiting_unverified for each in answers if each.shares}
    return [name for name in sorted(shares, key=lambda n: -shares[n]) if shares[name]][:_MOST_MOVED]


def limit_sensitivity(snapshot: Snapshot, name: str) -> Sensitivity:
    """The verified share as one requirement's limit is tightened or eased."""
    return snapshot.region_of().sensitivity(snapshot.modelled(name))
