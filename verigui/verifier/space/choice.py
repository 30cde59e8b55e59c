"""A parameter that takes one of a few values, which have no order."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from verigui.verifier.space.basics import Array, AxisError, Mask, Value
from verigui.verifier.space.integer import IntegerAxis


@dataclass(frozen=True, kw_only=True)
class ChoiceAxis(IntegerAxis):
    """A point holds the index of its choice. Choice i lies at i / (categories − 1).

    `weights` are proportional to the choices' probabilities, which are otherwise equal.
    """

    choices: tuple[Value, ...]
    weights: tuple[float, ...] | None = None

    keys: ClassVar[tuple[str, ...]] = ("choices", "weights")

    def __post_init__(self) -> None:
        count, labels = self.categories, self.labels
        if count < 2:
            raise AxisError("give at least two choices, or fix the parameter with value", "choices")
        if not all(labels):
            raise AxisError("a choice cannot be blank", "choices")
        for index, choice in enumerate(self.choices):
            if choice in self.choices[:index] or labels[index] in labels[:index]:
                raise AxisError(f"the choice {choice!r} is repeated", "choices")
        if self.weights is not None:
            if len(self.weights) != count:
                raise AxisError(
                    f"give a weight for each of the {count} choices, not {len(self.weights)}",
                    "weights",
                )
            if min(self.weights) < 0 or not 0 < sum(self.weights) < math.inf:
                raise AxisError("weights cannot be negative, or all 0", "weights")

    @classmethod
    def from_keys(cls, name: str, keys: Mapping[str, Any]) -> Self:
        lists = {key: tuple(keys[key]) for key in cls.keys if key in keys}
        count = len(lists["choices"])
        lattice = {"min": 0.0, "max": count - 1.0, "points": count}
        return super().from_keys(name, {**keys, **lists, **lattice})

    @property
    def categories(self) -> int:
        return len(self.choices)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """Each choice as tables and plots show it."""
        return tuple(
            str(choice).lower() if isinstance(choice, bool) else str(choice).strip()
            for choice in self.choices
        )

    def defined(self, values: Array) -> Mask:
        return self.contains(values)

    @property
    def centre(self) -> float:
        """The most probable choice, and the first of those."""
        return float(np.argmax(self.weights or [1]))

    def spaced(self, count: int) -> Array:
        """Every choice, whatever the count, since none stands for another."""
        return np.arange(self.categories, dtype=float)

    def cdf(self, values: ArrayLike) -> Array:
        counts = np.clip(np.floor(values) + 1, 0, self.categories).astype(np.intp)
        return np.append(0.0, self._cumulative())[counts]

    def ppf(self, probabilities: ArrayLike) -> Array:
        below_one = np.minimum(probabilities, np.nextafter(1, 0))
        return np.asarray(np.searchsorted(self._cumulative(), below_one, side="right"), dtype=float)

    def _cumulative(self) -> Array:
        sums = np.cumsum(self.weights or np.ones(self.categories), dtype=float)
        return np.asarray(sums / sums[-1])

    def value(self, number: float) -> Value:
        return self.choices[round(number)] if self._takes(number) else float(number)

    def text(self, number: float, exact: bool = False) -> str:
        return self.labels[round(number)] if self._takes(number) else f"{number:g}"

    def parse(self, cell: Value) -> float:
        """The index of the choice that a cell names. A spreadsheet may have changed its case, or
        written a number or a boolean another way."""
        written = str(cell).strip()
        if written in self.labels:
            return float(self.labels.index(written))
        folded = written.casefold()
        matches = [i for i, label in enumerate(self.labels) if label.casefold() == folded]
        with suppress(ValueError):
            number = float(written.replace(",", "."))
            matches = matches or [i for i, c in enumerate(self.choices) if _is_number(c, number)]
        if len(matches) != 1:
            raise ValueError(f"{self.name} should be one of {', '.join(self.labels)}, not {cell!r}")
        return float(matches[0])

    def _round_values(self, most: int) -> list[float]:
        return self.values.tolist()


def _is_number(choice: Value, number: float) -> bool:
    """Whether a choice is this number, to the 15 digits that a spreadsheet keeps."""
    try:
        return math.isclose(float(choice), number, rel_tol=1e-14)
    except ValueError:
        return False
