"""A campaign's answers as plain data."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import asdict
from typing import Any

from verigui.campaign.requirements import RequirementAnswer, limit_sensitivity, requirement_answers
from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.warnings import warning_texts

MEANING = (
    "Verified means that, if the surrogate is right, the requirement holds at that point with at "
    "least the target probability, at the stated confidence. It is a claim about each point, not "
    "about all of them at once. Only an audit tests it without resting on the surrogate."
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
        "results": snapshot.path and str(snapshot.path),
        "requirement": settings.spec_text(),
        "target": settings.verdict.target,
        "confidence": settings.verdict.confidence,
        "finished": snapshot.finished,
        "budget": settings.sampling.budget,
        "runs": len(snapshot.runs),
        "failed_runs": int(snapshot.failed.sum()),
        "verified_fraction": shares.verified,
        "violated_fraction": shares.violated,
        "undecided_fraction": shares.undecided,
        "undecided_reasons": dict(snapshot.region.reasons) if snapshot.region else {},
        "requirements": [_requirement(snapshot, each) for each in requirement_answers(snapshot)],
        **({"sensitivity": sensitivities} if moved else {}),
        "safe_box": box and asdict(box),
        "designs": designs and asdict(designs),
        "influence": dict(snapshot.influence),
        "worst_run": worst and _run(snapshot, worst, worst.robustness),
        "audit": audit and {"outcome": audit.outcome, "summary": audit.summary, **asdict(audit)},
        "warnings": list(warning_texts(snapshot)),
        "meaning": MEANING,
    }


def _requirement(snapshot: Snapshot, answer: RequirementAnswer) -> dict[str, Any]:
    kinds = ("verified", "violated", "undecided", "limiting")
    return {
        "name": answer.name,
        "target": answer.target,
        **{f"{kind}_fraction": answer.shares and getattr(answer.shares, kind) for kind in kinds},
        "violations": answer.violations,
        "worst_run": answer.worst_run and _run(snapshot, answer.worst_run, answer.worst_margin),
    }


def _run(snapshot: Snapshot, run: Run, robustness: float | None) -> dict[str, Any]:
    parameters = snapshot.space.named(run.point)
    return {"number": run.number, "parameters": parameters, "robustness": robustness}
