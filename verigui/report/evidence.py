"""What a claim rests on: the facts that runs show, and apart from them those of the surrogate."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from verigui.campaign.answers import Conclusion
from verigui.campaign.conclusions import answers_of
from verigui.campaign.snapshot import Snapshot
from verigui.report import envelope_text, headlines, text
from verigui.report.audit_text import audit_facts
from verigui.report.envelope_text import Fact, named_text
from verigui.report.subject import design_axes, design_counts
from verigui.verifier.space import Space, Value
from verigui.verifier.verdict.claim import reasons

_MOST_COUNTEREXAMPLES = 3
_LENGTH = 300


def from_runs(snapshot: Snapshot) -> Iterator[Fact]:
    answers, aim = answers_of(snapshot), snapshot.settings.aim.answer
    yield "Runs", text.runs_text(snapshot)
    if aim == "counterexamples":
        yield from _counterexamples(snapshot, answers)
    could_be_audited = answers.verified_fraction or (aim == "probability" and answers.of_fit)
    has_audit = snapshot.audits or snapshot.audit_progress[1]
    if has_audit or (could_be_audited and aim != "counterexamples"):
        yield from audit_facts(snapshot)


def from_surrogate(snapshot: Snapshot) -> Iterator[Fact]:
    """What answers the campaign's question. The rest is among the `details`."""
    answers, space, aim = answers_of(snapshot), snapshot.space, snapshot.settings.aim.answer
    if answers.of_fit is None:
        return
    if aim == "region":
        yield _shares(space, answers)
        yield from _designs(snapshot, answers)
        if not answers.designs and answers.verified_fraction:
            yield from _safe_ranges(space, answers)
    if aim != "region" or snapshot.settings.acceptance.failure_probability:
        yield from _probability(snapshot, answers, is_claimed=aim == "probability")


def details(snapshot: Snapshot) -> Iterator[Fact]:
    """The surrogate's other answers."""
    answers, space, aim = answers_of(snapshot), snapshot.space, snapshot.settings.aim.answer
    if answers.of_fit is None:
        return
    if aim != "region":
        yield _shares(space, answers)
        yield "Verified means", text.standard_text(snapshot.settings.verdict)
        yield from _designs(snapshot, answers)
    elif answers.designs and answers.safe_box:
        yield from _safe_ranges(space, answers)
    for index, (code, share) in enumerate(text.reason_texts(answers).items()):
        yield "" if index else "Undecided", f"{share}: {reasons().get(code, 'No reason is known.')}"
    if answers.undecided_fraction and aim == "region":
        yield "Further runs", _further_runs(answers)
    if answers.verified_fraction or answers.scope == "region":
        yield _other_scope(answers)
    found = answers.failure_probability
    if aim != "counterexamples":
        is_held = bool(found and found.design and design_axes(space))
        is_drawn = bool(space.correlations) or any(map(envelope_text.has_distribution, space.axes))
        yield from envelope_text.share_facts(space, answers, is_held or is_drawn)
    if aim == "region" and not snapshot.settings.acceptance.failure_probability:
        yield from _probability(snapshot, answers, is_claimed=False)
    if len(space.varying) > 1 and answers.influence:
        yield "Influence", text.influence_answer(answers, _LENGTH)


def _shares(space: Space, answers: Conclusion) -> Fact:
    shares, whole = text.share_texts(answers.shares), text.whole_text(answers)
    verified = "verified" if answers.reliance.reliable else "only marked as verified"
    return "Map", (
        f"{shares['verified']} of {whole}{', with every design,' if design_axes(space) else ''} is "
        f"{verified}, {shares['undecided']} undecided and {shares['violated']} violated"
    )


def _designs(snapshot: Snapshot, answers: Conclusion) -> Iterator[Fact]:
    space, designs = snapshot.space, answers.designs
    if not (designs and answers.reliance.reliable):
        return
    if designs.best and design_axes(space):
        share = f"About {text.percent(designs.share, 'down')} of a sample"
        if not designs.sampled:
            share = "{:,} of the {:,} on the map".format(*design_counts(space, answers))
        verb = "is" if share.startswith("1 of") else "are"
        edge = ", also on the constraints' boundary" if space.constraints else ""
        yield "Designs", f"{share} {verb} verified over the whole envelope{edge}"
    yield from envelope_text.design_facts(space, designs, snapshot.settings.verdict.minimize)


def _safe_ranges(space: Space, answers: Conclusion) -> Iterator[Fact]:
    if not answers.reliance.reliable:
        return
    if (box := answers.safe_box) is None:
        yield "Safe ranges", "The verified points form no box of ranges that is verified throughout"
    elif box.share < 1:
        ranges = text.ranges_text(space, box)
        yield "Safe ranges", f"{ranges}. This box holds {text.box_text(box, answers)}"


def _probability(snapshot: Snapshot, answers: Conclusion, is_claimed: bool) -> Iterator[Fact]:
    if (found := answers.failure_probability) is None:
        return
    words = headlines.estimate_text(found)
    if not headlines.is_unbounded(found) and not (is_claimed and answers.reliance.reliable):
        design = f" for {named_text(snapshot.space, found.design)}" if found.design else ""
        words += f"{design}, {headlines.drawn_from(snapshot)}"
    if answers.audit and answers.audit.refutes_probability:
        words += ". This figure FAILED its audit"
    yield "Failure probability", words
    if found.most_likely_point and snapshot.settings.aim.answer != "counterexamples":
        yield _most_likely(snapshot.space, found.most_likely_point)


def _most_likely(space: Space, point: Mapping[str, Value]) -> Fact:
    """Uniform parameters have no likeliest values, so it is said what the point then means."""
    words = named_text(space, point)
    if not any(map(envelope_text.has_distribution, space.axes)):
        words += " (the failure nearest to the middle of the ranges)"
    return "Most likely failure", words


def _other_scope(answers: Conclusion) -> Fact:
    """The verified share by the standard that was not asked for."""
    shares, whole = answers.verified_fraction_by_scope, text.whole_text(answers)
    label, other, how = "All at once", "region", "for the whole region at once"
    if answers.scope == "region":
        label, other, how = "Point by point", "point", "for each point alone"
    share = text.percent(shares[other], "down")
    return label, f"With the confidence {how}, {share} of {whole} would be verified"


def _further_runs(answers: Conclusion) -> str:
    if (more := answers.further_runs) is None:
        return "The runs so far do not show how many more would decide the undecided points"
    return f"About {more:,} more would decide half of the undecided points"


def _counterexamples(snapshot: Snapshot, answers: Conclusion) -> Iterator[Fact]:
    cases = headlines.counterexamples(answers)
    if not cases and snapshot.worst_run and len(snapshot.requirements) == 1:
        yield "Nearest to failing", text.run_text(snapshot.space, snapshot.worst_run)
    for case in cases[:_MOST_COUNTEREXAMPLES]:
        what = "gave no result"
        if case.requirement is not None:
            name = text.shortened(text.printable(case.requirement), 60)
            what = f"violates {name if len(snapshot.requirements) > 1 else 'the requirement'}"
        origin = headlines.origin_text(snapshot.space, snapshot.run(case.run))
        repeats = headlines.repeats_text(case)
        yield "Counterexample", f"Run {case.run} {what}, at {origin}. Repeats: {repeats}"
    if rest := len(cases[_MOST_COUNTEREXAMPLES:]):
        yield "", f"The table of requirements has {rest} more."
