"""What the window says of a campaign. Another process computes it, so nothing here needs Qt."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from verigui.campaign.answers import Conclusion
from verigui.campaign.auditing import audit_size
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.conclusions import answers_of, while_running
from verigui.campaign.fitting import fitted
from verigui.campaign.model_changes import look_again
from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.warnings import warnings_on_fit
from verigui.report import headlines, tables, write_report
from verigui.report.statement import Statement, statement_of
from verigui.report.subject import design_axes
from verigui.report.tables import Columns
from verigui.verifier.answers.region import Sensitivity, Shares
from verigui.verifier.space import Value

_MOST_LINKS = 3


@dataclass(frozen=True)
class Link:
    """A point or a run that a `fact` of the statement names, to be shown on a click."""

    fact: str
    caption: str
    point: tuple[float, ...]
    run: Run | None = None
    requirement: str | None = None


@dataclass(frozen=True)
class Reading:
    """What is quick enough to follow a running campaign. Its `statement` may know of no map.

    `provisional` are the warnings that come and go as the surrogate is fitted again.
    """

    statement: Statement | None = None
    columns: Columns = field(default_factory=dict)
    links: tuple[Link, ...] = ()
    provisional: tuple[CodedWarning, ...] = ()


@dataclass(frozen=True)
class MappedReading:
    """What takes a map of the whole lattice, for the fit to `runs` runs.

    `ranking` has the requirements, those most to blame first. `next_step` is "narrow", "audit",
    "extend" or "".
    """

    runs: int
    shares: Shares
    statement: Statement
    audit_size: int
    columns: Columns
    ranking: tuple[str, ...]
    links: tuple[Link, ...]
    next_step: str


def read(snapshot: Snapshot) -> Reading:
    snapshot = look_again(while_running(snapshot))
    links, saved = tuple(_links_to_runs(snapshot, answers_of(snapshot))), snapshot.fit.answers
    provisional = saved.warnings if saved else tuple(warnings_on_fit(snapshot))
    return Reading(statement_of(snapshot), tables.share_columns(snapshot), links, provisional)


def answer(snapshot: Snapshot) -> tuple[Reading, MappedReading]:
    """Exact figures come with their warnings, so that they are never shown without them."""
    answers = answers_of(look_again(snapshot))  # the other process may have kept this snapshot
    reading = read(snapshot)
    assert reading.statement is not None
    return reading, MappedReading(
        len(snapshot.fit.runs),
        answers.shares,
        reading.statement,
        audit_size(snapshot),
        reading.columns,
        _ranking(answers),
        tuple(_links_to_points(snapshot, answers)),
        _next_step(snapshot, answers),
    )


def share_at_margin(snapshot: Snapshot, requirement: str, margin: float) -> Sensitivity:
    return snapshot.fit.region_of().sensitivity(snapshot.fit.modelled(requirement), [margin])


def write_fitted_report(snapshot: Snapshot, path: Path) -> tuple[Path, ...]:
    return write_report(fitted(snapshot), path)


def _ranking(answers: Conclusion) -> tuple[str, ...]:
    each = sorted(answers.requirements, key=lambda one: -(one.limiting_unverified_fraction or 0))
    each.sort(key=lambda one: not one.violations)
    return tuple(one.name for one in each)


def _next_step(snapshot: Snapshot, answers: Conclusion) -> str:
    """A design is chosen before it is audited, since narrowing leaves an audit behind."""
    aim, audit = snapshot.settings.aim.answer, answers.audit
    if audit and audit.outcome == "failed":
        return "extend"
    if not answers.finished or aim == "counterexamples" or snapshot.audit_record().is_unfinished:
        return ""
    if answers.designs and design_axes(snapshot.space) and answers.reliance.reliable:
        nearest = answers.designs.nearest
        return "extend" if nearest and not nearest.violated else "narrow"
    if not (answers.verified_fraction or aim == "probability"):
        return "extend" if answers.undecided_fraction else ""
    return "" if audit and audit.outcome == "passed" else "audit"


def _links_to_runs(snapshot: Snapshot, answers: Conclusion) -> Iterator[Link]:
    if snapshot.settings.aim.answer == "counterexamples":
        runs = {run.number: run for run in snapshot.runs}
        cases = headlines.counterexamples(answers)
        for number, name in {c.run: c.requirement for c in cases[:_MOST_LINKS]}.items():
            chosen = name if len(snapshot.requirements) > 1 else None
            run = runs[number]
            yield Link("Counterexample", f"Show run {number}", run.point, run, chosen)
    for probe in snapshot.audit.refuted[:1] if snapshot.audit else ():
        there = [run for run in snapshot.audit_record().made if run.point == probe.point]
        run = min(there, key=lambda run: run.passed)
        yield Link("Audit", "Show the worst refuted point", run.point, run)


def _links_to_points(snapshot: Snapshot, answers: Conclusion) -> Iterator[Link]:
    def point(values: Mapping[str, Value]) -> tuple[float, ...]:
        pairs = zip(snapshot.space.axes, snapshot.space.centre.ravel(), strict=True)
        return tuple(float(a.parse(values[a.name]) if a.name in values else x) for a, x in pairs)

    if (found := answers.failure_probability) and found.most_likely_point:
        likeliest = point({**(found.design or {}), **found.most_likely_point})
        yield Link("Most likely failure", "Show the most likely failure", likeliest)
    if (designs := answers.designs) and designs.best:
        yield Link("Best design", "Show this design", point(designs.best))
    elif designs and (nearest := designs.nearest):
        yield Link("Blocked by", "Show what blocks it", point(nearest.design | nearest.condition))
