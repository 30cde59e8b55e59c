"""The parts that a report is made of. All their text is plain; the renderers escape it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from verigui.report.style import Tone

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"


@dataclass(frozen=True)
class Heading:
    text: str
    minor: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str
    muted: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Notice:
    """A coloured box. One that `is_outcome` has a large title."""

    tone: Tone
    title: str
    items: Sequence[str]
    is_outcome: bool = False


@dataclass(frozen=True)
class Share:
    """One stretch of the headline's bar."""

    label: str
    fraction: float
    colour: str


@dataclass(frozen=True)
class Headline:
    """The answer in a sentence, over a bar of shares if it has any."""

    text: str
    detail: str
    shares: Sequence[Share] = ()


@dataclass(frozen=True)
class Table:
    """`widths` are relative. With none, the cells decide, and only the first column may wrap.

    With no `header`, every other cell is the label of the next. `tones` colour the last column.
    A table `to_fill_in` has room to write in by hand, and a `small` one has smaller type.
    """

    widths: Sequence[float]
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    to_fill_in: bool = False
    small: bool = False
    tones: Sequence[Tone] = ()

    @property
    def fractions(self) -> list[float]:
        return [width / sum(self.widths) for width in self.widths]


@dataclass(frozen=True)
class Picture:
    """A figure, drawn only when it is rendered. A `vector` one has only lines, areas and text."""

    draw: Callable[[], Figure]
    caption: str
    vector: bool = False


Block = Heading | Paragraph | Bullets | Code | Notice | Headline | Table | Picture


@dataclass(frozen=True)
class Document:
    """`answer` is the first page. `flag` is repeated on every later page."""

    title: str
    subtitle: str
    flag: tuple[Tone, str] | None
    answer: Sequence[Block]
    evidence: Sequence[Block]
    kind: str = "Verification report"
