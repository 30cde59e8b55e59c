"""One step of the search: choose a margin, and then the point where it may be lowest.

A margin that has never been violated is searched where a violation is most probable (Kushner,
1964), and at times where the expected improvement on its least value is greatest (Jones, Schonlau
and Welch, 1998). Once it has been violated, only the second is used.

Margins compete by that probability, which has no unit. It is divided by the number of violations
that the same model would have expected among the runs so far. So a margin that keeps promising a
violation and gives none, as one that saturates just short of its limit does, loses its turn.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import erfcx, stdtr

from verigui.verifier.acquisition.search.candidates import minimise, near, scattered
from verigui.verifier.acquisition.search.model import Process, Scaled, scalings
from verigui.verifier.margins import Columns, Margins
from verigui.verifier.space import Array, Mask, Space
from verigui.verifier.space.geometry import embed, geometry_of, offsets

_POOL = 200  # points, scattered and again near the best runs
_MOST_RUNS = 150  # in one model
_FINALISTS = 2  # margins whose models are tuned
_FREEDOM = 3  # degrees, of the Student distribution that tempers the model's probabilities
_PATIENCE = 0.05  # expected violations, which a margin is allowed before it loses weight
_LOCAL_SHARE = 0.3
_STALLED = (0.03, 0.6)  # the least and the greatest share of runs that leave the best points
_EXPLORING = 0.4  # of those, the share that ignore the models
_RESTART_RADIUS = 0.2  # along each axis of the unit cube
_SAME = 1e-4  # the distance in the unit cube within which a run is a repeat


@dataclass(frozen=True)
class _Margin:
    """The least of some pieces of one requirement, in the runs that are modelled."""

    requirement: int
    columns: Columns
    values: Array


class Search:
    """The runs so far, with their points in the unit cube."""

    def __init__(
        self, space: Space, cube: Array, margins: Margins, rng: np.random.Generator
    ) -> None:
        self._space, self._geometry, self._rng = space, geometry_of(space), rng
        self._all, self._scored = cube, margins.has_result & ~margins.failed
        rows = _modelled_rows(margins, self._scored, rng)
        self._cube, self._margins = cube[rows], _varying_margins(margins, rows)
        self._violated = {
            index
            for index in range(len(margins.names))
            if not margins.all_pass(margins.columns(index))[self._scored].all()
        }

    def next(self, pending: Array, barred: Array) -> Array | None:
        """A point that is none of the `barred` ones, or None if there seems to be none."""
        rng, self._barred = self._rng, embed(barred, self._geometry)
        pool = scattered(self._space, _POOL, rng)
        is_restart = rng.random() < self._stalled_share()
        if self._margins and not (is_restart and rng.random() < _EXPLORING):
            point, score = self._lowest(pool, pending, is_restart)
            if score < np.inf:
                return point
        return self._farthest(pool, pending)

    def _stalled_share(self) -> float:
        """It grows with the number of runs since any margin last fell by much."""
        latest = 0
        for margin in self._margins:
            least = margin.values.min()
            close = margin.values <= least + 0.05 * abs(least)
            latest = max(latest, int(close.argmax()))
        stalled = len(self._cube) - latest
        return float(np.clip(stalled / (3 * self._space.dimension + 20), *_STALLED))

    def _farthest(self, pool: Array, pending: Array) -> Array | None:
        """The farthest from any run, of a few points. The farthest of many is always a corner."""
        space, runs = self._space, embed(np.vstack([self._all, pending]), self._geometry)
        few = space.to_unit(space.from_uniform(self._rng.random((3, space.dimension)), False))
        pools = [few if self._rng.random() < 0.7 else pool[:5], pool]
        pools += [space.to_unit(space.survey(5000))] * all(space.discrete)
        for cube in pools:
            features = embed(cube, self._geometry)
            gaps = np.where(self._is_barred(features), -1, cdist(features, runs).min(axis=1))
            if gaps.max() >= 0:
                return np.asarray(cube[gaps.argmax()])
        return None

    def _is_barred(self, features: Array) -> Mask:
        return np.asarray(cdist(features, self._barred).min(axis=1, initial=np.inf) < _SAME)

    def _is_allowed(self, cube: Array) -> Mask:
        """Not barred, and not nearest to a run with no margins, which the models cannot see."""
        features = embed(cube, self._geometry)
        allowed = ~self._is_barred(features)
        if not self._scored.all():
            allowed &= self._scored[cdist(features, embed(self._all, self._geometry)).argmin(1)]
        return allowed

    def _lowest(self, pool: Array, pending: Array, is_restart: bool) -> tuple[Array, float]:
        rng, margins = self._rng, self._margins
        open_ones = [each for each in margins if each.requirement not in self._violated]
        seeks_violation = bool(open_ones) and (not self._violated or rng.random() < 0.35)
        if seeks_violation:
            margins = open_ones
        else:
            requirements = sorted({each.requirement for each in margins})
            weights = np.array([1.0 + 2 * (each in self._violated) for each in requirements])
            chosen = rng.choice(requirements, p=weights / weights.sum())
            margins = [each for each in margins if each.requirement == chosen]
        bests = self._cube[[each.values.argmin() for each in margins]]
        pool = np.vstack([pool, near(self._space, bests, _POOL, rng)])
        floor = 0.0 if seeks_violation else min(each.values.min() for each in margins)
        finalists = self._finalists(margins, floor, pool, pending)
        is_local = not seeks_violation or rng.random() < _LOCAL_SHARE
        fits = []
        for choices, scaled in finalists:
            process = Process.tuned(self._cube, pending, self._geometry, scaled.values)
            if (better := process.likeliest(choices)) is not scaled:
                process = Process.tuned(self._cube, pending, self._geometry, better.values)
            fits.append((_promise(process, [better], pool)[0], process, better))
        _, process, scaled = max(fits, key=lambda fit: fit[0])
        fitted = process.predict(self._cube, scaled.values)[0]
        start = self._other_basin(fitted) if is_restart else int(fitted.argmin())

        def score(cube: Array) -> Array:
            mean, std = process.predict(cube, scaled.values)
            if is_local or is_restart:
                scores = -_log_improvement(fitted[start] - mean, std)
            else:
                scores = (mean - scaled.limit) / np.hypot(std, 0.5 * process.noise)
            allowed = self._is_allowed(cube)
            if is_restart:
                steps = np.abs(offsets(cube, self._cube[start], self._geometry))
                allowed &= steps.max(axis=1) <= _RESTART_RADIUS
            return np.where(allowed, scores, np.inf)

        best_runs = self._cube[[start] if is_restart else np.argsort(scaled.values)[:3]]
        pool = np.vstack([pool, near(self._space, best_runs, _POOL // 2, rng)])
        return minimise(score, self._space, pool, rng)

    def _other_basin(self, values: Array) -> int:
        """A low run that is far from any lower one, and has few runs near it.

        Such a run may lie in a basin of its own, as in multi-level single linkage.
        """
        features = embed(self._cube, self._geometry)
        gaps = cdist(features, features)
        to_lower = np.where(values < values[:, None], gaps, np.inf).min(axis=1)
        to_lower[np.isinf(to_lower)] = 0
        crowds = (gaps < to_lower[:, None] / 2).sum(axis=1)
        higher = (values > values[:, None]).mean(axis=1)
        merits = to_lower * np.sqrt(higher) / np.maximum(crowds / 5, 1)
        return int(np.argmax(merits * self._rng.uniform(0.7, 1, len(values))))

    def _finalists(
        self, margins: list[_Margin], floor: float, pool: Array, pending: Array
    ) -> list[tuple[list[Scaled], Scaled]]:
        """Margins that may fall below `floor`, drawn by their promise under an untuned model."""
        process = Process.untuned(self._cube, pending, self._geometry)
        choices = [scalings(each.values - floor) for each in margins]
        scaled = [process.likeliest(each) for each in choices]
        keys = 2 * np.log(_promise(process, scaled, pool)) + self._rng.gumbel(size=len(scaled))
        return [(choices[index], scaled[index]) for index in np.argsort(-keys)[:_FINALISTS]]


def _promise(process: Process, margins: list[Scaled], pool: Array) -> Array:
    """For each margin: the best chance of passing its limit, over the passes expected so far."""
    means, std = process.predict(pool, np.column_stack([each.values for each in margins]))
    promises = []
    for mean, each in zip(means.T, margins, strict=True):
        size = process.size(each.values)
        chance = stdtr(_FREEDOM, ((each.limit - mean) / (size * std)).max())
        past, spreads = process.forecasts(each.values)
        expected = stdtr(_FREEDOM, (each.limit - past) / (size * spreads))[3:].sum()
        promises.append(max(chance, 1e-100) / (_PATIENCE + expected))
    return np.array(promises)


def _log_improvement(gain: Array, std: Array) -> Array:
    """log E[max(N(gain, std²), 0)] up to a constant. It does not underflow."""
    z = np.clip(gain / std, -1e4, 20)
    ratio = np.sqrt(np.pi / 2) * erfcx(-z / np.sqrt(2))  # Φ(z) / φ(z)
    return np.asarray(
        np.log(np.maximum(std, gain / 20)) - z**2 / 2 + np.log1p(np.maximum(z * ratio, 1e-12 - 1))
    )


def _modelled_rows(margins: Margins, scored: Mask, rng: np.random.Generator) -> Array:
    """All the runs with margins or, of too many, the lowest for each requirement and a sample."""
    rows = np.flatnonzero(scored)
    if len(rows) <= _MOST_RUNS:
        return rows
    least = [margins.least(columns)[rows] for columns in margins.requirements(margins.columns())]
    ranks = np.argsort(np.argsort(least)).min(axis=0)
    is_kept = ranks.argsort().argsort() < _MOST_RUNS // 3
    is_kept[-_MOST_RUNS // 3 :] = True
    return np.sort(rows[np.argsort(rng.random(len(rows)) - is_kept)[:_MOST_RUNS]])


def _varying_margins(margins: Margins, rows: Array) -> list[_Margin]:
    """Each side of each conjunct, whole and by stretches of time, unless it is constant."""
    found = []
    for side in margins.grouped(margins.columns(), "requirement", "conjunct", "side"):
        for columns in dict.fromkeys([side, *((column,) for column in side)]):
            values = margins.least(columns)[rows]
            finite = values[np.isfinite(values)]
            if not len(finite):
                continue
            room = np.ptp(finite) or abs(finite[0]) or 1.0
            values = values.clip(min(finite.min(), 0) - room / 2, finite.max() + room / 2)
            if np.ptp(values) > 1e-9 * np.abs(values).max():
                found.append(_Margin(margins.pieces[side[0]].requirement, columns, values))
    return found
