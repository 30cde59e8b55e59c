"""From a campaign to its one record of answers, and from that to JSON."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from verigui.campaign.acceptance import judged, judged_again
from verigui.campaign.answers import (
    Cause,
    Conclusion,
    Counterexample,
    EnvelopeAnswer,
    FitAnswers,
    MethodVersion,
    Reliance,
    RequirementAnswer,
    RunAnswer,
    ViolationCounts,
    plain,
    typed,
)
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.fit_answers import fit_answers, limit_sensitivity
from verigui.campaign.margins import training_data
from verigui.campaign.model_changes import STALE, changes
from verigui.campaign.recordings.records import comparisons_of
from verigui.campaign.runs import Run
from verigui.campaign.snapshot import UNCHECKED_IMPORTS, Snapshot
from verigui.campaign.units import margin_units
from verigui.campaign.warnings import coded_warnings
from verigui.simulators.errors import EARLIER_RUNS_WRONG
from verigui.verifier.answers.counterexamples import falsification
from verigui.verifier.answers.region import Shares
from verigui.verifier.method import SCOPES, VERSION
from verigui.version import __version__

MEANING = (
    "Verified means that, if the surrogate is right, the requirement holds at that point with at "
    "least the target probability, at the stated confidence. It is a claim about each point, not "
    "about all of them at once. Only an audit tests it without resting on the surrogate."
)
_REGION_MEANING = (
    "Verified means that, if the surrogate is right, the requirement holds at every verified point "
    "with at least the target probability. The stated confidence is for all of them at once. Only "
    "an audit tests it without resting on the surrogate."
)


def answers_of(now: Snapshot) -> Conclusion:
    """The answers of `concluded`, marked if the model or the requirement has changed since."""
    found, changed = _with_simulation(now, concluded(now)), changes(now)
    if not changed:
        return found
    stale = [cause for cause in STALE if any(each.code == cause for each in changed)]
    causes = tuple(dict.fromkeys([*stale, *found.reliance.causes]))
    found = replace(
        found,
        reliance=Reliance(not causes, causes),
        warnings=(*map(str, changed), *found.warnings),
        coded_warnings=(*changed, *found.coded_warnings),
    )
    return replace(found, acceptance=judged_again(found))


def _with_simulation(now: Snapshot, found: Conclusion) -> Conclusion:
    """Adds what the settings and the provenance say, which the saved answers leave out."""
    if now.settings.model.has_simulink:
        words = "verigui, which read the Simulink model. Simulink itself was not run."
        if told := sum(run.told for run in now.runs):
            words += f" {told} of the {len(now.runs)} runs were made elsewhere."
        found = replace(found, simulated_by=words)
    if not (comparisons := comparisons_of(now.settings, now.provenance)):
        return found
    doubts = [
        CodedWarning(
            "recording-differs",
            f"A run of the model differs from the recording {each.recording}. These results may "
            "not hold for what was recorded.",
        )
        for each in comparisons
        if not each.agrees
    ]
    return replace(
        found,
        comparisons=comparisons,
        warnings=(*map(str, doubts), *found.warnings),
        coded_warnings=(*doubts, *found.coded_warnings),
    )


def concluded(now: Snapshot) -> Conclusion:
    """The answers that were saved or, failing that, those computed now, which may take seconds."""
    if now.concluded is None:
        now.keep(_concluded(now, fit_answers(now), now.lacks_slow_runs))
    assert now.concluded is not None
    return now.concluded


def while_running(now: Snapshot) -> Snapshot:
    """A copy whose answers are quick, since they leave out all that needs a map of the lattice.

    That the slowest runs have not ended is no cause for distrust while they are being made.
    """
    if now.concluded is not None:
        return now
    copy = replace(now)
    copy.keep(_concluded(now, None, lacks_slow_runs=False))
    return copy


def summarise(now: Snapshot, moved: Collection[str] = ()) -> dict[str, Any]:
    """What `--json` prints: the answers as plain data.

    `sensitivity` gives the verified share as the limit of each `moved` requirement changes.
    """
    sensitivities = {name: plain(limit_sensitivity(now, name)) for name in moved}
    summary: dict[str, Any] = plain(answers_of(now).public)
    for key in ("counterexamples", "requirements", "warnings", "comparisons"):
        summary[key] = list(summary[key])
    for each in summary["counterexamples"]:
        each["seed"] = None if each["seed"] is None else list(each["seed"])
    summary["reliance"]["causes"] = list(summary["reliance"]["causes"])
    if accepted := summary["acceptance"]:
        summary["acceptance"] = {key: each for key, each in accepted.items() if each}
    if summary["failure_probability"]:
        del summary["failure_probability"]["requirements"]  # each requirement has its own
    return summary | {"sensitivity": sensitivities} if moved else summary


def _concluded(now: Snapshot, fit: FitAnswers | None, lacks_slow_runs: bool) -> Conclusion:
    settings, verdict, worst = now.settings, now.settings.verdict, now.worst_run
    shares, warnings, counts = fit.shares if fit else Shares(), coded_warnings(now), _counts(now)
    found = Conclusion(
        name=settings.name,
        title=settings.title,
        revision=settings.revision,
        notes=settings.notes,
        results=None,
        requirement=settings.spec_text(),
        target=verdict.target,
        confidence=verdict.confidence,
        scope=verdict.scope,
        aim=settings.sampling.aim,
        finished=now.finished,
        budget=settings.sampling.budget,
        runs=len(now.runs),
        failed_runs=int(now.failed.sum()),
        violations=now.violations,
        reliance=_reliance(now, warnings, lacks_slow_runs),
        verified_fraction=shares.verified,
        verified_fraction_by_scope=fit.by_scope if fit else dict.fromkeys(SCOPES, 0.0),
        violated_fraction=shares.violated,
        undecided_fraction=shares.undecided,
        undecided_reasons=fit.reasons if fit else {},
        further_runs=fit.further_runs if fit else None,
        failure_probability=fit.failure_probability if fit else None,
        counterexamples=tuple(_counterexamples(now, counts)),
        requirements=tuple(_requirements(now, fit)),
        safe_box=fit.safe_box if fit else None,
        designs=fit.designs if fit else None,
        influence=fit.influence if fit else {},
        worst_run=_run(now, worst, worst.robustness) if worst else None,
        audit=now.audit,
        warnings=tuple(map(str, warnings)),
        meaning=MEANING if verdict.scope == "point" else _REGION_MEANING,
        method=fit.method if fit else MethodVersion(VERSION, VERSION, __version__),
        envelope=_envelope(now),
        shares_by_volume=fit.by_volume if fit else None,
        shares_by_probability=fit.by_probability if fit else None,
        coded_warnings=warnings,
        counts=counts,
        of_fit=fit,
    )
    found = replace(found, acceptance=judged(now, found))
    return replace(typed(Conclusion, plain(found)), results=str(now.path) if now.path else None)


def _envelope(now: Snapshot) -> EnvelopeAnswer | None:
    keys = now.settings.envelope.model_dump()
    return EnvelopeAnswer(**keys) if any(keys.values()) else None


def _reliance(now: Snapshot, warnings: Collection[CodedWarning], lacks_slow_runs: bool) -> Reliance:
    outcome = now.audit.outcome if now.audit else None
    codes = {each.code for each in warnings}
    found: dict[Cause, bool] = {
        "model-changed": "mixed-models" in codes,  # which earlier releases allowed
        "compiled-differs": EARLIER_RUNS_WRONG in codes,
        "audit-failed": outcome == "failed",
        "point-refuted": "point-refuted" in codes,
        "no-effect": not codes.isdisjoint(("no-effect", "same-output")),
        "effect-not-shown": "effect-not-shown" in codes,
        "slow-runs-missing": lacks_slow_runs,
        "audit-failed-before": outcome != "failed" and now.owes_audit,
        "imports-unchecked": UNCHECKED_IMPORTS in now.provenance,
    }
    causes = tuple(cause for cause, applies in found.items() if applies)
    return Reliance(not causes, causes)


def _requirements(now: Snapshot, fit: FitAnswers | None) -> Iterator[RequirementAnswer]:
    verdict, spec = now.settings.verdict, now.spec()
    units = margin_units(now.settings, now.provenance)
    risks = fit.failure_probability.requirements if fit and fit.failure_probability else {}
    for name, margins in zip(now.requirements, now.margins.T, strict=True):
        known = {int(i): now.runs[i] for i in np.flatnonzero(~np.isnan(margins) & now.is_inside)}
        violating = {i for i, run in known.items() if margins[i] <= 0 and not run.holds(name)}
        worst = min(violating or known, key=lambda i: (margins[i], i), default=None)
        shares = fit.requirements.get(name) if fit else None
        yield RequirementAnswer(
            name=name,
            target=verdict.targets.get(name, verdict.target),
            verified_fraction=shares.verified if shares else None,
            violated_fraction=shares.violated if shares else None,
            undecided_fraction=shares.undecided if shares else None,
            limiting_fraction=shares.limiting if shares else None,
            limiting_unverified_fraction=shares.limiting_unverified if shares else None,
            failure_probability=risks.get(name),
            violations=len(violating),
            worst_run=None if worst is None else _run(now, known[worst], float(margins[worst])),
            text=spec.notes[name].text if spec else "",
            unit=units.get(name, ""),
        )


def _counts(now: Snapshot) -> ViolationCounts:
    if not now.runs:
        return ViolationCounts(0, 0, None, ())
    margins = training_data(now.runs, now.requirements, now.settings.verdict.failures)
    numbers = [run.number for run in now.runs]
    found = falsification(now.points, margins.only(now.is_inside), now.settings.method(), numbers)
    first = found.counterexamples[0].run if found.counterexamples else None
    return ViolationCounts(found.runs, found.violations, first, found.worst_cases)


def _counterexamples(now: Snapshot, counts: ViolationCounts) -> Iterator[Counterexample]:
    only = now.requirements[0] if len(now.requirements) == 1 else None
    for case in counts.worst_cases:
        if case.violations:
            run = now.run(case.run)
            yield Counterexample(
                **vars(_run(now, run, case.margin)),
                requirement=case.requirement and (only or case.requirement),
                seed=None if run.told else run.seed,
                outcome=case.outcome,
                repeats=case.repeated.runs if case.repeated else 0,
                repeats_violated=case.repeated.violations if case.repeated else 0,
            )


def _run(now: Snapshot, run: Run, robustness: float) -> RunAnswer:
    return RunAnswer(run.number, now.space.named(run.point), robustness)
