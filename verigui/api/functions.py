"""Running, continuing, auditing and loading campaigns from Python."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path

from verigui.api.arguments import (
    AimName,
    Failures,
    Noise,
    Parameters,
    PathName,
    ScopeName,
    StrategyName,
    SurrogateName,
    model_table,
    parameter_table,
    path_of,
    requirement_table,
)
from verigui.api.autosave import autosaving
from verigui.api.result import Result, snapshot_of
from verigui.campaign.auditing import run_audit, run_to_end
from verigui.campaign.loop import Campaign
from verigui.campaign.results import read_results
from verigui.campaign.settings.schema import given, settings_from
from verigui.campaign.warnings import warnings_on_ranges
from verigui.errors import InputError
from verigui.simulators.job import Model


def verify(
    simulate: Model,
    parameters: Parameters,
    requirement: PathName | None = None,
    *,
    budget: int = 450,
    initial: int | None = None,
    batch: int | None = None,
    strategy: StrategyName | None = None,
    surrogate: SurrogateName | None = None,
    target: float = 0.9,
    confidence: float = 0.95,
    seed: int = 0,
    workers: int = 1,
    timeout: float | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
    name: str | None = None,
    formula: str | None = None,
    hold_last: bool = False,
    units: Mapping[str, str] | None = None,
    aim: AimName | None = None,
    noise: Noise | None = None,
    stop_undecided: float | None = None,
    failures: Failures | None = None,
    scheduler: str | None = None,
    traces: bool = True,
    targets: Mapping[str, float] | None = None,
    scope: ScopeName | None = None,
    stop_violations: int | None = None,
    asynchronous: bool = False,
    title: str | None = None,
    revision: str | int | None = None,
    notes: str | None = None,
    acceptance: Mapping[str, float] | None = None,
    constraints: Sequence[str] | None = None,
    correlations: Sequence[tuple[str, str, float]] | None = None,
    minimize: str | None = None,
    after: PathName | Result | None = None,
) -> Result:
    """Map the probability that a model satisfies its requirement across a box of parameters.

    Parameters
    ----------
    simulate : callable
        ``simulate(theta, rng)`` makes one run at the parameter values in the dict `theta`, drawing
        all its randomness from the NumPy generator `rng`. It returns a trace,
        ``{"time": ..., "x": ...}``, or with no `requirement` the robustness itself or
        named margins, ``{"overshoot": 0.2, "effort": 3.0}``.
    parameters : dict
        Each name's ``(min, max)``, ``(min, max, points)``, or a dict with the keys of a campaign
        file: ``unit``, ``log``, ``integer``, ``choices``, ``value``, ``role``, ``distribution``
        and so on. A distribution may be a frozen one of `scipy.stats`.
    requirement : str or path, optional
        The spec, in signal temporal logic, or its file or table: a path, or a name that ends in
        ``.stl``, ``.csv`` or ``.xlsx``.
    constraints : list of str, optional
        Conditions on the parameters, such as ``"t1 < t2"``. A point that breaks one cannot occur:
        the model is never run there, and the point gets no verdict.
    correlations : list of (name, name, float), optional
        Correlations between the parameters' normal scores (a Gaussian copula).
    minimize : str, optional
        An expression of design parameters and of numbers that the model returns. The best design
        is then the verified one for which its mean is least.
    budget, initial, batch : int
        Runs in all, before the first fit, and between fits. The last two follow the aim: for a
        map they are 50, or half of a smaller budget, and 10.
    aim : {"map", "region", "probability", "falsify"}, optional
        What the runs are spent on: an accurate map, the largest verified region, the overall
        probability of failure, or finding violations.
    strategy : {"lookahead", "cdf-variance", "pdf-mean", "pdf-variance", "random"}, optional
        How the runs are chosen. The first is the default, and the others are the paper's.
    surrogate : {"adaptive", "paper"}, optional
        The statistical model of the runs. The first is the default.
    target, confidence : float
        A point is verified if its p_sat is at least `target`, with this confidence.
    targets : dict, optional
        Further targets for single requirements, by name, which a verified point also meets.
    scope : {"point", "region"}, optional
        Whether the confidence holds for each verified point alone, or for all of them at once.
    acceptance : dict, optional
        Criteria that must all be met: ``verified`` (the least share), ``violations`` (the most
        runs), ``failure_probability`` (the most for its upper bound), ``design=True``, and
        ``audit=True``, which also makes the audit. The outcome is in ``answers.acceptance``.
    after : str, path or Result, optional
        The results of the revision before. The campaign begins by making their counterexamples and
        most telling runs again, with their seeds, for `diff` to compare. None of their margins
        enters the fit.
    stop_violations : int, optional
        Choose no more runs once this many have violated.
    seed : int
        Fixes the points and the runs, whatever the number of workers.
    workers : int
        The number of simulations that run at once.
    asynchronous : bool
        Give a worker a new point as soon as it is free. The points then depend on timing.
    timeout : float, optional
        Seconds for one run. With one worker and no timeout the model runs in this process, where
        a debugger works; otherwise it runs in workers, where a crash or a hang is a failed run.
    out : path, optional
        A ``.vgr`` file, in which each run is saved as it finishes. Without one, a campaign that
        is interrupted saves its runs as ``interrupted-DATE-TIME.vgr`` in the working folder.
    overwrite : bool
        Whether `out` may replace an existing file.
    name, title, revision, notes : str, optional
        What reports say about the campaign.
    formula, hold_last, units, noise, stop_undecided, failures, scheduler, traces
        As the keys of the same names in a campaign file.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If an argument cannot be used. The message names its key in a campaign file.
    ModelError
        If the model fails on all of its first runs.

    Examples
    --------
    >>> import verigui
    >>> def simulate(theta, rng):
    ...     return 1 - theta["load"] + 0.01 * rng.standard_normal()
    >>> result = verigui.verify(simulate, {"load": (0, 2)}, budget=30)
    >>> result.predict([[0.5], [1.5]]).verified.tolist()
    [True, False]
    """
    _check_function(simulate)
    table = given(
        **given(name=name, title=title, revision=revision, notes=notes, acceptance=acceptance),
        model=model_table(simulate) | given(units=units),
        parameters=parameter_table(parameters),
        envelope=given(constraints=constraints, correlations=correlations),
        requirement=requirement_table(requirement, formula, hold_last),
        sampling=given(budget=budget, initial=initial, batch=batch, seed=seed, aim=aim)
        | given(strategy=strategy, surrogate=surrogate, noise=noise)
        | given(stop_undecided=stop_undecided, stop_violations=stop_violations),
        verdict=given(target=target, confidence=confidence, failures=failures)
        | given(targets=targets, scope=scope, minimize=minimize),
        run=given(workers=workers, timeout=timeout, scheduler=scheduler, traces=traces)
        | given(asynchronous=asynchronous),
    )
    settings = settings_from(table, Path())
    for warning in warnings_on_ranges(parameters):
        warnings.warn(str(warning), stacklevel=2)
    path = None if out is None else path_of(out)
    old = None if after is None else snapshot_of(after)
    with (
        Campaign.create(
            settings, path, overwrite, model=simulate, isolate=False, after=old
        ) as campaign,
        autosaving(campaign, "resume"),
    ):
        run_to_end(campaign)
    return Result(campaign.snapshot)


def load(path: PathName) -> Result:
    """Read a ``.vgr`` results file. This never runs the model's code.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Result

    Examples
    --------
    >>> import verigui
    >>> verigui.fit([0.2, 0.8], [0.3, -0.3], {"load": (0, 1)}).save("two.vgr", overwrite=True)
    >>> verigui.load("two.vgr").passed.tolist()
    [True, False]
    """
    return Result(read_results(path_of(path)))


def resume(
    path: PathName | Result, simulate: Model | None = None, *, budget: int | None = None
) -> Result:
    """Continue the campaign of a results file or a `Result`, or extend it to a larger `budget`.

    Parameters
    ----------
    path : str, path or Result
        A `Result` stays as it is: the new runs go to its file, if it has one, and to the `Result`
        returned.
    simulate : callable, optional
        By default, the model that the results name. A closure, a lambda or a script's own function
        cannot be named, and is passed again. Some stored runs are first made again, to check it.
    budget : int, optional
        The number of runs in all. Giving it lifts a rule that has stopped the campaign early.

    Returns
    -------
    Result

    Raises
    ------
    ModelError
        If it is not the model that made the runs so far.

    Examples
    --------
    >>> import verigui
    >>> def simulate(theta, rng):
    ...     return 1 - theta["load"] + 0.01 * rng.standard_normal()
    >>> result = verigui.verify(simulate, {"load": (0, 2)}, budget=30)
    >>> len(verigui.resume(result, simulate, budget=40).points)
    40
    """
    with _opened(path, simulate) as campaign, autosaving(campaign, "resume"):
        if budget is not None:
            campaign.extend(budget)
        run_to_end(campaign)
    return Result(campaign.snapshot)


def audit(
    path: PathName | Result, simulate: Model | None = None, *, runs: int | None = None
) -> Result:
    """Test the verified region with fresh runs, and keep the audit with the results.

    With ``aim="probability"`` the runs test the failure probability instead. A large audit of the
    region tests both. An audit that was cut short is finished first, whatever `runs` says.

    Parameters
    ----------
    path, simulate
        As for `resume`.
    runs : int, optional
        Up to 10 million. By default a few hundred, or up to 100,000 for a quick model.

    Returns
    -------
    Result
        The outcome is in ``answers.audit``. Its ``wrong_share_upper`` is an upper bound on the
        share of the verified region that misses the target.

    Examples
    --------
    >>> import verigui
    >>> def simulate(theta, rng):
    ...     return 1 - theta["load"] + 0.01 * rng.standard_normal()
    >>> result = verigui.verify(simulate, {"load": (0, 2)}, budget=30)
    >>> verigui.audit(result, simulate, runs=60).summary()["audit"]["outcome"]
    'passed'
    """
    with _opened(path, simulate) as campaign, autosaving(campaign, "audit"):
        deque(run_audit(campaign, runs), maxlen=0)
    return Result(campaign.snapshot)


def _opened(results: PathName | Result, simulate: Model | None) -> Campaign:
    if simulate is not None:
        _check_function(simulate)
    source = results._snapshot if isinstance(results, Result) else path_of(results)
    return Campaign.open(source, model=simulate, isolate=simulate is None)


def _check_function(simulate: Model) -> None:
    if not callable(simulate):
        raise InputError(f"simulate should be a function of (theta, rng), not {simulate!r:.80}")
