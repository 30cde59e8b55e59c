"""What all figures share: one style, labels that stay text, and saving from any thread."""

import functools
import io
import textwrap
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from verigui.report import style
from verigui.report.figures import fonts
from verigui.report.output import checked_suffix, exporting
from verigui.report.text import shortened
from verigui.verifier.space import Axis

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
WIDTH = 6.9  # inches: the width of a report's text, so that figures print at their own size

_Arguments = ParamSpec("_Arguments")
_TURN = threading.RLock()  # Matplotlib's settings are global, and it is not thread-safe
_DPI = 200
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a `$` in a name is a dollar sign
    "text.color": style.INK,
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.titlepad": 7,
    "axes.labelcolor": style.INK,
    "axes.edgecolor": style.MUTED,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 6),
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.color": style.MUTED,
    "ytick.color": style.MUTED,
    "grid.color": style.RULE,
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "legend.columnspacing": 1.3,
    "legend.handletextpad": 0.5,
    "legend.handlelength": 1.6,
    "figure.constrained_layout.wspace": 0.05,  # the end ticks of neighbours must not read as one
    "figure.constrained_layout.hspace": 0.06,
    "svg.hashsalt": "verigui",
}


@contextmanager
def _house_style() -> Iterator[None]:
    with _TURN, matplotlib.style.context(["default", _STYLE]):
        yield


def styled(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Make a figure in our style, whatever the user's own Matplotlib settings are."""

    @functools.wraps(draw)
    def draw_styled(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Figure:
        with _house_style():
            figure = draw(*args, **kwargs)
            for item in figure.findobj(Text):
                if not item.get_text().isascii():
                    item.set_fontfamily(fonts.families(item.get_text()))
            return figure

    return draw_styled


def new_figure(height: float) -> Figure:
    return Figure((WIDTH, height), layout="constrained")


def label(words: str, width: int = 40, lines: int = 2) -> str:
    """A user's text, fitted to `lines` of `width` characters. A cut keeps both its ends."""
    words = fonts.drawable(" ".join(words.split()))
    wide = sum(ord(character) >= 0x2E80 for character in words)  # East Asian: nearly twice as wide
    width = round(width / (1 + 0.8 * wide / max(len(words), 1)))
    wrapped = textwrap.wrap(words, width, drop_whitespace=False)
    first, rest = wrapped[: lines - 1], "".join(wrapped[lines - 1 :]).strip()
    if len(rest) > width:
        rest = shortened(rest, width - width // 2) + rest[-(width // 2) :]
    return "\n".join(filter(None, map(str.strip, [*first, rest])))


def axis_label(axis: Axis, width: int = 40) -> str:
    return label(axis.label, width)


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """The figure as "png", "svg" or "pdf"."""
    buffer = io.BytesIO()
    with _house_style():
        figure.savefig(buffer, format=kind, dpi=_DPI, metadata=_UNDATED.get(kind))
    return buffer.getvalue()


def figure_image(figure: Figure) -> Image.Image:
    """The figure's pixels. Unlike `savefig`, this draws it only once, and compresses nothing."""
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    with _house_style():
        canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure as .png, .svg or .pdf."""
    suffix = checked_suffix(path, FIGURE_SUFFIXES, "a figure")
    with exporting(path) as draft:
        draft.write_bytes(figure_bytes(figure, suffix[1:]))
