"""What a campaign claims, in one sentence that is true of exactly what was found."""

from __future__ import annotations

from verigui.campaign.acceptance import audit_violations
from verigui.campaign.answers import Conclusion
from verigui.campaign.conclusions import answers_of
from verigui.campaign.snapshot import Snapshot
from verigui.report import headlines, text
from verigui.report.compliance import refuted
from verigui.report.envelope_text import named_text
from verigui.report.subject import Subject, design_axes

_NUMBERS = ("three", "four", "five", "six", "seven", "eight", "nine", "ten")
_IF_RIGHT = "only if the surrogate, a statistical model of the runs, is right"


def claim(snapshot: Snapshot, subject: Subject) -> tuple[str, str]:
    """The sentence, and what must be said beside it."""
    answers, aim = answers_of(snapshot), snapshot.settings.aim.answer
    if aim == "counterexamples" and (answers.counts.violations or audit_violations(snapshot)):
        return _counterexamples(snapshot, answers)
    if not answers.reliance.reliable:
        return f"Nothing is claimed, because {text.distrust_reason(answers)}.", ""
    if aim == "counterexamples":
        if not answers.counts.runs:
            return "No run has given a result yet.", ""
        runs = text.count(answers.counts.runs, "run")
        return f"No violation was found in {runs}.", "That does not show that there is none."
    if answers.of_fit is None:
        what = "no failure probability" if aim == "probability" else "no map"
        return f"Nothing is verified: there is {what}{'' if snapshot.fit.error else ' yet'}.", ""
    if aim == "probability":
        return _probability(snapshot, answers)
    is_claimed = subject.is_verified or (
        answers.verified_fraction and not design_axes(snapshot.space)
    )
    return _region(snapshot, answers, subject), _basis(snapshot, answers) if is_claimed else ""


def _region(snapshot: Snapshot, answers: Conclusion, subject: Subject) -> str:
    space, what = snapshot.space, _requirements(len(answers.requirements))
    standard = f"with {text.standard_text(snapshot.settings.verdict)}"
    if subject.is_verified and refuted(snapshot, subject):
        return "Nothing is claimed, because runs show a failure that the map has missed."
    if subject.is_verified:
        who = f"Each of {subject.designs}" if subject.count > 1 else subject.designs
        return f"{who or 'The system'} meets {what} over this envelope, {standard}."
    if answers.designs and design_axes(space):
        return f"No design is shown to meet {what} over this whole envelope, {standard}."
    who = "The system"
    if answers.designs:
        centre = space.named(space.centre)
        who = named_text(space, {name: centre[name] for name in answers.designs.names})
    if not answers.verified_fraction:
        return f"{who} is not shown to meet {what} anywhere in this envelope, {standard}."
    if answers.verified_fraction == 1:
        return (
            f"{who} meets {what} at the points of the map, {standard}, but some points between "
            "them are not verified."
        )
    share = text.share_texts(answers.shares)["verified"]
    return f"{who} is shown to meet {what} in {share} of this envelope, {standard}."


def _requirements(count: int) -> str:
    if count <= 2:
        return "the requirement" if count == 1 else "both requirements"
    return f"all {_NUMBERS[count - 3] if count < 3 + len(_NUMBERS) else count} requirements"


def _basis(snapshot: Snapshot, answers: Conclusion) -> str:
    points = "the points of the map" if snapshot.space.has_lattice else "a sample of the points"
    how = "each taken alone" if answers.scope == "point" else "all at once"
    return f"This holds for {points}, {how}, and {_IF_RIGHT}."


def _probability(snapshot: Snapshot, answers: Conclusion) -> tuple[str, str]:
    if (found := answers.failure_probability) is None or headlines.is_unbounded(found):
        return "The failure probability is not known yet.", "The runs do not bound it."
    estimate, _, upper = headlines.estimate_texts(found)
    about = f"about {estimate}, and " if found.estimate else ""
    whose = f" of {named_text(snapshot.space, found.design)}" if found.design else ""
    return (
        f"The failure probability{whose} is {about}at most {upper} at "
        f"{text.exact(found.confidence * 100)} % confidence.",
        "It is the probability that one run violates a requirement, "
        f"{headlines.drawn_from(snapshot)}. It holds {_IF_RIGHT}.",
    )


def _counterexamples(snapshot: Snapshot, answers: Conclusion) -> tuple[str, str]:
    found = answers.counts
    if not found.violations:
        runs = text.count(audit_violations(snapshot), "run")
        return f"It can fail: {runs} after the search violated a requirement.", ""
    has_margins = any(case.requirement for case in found.worst_cases if case.violations)
    what = "violated a requirement" if has_margins else "gave no result"
    return (
        f"It can fail: {found.violations:,} of {text.count(found.runs, 'run')} {what}.",
        f"The first was run {found.first}. A search goes where violations are likely, so their "
        "share of its runs is not the failure probability.",
    )
