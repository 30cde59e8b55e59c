"""The first page: the examples, a new campaign, and recent files."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QLabel, QLayout, QPushButton, QWidget

from verigui.gui.widgets import (
    STRETCH,
    ElidedLabel,
    clear,
    column,
    holder,
    label,
    row,
    scrolling,
)
from verigui_resources import EXAMPLES, example_path, icon_path

_EXAMPLES = {
    "mrac": (
        "Adaptive control (CL-MRAC)",
        "For which unknown plant coefficients does an adaptive controller stay close to its "
        "reference model?",
        "2 parameters · python-control",
    ),
    "autopilot": (
        "Autopilot in turbulence",
        "From which attitudes and pitch inertias does a DHC-2 Beaver hold its altitude in "
        "Dryden gusts?",
        "4 parameters · six degrees of freedom",
    ),
    "cbba": (
        "Task allocation (CBBA)",
        "In which winds do four UAVs still reach the required score of a fire-surveillance "
        "mission?",
        "2 parameters · one of them periodic",
    ),
    "servo": (
        "Position servo",
        "With which loads, bus delays and anti-windup schemes does a geared servo meet all six "
        "requirements?",
        "4 parameters · 6 requirements",
    ),
    "exchanger": (
        "Heat exchanger",
        "With how much dead time and valve backlash does a PI loop still hold its temperature?",
        "3 parameters · blocks, with no code",
    ),
}


class _Tile(QPushButton):
    """A large button with several labels on it."""

    def __init__(self, name: str, layout: QLayout) -> None:
        super().__init__()
        self.setProperty("role", "tile")
        self.setAccessibleName(name)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setLayout(layout)
        self._content = layout
        for text in self.findChildren(QLabel):
            text.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(policy.Policy.Ignored)
        policy.setVerticalPolicy(policy.Policy.Preferred)
        self.setSizePolicy(policy)

    def sizeHint(self) -> QSize:
        return self._content.sizeHint()

    def minimumSizeHint(self) -> QSize:
        return self._content.minimumSize()


def _tile(heading: str, *lines: QLabel) -> _Tile:
    title = label(heading, "title", wrap=True)
    return _Tile(heading, column(title, lines[0], STRETCH, *lines[1:], margin=14))


class WelcomePage(QWidget):
    """Needs nothing but Qt, so that it is on screen while the rest is imported."""

    file_chosen = Signal(object)
    blocks_requested = Signal()
    new_requested = Signal()
    template_requested = Signal()
    open_requested = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._recent = column(spacing=4)
        content = holder(
            column(
                self._masthead(),
                column(label("Try an example", "heading"), self._examples()),
                column(label("Verify your own model", "heading"), self._own_work()),
                column(label("Recent files", "heading"), self._recent),
                spacing=20,
            )
        )
        content.setMaximumWidth(940)
        centred = row(STRETCH, content, STRETCH)
        centred.setStretch(1, 100)
        page = column(STRETCH, centred, STRETCH, STRETCH, margin=20)
        self.setLayout(column(scrolling(page)))

    def show_recent(self, paths: Sequence[Path]) -> None:
        clear(self._recent)
        for path in paths:
            kind = "Results" if path.suffix.lower() == ".vgr" else "Campaign"
            folder = ElidedLabel(str(path.parent), "muted", Qt.TextElideMode.ElideMiddle)
            line = row(label(path.name), folder, label(kind, "muted"), spacing=14)
            line.setContentsMargins(14, 6, 14, 6)
            tile = _Tile(path.name, line)
            tile.clicked.connect(lambda _=False, path=path: self.file_chosen.emit(path))
            self._recent.addWidget(tile)
        if not paths:
            self._recent.addWidget(
                label("Campaigns and results that you open appear here.", "muted")
            )

    def _masthead(self) -> QLayout:
        logo = QLabel()
        logo.setPixmap(QIcon(str(icon_path())).pixmap(56, 56))
        purpose = "Find where a stochastic control system meets its requirement, and how surely."
        words = column(label("verigui", "figure"), label(purpose, "muted"), spacing=0)
        return row(logo, words, STRETCH, spacing=14)

    def _examples(self) -> QLayout:
        tiles = []
        for name in EXAMPLES:
            heading, question, facts = _EXAMPLES[name]
            tile = _tile(heading, label(question, wrap=True), label(facts, "muted", wrap=True))
            path = example_path(name)
            tile.clicked.connect(lambda _=False, path=path: self.file_chosen.emit(path))
            tiles.append(tile)
        lines = (row(*tiles[first : first + 3], spacing=12) for first in range(0, len(tiles), 3))
        return column(*lines, spacing=12)

    def _own_work(self) -> QLayout:
        tiles = []
        for heading, text, signal in (
            (
                "Build a loop from blocks",
                "Sources, controllers and plants, with no code.",
                self.blocks_requested,
            ),
            ("New campaign", "Python, Simulink, an FMU or a program.", self.new_requested),
            ("Start from a template", "A small working model to edit.", self.template_requested),
            (
                "Open a file",
                "A Simulink model, a campaign or its results. Or drop it here.",
                self.open_requested,
            ),
        ):
            tiles.append(_tile(heading, label(text, "muted", wrap=True)))
            tiles[-1].clicked.connect(signal)
        return row(*tiles, spacing=12)
