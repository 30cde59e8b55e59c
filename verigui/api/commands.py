"""The commands that work on campaign files and results, as Python functions."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from verigui.api.arguments import Columns, PathName, ScopeName, TimeUnit, is_spec_file, path_of
from verigui.api.autosave import autosaving
from verigui.api.columns import TABLE_NAME, as_table, columns_of
from verigui.api.result import Result
from verigui.campaign import rescore as rescoring
from verigui.campaign.auditing import run_to_end
from verigui.campaign.diff import Diff
from verigui.campaign.loop import Campaign
from verigui.campaign.manual import exchange
from verigui.campaign.manual.rows import Clock
from verigui.campaign.results import read_results
from verigui.campaign.settings.files import campaign_path, read_campaign, read_table
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.warnings import warnings_on_ranges
from verigui.errors import InputError, ModelError
from verigui.report import write_diff
from verigui.simulators.standalone import StandaloneModel
from verigui_stl.files.text import TextError, read_spec_text


def run(
    campaign: PathName,
    out: PathName | None = None,
    overwrite: bool = False,
    *,
    start_from: PathName | Columns | None = None,
    **keys: Any,
) -> Result:
    """Run a campaign file or an example, as ``verigui run`` does.

    Parameters
    ----------
    campaign : str or path
        A ``.toml`` file, or the name of an example.
    out, overwrite
        As for `verify`. With no `out`, no file is written.
    start_from : path, DataFrame or dict of columns, optional
        Earlier runs to import as the starting set. They are refused if they are not the model's.
    **keys
        Keys that take the place of the file's, named as for `verify`: ``budget``, ``seed``,
        ``aim``, ``target``, ``workers``, ``acceptance`` and so on.

    Returns
    -------
    Result

    Examples
    --------
    >>> import verigui
    >>> verigui.run("mrac", budget=20).answers.runs
    20
    """
    path = _campaign_file(campaign)
    settings = read_campaign(path).overridden(**keys)
    for warning in warnings_on_ranges(read_table(path)["parameters"]):
        warnings.warn(str(warning), stacklevel=2)
    results = None if out is None else path_of(out)
    with (
        Campaign.create(settings, results, overwrite, source=path) as writer,
        autosaving(writer, "resume", needs_function=False),
    ):
        if start_from is not None:
            _take(writer, start_from, numbered=False)
        run_to_end(writer)
    return Result(writer.snapshot)


def load_model(campaign: PathName) -> StandaloneModel:
    """The ``[model]`` of a campaign file or an example, of any kind, as a function.

    It runs in this process. Its files are read now, so load it again after editing them.

    Parameters
    ----------
    campaign : str or path

    Returns
    -------
    callable
        ``simulate(theta, rng)`` returns what the model gives: a trace, or its margins. Fixed
        parameters may be left out of `theta`. Its attribute ``engine`` says how it is run.

    Examples
    --------
    >>> import numpy as np, verigui
    >>> simulate = verigui.load_model("mrac")
    >>> "time" in simulate({"theta1": 1.0, "theta2": 2.0}, np.random.default_rng(0))
    True
    """
    settings = read_campaign(_campaign_file(campaign))
    if settings.model.kind == "external":
        raise ModelError(f"{campaign} has no [model] to load", code="no-model")
    return StandaloneModel(settings.job(), settings.space().fixed)


def rescore(
    results: PathName | Result,
    spec: PathName | None = None,
    out: PathName | None = None,
    *,
    formula: str | None = None,
    hold_last: bool | None = None,
    target: float | None = None,
    confidence: float | None = None,
    targets: Mapping[str, float] | None = None,
    scope: ScopeName | None = None,
    acceptance: Mapping[str, float] | None = None,
    overwrite: bool = False,
) -> Result:
    """Judge the same runs by another requirement or target, with no new simulation.

    With nothing to change, it gives the answer of this version's method. The `results` stay as
    they are, and their audits are not carried over.

    Parameters
    ----------
    results : str, path or Result
    spec : str or path, optional
        The new requirement, as for `verify`. It needs the runs' stored traces.
    out, overwrite, formula, hold_last, target, confidence, targets, scope, acceptance
        As for `verify`. What is left out stays as it was.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np, verigui
    >>> gain = np.linspace(0, 1, 40)
    >>> result = verigui.fit(gain, gain - 0.2, {"gain": (0, 1)})
    >>> verigui.rescore(result, target=0.99).answers.target
    0.99
    """
    text, file = spec, None
    if spec is not None and is_spec_file(spec):
        try:
            text = read_spec_text(file := Path(spec))
        except TextError as error:
            raise InputError(str(error)) from None
    if not (text is None or isinstance(text, str)):
        raise InputError(f"spec should be a requirement or its file, not {spec!r:.80}")
    return Result(
        rescoring.rescore(
            _read(results),
            text,
            formula,
            None if out is None else path_of(out),
            overwrite,
            hold_last=hold_last if text is None else bool(hold_last),
            target=target,
            confidence=confidence,
            targets=targets,
            scope=scope,
            acceptance=acceptance,
            spec_file=file,
        )
    )


def diff(
    old: PathName | Result, new: PathName | Result, out: PathName | None = None
) -> dict[str, Any]:
    """Compare two campaigns: the region gained and lost, and the settings that changed.

    Parameters
    ----------
    old, new : str, path or Result
        Results on the same parameters.
    out : path, optional
        A ``.html`` or ``.pdf`` report, or a ``.json`` export.

    Returns
    -------
    dict
        What ``verigui diff --json`` prints.

    Examples
    --------
    >>> import numpy as np, verigui
    >>> gain = np.linspace(0, 1, 40)
    >>> old, new = (verigui.fit(gain, gain - limit, {"gain": (0, 1)}) for limit in (0.2, 0.5))
    >>> round(verigui.diff(old, new)["lost_fraction"], 1)
    0.3
    """
    found = Diff(_read(old), _read(new))
    summary = found.summary()
    if out is not None:
        write_diff(found, path_of(out, "a report"))
    return summary


def ask(
    results: PathName | Result,
    out: PathName | None = None,
    *,
    budget: int | None = None,
    audit: bool = False,
    runs: int | None = None,
) -> dict[str, list[Any]]:
    """List the runs to make next, for a test rig or a batch queue.

    Parameters
    ----------
    results : str, path or Result
        Results, or a campaign file, whose results are then kept beside it.
    out : path, optional
        A ``.csv`` file to list them in too.
    budget : int, optional
        A new number of runs in all.
    audit : bool
        List the runs of an audit instead.
    runs : int, optional
        With `audit`, its number of runs in all.

    Returns
    -------
    dict of lists
        The columns ``run``, each parameter and ``seed``, and then blank ones for the results. They
        are empty once the campaign, or the audit, is finished.

    Examples
    --------
    >>> import numpy as np, verigui
    >>> gain = np.linspace(0, 1, 40)
    >>> result = verigui.fit(gain, gain - 0.2, {"gain": (0, 1)})
    >>> listed = verigui.ask(result, budget=45)
    >>> listed["robustness"] = [x - 0.2 for x in listed["gain"]]
    >>> verigui.tell(result, listed).answers.runs
    45
    """
    if (budget if audit else runs) is not None:
        raise InputError("runs goes with audit=True, and budget without it")
    with _opened(results) as writer:
        if budget is not None:
            writer.extend(budget)
        if out is None:
            table = exchange.points_table(writer, audit, runs)
        else:
            table = exchange.write_points(writer, path_of(out, "a .csv file"), audit, runs)
    if isinstance(results, Result) and writer.snapshot.path is None:
        results._asked = writer.snapshot
    return table


def tell(
    results: PathName | Result,
    done: PathName | Columns,
    *,
    correct: bool = False,
    skip: bool = False,
    time: str | None = None,
    time_unit: TimeUnit | None = None,
) -> Result:
    """Add the results of runs that were made elsewhere: all of them or, on an error, none.

    Parameters
    ----------
    results : str, path or Result
        As for `ask`. A `Result` stays as it is: go on with the one that is returned.
    done : path, DataFrame or dict of columns
        The table that `ask` gave, filled in, or any other runs. Columns are matched by name. None
        and NaN are blanks, so give a run that failed some text in a column ``error``.
    correct : bool
        Let numbered rows replace results that were told before.
    skip : bool
        Pass over the listed runs that still have no result.
    time, time_unit : str, optional
        The column of the time, and its unit, in any trace files that the table names.

    Returns
    -------
    Result

    Examples
    --------
    >>> import verigui
    >>> result = verigui.fit([0.2, 0.8], [0.3, -0.3], {"load": (0, 1)})
    >>> verigui.tell(result, {"robustness": [0.1], "load": [0.4]}).passed.tolist()
    [True, False, True]
    """
    with _opened(results) as writer:
        _take(writer, done, correct=correct, skip=skip, clock=Clock(time, time_unit))
    return Result(writer.snapshot)


def _take(writer: Campaign, done: Any, **options: Any) -> None:
    if (columns := columns_of(done)) is None:
        told = exchange.tell_file(writer, path_of(done, "a table of runs"), **options)
    else:
        told = exchange.tell_file(writer, TABLE_NAME, table=as_table(columns), **options)
    if told.blank and not options.get("skip"):
        warnings.warn(
            f"{told.blank} of the rows have no result, and were left out. If a run failed, say so "
            "in a column named error.",
            stacklevel=3,
        )


def _campaign_file(campaign: PathName) -> Path:
    path_of(campaign, "a campaign file, or the name of an example,")
    return campaign_path(campaign if isinstance(campaign, str) else Path(campaign))


def _read(results: PathName | Result) -> Snapshot:
    return results._current if isinstance(results, Result) else read_results(path_of(results))


def _opened(results: PathName | Result) -> Campaign:
    if isinstance(results, Result):
        return Campaign.open(results._asked or results._snapshot)
    return exchange.open_by_hand(path_of(results))
