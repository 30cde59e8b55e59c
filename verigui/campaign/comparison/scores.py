"""A comparison's results, and the figures that the paper draws from them."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from verigui.campaign.comparison import cache
from verigui.campaign.comparison.plan import Plan
from verigui.campaign.comparison.trial import REMOVED_SHARES
from verigui.errors import InputError
from verigui.verifier.space import Array

MANIFEST = "comparison.json"


def trial_path(folder: Path, key: str, strategy: str, start: int) -> Path:
    return folder / f"campaigns-{key}" / f"{strategy}-{start}.json"


@dataclass(frozen=True)
class Comparison:
    """Each strategy's mean absolute error of p̂_sat, with shape (starts, len(runs), 3).

    The last axis is the error over all points, then without the 5 % and the 10 % that have the
    highest CDF variance.
    """

    name: str
    plan: Plan
    noise_std: float | None
    satisfied_share: float
    runs: Array
    errors: dict[str, Array]

    @property
    def starts(self) -> int:
        return len(self.errors[self.reference])

    @property
    def reference(self) -> str:
        """The strategy that the others are set against: the paper's own, if it took part."""
        return "cdf-variance" if "cdf-variance" in self.errors else next(iter(self.errors))

    def error(self, strategy: str) -> Array:
        """Shape (starts, len(runs))."""
        return self.errors[strategy][..., 0]

    def won_or_tied(self, baseline: str) -> Array:
        """The share of starts in which the reference's error is no more than the baseline's."""
        return np.asarray((self.error(self.reference) <= self.error(baseline)).mean(axis=0))

    def error_removed(self, strategy: str) -> Array:
        """The fall in mean error without each of `REMOVED_SHARES`; shape (len(runs), 2)."""
        mean = self.errors[strategy].mean(axis=0)
        return _fall(mean[:, 1:], mean[:, :1])

    def improvement(self, strategy: str, baseline: str) -> tuple[float, float]:
        """How far the final mean error is below the baseline's, as a share, and its standard error.

        The standard error is that of a ratio of paired means, to first order.
        """
        ours, theirs = self.error(strategy)[:, -1], self.error(baseline)[:, -1]
        gain = float(_fall(ours.mean(), theirs.mean()))
        return gain, _standard_error(ours - (1 - gain) * theirs) / (float(theirs.mean()) or 1.0)

    def summary(self) -> dict[str, Any]:
        """The figures at the end of the budget, as plain data."""
        return {
            "name": self.name,
            **asdict(self.plan),
            "starts": self.starts,
            "runs": int(self.runs[-1]),
            "noise_std": self.noise_std,
            "satisfied_share": self.satisfied_share,
            "reference": self.reference,
            "strategies": {strategy: self._figures(strategy) for strategy in self.errors},
        }

    def _figures(self, strategy: str) -> dict[str, Any]:
        final = self.error(strategy)[:, -1]
        gain, spread = self.improvement(self.reference, strategy)
        removed = self.error_removed(strategy)[-1].tolist()
        return {
            "error": float(final.mean()),
            "error_standard_error": _standard_error(final),
            "reference_gain": gain,
            "reference_gain_standard_error": spread,
            "reference_won_or_tied": float(self.won_or_tied(strategy)[-1]),
            "error_removed": dict(zip(map(str, REMOVED_SHARES), removed, strict=True)),
        }


def _fall(new: Array, old: Array) -> Array:
    return np.asarray((old - new) / np.where(old > 0, old, 1.0))


def _standard_error(values: Array) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else float("nan")


def read_comparison(folder: Path) -> Comparison:
    """The latest comparison in a folder, over the starts that every strategy has finished."""
    try:
        manifest = cache.read_json(folder / MANIFEST)
        plan = Plan(**manifest["plan"] | {"strategies": tuple(manifest["plan"]["strategies"])})
        starts = [
            [trial_path(folder, manifest["key"], strategy, start) for strategy in plan.strategies]
            for start in range(plan.starts)
        ]
        trials = [
            [np.array(cache.read_json(path)) for path in paths]
            for paths in starts
            if all(path.exists() for path in paths)
        ]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} does not hold a readable comparison ({error})") from None
    if not trials:
        raise InputError(f"no start of the comparison in {folder} has finished yet")
    # A strategy that never repeats a point ends early on a small lattice, and keeps its last map.
    runs = max((rows[:, 0] for rows in trials[0]), key=lambda made: made[-1])
    table = np.array(
        [[rows[np.searchsorted(rows[:, 0], runs, "right") - 1, 1:] for rows in t] for t in trials]
    )
    errors = {strategy: table[:, index] for index, strategy in enumerate(plan.strategies)}
    facts = {key: manifest[key] for key in ("name", "noise_std", "satisfied_share")}
    return Comparison(plan=plan, runs=runs, errors=errors, **facts)
