"""Following each surprise to its end: is it noise, a wide feature of the margin, or a ridge?

A surprise is a run that is far worse than its neighbours, and than the Gaussian process predicts
without it. Unless repeats show that it was bad luck, it begins a `Ridge`. The runs in a ridge are
set aside, so that the Gaussian process models only the smooth part of the margin. A ridge that
turns out to be wide is dropped, and its runs are given back.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from verigui.verifier.gp.regression import State
from verigui.verifier.gp.ridges.ridge import Ridge, Shortfalls
from verigui.verifier.space import Array, Mask
from verigui.verifier.surrogates.family import Sample
from verigui.verifier.surrogates.labels import Label
from verigui.verifier.surrogates.margin_model import MarginModel
from verigui.verifier.surrogates.points import LeftOut
from verigui.verifier.surrogates.surprises import Surprises, runs_at, worse_than_neighbours

Smooth = Callable[[Mask, State, bool], MarginModel]
"""Fits the margin without some runs, from a state that it keeps or, if told to, learns from."""

RIDGE = "ridge"

_MOST_RIDGES = 3
_DEVIATIONS = (4.5, 2.5)  # of a run's error: the least dip in the worst run, and in its repeats
_REPRODUCED = 0.25  # of the worst run's dip: the least that each repeat must show
_FALSE_ALARMS = 0.02  # the expected number of outliers that are taken for features of the model
_LEAST_ERROR = 0.03  # of the typical margin, since a fit with no noise is too sure at a kink
_DEEPEST = 3.0  # times the greatest margin; below that, a run is known only to be very low


class _Dips(NamedTuple):
    """Whether the worst run at a point has a dip that no ridge explains, and each repeat too."""

    is_deep: bool
    is_reproduced: bool


def follow(
    sample: Sample,
    otherwise_passed: Mask,
    tested: Mask,
    known: Surprises,
    smooth: Smooth,
    last: State,
) -> tuple[Surprises, State]:
    """What is `known` given the new runs, and the state from which to fit the smooth part.

    New surprises are sought among the `tested` runs.
    """
    cube, aside = sample.cube, known.covered(sample.cube)
    values = np.where(aside, np.nan, sample.values)
    runs = worse_than_neighbours(cube, values, sample.geometry, otherwise_passed, tested)
    candidates = [tuple(cube[run].tolist()) for run in runs]
    candidates = [p for p in dict.fromkeys([*known.open, *candidates]) if p not in known.settled]
    if not (candidates or known.ridges):
        return known, last
    aside = np.logical_or.reduce([aside, *(runs_at(cube, point) for point in candidates)])
    # Earlier fits may have explained a surprise away, so a test of all the runs starts afresh.
    afresh = not last or bool(runs and tested.all())
    if known.ridges and not afresh:  # new runs may lie in a ridge, and would mislead the fit
        aside[max(ridge.runs for ridge in known.ridges) :] = True
    model = smooth(aside, {} if afresh else last, afresh)
    seen = _shortfalls(model, cube)
    found = Surprises(settled=known.settled)
    for ridge in known.ridges:
        found = _with_ridge(found, ridge, seen)
    may_be_noise = {
        point: runs_at(cube, point).sum() == 1 or not dips.is_reproduced
        for point in candidates
        if (dips := _dips_at(seen, point, found)).is_deep
    }
    outliers = len(found.settled) + sum(may_be_noise.values())
    for point, is_outlier in may_be_noise.items():
        count, repeats = len(found.ridges), runs_at(cube, point).sum() - 1
        must_wait = count >= _MOST_RIDGES or repeats < _repeats_needed(
            outliers - is_outlier, len(cube)
        )
        if must_wait and _dips_at(seen, point, found).is_reproduced:
            found = replace(found, open=(*found.open, point))
            continue
        found = _with_ridge(found, Ridge.through(np.array(point), sample.geometry), seen)
        if len(found.ridges) > count and (afresh or point in known.open):
            last = model.state if afresh else {}  # the last fit was misled by this point
    return found, last


def _with_ridge(found: Surprises, ridge: Ridge, seen: Shortfalls) -> Surprises:
    """Add this ridge, updated with what the others leave, unless the runs speak against it."""
    point = tuple(ridge.anchor.tolist())
    is_deep, is_reproduced = _dips_at(seen, point, found)
    if not is_deep:
        return found
    if is_reproduced:
        is_known = np.isfinite(seen.least) | np.isfinite(seen.most)
        free, count = is_known & ~found.covered(seen.cube), len(seen.cube)
        depth = float(seen.least[runs_at(seen.cube, point)].max())
        ridge = ridge.updated(seen.part(free), (np.arange(count) >= ridge.runs)[free], depth)
        ridge = replace(
            ridge, negligible=float(np.quantile(seen.error[is_known], 0.25)), runs=count
        )
        if not ridge.is_wide:
            return replace(found, ridges=(*found.ridges, ridge))
    return replace(found, settled=(*found.settled, point))


def _dips_at(seen: Shortfalls, point: tuple[float, ...], found: Surprises) -> _Dips:
    there = runs_at(seen.cube, point) & np.isfinite(seen.least)
    if not there.any() or found.covered(np.array([point]))[0]:
        return _Dips(False, False)
    (worst, *others), error = np.sort(seen.least[there])[::-1], seen.error[there].min()
    is_deep = worst > _DEVIATIONS[0] * error
    least = max(_DEVIATIONS[1] * error, _REPRODUCED * worst)
    passes = np.count_nonzero(runs_at(seen.cube, point) & np.isfinite(seen.most) & ~there)
    repeats = others + [0.0] * passes
    return _Dips(bool(is_deep), bool(is_deep and min(repeats or [worst]) > least))


def _repeats_needed(outliers: int, runs: int) -> int:
    """How many repeats must show a dip, if there have been so many other `outliers`.

    With k of those, r repeats would confirm about k (k / runs)^r of them by chance.
    """
    if not outliers:
        return 0
    return int(np.ceil(np.log(_FALSE_ALARMS / outliers) / np.log(min(outliers / runs, 0.5))))


def _shortfalls(model: MarginModel, cube: Array) -> Shortfalls:
    """Each run against its prediction by a smooth `model`, from the other runs."""
    regression, values, runs = model.margin.regression, model.values, LeftOut(cube)
    seen, marginal = regression.observations, runs.marginal(model.margin)
    levels = np.abs(marginal.mean[marginal.mean > np.median(marginal.mean.clip(max=0))])
    typical, greatest = np.quantile(levels, [0.75, 1]) if len(levels) else (1.0, 1.0)
    floor, cap = regression.latent.limits
    if seen.kind == "signs":
        latent, floor, cap = np.where(model.passed, 1.0, -1.0), 0.0, 0.0
    else:
        latent = regression.warp(np.nan_to_num(values).clip(-1e30, 1e30))
        floor, cap = max(floor, -_DEEPEST * greatest), min(cap, _DEEPEST * greatest)
    low = np.where(latent <= floor, -np.inf, np.minimum(latent, cap))
    high = np.where(latent >= cap, np.inf, np.maximum(latent, floor))
    # A run says nothing of a dip if it passed vacuously, or lies where the margin is very low.
    sound, _ = model.label_chances(runs)
    is_mute = np.isnan(values) | (model.labels == Label.VACUOUS_PASS) | (sound < 0.8)
    is_mute |= marginal.mean < floor
    low, high = np.where(is_mute, -np.inf, low), np.where(is_mute, np.inf, high)
    variance = marginal.variance + marginal.noise_std**2 + (_LEAST_ERROR * typical) ** 2
    return Shortfalls(cube, marginal.mean - high, marginal.mean - low, np.sqrt(variance))
