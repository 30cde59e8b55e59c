"""Which pieces share a model.

The least of several margins is kinked, and hides whichever is in the larger units. So each conjunct
gets a model of its own, and is split further where cross-validation shows a gain. Conjuncts that
never come near failing (remote ones) share one model, so that a long table costs little more than a
short one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, product
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from verigui.verifier.gp.learning import plain_fit
from verigui.verifier.gp.linalg import cholesky, invert_lower
from verigui.verifier.gp.observations import Observations
from verigui.verifier.gp.propagation import Problem
from verigui.verifier.margins import Columns, Margins
from verigui.verifier.space import Array
from verigui.verifier.space.geometry import Geometry
from verigui.verifier.surrogates.labels import typical_size

_REMOTE = 1 / 3  # of its median margin, below which a remote conjunct has never fallen
_MOST_MODELS = 6  # no conjunct is split beyond this, which bounds the time that a fit takes
_FEWEST_RUNS = 30  # for a split
_FEWEST_DECIDED = 3  # runs in which each part of a split must have the lesser margin
_MOST_RUNS = 250  # on which splits are compared
_MINOR = 0.1  # of the violations: a conjunct that causes fewer is not split
_GAIN = 4.0  # in leave-one-out log density, that a split must bring
# Splits gain most and cost least with few runs and one conjunct, so they need only do no harm then.
_FEW_RUNS, _MAIN, _EARLY_GAIN = 200, 0.75, -2.0
_BACKGROUND = 0.02  # a density added everywhere, so that no one run decides
_STRETCHES = (0.6, 1.2, 2.5)  # of the length scales
_NOISES = (0.004, 0.02, 0.1, 0.4)  # of the amplitude


class Split(NamedTuple):
    """A partition of one conjunct, and its gain in penalised log density over a single model."""

    groups: list[Columns]
    gain: float


def group(
    cube: Array, margins: Margins, geometry: Geometry, kept: Sequence[Columns]
) -> list[Columns]:
    """A partition of the pieces. A conjunct that the `kept` groups make up stays split as it is."""
    conjuncts = margins.conjuncts(margins.columns())
    remote = [columns for columns in conjuncts if is_remote(margins, columns)]
    near = [columns for columns in conjuncts if columns not in remote]
    chosen, options = {columns: Split([columns], 0.0) for columns in near}, []
    for columns, blame in zip(near, _blame(margins, near), strict=True):
        parts = [part for part in kept if part and set(part) <= set(columns)]
        if sum(map(len, parts)) == len(columns):
            chosen[columns] = Split(parts, 0.0)
        elif blame >= _MINOR:
            gain = _EARLY_GAIN if blame > _MAIN and len(cube) < _FEW_RUNS else _GAIN
            splits = _Splitter(cube, margins, geometry, columns, gain).splits()
            options += [(columns, split) for split in splits]

    def gain_for_each_model(option: tuple[Columns, Split]) -> float:
        old, new = chosen[option[0]], option[1]
        more = len(new.groups) - len(old.groups)
        fits = 0 < more <= _MOST_MODELS - sum(len(split.groups) for split in chosen.values())
        return (new.gain - old.gain) / more if fits else 0.0

    while options and gain_for_each_model(best := max(options, key=gain_for_each_model)) > 0:
        chosen[best[0]] = best[1]
    shared = [sum(remote, ())] if remote else []
    return shared + [part for split in chosen.values() for part in split.groups]


def _blame(margins: Margins, conjuncts: list[Columns]) -> Array:
    """Each conjunct's share of the violations. One that it shares with k − 1 others counts 1/k²."""
    rows = margins.has_result & ~margins.failed
    fails = np.array([~margins.all_pass(each)[rows] for each in conjuncts], dtype=float, ndmin=2)
    blame = (fails / np.maximum(fails.sum(axis=0), 1) ** 2).sum(axis=1)[: len(conjuncts)]
    return blame / (blame.sum() or 1.0)


def is_remote(margins: Margins, columns: Columns) -> bool:
    """Whether these pieces have never come near failing, in the runs that gave margins."""
    values = margins.least(columns)[margins.has_result & ~margins.failed]
    finite = values[values < np.inf]
    return not len(finite) or bool(finite.min() > max(_REMOTE * np.median(finite), 0))


def least_relative(margins: Margins, columns: Columns) -> Array:
    """The least of the conjuncts' margins, each as a multiple of its typical size.

    One that never varies says nothing about where the others are small, and is left out.
    """
    values = [margins.least(conjunct) for conjunct in margins.conjuncts(columns)]
    varying = [each for each in values if len(np.unique(each[each > -np.inf])) > 1]
    return np.min([each / typical_size(each) for each in varying or values], axis=0)


class _Splitter:
    """Splits a conjunct by side, and each part once by time, where that predicts it better."""

    def __init__(
        self, cube: Array, margins: Margins, geometry: Geometry, columns: Columns, gain: float
    ) -> None:
        self._margins, self._columns, self._geometry = margins, columns, geometry
        least = margins.least(columns)
        usable = np.flatnonzero(np.isfinite(least))
        self._rows = usable[:: -(-len(usable) // _MOST_RUNS) or 1]
        self._cube, self._size = cube[self._rows], typical_size(least)
        self._gain = gain
        self._predictions: dict[Columns, tuple[Array, float]] = {}

    def splits(self) -> Iterator[Split]:
        whole, sides = [self._columns], self._margins.grouped(self._columns, "side")
        starts = [whole, sides] if len(sides) == 2 and self._both_decide(*sides) else [whole]
        if len(self._rows) < _FEWEST_RUNS or (len(starts) == 1 and not self._cuts(self._columns)):
            return
        self._smoothers = Smoothers(self._cube, self._values(self._columns), self._geometry)
        for start in starts:
            # The sides of a band move against each other, so the density understates their gain.
            unsplit = self._cost(whole) + max(self._gain, 0) * (len(start) - 1)
            for parts in product(*([[parent], *self._best_cut(parent, start)] for parent in start)):
                groups = sorted(chain(*parts))
                yield Split(groups, unsplit - self._cost(groups))

    def _best_cut(self, parent: Columns, groups: list[Columns]) -> list[list[Columns]]:
        """The best way to cut one of the groups in time, if there is any."""
        others = [each for each in groups if each != parent]
        return sorted(self._cuts(parent), key=lambda cut: self._cost(others + cut))[:1]

    def _cuts(self, columns: Columns) -> list[list[Columns]]:
        stretches = self._margins.grouped(columns, "stretch")
        cuts = [
            [tuple(sorted(sum(part, ()))) for part in (stretches[:count], stretches[count:])]
            for count in range(1, len(stretches))
        ]
        return [cut for cut in cuts if self._both_decide(*cut)]

    def _both_decide(self, first: Columns, second: Columns) -> bool:
        a, b = (self._margins.least(part)[self._rows] for part in (first, second))
        return bool(min((a < b).sum(), (b < a).sum()) >= _FEWEST_DECIDED)

    def _values(self, columns: Columns) -> Array:
        """The margins, compressed far from the limit, where errors matter less."""
        values = np.arcsinh(self._margins.least(columns)[self._rows] / self._size)
        return np.minimum(values, values[np.isfinite(values)].max(initial=0))

    def _cost(self, groups: list[Columns]) -> float:
        """Minus the leave-one-out log density of the least margin, plus a penalty for each model.

        Each part's errors are taken as logistic.
        """
        truth = self._values(self._columns)
        for part in groups:
            if part not in self._predictions:
                values = self._values(part)
                weights = 1 / np.cosh(truth) ** 2 / np.cosh(values - truth) ** 2
                means = self._smoothers.left_out(values, weights)
                scale = np.average(np.abs(values - means), weights=weights) / np.log(4)
                self._predictions[part] = means, max(float(scale), 1e-6)
        means, scales = map(np.array, zip(*(self._predictions[g] for g in groups), strict=True))
        errors = np.clip((truth - means) / scales[:, None], -40, 40)
        density = (expit(errors) / scales[:, None]).sum(axis=0) * expit(-errors).prod(axis=0)
        return float(
            self._gain * len(groups) - np.log(density + _BACKGROUND) @ np.cosh(truth) ** -2
        )


class Smoothers:
    """Quick leave-one-out predictions of many functions at the same points.

    They come from a few Gaussian processes, whose length scales have the ratios that suit `values`.
    """

    def __init__(self, cube: Array, values: Array, geometry: Geometry) -> None:
        problem = Problem(Observations(cube, values, values, "continuous"), geometry)
        kernel, matrices = plain_fit(problem).model.kernel, []
        for stretch in _STRETCHES:
            stretched = replace(kernel, scales=tuple(stretch * scale for scale in kernel.scales))
            placed = stretched.place(cube)
            covariance = stretched.between(placed, placed) / kernel.amplitude.level**2
            for noise in _NOISES:
                root = invert_lower(cholesky(covariance, noise**2))
                precision = root.T @ root
                matrices.append(precision / precision.diagonal()[:, None])
        self._to_errors = np.array(matrices)

    def left_out(self, values: Array, weights: Array) -> Array:
        """Each value predicted from the others, by the process with the least weighted error."""
        errors = self._to_errors @ (values - values.mean())
        return values - errors[(np.abs(errors) @ weights).argmin()]
