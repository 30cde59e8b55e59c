"""Everything that a reader should know before trusting a campaign's map."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from verigui.campaign import sensitivity
from verigui.campaign.audit.blocks import count_of
from verigui.campaign.audit.record import IN_VERIFIED
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.distributions import warnings_on_distributions
from verigui.campaign.maps import described
from verigui.campaign.margins import lacking_margins
from verigui.campaign.runs import Run
from verigui.campaign.settings.parameters import looks_like_values
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.trying import warnings_on_tried
from verigui.errors import StorageError
from verigui.simulators.job import Status
from verigui.verifier.method import VERSION
from verigui.verifier.space import Space
from verigui.version import __version__

_TRACES_EXAMINED = 24
_POINTS_EXAMINED = 2048
_MANY_ZEROS = 0.03  # of the runs
_FAR = 0.25  # of a parameter's range
_SLOW_RUNS = (
    " Its slowest runs have not ended. If slow runs violate more often than quick ones, this map "
    "verifies too much."
)


def coded_warnings(snapshot: Snapshot) -> tuple[CodedWarning, ...]:
    """The warnings, gravest first. This reads traces; fronts take them from the answers."""
    return tuple(warning for find in _CHECKS for warning in find(snapshot))


def no_effect(names: Sequence[str], evidence: str) -> CodedWarning:
    return CodedWarning(
        "no-effect",
        f"Moving {' or '.join(names)} had no effect on any output of the model ({evidence}). If "
        "the value does not reach the model, verdicts over its range are unfounded. Check that it "
        "does, or remove the parameter.",
        data={"parameters": list(names)},
    )


def warnings_on_ranges(parameters: Mapping[str, Any]) -> Iterator[CodedWarning]:
    """On the parameters as the user wrote them, since settings do not keep that form."""
    for name, entry in parameters.items():
        if looks_like_values(entry):
            low, high, points = entry
            yield CodedWarning(
                "range-or-values",
                f"{name} is read as {points:g} points from {low:g} to {high:g}. If three values "
                "are meant, give them as choices.",
                data={"parameter": name},
            )


def _audits(snapshot: Snapshot) -> Iterator[CodedWarning]:
    failures = [audit for audit in snapshot.audits if audit.outcome == "failed"]
    if failures and failures[-1].region_runs == len(snapshot.runs):
        yield CodedWarning("audit-failed", failures[-1].summary)
    elif failures and snapshot.owes_audit:
        yield CodedWarning(
            "audit-failed-before",
            f"The region verified after {failures[-1].region_runs} runs failed its audit, and "
            "the present region has passed none. Audit it before relying on it.",
        )
    audit = snapshot.audit
    if audit and audit.tests_region and audit.probability and audit.refutes_probability:
        yield CodedWarning(
            "probability-refuted",
            "The failure probability FAILED its audit, so do not rely on the surrogate's figure: "
            f"{audit.probability.figures}.",
        )
    record = snapshot.audit_record()
    made = record.endings()
    if failed := count_of(made, Status.FAILED, Status.MISMATCHED):
        inside = count_of(record.endings(*IN_VERIFIED), Status.FAILED, Status.MISMATCHED)
        where = f" Of those, {inside:,} were made to test the verified region."
        yield CodedWarning(
            "audit-runs-failed",
            f"{failed:,} of the audit's runs failed to give a result."
            + (where if record.endings(*IN_VERIFIED) else ""),
        )
    if skipped := count_of(made, Status.SKIPPED):
        yield CodedWarning(
            "audit-runs-skipped",
            f"{skipped} of the audit's {made.total():,} runs were passed over, which makes it "
            "harder to pass.",
        )


def _parameters(snapshot: Snapshot) -> Iterator[CodedWarning]:
    runs = snapshot.runs
    if sensitivity.all_identical(runs):
        yield CodedWarning(
            "same-output",
            f"All {len(runs)} runs gave exactly the same output, so no parameter had any effect. "
            "If the values do not reach the model, the verdicts are unfounded.",
        )
    else:
        yield from _idle_parameters(snapshot.space.whole, runs)
    yield from warnings_on_distributions(snapshot.space)
    for name, value in snapshot.unvaried.items():
        yield CodedWarning(
            "unvaried-parameter",
            f"{name} has one value, {snapshot.space.named(runs[0].point)[name]}, in all the runs, "
            "so they say nothing about the rest of its range, or about its influence.",
            data={"parameter": name, "value": value},
        )


def _idle_parameters(space: Space, runs: Sequence[Run]) -> Iterator[CodedWarning]:
    covered = {
        name: sensitivity.is_covered(space, runs, axis)
        for axis, name in enumerate(space.names)
        if sensitivity.pairs_along(runs, axis).is_suspect
    }
    pairs = f"in at least {sensitivity.ENOUGH_PAIRS} pairs of runs"
    if idle := [name for name in covered if covered[name]]:
        yield no_effect(idle, f"{pairs}, with each other parameter at each of its ends or choices")
    if unproven := [name for name in covered if not covered[name]]:
        yield CodedWarning(
            "effect-not-shown",
            f"No run has shown that {' or '.join(unproven)} reaches the model. Moving it left the "
            f"output the same {pairs}, but those cover only a part of the envelope, and it may "
            "matter elsewhere. Make more runs to settle this.",
            data={"parameters": unproven},
        )


def _fit(snapshot: Snapshot) -> Iterator[CodedWarning]:
    if snapshot.fit.error:
        yield CodedWarning(
            "fit-failed",
            f"No surrogate could be fitted to these runs ({snapshot.fit.error}), so there is no "
            "map and nothing is verified. Every run is intact, and can be exported.",
        )
    elif snapshot.restore_error:
        yield CodedWarning(
            "fit-not-restored",
            f"The saved fit could not be restored ({snapshot.restore_error}), so the runs were "
            "fitted anew. The map may differ from the one that was reported or audited before.",
        )
    saved = snapshot.fit.answers
    yield from saved.warnings if saved else warnings_on_fit(snapshot)


def warnings_on_fit(snapshot: Snapshot) -> Iterator[CodedWarning]:
    """The warnings that come from the surrogate, and so are saved with its answers."""
    if (surrogate := snapshot.fit.surrogate) is None:
        return
    if (version := surrogate.state["version"]) != VERSION:
        example = "" if snapshot.audit_record().claimed else ", such as the failure probability,"
        yield CodedWarning(
            "newer-method",
            f"These runs were fitted by version {version} of the method, and have the verdicts "
            f"that it gave. The answers that it did not save{example} were computed by version "
            f"{VERSION} (verigui {__version__}), and can differ from those reported before.",
            "`verigui rescore` gives today's answer throughout.",
        )
    try:
        for found in surrogate.findings():
            yield CodedWarning(found.code, found.text, found.advice, found.data)
    except Exception as error:
        yield CodedWarning(
            "unchecked",
            f"The surrogate's self-checks failed to run ({described(error)}). Audit the region "
            "before relying on it.",
        )
    yield from _extrapolation(snapshot)


def _margins(snapshot: Snapshot) -> Iterator[CodedWarning]:
    lacking = lacking_margins(snapshot.runs, snapshot.requirements)
    if len(snapshot.requirements) > 1 and lacking:
        has_traces = snapshot.settings.requirement and snapshot.settings.run.traces
        can_rescore = has_traces and not any(run.told for run in lacking)
        highest = " The highest of the targets is applied to that."
        yield CodedWarning(
            "margins-missing",
            f"{len(lacking)} of {len(snapshot.runs)} runs, such as run {lacking[0].number}, lack a "
            "margin for some requirement, so only all the requirements together are mapped."
            + (highest if snapshot.settings.verdict.targets else ""),
            "`verigui rescore` finds the margins from the stored traces." if can_rescore else "",
        )


def _on_the_limit(snapshot: Snapshot) -> Iterator[CodedWarning]:
    """`flag > 0` is violated whenever the flag is 0, by a margin that says nothing."""
    zeros = [run for run in snapshot.runs if run.robustness == 0 and not run.passed]
    if snapshot.settings.requirement and len(zeros) >= max(3, _MANY_ZEROS * len(snapshot.runs)):
        yield CodedWarning(
            "on-the-limit",
            f"{len(zeros)} of {len(snapshot.runs)} runs, such as run {zeros[0].number}, have a "
            "robustness of exactly 0, and count as violations. If meeting a limit exactly should "
            "pass, write it with <= or >=, and re-score the results.",
        )


def _extrapolation(snapshot: Snapshot) -> Iterator[CodedWarning]:
    """Runs made elsewhere may fill only a corner of the box, and yet agree well with the map.

    The adaptive surrogate withholds such verdicts. The paper's gives them, as it is defined to.
    """
    space, points = snapshot.space, snapshot.points[~snapshot.failed]
    if not len(points):
        return
    low, high = points.min(axis=0), points.max(axis=0)
    survey = space.survey(_POINTS_EXAMINED)
    unit = space.to_cube(survey)
    beyond = np.maximum(space.to_cube(low) - unit, unit - space.to_cube(high))
    far = (beyond > _FAR) & ~space.periodic
    if far.any():
        far = far[snapshot.fit.predict(survey).verified].any(axis=0)
        spans = [f"{space.names[i]} from {low[i]:g} to {high[i]:g}" for i in np.flatnonzero(far)]
        if spans:
            yield CodedWarning(
                "extrapolated",
                f"Points are verified far outside the runs, which cover only {' and '.join(spans)}."
                " Those verdicts are extrapolated: make runs there, or narrow the ranges.",
            )


def _shadowed_parameters(snapshot: Snapshot) -> Iterator[CodedWarning]:
    """Breach lets a parameter of the system replace a `param` of the spec. Here it does not."""
    spec = snapshot.spec()
    for name in snapshot.space.names:
        if spec is not None and name in spec.definitions:
            yield CodedWarning(
                "shadowed-parameter",
                f"The requirement defines its own '{name}', which does not follow the parameter "
                "of that name. If it should, remove that definition.",
                data={"parameter": name},
            )


def _failed_runs(snapshot: Snapshot) -> Iterator[CodedWarning]:
    runs = snapshot.runs_inside
    among = f"{len(runs)} runs" + (" in the narrowed part" if snapshot.space.is_narrowed else "")
    if skipped := sum(run.skipped for run in runs):
        yield CodedWarning(
            "runs-skipped",
            f"{skipped} of {among} could not be made and were passed over, so the map knows "
            "nothing of their places.",
        )
    reasons = Counter(run.reason for run in runs if run.failed and not run.skipped)
    if not reasons:
        return
    treatment = (
        "They are skipped, so the map knows nothing of the places where they ran."
        if snapshot.settings.verdict.failures == "skip"
        else "Each counts as a violation."
    )
    yield CodedWarning(
        "runs-failed",
        f"{reasons.total()} of {among} failed. {treatment} "
        f"The commonest reason: {reasons.most_common(1)[0][0]}",
    )


def _monitor(snapshot: Snapshot) -> Iterator[CodedWarning]:
    """What the monitor warns of, such as vacuity, in several of a spread of passing runs."""
    passed = [run for run in snapshot.runs_inside or snapshot.runs if run.passed]
    if snapshot.spec() is None or not passed:
        return
    examined = 0
    warned: dict[str, list[Run]] = defaultdict(list)
    for run in passed[:: -(-len(passed) // _TRACES_EXAMINED)]:
        try:
            trace = snapshot.trace(run.number)
        except StorageError as error:
            yield CodedWarning("traces-unreadable", f"The traces cannot be examined: {error}.")
            return
        if trace is not None and (explanation := snapshot.explain(run, trace)):
            examined += 1
            for warning in explanation.warnings:
                warned[warning].append(run)
    for warning, runs in sorted(warned.items()):
        if len(runs) == examined:
            yield CodedWarning("monitor", f"In every passing run examined: {warning}")
        elif len(runs) >= max(2, examined / 8):
            yield CodedWarning(
                "monitor",
                f"In {len(runs)} of {examined} passing runs examined, such as run "
                f"{runs[0].number}: {warning}",
            )


def _progress(snapshot: Snapshot) -> Iterator[CodedWarning]:
    if snapshot.unchecked_runs and snapshot.settings.model.kind != "external":
        yield CodedWarning(
            "imports-unchecked",
            f"{snapshot.unchecked_runs} of the runs were made elsewhere, and have not been checked "
            "against the model. That is done before an audit, and when the campaign is resumed.",
        )
    yield from snapshot.saved_warnings
    if not snapshot.finished:
        yield CodedWarning(
            "unfinished",
            f"The campaign is not finished: {len(snapshot.runs)} of "
            f"{snapshot.settings.sampling.budget} runs are made."
            + (_SLOW_RUNS if snapshot.lacks_slow_runs else ""),
        )


_CHECKS = (
    _audits,
    warnings_on_tried,
    _parameters,
    _on_the_limit,
    _fit,
    _shadowed_parameters,
    _failed_runs,
    _margins,
    _monitor,
    _progress,
)
