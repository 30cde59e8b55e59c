"""The page that shows the model as a block diagram, with a panel for what is selected."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QHideEvent, QKeyEvent, QKeySequence, QShortcut, QShowEvent
from PySide6.QtWidgets import QSizePolicy, QSplitter, QWidget

from verigui.gui.diagram.block_panel import BlockPanel
from verigui.gui.diagram.canvas import Canvas
from verigui.gui.diagram.commands import BlockCommands
from verigui.gui.diagram.navigation import Breadcrumbs, Finder
from verigui.gui.diagram.overview import FaultList, Overview
from verigui.gui.diagram.probe import Probe
from verigui.gui.diagram.state import DiagramState
from verigui.gui.diagram.values import ValueRows
from verigui.gui.diagram.viewport import ZOOM_STEP
from verigui.gui.diagram.wire_panel import WirePanel, WirePlot
from verigui.gui.icons import icon
from verigui.gui.setup.component_form import ModelForm
from verigui.gui.setup.page import SetupPage
from verigui.gui.shell import Shell
from verigui.gui.state.workspace import Workspace
from verigui.gui.widgets import (
    STRETCH,
    Card,
    action_button,
    button,
    column,
    focusable,
    icon_button,
    label,
    row,
    scrolling,
    show_text,
)
from verigui.simulators.diagram.sheet import Block, Wire

_PANEL_WIDTH = 350
_EMPTY = "Choose “Add block” to begin: for example a step, a difference, a controller and a plant."
_NO_MODEL = (
    "There is no model yet. Build one here, drop a Simulink file on this window, or choose a model "
    "in the set-up."
)


class ModelPage(QWidget):
    def __init__(self, window: Shell, workspace: Workspace, setup: SetupPage) -> None:
        super().__init__()
        self._workspace, self._setup = workspace, setup
        self.state = state = DiagramState(workspace)
        self.probe, self._commands = Probe(workspace), BlockCommands(window, state)
        self.canvas, self.plot = Canvas(state), WirePlot()
        self._crumbs, self._finder = Breadcrumbs(state), Finder(state)
        self._overview, self._faults = Overview(state), FaultList(state)
        self._block = BlockPanel(state, self._commands)
        self._wire = WirePanel(state, self.probe, self.plot)
        self._add = button("Add block", self._show_palette)
        self._add.setIcon(icon("add"))
        self._palette = self._commands.palette(self)
        self._notice = label(role="muted", wrap=True)
        self._build = button("Build a loop from blocks", workspace.draft.begin_blocks)
        self._side = scrolling(column(self._overview, self._block, self._wire, margin=6))
        self._lay_out(action_button(window.commands.test))
        QShortcut(QKeySequence.StandardKey.Find, self, self._finder.setFocus)
        self.canvas.joined.connect(self._commands.drop_wire)
        self.canvas.removal_asked.connect(self._commands.remove_selection)
        self.canvas.details_asked.connect(self._focus_panel)
        state.files_changed.connect(self.probe.forget)
        state.changed.connect(self._present)
        self.probe.changed.connect(self._present)
        self.probe.failed.connect(state.note_run_error)
        workspace.trial.started.connect(self._begin_trial)
        workspace.trial.progressed.connect(
            lambda found: state.note_run_error(found[0].outcome.error or "")
        )
        workspace.trial.ended.connect(self._end_trial)
        workspace.draft.reviewed.connect(self._report_trial)
        workspace.draft.loaded.connect(self._overview.trial.hide)
        form = setup.forms["model"]
        assert isinstance(form, ModelForm)
        form.diagram_asked.connect(lambda: window.turn_to("Model"))

    def showEvent(self, event: QShowEvent) -> None:
        self.state.is_watched = True
        self.state.refresh()
        for rows in self.findChildren(ValueRows):
            QTimer.singleShot(30, rows, rows.prepare)
        self._present()

    def hideEvent(self, event: QHideEvent) -> None:
        self.state.is_watched = False

    def focusNextPrevChild(self, forward: bool) -> bool:
        """Rows come and go, so the order of the Tab key is found when it is pressed."""
        fields = [*focusable(self._tools), self.canvas, self._build, *focusable(self._panel)]
        fields = [each for each in fields if each.isVisible() and each.isEnabled()]
        if (focus := self.focusWidget()) not in fields:  # as when it is being hidden
            return super().focusNextPrevChild(forward)
        following = fields[(fields.index(focus) + (1 if forward else -1)) % len(fields)]
        following.setFocus(Qt.FocusReason.TabFocusReason)
        return True

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.canvas.setFocus()
        else:
            super().keyPressEvent(event)

    def _lay_out(self, test: QWidget) -> None:
        canvas = self.canvas
        zooming = row(
            icon_button("subtract", lambda: canvas.zoom(1 / ZOOM_STEP), "Zoom out"),
            icon_button("add", lambda: canvas.zoom(ZOOM_STEP), "Zoom in"),
            icon_button("enlarge", canvas.fit, "Fit the diagram"),
            spacing=0,
        )
        self._tools = tools = row(self._add, self._crumbs, self._finder, zooming, test)
        tools.setStretch(1, 1)
        self._notice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        canvas.setLayout(
            column(STRETCH, self._notice, row(STRETCH, self._build, STRETCH), STRETCH, margin=30)
        )
        self._splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._splitter.addWidget(canvas)
        self._splitter.addWidget(self.plot)
        self._splitter.setSizes([2000, 1000])
        self._side.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._panel = Card(column(self._side, self._faults, margin=6))
        self._faults.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self._panel.setFixedWidth(_PANEL_WIDTH)
        self.setLayout(column(tools, row(self._splitter, self._panel, spacing=8), margin=8))

    def _present(self) -> None:
        if not self.isVisible():
            return
        state, chosen = self.state, self.state.selection
        shown = {Block: self._block, Wire: self._wire}.get(type(chosen), self._overview)
        was_shown = shown.isVisible()
        for panel in (self._overview, self._block, self._wire):
            if panel is not shown:
                panel.hide()
        if isinstance(chosen, Block):
            self._block.present(chosen)
        elif isinstance(chosen, Wire):
            self._wire.present(chosen)
        else:
            self._overview.present()
        shown.show()
        if not was_shown:
            self._side.verticalScrollBar().setValue(0)
        self.plot.setVisible(isinstance(chosen, Wire))
        self._faults.present()
        self._crumbs.present()
        self._add.setVisible(self._commands.can_add and not state.scene.above)
        self._explain_emptiness()

    def _explain_emptiness(self) -> None:
        scene, is_blank = self.state.scene, self._workspace.draft.has_no_model
        text = ""
        if scene.error or scene.made_from is None:
            text = scene.error or "Drawing…"
        elif not scene.sheet.blocks:
            text = "This level has no blocks."
            if not scene.above and not self.state.model.get("simulink"):
                text = _NO_MODEL if is_blank else _EMPTY
        show_text(self._notice, text, "error" if scene.error else "muted")
        self._build.setVisible(text == _NO_MODEL)
        self._panel.setVisible(not is_blank)

    def _show_palette(self) -> None:
        self._palette.popup(self._add.mapToGlobal(self._add.rect().bottomLeft()))

    def _focus_panel(self) -> None:
        fields = (each for each in focusable(self._side) if each.isVisible() and each.isEnabled())
        next(fields, self.canvas).setFocus()

    def _begin_trial(self) -> None:
        if not isinstance(self.state.selection, Wire):
            self.state.select(None)
        show_text(self._overview.trial, "Simulating…", "muted")

    def _end_trial(self, error: str) -> None:
        if error:
            self.state.note_run_error(error)
        self._report_trial()

    def _report_trial(self) -> None:
        """In the words of the set-up page, which also withdraws them after an edit."""
        result = self._setup.trial.result
        if not self._overview.trial.isHidden():
            show_text(self._overview.trial, result.text(), result.property("role"))
