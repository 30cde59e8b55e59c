"""The page that compares the open results with earlier ones."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QGridLayout, QWidget

from verigui.campaign.snapshot import Snapshot
from verigui.gui.plots.change_map import ChangePlot
from verigui.gui.plots.parameter_plot import waiting_text
from verigui.gui.results.map_controls import SliceControls, chooser
from verigui.gui.state.changes import Changes
from verigui.gui.state.frame import Frame, Request
from verigui.gui.state.session import Session
from verigui.gui.state.view import View
from verigui.gui.widgets import (
    STRETCH,
    Banner,
    Card,
    ElidedLabel,
    action_button,
    clear,
    column,
    label,
    row,
    scrolling,
    show_text,
    titled,
)
from verigui.report import diff_text, text

_AROUND_TABLE = 34  # pixels: the margins and a scroll bar


def _identity(snapshot: Snapshot) -> str:
    name = snapshot.path.name if snapshot.path else snapshot.settings.name
    revision = f", revision {snapshot.settings.revision}" if snapshot.settings.revision else ""
    return f"{name}{revision}, after {text.count(len(snapshot.runs), 'run')}"


def _fill(grid: QGridLayout, rows: Sequence[Sequence[str]], alignment: Qt.AlignmentFlag) -> None:
    """A small table whose first row is its header. Figures go to the right, and never wrap."""
    clear(grid)
    grid.setVerticalSpacing(3)
    grid.setHorizontalSpacing(8)
    has_figures = alignment == Qt.AlignmentFlag.AlignRight
    for line, cells in enumerate(rows):
        for place, cell in enumerate(cells):
            is_figure = has_figures and place > 0
            words = cell.replace(" ", "\n") if is_figure and not line else cell
            entry = label(words, "" if line else "muted", wrap=not has_figures)
            if has_figures and line and not place:
                entry = ElidedLabel(cell, mode=Qt.TextElideMode.ElideMiddle)
            entry.setAlignment(alignment if place else Qt.AlignmentFlag.AlignLeft)
            grid.addWidget(entry, line, place)
            grid.setColumnStretch(place, 1 if is_figure else 3)


class ChangesPage(QWidget):
    """It shows both campaigns as they stood when they were compared."""

    def __init__(self, export: QAction) -> None:
        super().__init__()
        self.changes: Changes | None = None
        self.view = View(Session(self, follows_file=False), self._make_frame)
        self._names: list[str | None] = []
        self._warnings = Banner()
        self.outcome = label(wrap=True)
        self.headline, self._detail = label(role="heading", wrap=True), label(wrap=True)
        self.findings = label(wrap=True)
        self._files = label(role="muted", wrap=True)
        self._requirements, self._settings = QGridLayout(), QGridLayout()
        self._settings_title = label(role="heading")
        self._box = chooser("Requirement to compare")
        self._box.activated.connect(lambda index: self.view.choose(self._names[index]))
        self._choice = titled("Show", self._box)
        self.map, self.readout = ChangePlot(), ElidedLabel()
        words = column(
            self.outcome,
            self.headline,
            self._files,
            self.findings,
            self._detail,
            column(self._settings_title, self._settings, spacing=2),
            self._requirements,
            STRETCH,
            spacing=10,
            margin=10,
        )
        maps = column(
            row(self._choice, STRETCH, action_button(export)),
            SliceControls(self.view, worst_case=False),
            self.map,
            self.readout,
            spacing=3,
            margin=8,
        )
        maps.setStretch(2, 1)
        self._words = scrolling(words)
        cards = row(Card(column(self._words, margin=1)), Card(maps), spacing=8)
        cards.setStretch(0, 2)
        cards.setStretch(1, 3)
        layout = column(self._warnings, cards, margin=8)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.view.screen_changed.connect(self._draw)
        self.map.hovered.connect(self._show_change)
        self.map.place_clicked.connect(self.map.show_pick)
        self.map.place_clicked.connect(self._show_change)

    def show_changes(self, changes: Changes) -> None:
        self.changes, diff = changes, changes.diff
        self._warnings.announce("\n".join(f"⚠ {line}" for line in diff.warnings))
        outcome, tone = diff_text.outcome(diff)
        show_text(self.outcome, outcome, "title" if tone == "plain" else "failed-title")
        self.headline.setText(diff_text.headline(diff))
        self._files.setText(f"Before: {_identity(diff.old)}\nNow: {_identity(diff.new)}")
        self.findings.setText("\n".join(diff_text.findings(diff)))
        self._detail.setText(diff_text.detail(diff))
        _fill(self._requirements, diff_text.requirement_rows(diff), Qt.AlignmentFlag.AlignRight)
        _fill(self._settings, diff_text.setting_rows(diff), Qt.AlignmentFlag.AlignLeft)
        self._words.setMinimumWidth(self._requirements.minimumSize().width() + _AROUND_TABLE)
        self._settings_title.setText("Changed" if diff.settings else "No setting has changed.")
        compared = [each.name for each in diff.requirements if each.shares]
        self._names = [None, *compared]
        self._box.clear()
        self._box.addItems(["All requirements", *compared])
        self._choice.setVisible(len(diff.requirements) > 1)
        self.view.session.show(diff.new)
        axes = self.view.viewpoint.axes
        if not diff.shared.new.varies[list(axes)].all():
            axes = tuple(diff.axes)
        self.view.change(axes=axes, at=changes.at, worst=())

    def _make_frame(self, request: Request) -> Frame:
        assert self.changes is not None
        return self.changes.frame(request)

    def _draw(self) -> None:
        self._show_change(None)
        if (frame := self.view.on_screen) is None:
            self.map.blank(waiting_text(self.view.has_failed))
            return
        viewpoint = frame.viewpoint
        held = text.held_text(frame.snapshot.space, viewpoint.axes, viewpoint.at)
        subject = f"Requirement {viewpoint.requirement} alone. " if viewpoint.requirement else ""
        files = self._files.text().replace("\n", ". ")
        place = f"At {held}. " if held else ""
        self.map.draw(frame, f"{files}. {subject}{place}{diff_text.MEANING}")
        self.map.show_pick(None)

    def _show_change(self, place: Sequence[float] | None) -> None:
        frame = self.view.on_screen
        if place is None or frame is None or frame.changes is None:
            self.readout.setText("Point at the map to see what changed there.")
            return
        where = text.place_text(frame.snapshot.space, frame.viewpoint.axes, place)
        labels = (*diff_text.CHANGE_LABELS.values(), diff_text.UNSHARED_LABEL)
        self.readout.setText(f"{where}:  {labels[frame.changes[frame.cell_at(place)]]}")
