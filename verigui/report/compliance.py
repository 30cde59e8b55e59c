"""The table of requirements that is signed: limit, worst value and verdict."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

from verigui.campaign.acceptance import EARLIER_VIOLATIONS, judged_alone
from verigui.campaign.answers import RequirementAnswer
from verigui.campaign.audit.blocks import Ending
from verigui.campaign.conclusions import answers_of
from verigui.campaign.runs import Purpose, Run
from verigui.campaign.snapshot import Snapshot
from verigui.report import text
from verigui.report.envelope_text import Fact
from verigui.report.style import Tone
from verigui.report.subject import Subject, design_axes
from verigui.report.worst_values import WorstValue, worst_values
from verigui.simulators.job import Status
from verigui.verifier.space import Space

HEADER = ("Requirement", "Wording", "Limit", "Worst value", "Unit", "Violating runs", "Verdict")
BLANK = "–"
_LONG_LIST = 12
_TEXT_LENGTH = 400
# Each verdict's tone and meaning
VERDICTS: dict[str, tuple[Tone, str]] = {
    "Verified": ("good", "the map verifies it at every point, and no run violated it"),
    "Verified*": (
        "warning",
        "the map verifies it at every point, but not every run met it, which its target allows",
    ),
    "Undecided": ("warning", "the runs do not decide it everywhere, so it is not verified"),
    "Violated in part": ("alarm", "it misses its target at some points"),
    "Violated": ("alarm", "it misses its target at every point"),
    "Counterexample": ("alarm", "a run violated it"),
    "None found": ("plain", "no run violated it, which does not verify it"),
    "Within bound": ("good", "its failure probability meets the acceptance criterion"),
    "Above bound": ("alarm", "its failure probability is above the acceptance criterion"),
    "Withheld": ("alarm", "these results must not be relied on"),
    "No map": ("plain", "nothing is known of it between the runs"),
}


@dataclass(frozen=True)
class Row:
    """`wording` ends with the formula if there is no other, or no simple limit.

    `verdict` is one of `VERDICTS`.
    """

    name: str
    wording: str
    values: tuple[WorstValue, ...]
    violations: str
    verdict: str

    @property
    def tone(self) -> Tone:
        return VERDICTS[self.verdict][0]

    def cells(self, joint: str) -> tuple[str, ...]:
        """Those under `HEADER`, with `joint` between the limits of one that has several."""
        units = [text.one_line(each.unit) for each in self.values]
        return (
            text.one_line(self.name),
            self.wording,
            joint.join(each.limit for each in self.values),
            joint.join(each.value or BLANK for each in self.values),
            units[0] if len(set(units)) == 1 else joint.join(unit or BLANK for unit in units),
            self.violations,
            self.verdict,
        )


@dataclass(frozen=True)
class Compliance:
    """The `rows` hold for what `title` says. It `is_of_designs` if that is only some of them."""

    title: str
    is_of_designs: bool
    rows: tuple[Row, ...]
    notes: tuple[str, ...]

    def worst_runs(self, space: Space) -> Iterator[Fact]:
        """Where each worst value was met."""
        for row in self.rows:
            for each in row.values:
                if each.run:
                    place = text.shortened_list(
                        text.point_text(space, each.run.point), _TEXT_LENGTH
                    )
                    limit = f", for {each.limit}" if len(row.values) > 1 else ""
                    yield row.name, f"{text.sentence(each.run.title)}{limit}: {place}"


def compliance(snapshot: Snapshot, subject: Subject) -> Compliance:
    """Every run in the subject counts: the campaign's, its audits', and those tried by hand."""
    answers, spec = answers_of(snapshot), snapshot.spec()
    listed = [run for run in (*snapshot.runs, *snapshot.audit_runs) if not run.skipped]
    runs = list(compress(listed, subject.contains(snapshot.space, [run.point for run in listed])))
    # A large audit keeps only how most of its runs ended, and not their points or margins.
    counted = snapshot.audit_endings() - Counter(map(Ending.of, snapshot.audit_runs))
    endings, rows = Counter(map(Ending.of, runs)), []
    shown_wrong = refuted(snapshot, subject)
    values, failures = worst_values(snapshot, runs), snapshot.settings.verdict.failures
    has_failures = any(
        e.status is not Status.SCORED and e.counts(failures) for e in endings + counted
    )
    for index, each in enumerate(answers.requirements):
        seen, unseen = (_violations(found, each.name) for found in (endings, counted))
        count = f"{seen + unseen:,}" if values[index][0].run or unseen else BLANK
        if subject.parts and unseen:
            count = f"{seen:,} to {seen + unseen:,}"
        words = each.text
        if spec and (values[index][0].is_margin or not words):
            words = f"{words} {spec.roots[index]}".strip()
        verdict = _verdict(snapshot, subject, each, bool(seen + unseen), each.name in shown_wrong)
        if verdict == "Verified" and (seen or unseen or has_failures):
            verdict = "Verified*"
        wording = text.shortened(text.one_line(words), _TEXT_LENGTH)
        rows.append(Row(each.name, wording, values[index], count, verdict))
    if len(rows) > _LONG_LIST:  # so that no trouble is left to a later page
        rows.sort(key=lambda row: ("alarm", "warning", "plain", "good").index(row.tone))
    notes = (*_on_runs(snapshot, runs, counted), *_on_rows(rows))
    return Compliance(_title(snapshot, subject), bool(subject.parts), tuple(rows), notes)


def _title(snapshot: Snapshot, subject: Subject) -> str:
    over = "over the narrowed envelope" if snapshot.space.is_narrowed else "over the whole envelope"
    if subject.designs:
        return f"Requirements for {subject.designs}, {over}"
    return f"Requirements {over}{', with every design' if design_axes(snapshot.space) else ''}"


def _violations(endings: Counter[Ending], name: str) -> int:
    """Of the runs with a result. One that names no requirement counts against each."""
    return sum(n for e, n in endings.items() if e.status is Status.SCORED and not e.holds(name))


def _verdict(
    snapshot: Snapshot,
    subject: Subject,
    own: RequirementAnswer,
    has_violations: bool,
    is_refuted: bool,
) -> str:
    """Evidence against a requirement comes first, and runs come before the surrogate."""
    answers, aim = answers_of(snapshot), snapshot.settings.aim.answer
    if aim == "counterexamples" and has_violations:
        return "Counterexample" if own.worst_run else "Undecided"
    if aim == "probability" and answers.reliance.reliable:
        alone = judged_alone(snapshot, answers, own.name)
        if alone and (bound := alone.failure_probability):
            return {"passed": "Within bound", "failed": "Above bound"}.get(
                bound.outcome, "Undecided"
            )
    if own.violated_fraction == 1:
        return "Violated"
    is_violated = own.violated_fraction and not subject.is_verified
    if is_violated or is_refuted:
        return "Violated in part"
    if not answers.reliance.reliable:
        return "Withheld"
    if subject.is_verified or _is_verified_alone(snapshot, own):
        return "Verified"
    if aim == "counterexamples" and own.worst_run:
        return "None found"
    return "No map" if own.verified_fraction is None else "Undecided"


def refuted(snapshot: Snapshot, subject: Subject) -> set[str]:
    """The requirements that runs alone have shown to miss a target in the subject."""
    answers, names = answers_of(snapshot), snapshot.requirements
    places = [
        (case.requirement, again.point)
        for case in answers.counts.worst_cases
        for again in case.repeats
        if again.outcome == "repeats"
    ]
    places += [(p.requirement, p.point) for p in (answers.audit.refuted if answers.audit else ())]
    if snapshot.fit.surrogate and snapshot.fit.surrogate.is_noise_free:  # one run is then enough
        bad = [r for r in (*snapshot.runs, *snapshot.audit_runs) if not (r.passed or r.failed)]
        places += [(name, run.point) for run in bad for name in names if not run.holds(name)]
    inside = compress(places, subject.contains(snapshot.space, [point for _, point in places]))
    found = {name for name, _ in inside}  # a run with no result, or no margins, names none of them
    return {name for name in names if name in found or not found <= set(names)}


def _is_verified_alone(snapshot: Snapshot, own: RequirementAnswer) -> bool:
    """Where the requirements together are not verified everywhere."""
    answers = answers_of(snapshot)
    nearest = answers.designs and answers.designs.nearest
    if own.verified_fraction != 1 or (nearest and nearest.requirement in (own.name, None)):
        return False
    if answers.verified_fraction == 1:  # a point between the lattice's is not, for some requirement
        return False
    is_sampled = answers.of_fit is not None and answers.of_fit.sample_size is not None
    if is_sampled and snapshot.fit.region is None:
        return False
    return not is_sampled or snapshot.fit.region_of(own.name).shares.verified == 1


def _on_runs(snapshot: Snapshot, runs: Sequence[Run], counted: Counter[Ending]) -> Iterator[str]:
    scored = [run for run in runs if not run.failed]
    audited = sum(run.region > 0 and run.purpose is not Purpose.TRIED for run in scored)
    if scored:
        among = f", {audited:,} of them from audits" if audited else ""
        yield f"The worst values are those of the {text.count(len(scored), 'run')} there{among}."
    elif snapshot.runs:
        yield "No run has given a result there, so there are no worst values."
    if len(snapshot.requirements) > 1 and (bare := sum(not run.margins for run in scored)):
        yield f"{bare:,} of those kept no margins, and their violations count for each requirement."
    if failed := len(runs) - len(scored):
        yield f"{text.count(failed, 'more run')} there gave no result."
    if counted:
        yield (
            f"Of {text.count(counted.total(), 'more audit run')} only the violations were counted, "
            "so their values may be worse."
        )
    if earlier := snapshot.provenance.get(EARLIER_VIOLATIONS):
        yield f"Left out: {text.count(earlier, 'violation')} in audits from before re-scoring."


def _on_rows(rows: Sequence[Row]) -> Iterator[str]:
    if any(value.is_margin for row in rows for value in row.values):
        yield "A margin is the robustness of the whole formula, which is violated below 0."
    for verdict in dict.fromkeys(row.verdict for row in rows):
        yield f"{verdict}: {VERDICTS[verdict][1]}."
