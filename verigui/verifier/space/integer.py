"""A parameter that takes whole numbers."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from verigui.verifier.space.axis import Axis
from verigui.verifier.space.basics import Array, AxisError, Mask, Value
from verigui.verifier.space.scales import LogAxis

_LARGEST = 2**53  # a float holds every whole number up to this
_WHOLE = 1e-6  # a number this close to a whole one is taken for it


@dataclass(frozen=True)
class IntegerAxis(Axis):
    """Whole numbers. Each has the probability of the real numbers that round to it.

    A discrete distribution's `loc` may move them all by an `offset`, which is below 1.
    """

    offset: float = field(default=0.0, kw_only=True)

    discrete: ClassVar[bool] = True
    keys: ClassVar[tuple[str, ...]] = (*Axis.keys, "integer")

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, end in (("min", self.low), ("max", self.high)):
            if end != self.snap(np.array(end)) or abs(end) > _LARGEST:
                raise AxisError(f"an integer's {key} must be a whole number, not {end:g}", key)

    def snap(self, values: Array) -> Array:
        return np.rint(values - self.offset) + self.offset  # never −0

    def contains(self, values: ArrayLike, slack: float = 1e-9) -> Mask:
        values = np.asarray(values, dtype=float)
        whole = self.snap(values)
        return super().contains(whole, 1e-12) & np.isclose(values, whole, rtol=0, atol=_WHOLE)

    def with_points(self, count: int) -> Self:
        """The lattice has every whole number, if that takes at most twice the points."""
        every = round(self.high - self.low) + 1
        return super().with_points(every if self.linear and every <= 2 * count else count)

    def spaced(self, count: int) -> Array:
        if count > round(self.high - self.low):
            return self.snap(np.arange(self.low, self.high + 0.5, dtype=float))
        return super().spaced(count)

    def from_uniform(self, uniform: ArrayLike) -> Array:
        start, end = self._outer_edges()
        reals = self.unscale(start + np.asarray(uniform, dtype=float) * (end - start))
        return np.clip(np.floor(reals - self.offset + 0.5) + self.offset, self.low, self.high)

    def cdf(self, values: ArrayLike) -> Array:
        below = np.floor(np.asarray(values) - self.offset + _WHOLE) + self.offset
        edges = np.clip(below, self.low - 1, self.high) + 0.5
        if self.distribution:
            return self.distribution.cdf(edges)
        start, end = self._outer_edges()
        return np.minimum((self.scale(edges) - start) / (end - self.periodic - start), 1)

    def ppf(self, probabilities: ArrayLike) -> Array:
        if self.periodic and not self.distribution:  # max is min again, which counts once
            steps = np.floor(np.asarray(probabilities) * (self.high - self.low))
            return np.asarray(np.minimum(self.low + steps, self.high - 1))
        return super().ppf(probabilities)

    def _outer_edges(self) -> Array:
        return self.scale(np.array([self.low - 0.5, self.high + 0.5]))

    def value(self, number: float) -> Value:
        """An int. A number that is not whole stays as it is, so that a message can show it."""
        return round(number) if self._takes(number) and not self.offset else float(number)

    def _takes(self, number: float) -> bool:
        """`contains` for one number, quick enough for each cell of a large table."""
        return self.low - 0.5 < number < self.high + 0.5 and abs(number - round(number)) <= _WHOLE

    def text(self, number: float, exact: bool = False) -> str:
        return f"{number:.15g}" if self.offset else str(self.value(number)).removesuffix(".0")


@dataclass(frozen=True)
class LogIntegerAxis(IntegerAxis, LogAxis):
    """Whole numbers that span decades."""

    keys: ClassVar[tuple[str, ...]] = (*LogAxis.keys, "integer")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.offset:
            raise AxisError("on a logarithmic axis, loc must be a whole number", "distribution")
