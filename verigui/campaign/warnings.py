"""Everything that a reader should know before trusting a campaign's map, in plain words."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from verigui.errors import StorageError

if TYPE_CHECKING:
    from verigui.campaign.runs import Run
    from verigui.campaign.snapshot import Snapshot

UNFINISHED = "The campaign is not finished"
_TRACES_EXAMINED = 24
_POINTS_EXAMINED = 2048
_MANY_ZEROS = 0.03  # of the runs
_FAR = 0.25  # of a parameter's range


def cautions(snapshot: Snapshot) -> Iterator[str]:
    """The warnings, gravest first."""
    yield from _audits(snapshot)
    yield from _on_the_limit(snapshot)
    if snapshot.surrogate is not None:
        yield from snapshot.surrogate.warnings()
    yield from _extrapolation(snapshot)
    yield from _fixed_parameters(snapshot)
    yield from _failed_runs(snapshot)
    try:
        yield from _vacuity(snapshot)
    except StorageError as error:
        yield f"The traces cannot be examined: {error}."
    yield from snapshot.notes
    if not snapshot.finished:
        yield (
            f"{UNFINISHED}: {len(snapshot.runs)} of "
            f"{snapshot.settings.sampling.budget} runs are made."
        )


def _audits(snapshot: Snapshot) -> Iterator[str]:
    audits = snapshot.audits
    if audits and audits[-1].outcome == "failed":
        if audits[-1].region_runs == len(snapshot.runs):
            yield audits[-1].summary
        else:
            yield (
                f"The region verified after {audits[-1].region_runs} runs failed its audit, and "
                "the present region has not been audited. Audit it before relying on it."
            )
    made = snapshot.audit_record().made
    if failed := sum(run.failed and not run.skipped for run in made):
        yield f"{failed} of the audit's runs failed to give a result, inside the verified region."
    if skipped := sum(run.skipped for run in made):
        yield (
            f"{skipped} of the audit's {len(made)} runs were passed over, which makes it harder "
            "to pass."
        )


def _on_the_limit(snapshot: Snapshot) -> Iterator[str]:
    """`flag >= 1` has robustness 0 at best, so it is never satisfied."""
    zeros = [run for run in snapshot.runs if run.robustness == 0]
    if snapshot.settings.requirement and len(zeros) >= max(3, _MANY_ZEROS * len(snapshot.runs)):
        yield (
            f"{len(zeros)} of {len(snapshot.runs)} runs, such as run {zeros[0].number}, have a "
            "robustness of exactly 0, which counts as a violation. Compare a flag or a mode with "
            "==, or with a limit between its values, and re-score the results."
        )


def _extrapolation(snapshot: Snapshot) -> Iterator[str]:
    """Runs made elsewhere may fill only a corner of the box, and yet agree well with the map.

    The adaptive surrogate withholds such verdicts. The paper's gives them, as it is defined to.
    """
    space, points = snapshot.space, snapshot.points[~snapshot.failed]
    if snapshot.surrogate is None or not len(points):
        return
    low, high = points.min(axis=0), points.max(axis=0)
    survey = space.survey(_POINTS_EXAMINED)
    beyond = np.maximum(low - survey, survey - high) / (space.high - space.low)
    far = (beyond > _FAR) & ~space.periodic
    if far.any():
        far = far[snapshot.predict(survey).verified].any(axis=0)
        spans = [f"{space.names[i]} from {low[i]:g} to {high[i]:g}" for i in np.flatnonzero(far)]
        if spans:
            yield (
                f"Points are verified far outside the runs, which cover only {' and '.join(spans)}."
                " Those verdicts are extrapolated: make runs there, or narrow the ranges."
            )


def _fixed_parameters(snapshot: Snapshot) -> Iterator[str]:
    """Breach lets a parameter of the system replace a `param` of the spec. Here it does not."""
    spec = snapshot.spec()
    for name in snapshot.space.names:
        if spec is not None and name in spec.definitions:
            yield (
                f"The requirement defines its own '{name}', which does not follow the parameter "
                "of that name. If it should, have the model return it as a signal instead."
            )


def _failed_runs(snapshot: Snapshot) -> Iterator[str]:
    if skipped := sum(run.skipped for run in snapshot.runs):
        yield (
            f"{skipped} of {len(snapshot.runs)} runs could not be made and were passed over, so "
            "the map knows nothing of their places."
        )
    reasons = Counter(run.reason for run in snapshot.runs if run.failed and not run.skipped)
    if not reasons:
        return
    treatment = (
        "They are skipped, so the map knows nothing of the places where they ran."
        if snapshot.settings.verdict.failures == "skip"
        else "Each counts as a violation."
    )
    yield (
        f"{reasons.total()} of {len(snapshot.runs)} runs failed. {treatment} "
        f"The commonest reason: {reasons.most_common(1)[0][0]}"
    )


def _vacuity(snapshot: Snapshot) -> Iterator[str]:
    """What the monitor warns of in several of a spread of passing runs."""
    spec = snapshot.spec()
    passed = [run for run in snapshot.runs if run.passed]
    if spec is None or not passed:
        return
    examined = 0
    warned: dict[str, list[Run]] = defaultdict(list)
    for run in passed[:: -(-len(passed) // _TRACES_EXAMINED)]:
        if (trace := snapshot.trace(run.number)) is not None:
            examined += 1
            for warning in spec.explain(trace).warnings:
                warned[warning].append(run)
    for warning, runs in sorted(warned.items()):
        if len(runs) == examined:
            yield f"In every passing run examined: {warning}"
        elif len(runs) >= max(2, examined / 8):
            yield (
                f"In {len(runs)} of {examined} passing runs examined, such as run "
                f"{runs[0].number}: {warning}"
            )
