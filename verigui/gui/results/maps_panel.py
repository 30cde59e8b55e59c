"""The linked maps, with their legend, their controls and the values under the cursor."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QLabel, QLayout, QMenu

from verigui.gui.plots.curves import ProbabilityCurve, VarianceCurve
from verigui.gui.plots.images import image_maps
from verigui.gui.plots.markers import MARKERS
from verigui.gui.plots.parameter_plot import ParameterPlot
from verigui.gui.results.map_controls import ReplaySlider, SliceControls
from verigui.gui.state.frame import Frame
from verigui.gui.state.view import View
from verigui.gui.widgets import STRETCH, Card, ElidedLabel, action_button, column, label, row
from verigui.report.text import (
    CAVEAT,
    audit_failed,
    held_text,
    place_text,
    probability,
    worst_case_text,
)
from verigui.verifier.answers.views import VERDICTS

_LEGEND = {
    "passed": "The run satisfied the requirement.",
    "violated": "The run violated the requirement.",
    "failed": "The run gave no robustness: it crashed, hung or returned NaN.",
    "newest": "The runs of the last batch.",
}
_ROOM_FOR_MAPS = 160  # pixels, beyond the least that they can take
_HINT = "Point at a map for its values. Click a run or any point; scroll to zoom."


class MapsPanel(Card):
    def __init__(self, view: View, simulate: QAction) -> None:
        super().__init__()
        self._view, self._simulate = view, simulate
        self._images = image_maps()
        self._curves: list[ParameterPlot] = [ProbabilityCurve(), VarianceCurve()]
        self._hovered: Sequence[float] | None = None
        self.readout = ElidedLabel()
        self._target = label(
            role="muted", tip="Where the estimated probability of satisfaction equals the target."
        )
        self._faded = label(
            "faint: off the slice", "muted", tip="Runs far from this slice are drawn small."
        )
        maps = row(*self._images, *self._curves, spacing=0)
        for index, plot in enumerate((*self._images, *self._curves)):
            maps.setStretch(index, 2 if isinstance(plot, ProbabilityCurve) else 1)
            self._wire(plot)
        header = row(self._legend(), STRETCH, ReplaySlider(view))
        header.setStretch(2, 2)
        footer = row(self.readout, action_button(simulate))
        layout = column(header, SliceControls(view), maps, footer, spacing=3, margin=8)
        layout.setStretch(2, 1)
        self.setLayout(layout)
        view.restarted.connect(self._restart)
        view.frame_ready.connect(self._draw)
        view.selection_changed.connect(self._show_pick)

    @property
    def plots(self) -> list[ParameterPlot]:
        """The maps that are on show."""
        return self._curves if len(self._view.viewpoint.axes) == 1 else self._images

    @property
    def comfortable_height(self) -> int:
        """The height at which the maps are easy to read, under however many sliders."""
        return self.minimumSizeHint().height() + _ROOM_FOR_MAPS

    def _wire(self, plot: ParameterPlot) -> None:
        plot.hovered.connect(self._hover)
        plot.place_clicked.connect(self._view.pick)
        plot.run_clicked.connect(self._view.select)
        plot.menu_opened.connect(self._offer_simulation)
        plot.view.sigRangeChangedManually.connect(lambda: self._zoom_like(plot))
        plot.zoom_reset.connect(lambda: self._zoom_like(plot))

    def _zoom_like(self, leader: ParameterPlot) -> None:
        across, up = leader.view.viewRange()
        for plot in self.plots:
            plot.view.setRange(
                xRange=across, yRange=up if plot in self._images else None, padding=0
            )

    def _legend(self) -> QLayout:
        entries = []
        for kind, meaning in _LEGEND.items():
            marker = QLabel()
            marker.setPixmap(MARKERS[kind].pixmap())
            entries.append(row(marker, label(kind, "muted", tip=meaning), spacing=3))
        runs = QCheckBox("Runs")
        runs.setChecked(True)
        for plot in (*self._images, *self._curves):
            runs.toggled.connect(plot.show_runs)
        return row(runs, *entries, self._target, self._faded, spacing=12)

    def _restart(self) -> None:
        for plot in (*self._images, *self._curves):
            plot.setVisible(plot in self.plots)
            plot.blank()

    def _draw(self) -> None:
        frame = self._view.frame
        assert frame is not None
        target = frame.snapshot.settings.verdict.target
        self._target.setText(f"╌╌ target {target:g}")
        self._faded.setVisible(
            frame.snapshot.space.dimension > 2 and not frame.viewpoint.worst_case
        )
        for plot in self.plots:
            plot.draw(frame)
            plot.caption = _caption(frame)
        self._show_pick()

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
        frame, place = self._view.frame, self._hovered or self._view.picked_place
        if frame is None or frame.plane is None:
            self.readout.setText("The maps appear once the first batch of runs is fitted.")
        elif place is None or frame.viewpoint.axes != self._view.viewpoint.axes:
            worst = frame.viewpoint.worst_case
            self.readout.setText(f"{worst_case_text(frame.plane)}." if worst else _HINT)
        else:
            self.readout.setText(_values_at(frame, place))

    def _offer_simulation(self, menu: QMenu, place: tuple[float, ...]) -> None:
        self._view.pick(place)
        menu.addAction(self._simulate)


def _values_at(frame: Frame, place: Sequence[float]) -> str:
    plane = frame.plane
    assert plane is not None
    cell = tuple(np.abs(v - x).argmin() for v, x in zip(plane.values, place, strict=True))
    where = place_text(frame.snapshot.space, plane.axes, place)
    return (
        f"{where}:  {VERDICTS[plane.verdicts[cell]]}  ·  probability "
        f"{probability(plane.p_sat[cell])} ({probability(plane.p_sat_lower[cell])} to "
        f"{probability(plane.p_sat_upper[cell], 'up')})"
        f"  ·  CDF variance {plane.cdf_variance[cell]:.2g}"
    )


def _caption(frame: Frame) -> str:
    """What a saved map needs beside it to be understood alone."""
    snapshot, viewpoint = frame.snapshot, frame.viewpoint
    held = held_text(snapshot.space, viewpoint.axes, viewpoint.at)
    view = (
        f"{worst_case_text(frame.plane)}. "
        if frame.plane and viewpoint.worst_case
        else f"At {held}. "
    )
    caveat = "The verified region FAILED its audit." if audit_failed(snapshot) else CAVEAT
    return (
        f"{snapshot.settings.name}, after {len(snapshot.runs):,} runs. {view * bool(held)}"
        f"Dashed: target {snapshot.settings.verdict.target:g}. Circles passed, squares violated, "
        f"triangles failed. {caveat}"
    )
