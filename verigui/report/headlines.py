"""Words for failure probabilities and counterexamples."""

from __future__ import annotations

from typing import TYPE_CHECKING

from verigui.campaign.conclusions import answers_of
from verigui.report import text
from verigui.report.envelope_text import has_distribution

if TYPE_CHECKING:
    from verigui.campaign.answers import Conclusion
    from verigui.campaign.runs import Run
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.counterexamples import Repeats, WorstCase
    from verigui.verifier.answers.probability.posterior import Estimate
    from verigui.verifier.space import Space


def asks_where(snapshot: Snapshot) -> bool:
    """Whether the campaign's answer is the verified region."""
    return snapshot.settings.aim.answer == "region"


def estimate_text(found: Estimate) -> str:
    """A failure probability with its bounds, as in "0.012 (0.008 to 0.019)"."""
    if is_unbounded(found):
        return "not known, as the runs do not bound it"
    estimate, lower, upper = estimate_texts(found)
    return f"{estimate} ({lower} to {upper})" if found.estimate else f"at most {upper}"


def estimate_texts(found: Estimate) -> tuple[str, str, str]:
    """The estimate, and its bounds rounded outward."""
    middle = found.estimate
    lower, upper = text.risk(found.lower, "down", middle), text.risk(found.upper, "up", middle)
    return text.risk(middle), lower, upper


def counterexamples(answers: Conclusion) -> list[WorstCase]:
    """Each violated requirement's worst case, with those that repeat first."""
    cases = [case for case in answers.counts.worst_cases if case.violations]
    return sorted(cases, key=lambda case: (case.outcome != "repeats", -case.violations))


def repeats_text(case: WorstCase) -> str:
    """Whether a requirement's worst violation repeats or, failing that, another one of it."""

    def said(again: Repeats) -> str:
        if again.lower == 1:
            return "yes (the model has no noise)"
        verdict = {"repeats": "yes", "bad luck": "no, bad luck"}.get(again.outcome, "not decided")
        return f"{verdict} ({again.violations} of {again.runs} violated)"

    if not case.violations:
        return "no violation"
    words = said(case.repeated) if case.repeated else "not tried"
    other = next((each for each in case.repeats if each.outcome == "repeats"), None)
    if other and case.outcome != "repeats":
        words += f"; for run {other.run}, {said(other)}"
    return words


def origin_text(space: Space, run: Run) -> str:
    """What it takes to make a run again. The point has every digit."""
    values = (axis.text(x, exact=True) for axis, x in zip(space.axes, run.point, strict=True))
    point = ", ".join(f"{name} = {value}" for name, value in zip(space.names, values, strict=True))
    return point if run.told or not run.seed else f"{point}; seed {list(run.seed)}"


def drawn_from(snapshot: Snapshot) -> str:
    """Over what the failure probability is taken, apart from any design that is held."""
    found, space = answers_of(snapshot).failure_probability, snapshot.space
    held = found.design if found and found.design else {}
    given = [has_distribution(axis) for axis in space.axes if axis.name not in held]
    which = "the other parameters" if held else "the parameters"
    words = f"with {which} drawn from their distributions"
    if not any(given):
        words = f"with {which} uniform on their axes"
    elif not all(given):
        words += ", or uniform if they have none"
    limits = ["correlated as stated"] if space.correlations else []
    if space.constraints or (
        space.is_narrowed and any(a.narrowed_from and a.name not in held for a in space.axes)
    ):
        limits.append(f"within {text.whole_text(answers_of(snapshot))}")
    return ", ".join([words, *limits])


def is_unbounded(found: Estimate) -> bool:
    return (found.lower, found.upper) == (0, 1)
