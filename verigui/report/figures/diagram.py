"""The model's block diagram, and the parts into which a large one is cut."""

import math
from collections.abc import Sequence

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from verigui.report import style
from verigui.report.figures import fonts
from verigui.report.figures.drawing import WIDTH, styled
from verigui.simulators.diagram.shapes import Line, Shape, Words, bounds
from verigui.simulators.diagram.sheet import Box

_ROOM = 72 * WIDTH, 72 * 7.5  # points
_LONG_SIDE = 72 * 8.8
_FULL_SCALE, _LEAST_SCALE = 0.8, 0.44  # points to a pixel; at the least, names are in 4.4 pt type
_LEAST_TEXT = 1.5  # points
_OVERLAP = 60  # pixels
_TONES = {"ink": style.INK, "muted": style.MUTED, "paper": "#ffffff", "shade": style.PANEL}
_MARKS = {"problem": "alarm", "uncertain": "good", "changed": "warning"}


def _scale_of(area: Box) -> float:
    return min(_FULL_SCALE, _ROOM[0] / area.width, _ROOM[1] / area.height)


def _scale_sideways(area: Box) -> float:
    return min(_LONG_SIDE / area.width, _ROOM[0] / area.height)


def _fits_sideways(area: Box) -> bool:
    """Whether it is too wide to be read upright, and can be read if the page is turned."""
    return _scale_of(area) < _LEAST_SCALE <= _scale_sideways(area)


def parts_of(shapes: Sequence[Shape]) -> list[Box]:
    """Overlapping areas that can be read on paper, in reading order. None if the whole can be."""
    whole = bounds(shapes).grown(4)
    if _scale_of(whole) >= _LEAST_SCALE or _fits_sideways(whole):
        return []
    spans = []
    for start, length, room in zip(whole[:2], (whole.width, whole.height), _ROOM, strict=True):
        count = max(math.ceil((length - _OVERLAP) / (room / _LEAST_SCALE - _OVERLAP)), 1)
        step = (length - _OVERLAP) / count
        spans.append([(start + n * step, start + (n + 1) * step + _OVERLAP) for n in range(count)])
    blocks = [bounds([each]) for each in shapes if isinstance(each, Words) or each.fill]
    parts = []
    for top, bottom in spans[1][:100]:
        for left, right in spans[0][:100]:
            if inside := [each for each in blocks if each.meets(Box(left, top, right, bottom))]:
                low, high = min(each.top for each in inside), max(each.bottom for each in inside)
                parts.append(Box(left, max(top, low - 20), right, min(bottom, high + 20)))
    return parts


@styled
def diagram_figure(
    shapes: Sequence[Shape], area: Box | None = None, parts: Sequence[Box] = ()
) -> Figure:
    """One `area` of a diagram, or the whole with a numbered frame round each of its `parts`."""
    area = area or bounds(shapes).grown(4)
    scale, (middle, _) = _scale_of(area), area.centre
    width = WIDTH
    if _fits_sideways(area):
        scale = _scale_sideways(area)
        width = scale * area.width / 72
    figure = Figure((width, max(scale * area.height / 72, 0.1)))
    half = 72 * width / scale / 2
    axes = figure.add_axes((0, 0, 1, 1), xlim=(middle - half, middle + half))
    axes.set_ylim(area.bottom, area.top)
    axes.set_axis_off()
    view = Box(middle - half, area.top, middle + half, area.bottom)
    shown = [shape for shape in shapes if bounds([shape]).meets(view)]
    lines = [each for each in shown if isinstance(each, Line) and not each.fill]
    for each in shown:
        if isinstance(each, Line) and each.fill:
            fill = _colour(each.fill, is_pale=not each.is_solid)
            patch = Polygon(each.points, fc=fill, ec=_colour(each.tone), lw=scale * each.width)
            axes.add_patch(patch).set_zorder(3 if each.is_solid else 1)
        elif isinstance(each, Words) and scale * each.size >= _LEAST_TEXT:
            axes.text(
                *each.at,
                fonts.drawable(each.text),
                size=scale * each.size,
                color=_colour(each.tone),
                ha=("left", "center", "right")[int(2 * each.align)],
                va="center_baseline",
                clip_on=True,
                zorder=4,
            )
    widths, colours = [scale * each.width for each in lines], [_colour(each.tone) for each in lines]
    paths = [each.points for each in lines]
    strokes = LineCollection(paths, linewidths=widths, colors=colours, capstyle="round")
    axes.add_collection(strokes, autolim=False)
    for number, part in enumerate(parts, 1):
        frame = Rectangle(part[:2], part.width, part.height, fill=False, ec=style.MUTED)
        axes.add_patch(frame).set(linestyle="--", linewidth=0.4)
        axes.text(part.left + 3 / scale, part.top + 3 / scale, str(number), va="top", weight="bold")
    return figure


def _colour(tone: str, *, is_pale: bool = False) -> str:
    return _TONES.get(tone) or style.TONE_COLOURS[_MARKS[tone]][is_pale]
