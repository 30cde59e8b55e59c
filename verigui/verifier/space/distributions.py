"""A parameter's probability distribution: one of `scipy.stats`, truncated to a range.

`scipy.stats` is slow to load, so it is imported only once a distribution is used.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from verigui.verifier.space.basics import Array, AxisError

# The probability beyond an end that was left out: Φ(−6), or 1 % of the least failure probability
# that is to be estimated, 1e-7.
TAIL = math.erfc(6 / math.sqrt(2)) / 2


@dataclass(frozen=True)
class Distribution:
    """`scipy.stats.<family>(**arguments)`, given that it lies between `low` and `high`."""

    family: str
    arguments: tuple[tuple[str, float], ...]
    low: float = -math.inf
    high: float = math.inf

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

    @cached_property
    def _tail(self) -> tuple[Callable[..., Array], Callable[..., Array], float, float]:
        """The CDF, its inverse, and its values at the ends. For a range above the median they are
        those of the survival function, which keeps its precision there."""
        frozen = self.frozen
        upper = frozen.cdf(self.low) > 0.5
        forward, inverse = (frozen.sf, frozen.isf) if upper else (frozen.cdf, frozen.ppf)
        start, end = forward([self.low, self.high])
        if not abs(end - start) > 0:
            raise AxisError("the distribution has no probability between min and max")
        return forward, inverse, start, end

    def cdf(self, values: ArrayLike) -> Array:
        forward, _, start, end = self._tail
        return np.clip((forward(values) - start) / (end - start), 0, 1)

    def ppf(self, probabilities: ArrayLike) -> Array:
        _, inverse, start, end = self._tail
        values = inverse(start + np.asarray(probabilities, dtype=float) * (end - start))
        return np.clip(values, self.low, self.high)

    @property
    def logarithmic(self) -> bool:
        """Whether it is positive, spans a factor of 3, and is nearly symmetric in the logarithm."""
        quantiles = self.frozen.ppf([TAIL, 0.5, 1 - TAIL])
        if self.discrete or self.frozen.support()[0] < 0 or not 0 < 3 * quantiles[0] < quantiles[2]:
            return False
        return _skew(np.log(quantiles)) < min(0.25, _skew(quantiles) / 2)

    @property
    def heavy_tailed(self) -> bool:
        """Whether it spans over 50 interquartile ranges. A normal spans 9, and a Gumbel 15."""
        probabilities = [TAIL, 0.25, 0.75, 1 - TAIL]
        both = self.ppf(probabilities), self.frozen.ppf(probabilities)
        return all(0 < 50 * (q[2] - q[1]) < q[3] - q[0] for q in both)

    def bounded(self, log: bool, integer: bool) -> Distribution:
        """With each end that was left out put where `TAIL` lies beyond it, and rounded outward."""
        half = 0.5 * integer
        first, last = replace(self, low=self.low - half, high=self.high + half).ppf(
            [TAIL, 1 - TAIL]
        )
        if not 0 < last - first < math.inf:
            raise AxisError("the distribution has no usable range; give min and max")
        support, ends = self.frozen.support(), [self.low, self.high]
        for side, (end, outward) in enumerate(((first, math.floor), (last, math.ceil))):
            width = min(last - first, end) if log and end > 0 else last - first
            power = 0 if integer else math.floor(math.log10(width)) - 2
            # The allowance keeps rounding error from moving mean ± 6 std out by a whole step.
            steps = outward(end / 10.0**power + (1e-4 if side == 0 else -1e-4))
            if math.isinf(ends[side]):
                inside = float(np.clip(float(f"{steps}e{power}"), *support))
                ends[side] = float(round(inside)) if integer else inside
        return replace(self, low=ends[0], high=ends[1])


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
