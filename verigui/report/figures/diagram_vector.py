"""Draws a figure of lines, areas and text on a page of a PDF, where it stays sharp."""

from typing import Any

from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.path import Path
from reportlab.pdfgen.canvas import Canvas

from verigui.report.figures.drawing import WIDTH, styled


class _Renderer(RendererBase):
    """Matplotlib turns text and collections into paths. Images are not drawn."""

    def __init__(self, canvas: Canvas) -> None:
        super().__init__()
        self._canvas = canvas

    def flipy(self) -> bool:
        return False

    def draw_path(self, gc: Any, path: Path, transform: Any, rgbFace: Any = None) -> None:
        canvas, outline = self._canvas, self._canvas.beginPath()
        last: Any = None
        for points, code in path.iter_segments(transform, simplify=False):
            if code == Path.MOVETO:
                outline.moveTo(*points)
            elif code == Path.LINETO:
                outline.lineTo(*points)
            elif code == Path.CLOSEPOLY:
                outline.close()
            elif code == Path.CURVE4:
                outline.curveTo(*points)
            else:  # a quadratic curve, as a cubic one
                control, end = points[:2], points[2:]
                outline.curveTo(*(last + 2 * control) / 3, *(end + 2 * control) / 3, *end)
            last = points[-2:]
        is_filled = rgbFace is not None and (len(rgbFace) < 4 or rgbFace[3] > 0)
        is_stroked = gc.get_linewidth() > 0 and gc.get_rgb()[3] > 0
        if is_filled:
            canvas.setFillColorRGB(*rgbFace[:3])
        if is_stroked:
            canvas.setStrokeColorRGB(*gc.get_rgb()[:3])
            canvas.setLineWidth(gc.get_linewidth())
            canvas.setDash(list(gc.get_dashes()[1] or ()))
        if last is not None:
            canvas.drawPath(outline, stroke=is_stroked, fill=is_filled, fillMode=1)


def height_on_page(figure: Figure) -> float:
    """In inches. A figure that is wider than the text is turned on its side."""
    width, height = figure.get_size_inches()
    return float(width if width > WIDTH else height)


def draw_on(canvas: Canvas, figure: Figure, left: float, bottom: float, scale: float) -> None:
    """At a scale of 1 the figure has its own size."""

    @styled
    def draw() -> Figure:
        figure.set_dpi(72)
        figure.draw(_Renderer(canvas))
        return figure

    canvas.saveState()
    canvas.transform(scale, 0, 0, scale, left, bottom)
    if figure.get_figwidth() > WIDTH:
        canvas.transform(0, 1, -1, 0, 72 * (WIDTH + figure.get_figheight()) / 2, 0)
    frame = canvas.beginPath()
    frame.rect(0, 0, *(72 * figure.get_size_inches()))
    canvas.clipPath(frame, stroke=0)
    canvas.setLineJoin(1)
    canvas.setLineCap(1)
    draw()
    canvas.restoreState()
