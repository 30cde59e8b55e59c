"""`monitor` and `rescore`: judging recorded traces."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from verigui.cli import options, terminal
from verigui.errors import InputError
from verigui_stl import SpecError
from verigui_stl.files.text import TextError, read_spec_text

if TYPE_CHECKING:
    from verigui_stl import Clause, Explanation
    from verigui_stl.files.recording import Recording

_MOST_LINES = 200
_LONGEST_CLAUSE = 100


def monitor(
    spec: Annotated[Path, Argument(metavar="SPEC", help="A file of STL requirements.")],
    trace: Annotated[
        Path,
        Argument(
            metavar="TRACE", help="A .csv, .xlsx, .mat, .npz, .lvm, .tdms, .mf4 or .ulg file."
        ),
    ],
    formula: options.Formula = None,
    hold_last: options.HoldLast = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw signals and clauses: .png, .svg or .pdf.")
    ] = None,
    as_json: options.AsJson = False,
    time: options.Time = None,
    time_unit: options.TimeUnit = None,
) -> None:
    """Judge a recorded trace, clause by clause."""
    from verigui_stl import parse, read_trace

    with _blaming(spec):
        parsed = parse(_read_spec(spec), formula, hold_last=hold_last)
        signals = read_trace(trace, time, time_unit, signals=parsed.signals)
        explanation = parsed.explain(signals)
    if plot is not None:
        from verigui.report.figures.charts import explanation_figure, save_figure

        save_figure(explanation_figure(signals, explanation), plot)
    data = {
        "robustness": explanation.robustness,
        "satisfied": explanation.satisfied,
        "read_as": str(parsed),
        "deciding": {"clause": explanation.deciding.text, "time": explanation.deciding_time},
        "requirements": [
            _figures(clause) | {"clauses": [_figures(c) | {"depth": d} for d, c in clause.walk()]}
            for clause in explanation.requirements
        ],
        "clock": asdict(signals.clock),
        "warnings": [*signals.warnings, *explanation.warnings],
    }
    terminal.show(data, "\n".join(_lines(explanation, str(parsed), signals)), as_json)
    if not explanation.satisfied:
        raise typer.Exit(terminal.NOT_MET)


def _figures(clause: Clause) -> dict[str, Any]:
    return {
        "name": clause.name,
        "text": clause.text,
        "robustness": clause.robustness,
        "satisfied": clause.satisfied,
    }


def _lines(explanation: Explanation, read_as: str, signals: Recording) -> Iterator[str]:
    from verigui.report.text import clause_text, shortened

    verdict = "satisfied" if explanation.satisfied else "violated"
    yield f"Robustness {explanation.robustness:.6g}: {verdict}"
    yield f"Decided at t = {explanation.deciding_time:g} s by {explanation.deciding.text}"
    time = signals["time"]
    yield f"Clock: {signals.clock}; {len(time):,} samples over {time[-1] - time[0]:g} s"
    yield f"\nRead as:\n{read_as}\n\n{'At the start':>12}  Clause"
    for requirement in explanation.requirements:
        for depth, clause in islice(requirement.walk(), _MOST_LINES):
            text = shortened(clause_text(clause), _LONGEST_CLAUSE)
            tie = "" if clause.robustness else "  (true)" if clause.satisfied else "  (false)"
            yield f"{clause.robustness:>12.6g}  {'  ' * depth}{text}{tie}"


def rescore(
    results: options.Results,
    out: Annotated[Path, Option(metavar="RESULTS2", help="The new results file.")],
    spec: Annotated[
        Path | None,
        Argument(metavar="SPEC", help="A file of STL requirements. [default: the stored ones]"),
    ] = None,
    formula: options.Formula = None,
    hold_last: options.HoldLast = False,
    target: Annotated[
        float | None, Option(help="The probability of satisfaction to ask for instead.")
    ] = None,
    confidence: Annotated[float | None, Option(help="The confidence to ask for instead.")] = None,
    scope: Annotated[
        str | None, Option(help="The scope to claim instead: point or region.")
    ] = None,
    require: options.Require = None,
    require_audit: options.RequireAudit = False,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Judge a campaign's runs by another requirement or target, with no new simulation.

    With neither, it gives the answer of this version's method for the same runs.
    """
    from verigui.campaign.rescore import rescore as judge_again
    from verigui.campaign.results import read_results
    from verigui_stl import parse

    text = None
    if spec is not None:
        text = _read_spec(spec)
        with _blaming(spec):
            parse(text, formula)
    snapshot = judge_again(
        read_results(results),
        text,
        formula,
        out,
        overwrite,
        hold_last=hold_last if spec or hold_last else None,
        target=target,
        confidence=confidence,
        scope=scope,
        spec_file=spec,
    )
    terminal.show_campaign(snapshot, as_json, require, require_audit)


def _read_spec(spec: Path) -> str:
    try:
        return read_spec_text(spec)
    except TextError as error:
        if not re.search(r"[<>=]|\b(always|eventually|until)\b(?![./\\-])", str(spec)):
            raise
        raise InputError(
            f"{error} SPEC is a file, not the requirement itself: save the text as spec.stl, say, "
            "and give that name."
        ) from None


@contextmanager
def _blaming(spec: Path) -> Iterator[None]:
    try:
        yield
    except SpecError as error:
        error.add_note(f"in {spec}")
        raise
