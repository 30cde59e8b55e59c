"""`new` and `check`: getting a model ready for a campaign."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from verigui.cli import options, terminal
from verigui.errors import InputError, ModelError
from verigui.simulators.execution.processes import started_early
from verigui.simulators.names import hint

if TYPE_CHECKING:
    from verigui.campaign.settings.schema import Settings


def read_settings(campaign: str) -> Settings:
    """A campaign file's settings, after any warnings about how it is written."""
    from verigui.campaign.settings.files import campaign_path, read_campaign, read_table
    from verigui.campaign.warnings import warnings_on_ranges

    settings = read_campaign(campaign)
    for warning in warnings_on_ranges(read_table(campaign_path(campaign))["parameters"]):
        terminal.warn(warning)
    return settings


def new(
    folder: Annotated[Path, Argument(metavar="FOLDER")],
    kind: Annotated[
        str | None,
        Option(help="python (the default), control, fmu, simulink, command or cosimulation."),
    ] = None,
    model: Annotated[
        Path | None, Option("--from", metavar="MODEL", help="A Simulink model: .slx or .mdl.")
    ] = None,
    setup: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A script, MAT file or folder that this model needs."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a small campaign that runs as it is, to edit into your own."""
    from verigui.simulators.templates import write_template

    if model is not None and kind is None:
        _new_from(model, folder, setup or [], as_json)
        return
    if model is not None or setup:
        raise InputError("Give --kind for a template, or --from with any --setup for a model.")
    path = write_template("python" if kind is None else kind, folder)
    text = f"Wrote {path}. Next: verigui check {terminal.quoted(path)}"
    terminal.show({"campaign": str(path)}, text, as_json)


def _new_from(model: Path, folder: Path, setup: list[Path], as_json: bool) -> None:
    from verigui.campaign.simulink_template import write_from_model
    from verigui_stl.errors import listing

    path, found, parameters, outline, problem, warnings = write_from_model(model, folder, setup)
    if problem:
        raise ModelError(f"{problem}\nWrote {path}. Fill in those values under [model.options].")
    rows = {
        "Set-up": found and f"{', '.join(each.name for each in found)}, found near the model",
        "Parameters": listing(parameters) or "none yet: the file says how to add them",
        "Inputs": listing(outline.inputs),
        "Signals": listing(outline.signals),
    }
    lines = [f"{label:<13}{words}" for label, words in rows.items() if words]
    lines.append(
        f"Wrote {path}, whose requirement is a placeholder. "
        f"Next: verigui check {terminal.quoted(path)}"
    )
    data = {
        "campaign": str(path),
        "setup": list(map(str, [*setup, *found])),
        "parameters": parameters,
        "inputs": list(outline.inputs),
        "signals": list(outline.signals),
        "warnings": warnings,
    }
    terminal.show(data, "\n".join(lines), as_json)


@started_early()
def check(
    campaign: options.CampaignName,
    against: Annotated[
        Path | None,
        Option(metavar="RECORDING", help="Instead, compare a run with this trace file."),
    ] = None,
    values: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="A value that the recording was made with."),
    ] = None,
    pairs: Annotated[
        list[str] | None,
        Option("--match", metavar="RECORDED=SIGNAL", help="Two names of the same signal."),
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(metavar="SHARE", help="Of each recorded signal's range. By default 0.01."),
    ] = None,
    time: options.Time = None,
    time_unit: options.TimeUnit = None,
    as_json: options.AsJson = False,
) -> None:
    """Simulate at the centre, and move each parameter to see that it has an effect."""
    if against is not None:
        from verigui.cli.against import check_against
        from verigui_stl.files.recording import Request

        recording, is_example = Request(against, time, time_unit), not Path(campaign).is_file()
        settings = read_settings(campaign)
        check_against(
            settings, recording, values or [], pairs or [], tolerance, is_example, as_json
        )
    elif values or pairs or tolerance is not None or time or time_unit:
        raise InputError("--set, --match, --tolerance, --time and --time-unit need --against.")
    else:
        _try_model(campaign, as_json)


def _try_model(campaign: str, as_json: bool) -> None:
    from verigui.campaign.check import check as try_model
    from verigui.campaign.units import margin_units, units_record

    settings = read_settings(campaign)
    with terminal.stop_on_interrupt("") as stop:
        trial = try_model(settings, stop)
    outcome = trial.outcome
    where = ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in trial.theta.items()
    )
    if outcome.error:
        found = f"\nSignals found: {', '.join(trial.signals)}" if trial.signals else ""
        raise ModelError(f"the run at {where} failed:\n{outcome.error}{found}")
    spec = settings.spec()
    margins = outcome.margins.by_requirement() if outcome.margins else {}
    noticed = spec.explain(outcome.trace, trial.theta).warnings if spec and outcome.trace else ()
    units = margin_units(settings, units_record(settings))
    each = [f"  {name}: {x:.6g} {units.get(name, '')}".rstrip() for name, x in margins.items()]
    lines = [
        f"Run at       {where}",
        f"Signals      {', '.join(trial.signals) or 'none: the model returns robustness itself'}",
        *([f"Read as      {spec}".replace("\n", "\n" + " " * 13)] if spec else []),
        f"Robustness   {outcome.robustness:.6g} ({'satisfied' if outcome.passed else 'violated'})",
        *(each if len(each) > 1 else ()),
        *([f"Engine       {outcome.engine}"] if outcome.engine else []),
        f"Time         {outcome.seconds:.3g} s, with any compiling that only a first run needs",
    ]
    unknown = [name for name in settings.model.units if not _is_signal(name, trial.signals)]
    data: dict[str, Any] = {
        "parameters": trial.theta,
        "signals": trial.signals,
        "robustness": outcome.robustness,
        "satisfied": outcome.passed,
        "margins": margins,
        "engine": outcome.engine or "python",
        "seconds": outcome.seconds,
        "warnings": [*map(str, trial.warnings), *noticed],
    }
    data["warnings"] += [
        f"[model] units names '{name}', which is not a signal. {hint(name, trial.signals)}"
        for name in unknown
    ]
    terminal.show(data, "\n".join(lines), as_json)


def _is_signal(name: str, signals: Collection[str]) -> bool:
    return name == "time" or name in signals or f"{name}[0]" in signals
