"""The one record from which a report's first page, the window's summary and the terminal's
closing text are drawn. Making it may map the envelope, and take some seconds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from verigui.campaign.answers import Conclusion
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.conclusions import answers_of
from verigui.campaign.snapshot import Snapshot
from verigui.report import acceptance, envelope_text, evidence, text
from verigui.report.acceptance import CriterionRow
from verigui.report.claims import claim
from verigui.report.compliance import Compliance, compliance, refuted
from verigui.report.envelope_text import Fact
from verigui.report.recordings_text import simulation_facts
from verigui.report.style import OUTCOME_TONES, Tone
from verigui.report.subject import subject_of
from verigui.verifier.answers.region import Shares

FROM_RUNS = "From runs alone"


@dataclass(frozen=True)
class Statement:
    """What is signed. Each thing is said once, so a front shows all but the `details`.

    `outcome` is that of the acceptance `criteria`, or says that there are none. `caveat` goes with
    the `claim`. The envelope is the `parameters`, each with its range, and the `constraints`.
    `from_runs` does not rest on the surrogate, and `from_surrogate` does. `distrust` is any cause
    not to rely on the results. `shares` is None with no map.
    """

    title: str
    outcome: str
    tone: Tone
    criteria: tuple[CriterionRow, ...]
    obstacle: str
    claim: str
    caveat: str
    distrust: str
    parameters: tuple[Fact, ...]
    constraints: tuple[Fact, ...]
    requirements: Compliance
    from_runs: tuple[Fact, ...]
    from_surrogate: tuple[Fact, ...]
    shares: Shares | None
    details: tuple[Fact, ...]
    warnings: tuple[CodedWarning, ...]

    @property
    def surrogate_heading(self) -> str:
        return "From the surrogate" + (", and not to be relied on" if self.distrust else "")


def statement_of(snapshot: Snapshot) -> Statement:
    answers, subject = answers_of(snapshot), subject_of(snapshot)
    accepted, distrust = answers.acceptance, text.distrust(answers)
    sentence, caveat = claim(snapshot, subject)
    outcome, tone = _outcome(answers, subject.is_verified and bool(refuted(snapshot, subject)))
    return Statement(
        title=text.title_text(snapshot.settings),
        outcome=outcome,
        tone=tone,
        criteria=tuple(acceptance.rows(accepted, answers).values()) if accepted else (),
        obstacle=acceptance.obstacle_text(answers, why=False) if accepted else "",
        claim=text.one_line(sentence),
        caveat=text.one_line(caveat),
        distrust=distrust,
        parameters=tuple(envelope_text.parameter_facts(snapshot.settings, snapshot.space)),
        constraints=tuple(envelope_text.envelope_facts(snapshot.space)),
        requirements=compliance(snapshot, subject),
        from_runs=(*evidence.from_runs(snapshot), *simulation_facts(answers)),
        from_surrogate=tuple(evidence.from_surrogate(snapshot)),
        shares=answers.shares if answers.of_fit else None,
        details=tuple(evidence.details(snapshot)),
        warnings=tuple(_warnings(answers)),
    )


def _outcome(answers: Conclusion, is_refuted: bool) -> tuple[str, Tone]:
    """The claim `is_refuted` if runs between the map's points have shown it to be wrong."""
    cause = text.distrust(answers) or ("CLAIM REFUTED BY RUNS" if is_refuted else "")
    if accepted := answers.acceptance:
        words = f"Acceptance {accepted.outcome}"
        return (f"{words}: {cause}", "alarm") if cause else (words, OUTCOME_TONES[accepted.outcome])
    if cause:
        return f"{cause}: do not rely on these results", "alarm"
    return "No acceptance criteria were set", "plain"


def _warnings(answers: Conclusion) -> Iterator[CodedWarning]:
    """A failed audit is among the evidence."""
    return (each for each in answers.coded_warnings if each.code != "audit-failed")
