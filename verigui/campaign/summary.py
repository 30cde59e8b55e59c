"""A campaign's answers as plain data."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import asdict
from typing import Any

from verigui.campaign.audit.outcome import CampaignAudit
from verigui.campaign.requirements import RequirementAnswer, limit_sensitivity, requirement_answers
from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.warnings import warning_texts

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


def summarise(snapshot: Snapshot, moved: Collection[str] = ()) -> dict[str, Any]:
    """What `--json` prints. Scripts read these keys, so none may be renamed or dropped.

    `sensitivity` gives the verified share as the limit of each `moved` requirement changes.
    """
    sensitivities = {name: asdict(limit_sensitivity(snapshot, name)) for name in moved}
    settings, shares = snapshot.settings, snapshot.shares
    box, worst, audit = snapshot.safe_box, snapshot.worst_run, snapshot.audit
    designs = snapshot.region.designs if snapshot.region else None
    return {
        "name": settings.name,
        "title": settings.title,
        "revision": settings.revision,
        "notes": settings.notes,
        "results": snapshot.path and str(snapshot.path),
        "requirement": settings.spec_text(),
        "target": settings.verdict.target,
        "confidence": settings.verdict.confidence,
        "scope": settings.verdict.scope,
        "aim": settings.sampling.aim,
        "finished": snapshot.finished,
        "budget": settings.sampling.budget,
        "runs": len(snapshot.runs),
        "failed_runs": int(snapshot.failed.sum()),
        "violations": snapshot.violations,
        "verified_fraction": shares.verified,
        "verified_fraction_by_scope": dict(snapshot.verified_by_scope),
        "violated_fraction": shares.violated,
        "undecided_fraction": shares.undecided,
        "undecided_reasons": dict(snapshot.region.reasons) if snapshot.region else {},
        "further_runs": snapshot.further_runs,
        "failure_probability": _failure_probability(snapshot),
        "counterexamples": _counterexamples(snapshot),
        "requirements": [_requirement(snapshot, each) for each in requirement_answers(snapshot)],
        **({"sensitivity": sensitivities} if moved else {}),
        "safe_box": box and asdict(box),
        "designs": designs and asdict(designs),
        "influence": dict(snapshot.influence),
        "worst_run": worst and _run(snapshot, worst, worst.robustness),
        "audit": audit and _audit(audit),
        "warnings": list(warning_texts(snapshot)),
        "meaning": MEANING if settings.verdict.scope == "point" else _REGION_MEANING,
    }


def _failure_probability(snapshot: Snapshot) -> dict[str, Any] | None:
    if (found := snapshot.failure_probability) is None:
        return None
    return {key: value for key, value in asdict(found).items() if key != "requirements"}


def _requirement(snapshot: Snapshot, answer: RequirementAnswer) -> dict[str, Any]:
    kinds = ("verified", "violated", "undecided", "limiting")
    found, probability = snapshot.failure_probability, None
    if found and snapshot.has_requirement_maps:
        probability = asdict(found.requirements[snapshot.modelled(answer.name)])
    return {
        "name": answer.name,
        "target": answer.target,
        **{f"{kind}_fraction": answer.shares and getattr(answer.shares, kind) for kind in kinds},
        "failure_probability": probability,
        "violations": answer.violations,
        "worst_run": answer.worst_run and _run(snapshot, answer.worst_run, answer.worst_margin),
    }


def _counterexamples(snapshot: Snapshot) -> list[dict[str, Any]]:
    """The worst violation of each requirement that has one, and whether it repeats.

    The model was given the generator `numpy.random.default_rng(seed)`.
    """
    found, runs = snapshot.falsification, {run.number: run for run in snapshot.runs}
    if found is None:
        return []
    only = snapshot.requirements[0] if len(snapshot.requirements) == 1 else None
    return [
        {
            "requirement": case.requirement and (only or case.requirement),
            **_run(snapshot, runs[case.run], case.margin),
            "seed": None if runs[case.run].told else list(runs[case.run].seed),
            "outcome": case.outcome,
            "repeats": case.repeated.runs if case.repeated else 0,
            "repeats_violated": case.repeated.violations if case.repeated else 0,
        }
        for case in found.worst_cases
        if case.violations
    ]


def _audit(audit: CampaignAudit) -> dict[str, Any]:
    data = {"outcome": audit.outcome, "summary": audit.summary, **asdict(audit)}
    if audit.probability:
        data["probability"]["outcome"] = audit.probability.outcome
    return data


def _run(snapshot: Snapshot, run: Run, robustness: float | None) -> dict[str, Any]:
    parameters = snapshot.space.named(run.point)
    return {"number": run.number, "parameters": parameters, "robustness": robustness}
