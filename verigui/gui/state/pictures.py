"""The maps over two parameters as images, made off the interface thread and ready to paint."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from verigui.report.figures.shading import MarginScale, contours, limiting_classes, margin_contours
from verigui.verifier.answers.views import Plane
from verigui.verifier.space import Array

SHADES = 253
"""The pixels of a scale are below this. The next two are for −∞ and +∞, and the last is blank."""
BLANK = 255
VARIANCE_POWER = 2  # a variance is this power of its height on the scale, to bring out small ones


@dataclass(frozen=True)
class Picture:
    """`pixels` index a table of colours. Classes have their names and colours in `entries`.

    `lines` are contours by their level: (k, 2) points, with the pieces parted by NaN.
    """

    pixels: np.ndarray
    entries: Sequence[tuple[str, str]] = ()
    lines: dict[float, Array] = field(default_factory=dict)


def variance_top(plane: Plane) -> float:
    """The next of a few round numbers, so that a scale does not flicker at every refit."""
    tops = [1e-4, 2e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05, 0.1]
    return next((top for top in tops if plane.most_variance <= top), 0.25)


def class_picture(plane: Plane, codes: np.ndarray) -> Picture:
    return Picture(np.nan_to_num(plane.raster.classes(codes), nan=BLANK).astype(np.uint8))


def make_pictures(
    plane: Plane, target: float, requirements: Sequence[str], scale: MarginScale | None
) -> dict[str, Picture]:
    """By the names of the maps. That of p̂_sat has the contour at the `target`."""
    raster, pictures = plane.raster, {"verdict": class_picture(plane, plane.verdicts)}
    if len(plane.axes) == 1:
        return pictures
    p_sat = raster.numbers(plane.p_sat)
    (at_target,) = contours(plane, p_sat, [target])
    pictures["p_sat"] = Picture(_shades(p_sat), lines={target: at_target})
    heights = (plane.cdf_variance.clip(0) / variance_top(plane)) ** (1 / VARIANCE_POWER)
    pictures["cdf_variance"] = Picture(_shades(raster.numbers(heights)))
    entries, (codes,) = limiting_classes(requirements, [plane])
    pictures["limiting"] = Picture(class_picture(plane, codes).pixels, entries)
    if scale and plane.median is not None:
        margins = raster.numbers(plane.median)
        values = scale.quantity.values_at(margins)
        pixels = _shades((values - scale.low) / (scale.high - scale.low))
        pixels[margins == -np.inf], pixels[margins == np.inf] = SHADES, SHADES + 1
        pictures["margin"] = Picture(pixels, lines=margin_contours(plane, values, scale))
    return pictures


def _shades(heights: Array) -> np.ndarray:
    return np.nan_to_num(np.rint(heights.clip(0, 1) * (SHADES - 1)), nan=BLANK).astype(np.uint8)
