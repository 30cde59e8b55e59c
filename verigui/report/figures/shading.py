"""The colours and contours of maps, which the window and the reports share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import contourpy
import numpy as np

from verigui.report import style

if TYPE_CHECKING:
    from verigui.campaign.quantities import Quantity
    from verigui.verifier.answers.views import Plane
    from verigui.verifier.space import Array

# Brewer's brown and green, which colour-blind readers can tell apart: from far past the limit,
# through the limit, to much room. None is a verdict's colour, and black lines show on all.
_MARGIN_COLOURS = [
    (191, 129, 45),
    (236, 213, 160),
    (244, 241, 230),
    (186, 228, 220),
    (64, 165, 155),
]
NO_VALUE_COLOURS = {-1: "#7d838c", 1: "#cfe3f5"}  # by the sign of an infinite median
_CONTOURS = 7  # at most
_FAR = 4.0  # times the distance from the limit to the best value: what is worse gets no contours
_CORNER = 4  # percent of a map
_FLAT = 2e-3  # of the usual margin: a map that varies less shows nothing
_CONTOUR_PIXELS = 200  # on each axis


@dataclass(frozen=True)
class MarginScale:
    """Colours from `low` to `high` and the `levels` of contours, all as values of the quantity.

    The scale always reaches the `limit`. A map that `is_flat` is the same everywhere.
    """

    quantity: Quantity
    limit: float
    low: float
    high: float
    levels: tuple[float, ...]
    is_flat: bool

    @classmethod
    def of(cls, quantity: Quantity, median: Array, margin: float = 0.0) -> MarginScale:
        """For a map of `median` margins, whose limit is moved to this `margin`."""
        finite = median[np.isfinite(median)]
        least, most = (finite.min(), finite.max()) if len(finite) else (margin, margin)
        least = max(least, min(most, margin) - _FAR * max(abs(most - margin), quantity.size))
        room = _FLAT * quantity.size
        # A steep corner must not take all the contours.
        usual = max(least, np.percentile(finite, _CORNER)) if len(finite) else least
        ends = [
            usual if most - usual > room else least,
            most,
            min(least, margin - room),
            max(most, margin + room),
            margin,
        ]
        first, last, worst, best, limit = quantity.values_at(np.array(ends)).tolist()
        levels = round_levels(min(first, last), max(first, last)) if most - least > room else []
        gap = 0.3 * (levels[1] - levels[0] if len(levels) > 1 else 0)
        is_flat = not levels
        levels = [level for level in levels if abs(level - limit) > gap]
        return cls(quantity, limit, min(worst, best), max(worst, best), tuple(levels), is_flat)

    def colours(self, count: int) -> np.ndarray:
        """(count, 3) bytes, for equal steps from `low` to `high`."""
        room = np.linspace(self.low, self.high, count) - self.limit
        if self.quantity.threshold and self.quantity.threshold.is_upper:
            room = -room
        least = 0.3 * (self.high - self.low)  # so that a slight excess looks slight
        shades = room / np.where(room > 0, max(room.max(), least), max(-room.min(), least))
        stops = (-1, -0.12, 0, 0.12, 1)
        channels = [np.interp(shades, stops, each) for each in np.transpose(_MARGIN_COLOURS)]
        return np.column_stack(channels).round().astype(np.uint8)


def round_levels(low: float, high: float, most: int = _CONTOURS) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten, strictly between the ends."""
    power = math.floor(math.log10((high - low) / most))
    step = next(f * 10.0**power for f in (1, 2, 5, 10, 20) if f * 10.0**power * most >= high - low)
    multiples = range(math.floor(low / step + 1e-6) + 1, math.ceil(high / step - 1e-6))
    return [round(multiple * step, -power) for multiple in multiples]


def contours(plane: Plane, pixels: Array, levels: Sequence[float]) -> list[Array]:
    """For each level, (k, 2) points on the axes' scales. The pieces are parted by NaN."""
    rows = [
        np.linspace(0, size - 1, min(size, _CONTOUR_PIXELS)).astype(int) for size in pixels.shape
    ]
    across, up = (centres[each] for centres, each in zip(plane.raster.centres, rows, strict=True))
    heights = np.ma.masked_invalid(pixels[np.ix_(*rows)].T)
    tracer = contourpy.contour_generator(across, up, heights, line_type="ChunkCombinedNan")
    found = (tracer.lines(level)[0][0] for level in levels)
    return [np.empty((0, 2)) if points is None else np.asarray(points) for points in found]


def margin_contours(plane: Plane, values: Array, scale: MarginScale) -> dict[float, Array]:
    """By their levels, the limit's first. Only that one runs along the steps of a discrete axis."""
    levels, reach = (scale.limit, *scale.levels), max(values.shape) // _CONTOUR_PIXELS + 1
    found = contours(plane, values, levels)
    for points in found[1:]:
        points[plane.raster.is_on_step(points, reach)] = np.nan
    return dict(zip(levels, found, strict=True))


def limiting_classes(
    names: Sequence[str], planes: Sequence[Plane], verified: str = "(verified)"
) -> tuple[list[tuple[str, str]], list[np.ndarray]]:
    """Names with their colours and, for each plane, the index among them of what limits a point.

    A requirement keeps its colour from slice to slice, if there are enough to go round.
    """
    hues = style.REQUIREMENT_COLOURS
    counts = np.sum(
        [np.bincount(p.limiting[p.unverified], minlength=len(names)) for p in planes], 0
    )
    shown = sorted(index for index in np.argsort(-counts)[: len(hues)] if counts[index])
    entries = [(names[i], hues[i if len(names) <= len(hues) else n]) for n, i in enumerate(shown)]
    if np.delete(counts, shown).any():
        entries.append(("another", style.OTHER_REQUIREMENTS))
    entries.append((verified, style.NOT_LIMITED))
    places = np.full(len(names), len(shown))
    places[shown] = range(len(shown))
    return entries, [np.where(p.verified, len(entries) - 1, places[p.limiting]) for p in planes]
