"""The runs beside their leave-one-out predictions, which the guards and self-checks examine."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from verigui.verifier.gp.lazy import lazy
from verigui.verifier.margins import Margins
from verigui.verifier.space import Array, Mask, Space
from verigui.verifier.space.geometry import Geometry, geometry_of
from verigui.verifier.surrogates.event import Event
from verigui.verifier.surrogates.points import Component, LeftOut


@dataclass(frozen=True, eq=False)
class Validation:
    """The claim that `event` has at least the `target` probability.

    Arrays have an entry for every run. Bounds lie `z` standard errors from their estimates.
    `result` classifies where runs give a result at all, if some did not. `version` is that of the
    method which made the fit. A fit that `is_released` was saved as version 1 or 2, and keeps the
    verdicts that it gave. The runs of a search for counterexamples are marked by `is_search`.
    """

    space: Space
    points: Array
    left_out: LeftOut
    margins: Margins
    event: Event
    result: Component | None
    target: float
    confidence: float
    z: float
    version: int
    is_released: bool
    is_search: bool

    @property
    def cube(self) -> Array:
        return self.left_out.cube(slice(None))

    @property
    def geometry(self) -> Geometry:
        return geometry_of(self.space)

    @property
    def has_result(self) -> Mask:
        return self.margins.has_result

    @lazy
    def passed(self) -> Mask:
        passes = [self.margins.all_pass(part.columns, margin) for part, margin in self.event.parts]
        return np.logical_and.reduce(passes)

    @property
    def violated(self) -> Mask:
        return self.has_result & ~self.passed

    @lazy
    def expected(self) -> Array:
        """Each run's p̂_sat given all the others; NaN for a run with no result."""
        return np.where(self.has_result, self.event.chance(self.left_out).probability(), np.nan)

    def place(self, run: int) -> str:
        """Where a run was made, for a message."""
        return self.space.text(self.points[run])


@dataclass(frozen=True)
class Finding:
    """A reason to doubt the verdicts: a `code`, its `data`, a `text`, and any `advice`.

    Neither text names a flag, a key or a menu, so that every front can show it.
    """

    code: str
    text: str
    data: dict[str, Any] = field(default_factory=dict)
    advice: str = ""
