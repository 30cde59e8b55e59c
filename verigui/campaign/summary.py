"""A campaign's answers as plain data."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from verigui.campaign.snapshot import Snapshot
from verigui.campaign.warnings import warning_texts

MEANING = (
    "Verified means that, if the surrogate is right, the requirement holds at that point with at "
    "least the target probability, at the stated confidence. It is a claim about each point, not "
    "about all of them at once. Only an audit tests it without resting on the surrogate."
)


def summarise(snapshot: Snapshot) -> dict[str, Any]:
    """What `--json` prints. Scripts read these keys, so none may be renamed or dropped."""
    settings, shares = snapshot.settings, snapshot.shares
    box, worst, audit = snapshot.safe_box, snapshot.worst_run, snapshot.audit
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
        "safe_box": box and asdict(box),
        "influence": dict(snapshot.influence),
        "worst_run": worst
        and {
            "number": worst.number,
            "parameters": snapshot.space.named(worst.point),
            "robustness": worst.robustness,
        },
        "audit": audit and {"outcome": audit.outcome, "summary": audit.summary, **asdict(audit)},
        "warnings": list(warning_texts(snapshot)),
        "meaning": MEANING,
    }
