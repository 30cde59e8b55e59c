"""Whether results pass the gates of the commands and, if not, why."""

from __future__ import annotations

from verigui.campaign.answers import Cause, Conclusion
from verigui.campaign.conclusions import answers_of
from verigui.campaign.diff import Diff
from verigui.campaign.snapshot import Snapshot
from verigui.report import acceptance, diff_text
from verigui.report.text import percent

_UNRELIABLE: dict[Cause, str] = {
    "model-changed": "the model has changed since these runs were made.",
    "requirement-changed": "the requirement has changed since these runs were judged.",
    "audit-failed": "the {tested} failed its audit.",
    "point-refuted": "a run that was tried at a verified point did not pass.",
    "compiled-differs": "the compiled model differs from its code, so runs may be wrong.",
    "no-effect": "a parameter changed nothing in the model, so its range is untested.",
    "effect-not-shown": "no run has shown that a parameter reaches the model. Make more runs.",
    "slow-runs-missing": "the slowest runs have not ended, and they may be the ones that violate. "
    "Resume it.",
    "audit-failed-before": "these runs failed an earlier audit, and have passed none since.",
    "imports-unchecked": "the imported runs have not been checked against the model. Resume it.",
}


def shortfall(snapshot: Snapshot, share: float | None, audited: bool, command: str) -> str:
    """Why the results fall short of a verified `share`, or of being `audited`; "" if they do not.

    Results that must not be relied on meet neither. `command` is the one that audits them.
    """
    if share is None and not audited:
        return ""
    answers = answers_of(snapshot)
    if not answers.reliance.reliable:
        return _unreliable(answers)
    if share is not None and answers.verified_fraction < share:
        verified = percent(answers.verified_fraction, "down")
        return f"{verified} is verified, and {percent(share, 'up')} is required."
    if not audited:
        return ""
    if snapshot.audit_record().is_unfinished:
        return f"the audit is unfinished. To finish it: {command}"
    if answers.audit is None:
        return f"these results have not been audited as they now stand. To do so: {command}"
    if answers.audit.outcome != "passed":
        return f"the audit of the {_tested(answers)} was inconclusive. To add runs to it: {command}"
    if share is not None and not answers.audit.tests_region:
        return "the audit tested the failure probability, and not the verified region."
    return ""


def acceptance_shortfall(snapshot: Snapshot) -> str:
    """Why the results have not passed their [acceptance]; "" if they have, or there is none."""
    answers = answers_of(snapshot)
    if (found := answers.acceptance) is None or found.outcome == "passed":
        return ""
    opening = "acceptance failed" if found.outcome == "failed" else "acceptance is inconclusive"
    if not answers.reliance.reliable:
        return f"{opening}, since {_unreliable(answers)}"
    rows = acceptance.rows(found, answers).values()
    unmet = "; ".join(row.required for row in rows if row.outcome != "passed")
    advice = "" if found.outcome == "failed" else "More runs could settle it."
    return f"{opening}: {unmet}. {acceptance.obstacle_text(answers) or advice}".strip()


def loss_shortfall(diff: Diff) -> str:
    """Why a comparison fails `--require-no-loss`; "" if it does not.

    The old results may well be of an earlier model. The new ones must be fit to rely on.
    """
    if diff.confirmed.loss:
        return diff_text.loss_text(diff)
    answers = answers_of(diff.new)
    return "" if answers.reliance.reliable else f"in the new results, {_unreliable(answers)}"


def _unreliable(answers: Conclusion) -> str:
    return _UNRELIABLE[answers.reliance.causes[0]].format(tested=_tested(answers))


def _tested(answers: Conclusion) -> str:
    is_figure = answers.audit and not answers.audit.tests_region
    return "failure probability" if is_figure else "verified region"
