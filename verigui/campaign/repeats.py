"""Whether stored runs came from the model at hand, judged by making some of them again.

A model that repeats its runs is compared exactly. Any other is compared by permutation tests: if
it is the same model, a stored result is just one more among the repeats at its point. That holds
whatever the noise is like, so an honest model is refused with a chance of about `_RISK` at most.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from threading import Event

import numpy as np

from verigui.campaign.runs import RandomStream, Run
from verigui.simulators.execution.runners import Runner
from verigui.simulators.job import Outcome, Task
from verigui.verifier.space import Array, Space

_FEW, _FEW_TOLD, _MORE = 5, 20, 12
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 20
_RISK, _SUSPICION = 0.001, 0.1
_SHUFFLES = 20_000
_FAR_OUT = 5  # times the usual gap between two repeats

# As shares of a margin's spread over the runs: rounding, another machine's solver, and a drift
_EXACT, _CLOSE, _SLIGHT = 1e-9, 1e-4, 0.01


class StoppedError(Exception):
    """The user stopped the replay before it had an answer."""


@dataclass(frozen=True)
class Comparison:
    """`evidence` describes the run that differed most. It is "" if all were repeated exactly.

    `gap` is its distance from its repeats, as a share of the margin's spread over the runs.
    """

    differs: bool
    simulations: int
    evidence: str = ""
    gap: float = 0.0


class Replay:
    """Makes scored `runs` again, and keeps nothing. Raises `StoppedError` when `stop` is set."""

    def __init__(self, runs: Sequence[Run], space: Space, runner: Runner, stop: Event) -> None:
        self._runs, self._space, self._runner, self._stop = runs, space, runner, stop
        layouts = {run.margins and run.margins.names for run in runs}
        self._names = (layouts.pop() or ()) if len(layouts) == 1 else ()
        self._stored = np.array([self._margins(run) for run in runs])
        self._scale = np.array([_spread(column) for column in self._stored.T])
        self._rng, self._made = np.random.default_rng(0), 0
        self._latest: dict[int, Outcome] = {}

    def every_run(self) -> Comparison:
        """Exactly, up to the first that differs. If none does, the results are this model's."""
        order = self._rng.permutation(len(self._runs)).tolist()
        with closing(self._runner.run(self._tasks(order, 0), self._stop)) as finished:
            for task, outcome in finished:
                gap = self._gap(task.number, outcome)
                if np.abs(gap).max() > _EXACT or outcome.passed != self._runs[task.number].passed:
                    return Comparison(True, self._made, self._evidence(task.number))
        self._check_not_stopped()
        return Comparison(False, self._made)

    def some_runs(self) -> Comparison:
        """A few exactly and, if that fails, more of them statistically.

        Runs are picked by their place and not by their result, which would favour lucky ones.
        """
        count = len(self._runs)
        few = _FEW_TOLD if any(run.told for run in self._runs) else _FEW
        picked = _spaced(range(count), few)
        first = self._round(picked, 0)
        if not first.any():
            return Comparison(False, self._made)
        if more := _spaced([i for i in range(count) if i not in picked], _MORE - len(picked)):
            picked, first = picked + more, np.concatenate([first, self._round(more, 0)])
        gaps = np.stack([first, self._round(picked, 1)], axis=1)
        chance, worst = self._chance(gaps), picked[int(_distances(gaps).argmax())]
        gap = float(_distances(gaps).max())
        is_far_out = gap > _FAR_OUT * np.abs(np.diff(gaps, axis=1)).mean()
        if chance > _RISK and (chance < _SUSPICION or is_far_out):
            nearby = self._nearest(worst, picked)
            enough = np.clip((8 / _RISK) ** (1 / len(nearby)), _FEWEST_ROUNDS, _MOST_ROUNDS)
            rounds = [self._round(nearby, number) for number in range(int(enough))]
            chance = self._chance(np.stack(rounds, axis=1))
        return Comparison(chance <= _RISK, self._made, self._evidence(worst), gap)

    def _nearest(self, index: int, seen: list[int]) -> list[int]:
        """A change may touch only a part of the space. Runs that were not seen yet test that."""
        cube = self._space.to_cube(np.array([run.point for run in self._runs]))
        order = np.argsort(np.linalg.norm(cube - cube[index], axis=1)).tolist()
        return sorted(order, key=seen.__contains__)[:_MORE]

    def _round(self, picked: list[int], number: int) -> Array:
        """Each run's gaps, (n, k). The order is new each time, in case the model keeps state."""
        tasks = self._tasks(self._rng.permutation(picked).tolist(), number)
        gaps = {t.number: self._gap(t.number, o) for t, o in self._runner.run(tasks, self._stop)}
        self._check_not_stopped()
        found = np.array([gaps[index] for index in picked])
        return np.where(np.abs(found) > _CLOSE, found, 0.0)

    def _tasks(self, indices: list[int], number: int) -> list[Task]:
        """A told run's seed is a guess, which is right for an export of ours. It is tried once."""
        runs = [self._runs[index] for index in indices]
        fresh = (RandomStream.REPLAY.value, number)
        return [
            Task(i, self._space.theta(r.point), (*r.seed, *fresh) if r.told and number else r.seed)
            for i, r in zip(indices, runs, strict=True)
        ]

    def _gap(self, index: int, outcome: Outcome) -> Array:
        """New margins less the stored ones, in spreads. No result counts as far below."""
        self._made, self._latest[index] = self._made + 1, outcome
        new, old = self._margins(outcome), self._stored[index]
        with np.errstate(invalid="ignore", over="ignore"):
            gap = np.where(new == old, 0.0, (new - old) / self._scale)
        return np.clip(np.nan_to_num(gap, nan=-1e3), -1e3, 1e3)

    def _margins(self, result: Run | Outcome) -> Array:
        named = result.margins.by_requirement() if result.margins else {}
        return np.array([named.get(name, np.nan) for name in self._names] or [result.robustness])

    def _chance(self, gaps: Array) -> float:
        """The p-value of the stored results among their repeats, from gaps (n, rounds, k)."""
        if np.diff(gaps, axis=1).any() and np.abs(gaps).max() < _SLIGHT:
            return 1.0
        values = np.concatenate([np.zeros_like(gaps[:, :1]), gaps], axis=1)
        # The second test sees the smallest shift if the first round had the stored runs' seeds.
        return min(1.0, 2 * min(self._p_value(values), self._p_value(values[:, :2])))

    def _p_value(self, values: Array) -> float:
        """How rarely one value from each point lies as far to one side, or as far out, as the
        first does, for any margin."""
        count, choices = values.shape[:2]
        centred = values - values.mean(axis=1, keepdims=True)
        spread = centred.std(axis=1, keepdims=True)
        scores = np.divide(centred, spread, out=np.zeros_like(centred), where=spread > 0)
        picks = self._rng.integers(choices, size=(_SHUFFLES, count))
        picks[0] = 0
        sums = [sum(part[i, picks[:, i]] for i in range(count)) for part in (scores, scores**2 - 1)]
        shifts, widths = (np.round(each, 9) for each in sums)
        statistics = np.concatenate([np.abs(shifts), widths], axis=1)
        least = np.min([_share_at_least(column) for column in statistics.T], axis=0)
        return float(np.mean(least <= least[0]))

    def _evidence(self, index: int) -> str:
        run, outcome = self._runs[index], self._latest[index]
        if outcome.error:
            return f"run {run.key} had a result, and now fails with {outcome.error.splitlines()[0]}"
        old, new = self._stored[index], self._margins(outcome)
        column = int(np.argmax(old != new))
        what = f"a margin for '{self._names[column]}'" if len(self._names) > 1 else "a robustness"
        digits = next((n for n in (4, 8) if f"{old[column]:.{n}g}" != f"{new[column]:.{n}g}"), 16)
        return (
            f"run {run.key} had {what} of {old[column]:.{digits}g}, and now has "
            f"{new[column]:.{digits}g}"
        )

    def _check_not_stopped(self) -> None:
        if self._stop.is_set():
            raise StoppedError


def _spaced(indices: Sequence[int], count: int) -> list[int]:
    count = max(0, min(count, len(indices)))
    return [indices[i] for i in np.linspace(0, len(indices) - 1, count).round().astype(int)]


def _spread(values: Array) -> float:
    """A scale for a margin that neither blow-ups nor ties upset."""
    finite = np.unique(values[np.isfinite(values)])
    if not len(finite):
        return 1.0
    return float(np.median(np.abs(finite - np.median(finite))) or np.abs(finite).max() or 1.0)


def _distances(gaps: Array) -> Array:
    """How far each stored run is from the nearest of its repeats."""
    return np.asarray(np.abs(gaps).min(axis=1).max(axis=1))


def _share_at_least(values: Array) -> Array:
    return np.asarray(1 - np.searchsorted(np.sort(values), values) / len(values))
