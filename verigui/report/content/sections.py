"""What a report says, in order. The HTML and the PDF are both rendered from this."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from verigui.campaign import model_files
from verigui.campaign.conclusions import answers_of
from verigui.campaign.runs import Purpose
from verigui.campaign.settings.files import campaign_text
from verigui.campaign.units import margin_units, plot_units
from verigui.report import headlines, text
from verigui.report.content.answer import are_short, facts, first_page, flag, notes_section
from verigui.report.content.audits import audits
from verigui.report.content.document import (
    Block,
    Bullets,
    Code,
    Document,
    Heading,
    Notice,
    Paragraph,
    Picture,
    Table,
    now,
)
from verigui.report.content.figure_choice import FigureChoice
from verigui.report.content.model import diagram_section
from verigui.report.content.requirement_maps import has_own_figures, requirement_maps
from verigui.report.content.requirements import formulas, requirement_figures
from verigui.report.content.surrogate import surrogate_tables
from verigui.report.figures import charts
from verigui.report.figures.mission import find_mission
from verigui.report.figures.routes import mission_figure
from verigui.report.statement import Statement, statement_of
from verigui.simulators.job import Status
from verigui.version import __version__

if TYPE_CHECKING:
    from verigui.campaign.runs import Run
    from verigui.campaign.snapshot import Snapshot

_POINTWISE = (
    "With the confidence for each point alone, a few verified points may fall short of the target, "
    "most likely near the region's edge."
)
_INLINE = "It has none of its own. The campaign file below holds the whole model."
_MOST_ROWS = 15
_CELL_LENGTH = 300


def describe(snapshot: Snapshot) -> Document:
    """The whole report."""
    statement, notes, made = statement_of(snapshot), snapshot.settings.notes, now()
    sections = _worst_run, _convergence, _influence, _meaning, _repeat
    evidence = [] if are_short(notes) else list(notes_section(notes))
    if notice := snapshot.fit.notice:
        evidence.append(Notice("plain", "Saved by another version of the method", [notice.finding]))
    evidence += diagram_section(snapshot)
    evidence += [*_details(snapshot, statement), *audits(snapshot), *_failures(snapshot)]
    evidence += requirement_maps(snapshot)
    if snapshot.fit.region is not None and snapshot.space.varies.any():
        evidence += FigureChoice(snapshot, snapshot.fit.region).section()
    evidence += [block for section in sections for block in section(snapshot)]
    model, started = (
        text.shortened(snapshot.provenance["model"], 120),
        snapshot.provenance["created"],
    )
    return Document(
        title=text.shortened(statement.title, 200),
        subtitle=f"{model} · Campaign started {started[:10]} · Report made {made}",
        flag=flag(statement),
        answer=list(first_page(statement, notes, made)),
        evidence=evidence,
    )


def _details(snapshot: Snapshot, statement: Statement) -> Iterator[Block]:
    yield Heading("The results in detail")
    yield from formulas(snapshot)
    yield from facts(
        "The runs behind the first page's worst values",
        [*statement.requirements.worst_runs(snapshot.space)],
    )
    yield from requirement_figures(snapshot)
    yield from facts(statement.surrogate_heading, statement.details)


def _convergence(snapshot: Snapshot) -> Iterator[Block]:
    is_changing = len(snapshot.history) > 1 and any(s.shares.verified < 1 for s in snapshot.history)
    if snapshot.fit.region and is_changing and headlines.asks_where(snapshot):
        yield Heading("Convergence")
        yield Picture(
            partial(charts.convergence_figure, snapshot),
            "The verdicts' shares after each fit. They are estimated on a sample of the envelope, "
            "so the last differ a little from the first page's. While the undecided band is still "
            "narrowing, more runs will decide more points.",
        )


def _influence(snapshot: Snapshot) -> Iterator[Block]:
    """The details rank a few parameters, so only more of them need a figure."""
    answers = answers_of(snapshot)
    if snapshot.space.dimension > text.NAMES_RANKED and any(answers.influence.values()):
        yield Heading("Influence of the parameters")
        yield Picture(
            partial(charts.influence_figure, answers.influence),
            "Total Sobol' indices, scaled to sum to 100 %, of the predicted probability of "
            "satisfaction or, where that is the same everywhere, of the predicted robustness.",
        )


def _worst_run(snapshot: Snapshot) -> Iterator[Block]:
    """Where each requirement has its own, this adds only what they cannot show."""
    if (run := snapshot.worst_run) is None or (trace := snapshot.trace(run.number)) is None:
        return
    mission = find_mission(trace)
    if has_own_figures(snapshot) and not mission:
        return
    yield Heading("The worst run")
    outcome = "passed" if run.passed else "did not pass"
    place = text.point_text(snapshot.space, run.point)
    yield Paragraph(
        f"Run {run.number} had the least margin, and {outcome}. It was made at {place}."
    )
    explanation = snapshot.explain(run, trace)
    units = plot_units(snapshot.settings, snapshot.provenance)
    unit = next(iter(margin_units(snapshot.settings, snapshot.provenance).values()), "")
    caption = f"The signals of run {run.number}"
    yield Picture(
        partial(charts.explanation_figure, trace, explanation, units=units, margin_unit=unit),
        f"{caption}, with the requirement's limits and any violations."
        if explanation
        else f"{caption}.",
    )
    if explanation and explanation.warnings:
        yield Bullets([text.shortened(w, _CELL_LENGTH) for w in explanation.warnings[:_MOST_ROWS]])
    if mission:
        yield Picture(partial(mission_figure, mission), f"The mission in run {run.number}.")


def _failures(snapshot: Snapshot) -> Iterator[Block]:
    failed = [run for run in (*snapshot.runs_inside, *snapshot.audit_runs) if run.failed]
    audited = sum(n for e, n in snapshot.audit_endings().items() if e.status is not Status.SCORED)
    if not (total := audited + int(snapshot.failed[snapshot.is_inside].sum())):
        return
    yield Heading("Failed runs")
    skipped = sum(run.skipped for run in failed)
    treatment = "Such runs count as violations."
    if snapshot.settings.verdict.failures == "skip" or skipped == total:
        treatment = "Such runs are left out of the map and of audits."
    elif skipped:
        treatment = f"They count as violations, except for the {skipped:,} passed over by hand."
    yield Paragraph(
        f"{text.count(total, 'run')} gave no result"
        + (f", {audited:,} of them in an audit. " if audited else ". ")
        + treatment
        + (f" The reasons of {len(failed):,} were kept." if len(failed) < total else "")
    )
    if not failed:
        return
    by_reason: dict[str, list[Run]] = defaultdict(list)
    for run in failed:
        by_reason[run.reason].append(run)
    commonest = sorted(by_reason.items(), key=lambda group: -len(group[1]))
    rows = [
        (f"{len(runs):,}", text.shortened(reason, 2 * _CELL_LENGTH), _where(snapshot, runs[0]))
        for reason, runs in islice(commonest, _MOST_ROWS)
    ]
    yield Table((1, 7, 5), ("Runs", "Reason", "First met in"), rows)
    if len(commonest) > _MOST_ROWS:
        some = f"These are the commonest reasons: {_MOST_ROWS} of {len(commonest):,}."
        yield Paragraph(f"{some} The JSON export has every one.", muted=True)


def _where(snapshot: Snapshot, run: Run) -> str:
    point = text.shortened_list(text.point_text(snapshot.space, run.point), _CELL_LENGTH)
    return f"{run.title}: {point}"


def _meaning(snapshot: Snapshot) -> Iterator[Block]:
    """What the first page does not say already."""
    verdict, space = snapshot.settings.verdict, snapshot.space
    allowed = text.exact(round(100 - verdict.target * 100, 10))
    yield Heading("Limits of the claim")
    yield Bullets(
        [
            f"At a verified point, up to {allowed} % of the runs may still violate. At a violated "
            "point, many may still pass. An undecided point is not verified.",
            *([_POINTWISE] if verdict.scope == "point" else []),
            "The surrogate can miss a cluster of violations that lies between the runs. Only an "
            "audit tests the region without it. An audit bounds the region's mean probability, and "
            "the share of it that misses the target, but not each point.",
            "The failure probability does not cover a way of failing of which no run shows a sign. "
            "A very small figure rests on the surrogate's tails, far beyond any run.",
            "Nothing is claimed outside the envelope"
            + (", or between the points of the map's lattice." if space.has_lattice else "."),
            "Nothing is claimed about the real system, beyond what the model captures.",
        ]
    )


def _repeat(snapshot: Snapshot) -> Iterator[Block]:
    yield Heading("Repeating this campaign")
    yield Table((1, 4), (), list(_provenance(snapshot)))
    if (fit := answers_of(snapshot).of_fit) is not None:
        yield Heading("Fitted surrogate", minor=True)
        yield from surrogate_tables(fit.surrogate, fit.models)
    yield Heading("Campaign file", minor=True)
    yield Paragraph(_recipe(snapshot))
    yield Code(campaign_text(snapshot.settings).strip())


def _provenance(snapshot: Snapshot) -> Iterator[tuple[str, str]]:
    known, space = snapshot.provenance, snapshot.space
    yield "Model", known["model"]
    if known["model_hash"]:
        yield "Model's SHA-256", known["model_hash"]
    else:
        model = snapshot.settings.model
        is_inline = model.blocks and not (model.parts or known.get(model_files.KEY))
        yield "Model's files", _INLINE if is_inline else "No file of the model is known."
    if changed := known.get("latest_model_hash"):
        yield "Changed later to", changed
    if names := known.get(model_files.KEY):
        yield "Model's files", text.shortened_list(", ".join(names), _CELL_LENGTH)
    yield "Seed", str(snapshot.settings.sampling.seed)
    if space.has_lattice:
        sides = f" ({' × '.join(map(str, space.shape))})" if space.dimension > 1 else ""
        yield "Lattice", f"{space.size:,} points{sides}"
    yield "Started", known["created"].replace("T", " ").replace("+00:00", " UTC")
    yield "Platform", known["platform"]
    yield "Versions", ", ".join(f"{name} {version}" for name, version in known["versions"].items())
    if snapshot.path is not None:
        yield "Results file", str(snapshot.path)
    method = answers_of(snapshot).method
    yield "Fitted by", f"version {method.version} of the method"
    yield "Answered by", f"version {method.answered_by} of the method, in verigui {method.release}"
    yield "Report made by", f"verigui {__version__}"


def _recipe(snapshot: Snapshot) -> str:
    if snapshot.settings.model.kind == "external":
        return (
            "These settings name no model that verigui can run: the runs were made elsewhere, or "
            "by a function given in Python. The JSON export lists each one."
        )
    recipe = "Save this in the place of the original campaign file and pass it to “verigui run”."
    if snapshot.space.is_narrowed:
        return f"{recipe} Without its narrowing, it makes the runs from before that."
    if any(run.purpose is Purpose.REPEAT for run in snapshot.runs):
        recipe += " Give it the same earlier results with --after."
    if added := sum(run.purpose in (Purpose.MANUAL, Purpose.IMPORTED) for run in snapshot.runs):
        return (
            f"{recipe} It will not repeat the {text.count(added, 'run')} imported or hand-picked."
        )
    return recipe
