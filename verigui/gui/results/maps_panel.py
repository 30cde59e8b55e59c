"""The linked maps, with their legend, their controls and the values under the cursor."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QAction, QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QCheckBox, QMenu, QToolButton

from verigui.gui.flow import Flow
from verigui.gui.plots.curves import MarginCurve, ProbabilityCurve, VarianceCurve
from verigui.gui.plots.images import image_maps
from verigui.gui.plots.parameter_plot import KEYS, ParameterPlot, waiting_text
from verigui.gui.results.map_choice import MapChoice
from verigui.gui.results.map_controls import ReplaySlider, SliceControls, menu_button
from verigui.gui.results.map_legend import Legend, caption, margin_text, values_at, why_no_map
from verigui.gui.results.requirement_controls import RequirementControls
from verigui.gui.state.workspace import Workspace
from verigui.gui.widgets import (
    STRETCH,
    Card,
    ElidedLabel,
    action_button,
    column,
    holder,
    row,
    scrolling,
)
from verigui.report.map_text import worst_text

_ROOM_FOR_MAPS = 170  # pixels, beyond the least that they can take
_SIDE_WIDTH, _MOST_CONTROLS_HEIGHT = 300, 110
_TURN = 5  # ms
_HINT = "Point at a map for its values. Click a run or any point; scroll to zoom."


class MapsPanel(Card):
    """The controls stand above the maps or, when the maps have the page to themselves, beside."""

    def __init__(self, workspace: Workspace, simulate: QAction, fill_page: QAction) -> None:
        super().__init__()
        view = workspace.view
        self._view, self._simulate = view, simulate
        self._images = image_maps()
        self._curves: list[ParameterPlot] = [ProbabilityCurve(), VarianceCurve(), MarginCurve()]
        self.plots: list[ParameterPlot] = []
        self._hovered: Sequence[float] | None = None
        self._is_alone = False
        self.readout, self.detail = ElidedLabel(), ElidedLabel(role="muted")
        self._legend, self._choice = Legend(), MapChoice(view, self)
        self._fill = QToolButton()
        self._fill.setDefaultAction(fill_page)
        self._fill.setAccessibleName(fill_page.iconText())
        runs = QCheckBox("Runs")
        runs.setChecked(True)
        maps = row(*self._images, *self._curves, spacing=0)
        for index, plot in enumerate((*self._images, *self._curves)):
            maps.setStretch(index, 1)
            runs.toggled.connect(plot.show_runs)
            self._wire(plot)
        self.requirement = RequirementControls(view, workspace.calculate)
        choose = menu_button("Choose maps", "Tick the maps to show.", self._choice)
        corner = column(row(choose, self._fill, STRETCH, spacing=2), STRETCH)
        self._first = row(Flow(*self.requirement.parts), corner)
        self._first.setStretch(0, 1)
        self._sheet = column(self._first, SliceControls(view), STRETCH, spacing=3)
        self._controls = scrolling(self._sheet)
        self._controls.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._controls.widget().installEventFilter(self)  # type: ignore[union-attr]
        self._body = column(self._controls, maps, spacing=3)
        self._body.setStretch(1, 1)
        self._under = row(Flow(runs, *self._legend.parts), ReplaySlider(view))
        self._under.setStretch(0, 1)
        self._keys = holder(self._under)
        footer = row(column(self.readout, self.detail, spacing=0), action_button(simulate))
        self._whole = column(self._body, self._keys, footer, spacing=3, margin=8)
        self._whole.setStretch(0, 1)
        self.setLayout(self._whole)
        self._next = QTimer(self, singleShot=True, interval=_TURN)
        self._next.timeout.connect(self._draw_a_blank_plot)
        view.screen_changed.connect(self._draw)
        view.selection_changed.connect(self._show_pick)
        view.session.activity_changed.connect(self._arrange)
        self._choice.changed.connect(self._arrange)

    @property
    def comfortable_height(self) -> int:
        """The height at which the maps are easy to read, under however many controls."""
        return self.minimumSizeHint().height() + _ROOM_FOR_MAPS

    def set_alone(self, is_alone: bool, may_return: bool) -> None:
        """Say whether the maps have the page to themselves, which one map then fills."""
        self._fill.setVisible(may_return)
        if is_alone != self._is_alone:
            self._is_alone, direction = is_alone, QBoxLayout.Direction
            self._body.setDirection(direction.RightToLeft if is_alone else direction.TopToBottom)
            self._first.setDirection(direction.BottomToTop if is_alone else direction.LeftToRight)
            self._under.setDirection(direction.TopToBottom if is_alone else direction.LeftToRight)
            for layout in (self._first, self._under):
                layout.setStretch(0, 0 if is_alone else 1)
            (self._whole if is_alone else self._sheet).removeWidget(self._keys)
            (self._sheet if is_alone else self._whole).insertWidget(1 + is_alone, self._keys)
            self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._keys.setMinimumHeight(0)
        self._arrange()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self._size_controls()
        return False

    def _arrange(self) -> None:
        if self._choose_plots():
            self._draw()
        self._size_controls()

    def _choose_plots(self) -> bool:
        """Says whether they are others than before."""
        offered = self._curves if len(self._view.viewpoint.axes) == 1 else self._images
        titles = {plot.name: plot.short_title for plot in offered}
        names = self._choice.names(titles, self.width(), self._is_alone)
        before, self.plots = self.plots, [plot for plot in offered if plot.name in names]
        if self.plots == before:
            return False
        for plot in (*self._images, *self._curves):
            plot.set_alone(self.plots == [plot])
            if plot not in self.plots:
                plot.hide()
                plot.blank()
        for plot in self.plots:
            plot.show()
        return True

    def _size_controls(self) -> None:
        if self._is_alone:
            self._controls.setMinimumSize(_SIDE_WIDTH, 0)
            self._controls.setMaximumSize(_SIDE_WIDTH, self.maximumHeight())
        else:
            height = min(self._sheet.sizeHint().height(), _MOST_CONTROLS_HEIGHT)
            self._controls.setMinimumSize(0, height)
            self._controls.setMaximumSize(self.maximumWidth(), height)

    def _wire(self, plot: ParameterPlot) -> None:
        plot.used.connect(lambda: setattr(self._choice, "favourite", plot.name))
        plot.used.connect(self._show_values)
        plot.hovered.connect(self._hover)
        plot.place_clicked.connect(self._view.pick)
        plot.run_clicked.connect(lambda run: self._view.select(run, move_slice=False))
        plot.menu_opened.connect(self._offer_simulation)
        plot.zoomed.connect(lambda: self._zoom_like(plot))

    def _zoom_like(self, leader: ParameterPlot) -> None:
        across, up = leader.view.viewRange()
        for plot in self.plots:
            plot.view.setRange(
                xRange=across, yRange=up if plot in self._images else None, padding=0
            )

    def _draw(self) -> None:
        self._choose_plots()
        frame = self._view.on_screen
        # The legend keeps its room as the pictures change, or the maps would jump.
        room = max(self._keys.minimumHeight(), self._keys.sizeHint().height())
        self._keys.setMinimumHeight(room if self._view.frame and not self._is_alone else 0)
        self._legend.show(frame, [plot.name for plot in self.plots])
        for plot in self.plots:
            if frame is None:
                plot.blank(waiting_text(self._view.has_failed))
            elif not plot.is_blank:
                plot.draw(frame, caption(frame, plot.name))
        if frame is None:
            self._hover(None)
        self._next.start()
        self._show_pick()

    def _draw_a_blank_plot(self) -> None:
        """A first drawing takes longest, so the plots take turns at it."""
        frame, blank = self._view.on_screen, [plot for plot in self.plots if plot.is_blank]
        if frame and blank:
            blank[0].draw(frame, caption(frame, blank[0].name))
            self._show_pick()
            self._next.start()

    def _show_pick(self) -> None:
        for plot in self.plots:
            plot.show_pick(self._view.picked_place)
        self._show_values()

    def _hover(self, place: Sequence[float] | None) -> None:
        self._hovered = place
        for plot in self.plots:
            plot.show_cursor(place)
        self._show_values()

    def _show_values(self) -> None:
        frame, place = self._view.on_screen, self._hovered or self._view.picked_place
        if frame is None:
            first, second = waiting_text(self._view.has_failed), ""
        elif frame.plane is None:
            first, second = why_no_map(frame), ""
        elif place:
            first, second = values_at(frame, place)
        else:
            worst = worst_text(frame.snapshot.space, frame.plane)
            first, second = f"Each point is shown {worst}." if worst else _HINT, ""
            if any(plot.hasFocus() for plot in self.plots):
                second = KEYS
            elif any(plot.name == "margin" for plot in self.plots):
                second = margin_text(frame)
        self.readout.setText(first)
        self.detail.setText(second)

    def _offer_simulation(self, menu: QMenu, place: tuple[float, ...]) -> None:
        self._view.pick(place)
        menu.addAction(self._simulate)
