"""A parameter that takes whole numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from verigui.verifier.space.axis import Axis
from verigui.verifier.space.basics import Array, AxisError, Mask, Value
from verigui.verifier.space.scales import LogAxis

_LARGEST = 2**53  # a float holds every whole number up to this
_WHOLE = 1e-6  # a number this close to a whole one is taken for it


@dataclass(frozen=True)
class IntegerAxis(Axis):
    """Whole numbers. Each has the probability of the real numbers that round to it."""

    discrete: ClassVar[bool] = True
    keys: ClassVar[tuple[str, ...]] = (*Axis.keys, "integer")

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, end in (("min", self.low), ("max", self.high)):
            if end != round(end) or abs(end) > _LARGEST:
                raise AxisError(f"an integer's {key} must be a whole number, not {end:g}", key)

    @classmethod
    def from_keys(cls, name: str, keys: Mapping[str, Any]) -> Self:
        if distribution := keys.get("distribution"):
            ends = {"low": keys["min"] - 0.5, "high": keys["max"] + 0.5}
            keys = {**keys, "distribution": replace(distribution, **ends)}
        return super().from_keys(name, keys)

    def snap(self, values: Array) -> Array:
        return np.rint(values) + 0.0  # never −0

    def contains(self, values: ArrayLike, slack: float = 1e-9) -> Mask:
        values = np.asarray(values, dtype=float)
        whole = self.snap(values)
        return super().contains(whole, 1e-12) & np.isclose(values, whole, rtol=0, atol=_WHOLE)

    def with_points(self, count: int) -> Self:
        """The lattice has every whole number, if that takes at most twice the points."""
        every = int(self.high - self.low) + 1
        return super().with_points(every if self.linear and every <= 2 * count else count)

    def spaced(self, count: int) -> Array:
        if count > self.high - self.low:
            return np.arange(self.low, self.high + 1, dtype=float)
        return super().spaced(count)

    def from_uniform(self, uniform: ArrayLike) -> Array:
        start, end = self._outer_edges()
        reals = self.unscale(start + np.asarray(uniform, dtype=float) * (end - start))
        return np.clip(np.floor(reals + 0.5), self.low, self.high)

    def cdf(self, values: ArrayLike) -> Array:
        edges = np.clip(np.floor(values), self.low - 1, self.high) + 0.5
        if self.distribution:
            return self.distribution.cdf(edges)
        start, end = self._outer_edges()
        return (self.scale(edges) - start) / (end - start)

    def _outer_edges(self) -> Array:
        return self.scale(np.array([self.low - 0.5, self.high + 0.5]))

    def value(self, number: float) -> Value:
        """An int. A number that is not whole stays as it is, so that a message can show it."""
        return round(number) if self._takes(number) else float(number)

    def _takes(self, number: float) -> bool:
        """`contains` for one number, quick enough for each cell of a large table."""
        return self.low - 0.5 < number < self.high + 0.5 and abs(number - round(number)) <= _WHOLE

    def text(self, number: float, exact: bool = False) -> str:
        return str(self.value(number)).removesuffix(".0")


@dataclass(frozen=True)
class LogIntegerAxis(IntegerAxis, LogAxis):
    """Whole numbers that span decades."""

    keys: ClassVar[tuple[str, ...]] = (*LogAxis.keys, "integer")
