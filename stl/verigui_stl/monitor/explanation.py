"""Why a trace meets a requirement or does not."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Clause:
    """A requirement or a part of one.

    `values` is its robustness at the samples `time`, which are those where the trace is long
    enough for it, and `robustness` is the first of them. `name` is None unless it is a definition.
    `holds` is its truth at those samples, which the sign of a robustness of 0 does not give, and
    `satisfied` is the first of those.

    `deciding_value` is its robustness at the moment at which it counts for the clause above it,
    and `deciding_time` is when the comparison that gives this value is made. A requirement has
    `limits`, one for each comparison in it.
    """

    name: str | None
    text: str
    robustness: float
    time: np.ndarray = field(repr=False)
    values: np.ndarray = field(repr=False)
    children: tuple["Clause", ...] = field(repr=False)
    holds: np.ndarray = field(default=None, repr=False)  # type: ignore[arg-type]
    deciding_value: float = field(default=math.nan, repr=False)
    deciding_time: float = field(default=math.nan, repr=False)
    limits: tuple["Limit", ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if self.holds is None:
            object.__setattr__(self, "holds", np.greater(self.values, 0))

    @property
    def satisfied(self) -> bool:
        return bool(self.holds[0]) if len(self.holds) else self.robustness > 0

    def walk(self) -> Iterator[tuple[int, "Clause"]]:
        """(depth, clause) for this clause, at depth 0, and all below it, in reading order.

        A definition that is used again is listed again, but its parts are listed only once.
        """
        seen: set[Clause] = set()
        stack = [(0, self)]
        while stack:
            depth, clause = stack.pop()
            yield depth, clause
            if clause not in seen:
                seen.add(clause)
                stack.extend((depth + 1, child) for child in reversed(clause.children))


@dataclass(frozen=True, eq=False)
class Limit:
    """The comparison `clause`, ready to draw: `quantity` has `values` at the samples `time`.

    `bounds` are its one or two limits, each a number or an array like `values`. The requirement
    looks at it over `window`, and fails because of it over each of `violations`; all of these are
    (start, end) in seconds. A requirement that holds has no violations.
    """

    clause: Clause
    quantity: str
    time: np.ndarray = field(repr=False)
    values: np.ndarray = field(repr=False)
    bounds: tuple[float | np.ndarray, ...]
    window: tuple[float, float]
    violations: tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class Explanation:
    """`robustness` is the margin of the comparison `deciding` at `deciding_time`, but for sign."""

    robustness: float
    requirements: tuple[Clause, ...]
    deciding: Clause
    deciding_time: float
    warnings: tuple[str, ...]

    @property
    def satisfied(self) -> bool:
        """Whether every requirement is true. At a robustness of 0, x <= 4 is and x < 4 is not."""
        if self.robustness == 0:
            return all(clause.satisfied for clause in self.requirements)
        return self.robustness > 0
