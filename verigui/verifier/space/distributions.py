"""A parameter's probability distribution: one of `scipy.stats`, truncated to a range or wrapped.

`scipy.stats` is slow to load, so it is imported only once a distribution is used.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from verigui.verifier.space.basics import Array, AxisError

# The probability beyond an end that was left out: Φ(−6), or 1 % of the least failure probability
# that is to be estimated, 1e-7.
TAIL = math.erfc(6 / math.sqrt(2)) / 2
_MOST_VALUES = 2_000_000  # of a discrete distribution, whose probabilities are tabulated
_MOST_TURNS = 1000  # round a periodic axis, each way; what lies beyond is as good as uniform


@dataclass(frozen=True)
class Distribution:
    """`scipy.stats.<family>(**arguments)`, given that it lies between `low` and `high`.

    If `released`, it finds the ends of its range as release 0.3.0 did, for the files of that time.
    """

    family: str
    arguments: tuple[tuple[str, float], ...]
    low: float = -math.inf
    high: float = math.inf
    released: bool = False

    @cached_property
    def frozen(self) -> Any:
        """The distribution before truncation."""
        from scipy import stats

        family = getattr(stats, self.family, None)
        if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            raise AxisError(f"scipy.stats has no distribution '{self.family}'", "distribution")
        try:
            frozen = family(**dict(self.arguments))
        except TypeError:
            names = ", ".join(_argument_names(family))
            raise AxisError(f"{self.family} takes the keys {names}", "distribution") from None
        if np.isnan(frozen.support()).any():
            given = ", ".join(f"{key} = {value:g}" for key, value in self.arguments)
            raise AxisError(f"{self.family} is not defined for {given}", "distribution")
        return frozen

    @property
    def discrete(self) -> bool:
        return hasattr(self.frozen.dist, "pmf")

    @property
    def offset(self) -> float:
        """What a discrete distribution's `loc` adds to whole numbers, from 0 to below 1."""
        return round(dict(self.arguments).get("loc", 0) % 1, 12) % 1 if self.discrete else 0.0

    @property
    def cut_off(self) -> float:
        """The probability that the range leaves out."""
        _, _, start, end = self._tail
        return 1 - abs(end - start)

    @cached_property
    def _tail(self) -> tuple[Callable[..., Array], Callable[..., Array], float, float]:
        """The CDF, its inverse, and its values at the ends. For a range above the median they are
        those of the survival function, which keeps its precision there."""
        cdf, sf = partial(self._read, "cdf"), partial(self._read, "sf")
        forward, inverse = (sf, self.frozen.isf) if cdf(self.low) > 0.5 else (cdf, self.frozen.ppf)
        start, end = np.clip(forward([self.low, self.high]), 0, 1)  # von Mises goes on past 1
        if not abs(end - start) > 0:
            raise AxisError("the distribution has no probability between min and max")
        return forward, inverse, start, end

    def cdf(self, values: ArrayLike) -> Array:
        forward, _, start, end = self._tail
        return np.clip((forward(values) - start) / (end - start), 0, 1)

    def _read(self, name: str, values: ArrayLike) -> Any:
        """SciPy's function of that name. Some discrete ones are wrong between two values."""
        if not self.discrete or self.released:
            return getattr(self.frozen, name)(values)
        shapes = dict(self.arguments)
        counts = np.floor(np.asarray(values) - shapes.pop("loc", 0))
        return getattr(self.frozen.dist, name)(counts, **shapes)

    def ppf(self, probabilities: ArrayLike) -> Array:
        _, inverse, start, end = self._tail
        probabilities = np.asarray(probabilities, dtype=float)
        if self.discrete and self.high - self.low <= _MOST_VALUES:
            values, sums = self._table
            return np.asarray(values[np.searchsorted(sums, probabilities.clip(1e-300, 1))])
        return np.clip(inverse(start + probabilities * (end - start)), self.low, self.high)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """A discrete distribution's values and CDF. SciPy's own search fails in a heavy tail."""
        shapes = dict(self.arguments)
        loc = shapes.pop("loc", 0)
        counts = np.arange(math.floor(self.low - loc) + 1, math.floor(self.high - loc) + 1)
        sums = np.cumsum(self.frozen.dist.pmf(counts, **shapes))
        return np.asarray(counts + loc, dtype=float), sums / sums[-1]

    @property
    def logarithmic(self) -> bool:
        """Whether it is positive, spans a factor of 3, and is nearly symmetric in the logarithm."""
        if self.discrete or self.frozen.support()[0] < 0:
            return False
        quantiles = self.frozen.ppf([TAIL, 0.5, 1 - TAIL])
        if not 0 < 3 * quantiles[0] < quantiles[2]:
            return False
        return _skew(np.log(quantiles)) < min(0.25, _skew(quantiles) / 2)

    @property
    def heavy_tailed(self) -> bool:
        """Whether it spans over 50 interquartile ranges. A normal spans 9, and a Gumbel 15."""
        probabilities = [TAIL, 0.25, 0.75, 1 - TAIL]
        both = self.ppf(probabilities), self.frozen.ppf(probabilities)
        return all(0 < 50 * (q[2] - q[1]) < q[3] - q[0] for q in both)

    def bounded(self, log: bool, offset: float | None) -> Distribution:
        """With each end that was left out put where `TAIL` lies beyond it, and rounded outward.

        With an `offset`, the values are whole numbers plus that. As `released`, a range
        that one heavy tail had made very wide could be rounded so as to cut off the other end.
        """
        if math.isfinite(self.high - self.low):
            return self
        if self.discrete and math.isinf(self.high) and not self.released:
            self._check_tail()
        half = 0.0 if offset is None else 0.5
        whole = replace(self, low=self.low - half, high=self.high + half)
        first, median, last = whole.ppf([TAIL, 0.5, 1 - TAIL])
        if not 0 < last - first < math.inf:
            raise AxisError("the distribution has no usable range; give min and max")
        support, ends = self.frozen.support(), [self.low, self.high]
        for side, end in enumerate((first, last)):
            if math.isfinite(ends[side]):
                continue
            if offset is not None:
                inside = np.clip(_rounded(end - offset, side, 0) + offset, *support)
                ends[side] = round(float(inside) - offset) + offset
                continue
            width = min(last - first, end) if log and end > 0 else last - first
            place = _rounded(end, side, math.floor(math.log10(width)) - 2)
            if abs(whole.cdf(place) - side) > 2 * TAIL and not self.released:
                near = abs(median - end) or np.spacing(end)
                place = _rounded(end, side, math.floor(math.log10(near)) - 2, allowance=0)
            ends[side] = float(np.clip(place, *support))
        return replace(self, low=ends[0], high=ends[1])

    def _check_tail(self) -> None:
        """SciPy would fill the memory in looking for the end of a discrete power law."""
        least = self.frozen.support()[0]
        starts_soon = math.isfinite(least) and self.frozen.cdf(least + 1000) > 0.05
        if starts_soon and (beyond := self.frozen.sf(least + _MOST_VALUES)) > TAIL:
            raise AxisError(
                f"the distribution's tail is too heavy to find its end: it has a probability of "
                f"{beyond:.2g} above {_MOST_VALUES:,}; give max",
                "max",
            )


@dataclass(frozen=True)
class WrappedDistribution(Distribution):
    """The whole distribution, wound round the circle on which `low` and `high` are one place.

    `ppf` winds its quantiles round too. They are then not in order, but each tail stays a tail.
    """

    @cached_property
    def _straight(self) -> Distribution:
        straight = Distribution(self.family, self.arguments)
        if not self.discrete:
            return straight
        least, most = self.frozen.support()
        ends = straight if math.isinf(most - least) else replace(self, low=least, high=most)
        ends = ends.bounded(log=False, offset=self.offset)
        return replace(straight, low=ends.low - 0.5, high=ends.high + 0.5)

    @property
    def cut_off(self) -> float:
        return 0.0

    def cdf(self, values: ArrayLike) -> Array:
        period, straight = self.high - self.low, self._straight
        first, middle, last = (straight.ppf([TAIL, 0.5, 1 - TAIL]) - self.low) // period
        turns = np.arange(max(first, middle - _MOST_TURNS), min(last, middle + _MOST_TURNS) + 1)
        starts, along = self.low + period * turns, np.clip(values, self.low, self.high) - self.low
        before = straight.cdf(starts)
        rest = 1 - (straight.cdf(starts[-1] + period) - before[0])
        within = (straight.cdf(np.add.outer(along, starts)) - before).sum(axis=-1)
        return np.clip(within + rest * along / period, 0, 1)

    def ppf(self, probabilities: ArrayLike) -> Array:
        past_low = self.unwrapped(probabilities) - self.low
        return np.asarray(self.low + past_low % (self.high - self.low))

    def unwrapped(self, probabilities: ArrayLike) -> Array:
        """The quantiles before they are wound round."""
        return self._straight.ppf(np.clip(probabilities, TAIL, 1 - TAIL))


def _rounded(end: float, side: int, power: int, allowance: float = 1e-4) -> float:
    """To a multiple of 10^power: down on `side` 0, and up on side 1.

    The `allowance` keeps rounding error from moving mean ± 6 std out by a whole step.
    """
    steps = end / 10.0**power
    return float(
        f"{math.ceil(steps - allowance) if side else math.floor(steps + allowance)}e{power}"
    )


def _skew(quantiles: Array) -> float:
    """Bowley's skewness, without its sign, of a lower quantile, the median and an upper one."""
    lower, median, upper = quantiles
    return float(abs(upper + lower - 2 * median) / (upper - lower))


def _normal(mean: float, std: float) -> tuple[str, dict[str, float]]:
    return "norm", {"loc": mean, "scale": std}


def _lognormal(mean: float, std: float) -> tuple[str, dict[str, float]]:
    if mean <= 0:
        raise AxisError(f"a lognormal's mean must be above 0, not {mean:g}", "mean")
    ratio = std / mean
    return "lognorm", {"s": math.log1p(ratio * ratio) ** 0.5, "scale": mean / math.hypot(1, ratio)}


def _gumbel(mean: float, std: float) -> tuple[str, dict[str, float]]:
    scale = std * math.sqrt(6) / math.pi
    return "gumbel_r", {"loc": mean - np.euler_gamma * scale, "scale": scale}


def _triangular(low: float, mode: float, high: float) -> tuple[str, dict[str, float]]:
    if not low <= mode <= high:
        raise AxisError(
            f"mode ({mode:g}) must lie between min ({low:g}) and max ({high:g})", "mode"
        )
    return "triang", {"c": (mode - low) / (high - low), "loc": low, "scale": high - low}


# For each name, the keys that it needs, and the function from them to SciPy's family and arguments.
NAMED: dict[str, tuple[tuple[str, ...], Callable[..., tuple[str, dict[str, float]]]]] = {
    "normal": (("mean", "std"), _normal),
    "lognormal": (("mean", "std"), _lognormal),
    "gumbel": (("mean", "std"), _gumbel),
    "triangular": (("min", "mode", "max"), _triangular),
}


def distribution_from(keys: Mapping[str, Any]) -> Distribution:
    """The distribution that a parameter's keys describe, truncated at its `min` and `max`."""
    given = keys["distribution"]
    if isinstance(given, str):
        needed, convert = NAMED[given]
        for key in needed:
            if key not in keys:
                raise AxisError(f"a {given} distribution needs {key}", key)
        family, arguments = convert(*(keys[key] for key in needed))
    else:
        arguments = {key: value for key, value in given.items() if key != "scipy"}
        family = given.get("scipy")
        if not isinstance(family, str) or any(isinstance(v, str) for v in arguments.values()):
            raise AxisError(
                'write one of scipy.stats as in { scipy = "weibull_min", c = 2, scale = 8 }',
                "distribution",
            )
    ends = keys.get("min", -math.inf), keys.get("max", math.inf)
    return Distribution(family, tuple(arguments.items()), *ends)


def as_data(frozen: Any) -> dict[str, Any]:
    """A frozen distribution of `scipy.stats` as a table, which a campaign file can hold."""
    from scipy import stats

    family = getattr(frozen, "dist", None)
    provided = getattr(stats, str(getattr(family, "name", "")), None)
    if provided is None or type(provided) is not type(family):
        raise ValueError(
            "give a name, or a frozen distribution that scipy.stats provides, such as "
            f"scipy.stats.weibull_min(2, scale=8), not {frozen!r:.80}"
        )
    arguments = dict(zip(_argument_names(family), frozen.args, strict=False)) | frozen.kwds
    if any(np.ndim(value) for value in arguments.values()):
        raise ValueError("each argument of the distribution must be one number")
    numbers = {key: np.asarray(value).item() for key, value in arguments.items()}
    return {"scipy": frozen.dist.name, **numbers}


def _argument_names(family: Any) -> list[str]:
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc"] if hasattr(family, "pmf") else [*shapes, "loc", "scale"]
