"""What a fitted surrogate says about the whole space: shares, safe ranges and influence."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from verigui.verifier.answers.boxes import grow_box, largest_lattice_box
from verigui.verifier.space import Array

if TYPE_CHECKING:
    from verigui.verifier.surrogates.surrogate import Surrogate
    from verigui.verifier.verdict.prediction import Prediction

_SURVEY_POINTS = 50_000  # stand for a box with no lattice; a share's standard error is below 0.3 %
_INFLUENCE_POINTS = 1024
_FLAT = 1e-3  # a spread of p_sat too small to apportion among the parameters


@dataclass(frozen=True)
class Shares:
    """The fractions of the space with each verdict. They sum to 1."""

    verified: float = 0.0
    violated: float = 0.0
    undecided: float = 1.0

    @classmethod
    def of(cls, prediction: Prediction) -> Shares:
        verdicts = prediction.verified, prediction.violated, prediction.undecided
        return cls(*(float(verdict.mean()) for verdict in verdicts))


@dataclass(frozen=True)
class Box:
    """Parameter ranges inside the verified region, and the share of the space that they hold.

    A range that wraps round a periodic axis ends above that axis's maximum. With no lattice the box
    is `searched`: a search found no unverified point in it, which falls short of checking them all.
    """

    ranges: dict[str, tuple[float, float]]
    share: float
    searched: bool = False


class Region:
    """One surrogate's verdicts over the lattice or, without one, over a fixed sample of the box."""

    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate = surrogate
        self.space = surrogate.space

    @cached_property
    def prediction(self) -> Prediction:
        if self.space.has_lattice:
            return self.surrogate.predict_grid([axis.values for axis in self.space.axes])
        return self.surrogate.predict(self.space.survey(_SURVEY_POINTS))

    @cached_property
    def shares(self) -> Shares:
        return Shares.of(self.prediction)

    def points_at(self, flat_indices: np.ndarray) -> Array:
        """The points behind these entries of `prediction`."""
        if self.space.has_lattice:
            return self.space.points_at(flat_indices)
        return self.space.survey(_SURVEY_POINTS)[flat_indices]

    @cached_property
    def safe_box(self) -> Box | None:
        """The largest box found inside the verified region; None if nothing is verified."""
        if not self.shares.verified:
            return None
        return self._lattice_box() if self.space.has_lattice else self._searched_box()

    def _lattice_box(self) -> Box:
        spans = largest_lattice_box(self.prediction.verified, self.space.periodic.tolist())
        ranges, share = {}, 1.0
        for axis, (start, stop) in zip(self.space.axes, spans, strict=True):
            values = axis.values
            share *= (stop - start) / len(values)
            if stop - start == len(values):
                start, stop = 0, len(values)
            two_turns = np.concatenate([values, values[1:] + axis.high - axis.low])
            ranges[axis.name] = (float(two_turns[start]), float(two_turns[stop - 1]))
        return Box(ranges, share)

    def _searched_box(self) -> Box:
        def margin(unit: Array) -> Array:
            prediction = self.surrogate.predict(self.space.from_unit(unit))
            return np.where(prediction.verified, prediction.p_sat_lower, -1.0)

        inside = self.space.to_unit(self.points_at(np.flatnonzero(self.prediction.verified)))
        middle = inside.mean(axis=0)
        if margin(middle[None])[0] < 0:
            middle = inside[margin(inside).argmax()]
        low, high = grow_box(margin, middle)
        ends = zip(*self.space.from_unit([low, high]).tolist(), strict=True)
        ranges = dict(zip(self.space.names, ends, strict=True))
        return Box(ranges, float(np.prod(high - low)), searched=True)

    @cached_property
    def influence(self) -> dict[str, float]:
        """Each parameter's total Sobol' index of p̂_sat, scaled to sum to 1, largest first.

        Where p̂_sat is the same everywhere, the indices are those of the predicted robustness.
        """
        if self.space.dimension == 1:
            return {self.space.names[0]: 1.0}
        from scipy import stats

        field = "p_sat" if np.ptp(self.prediction.p_sat) > _FLAT else "mean"

        def response(unit: Array) -> Array:
            return getattr(self.surrogate.predict(self.space.from_unit(unit.T)), field)[None]

        with np.errstate(invalid="ignore", divide="ignore"):
            indices = stats.sobol_indices(
                func=response,
                n=_INFLUENCE_POINTS,
                dists=[stats.uniform()] * self.space.dimension,
                rng=np.random.default_rng(0),
            )
        total = np.nan_to_num(indices.total_order)
        total /= total.sum() or 1.0
        return {self.space.names[i]: float(total[i]) for i in np.argsort(-total, kind="stable")}
