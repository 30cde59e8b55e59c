"""What a kind of surrogate decides. Nothing else asks which kind it has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from verigui.verifier.gp.regression import ONE_MODEL, Regression, Schedule, State
from verigui.verifier.margins import Columns, Margins
from verigui.verifier.space import Array, Mask
from verigui.verifier.space.geometry import Geometry
from verigui.verifier.surrogates.labels import Labels


@dataclass(frozen=True)
class Sample:
    """One margin's `values` at (n, d) points of the unit cube.

    `noise` is ε if it is known. `target` is the probability at which the noise's tail matters.
    A margin that `is_minor` is too far from its limit to need a careful model.
    """

    cube: Array
    values: Array
    geometry: Geometry
    target: float
    noise: float | None = None
    is_minor: bool = False
    schedule: Schedule = ONE_MODEL

    def part(self, rows: Mask) -> Sample:
        return replace(self, cube=self.cube[rows], values=self.values[rows])


class Family(Protocol):
    """A kind of surrogate. `method.SURROGATES` registers it.

    `advice` is what a user should do if the self-checks find that it fits poorly.
    """

    advice: str

    def groups(self, sample: Sample, margins: Margins, kept: Sequence[Columns]) -> list[Columns]:
        """A partition of the pieces. The least margin of each group gets a model of its own.

        The `kept` groups are the last fit's, unless it is time to reconsider them.
        """

    def least(self, margins: Margins, columns: Columns) -> tuple[Array, bool]:
        """What a group's model is fitted to, and whether that is in the margins' own units."""

    def label(self, cube: Array, values: Array, passed: Mask) -> tuple[Labels, Array]:
        """Each run's label, and values that are above 0 exactly where the run `passed`."""

    def regress(self, sample: Sample, state: State | None, learn: bool) -> Regression:
        """Model the ordinary runs: with `state` as it is or, to `learn`, starting from it."""

    def quantile(self, confidence: float, spare_runs: int) -> float:
        """How many standard errors lie between an estimate and its one-sided bound."""

    def applies(self, guard: str) -> bool:
        """Whether the guard with this code may withhold verdicts. Any guard may give a warning."""
