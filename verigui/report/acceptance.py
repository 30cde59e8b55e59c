"""The wording of a campaign's acceptance criteria."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from verigui.report import text

if TYPE_CHECKING:
    from verigui.campaign.answers import Acceptance, Conclusion, Criterion
    from verigui.verifier.answers.audit import Outcome


@dataclass(frozen=True)
class CriterionRow:
    required: str
    found: str
    outcome: Outcome

    def __str__(self) -> str:
        return f"{self.outcome.capitalize()}: {self.required} (found: {self.found})."


def rows(acceptance: Acceptance, answers: Conclusion) -> dict[str, CriterionRow]:
    """By their keys, with those that are not met first."""
    criteria = sorted(acceptance.criteria.items(), key=lambda pair: pair[1].outcome == "passed")
    return {key: CriterionRow(*_words(key, each, answers), each.outcome) for key, each in criteria}


def obstacle_text(answers: Conclusion, why: bool = True) -> str:
    """Any reason why nothing can pass."""
    if not answers.reliance.reliable:
        reason = f": {text.distrust_reason(answers)}" if why else ""
        return f"These results can meet no criterion{reason}."
    return "" if answers.finished else "An unfinished campaign can meet no criterion."


def _words(key: str, found: Criterion, answers: Conclusion) -> tuple[str, str]:
    limit, value = found.limit, found.value
    if key == "verified":
        least = f"{text.exact(limit * 100)} % of {text.whole_text(answers)}"
        return f"at least {least} must be verified", text.percent(value or 0, "down")
    if key == "violations":
        most = f"at most {text.count(int(limit), 'run')}" if limit else "no run"
        return f"{most} may violate", _violations(found, answers)
    if key == "failure_probability":
        bound = "no bound" if value is None else f"at most {text.risk(value, 'up')}"
        return f"the failure probability must be at most {text.exact(limit)}", bound
    if key == "design":
        return "some design must be verified", "at least one" if value else "none"
    return "the audit must pass", _audit_state(answers, bool(value))


def _violations(found: Criterion, answers: Conclusion) -> str:
    words = f"{found.value:,}" if found.value else "none"
    if found.value and (answers.audit or found.value > answers.violations):
        words += ", with those of audits outside the violated region"
    if answers.runs == answers.failed_runs:
        return f"{words}, but no run has given a result"
    if answers.envelope and answers.envelope.narrow and not answers.counts.runs:
        return f"{words}, but no run has been made in the narrowed part"
    is_cut = found.outcome == "inconclusive" and not obstacle_text(answers)
    return f"{words}, but the campaign was set to stop at that many" if is_cut else words


def _audit_state(answers: Conclusion, has_passed: bool) -> str:
    if answers.audit and answers.audit.outcome == "passed" and not has_passed:
        return "the runs that were added to it are unfinished"
    if answers.audit:
        return {"passed": "it passed", "failed": "it failed"}.get(
            answers.audit.outcome, "it needs more runs"
        )
    if answers.verified_fraction or answers.aim == "probability":
        return "no finished audit"
    return "nothing verified for it to test"
