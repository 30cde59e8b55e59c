"""The choice of the requirement that is mapped, and the slider that eases or tightens it."""

import math

import numpy as np
from PySide6.QtCore import QObject, QSignalBlocker, Qt
from PySide6.QtWidgets import QSizePolicy, QSlider

from verigui.campaign.snapshot import Snapshot
from verigui.gui.background import Calculator, Worker
from verigui.gui.results.map_controls import chooser
from verigui.gui.state.answers import share_at_margin
from verigui.gui.state.inspection import margin_of
from verigui.gui.state.view import View
from verigui.gui.widgets import (
    ElidedLabel,
    expanding,
    holder,
    icon_button,
    label,
    named,
    row,
    set_role,
    titled,
    tooltip,
)
from verigui.report.text import number, percent
from verigui.verifier.answers.region import Sensitivity

_STEPS = 50  # each way
_ENOUGH_RUNS = 300  # to choose a step by
_LEAST_WIDTH = 220  # pixels
_TIP = (
    "What if the limit were tighter (left) or easier (right)? The amount is in the requirement's "
    "own units. Only the maps change: to adopt a limit, edit the requirement and press Re-score."
)


def change_text(margin: float) -> str:
    if not margin:
        return "as written"
    return f"{'tightened' if margin > 0 else 'eased'} by {number(abs(margin))}"


def _step_for(snapshot: Snapshot, requirement: str | None) -> float:
    """A round step with which the slider spans most of the runs' margins; 0 if none is finite."""
    some = snapshot.runs[:: len(snapshot.runs) // _ENOUGH_RUNS + 1]
    sizes = np.abs([margin_of(run, requirement) for run in some])
    sizes = sizes[(sizes > 1e-200) & (sizes < 1e200)]
    if not len(sizes):
        return 0.0
    least = float(np.quantile(sizes, 0.8, method="lower")) / _STEPS
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least)


class RequirementControls(QObject):
    """Its `parts` are for the owner to lay out."""

    def __init__(self, view: View, calculate: Calculator) -> None:
        super().__init__(view)
        self._view, self._calculate = view, calculate
        self._names: tuple[str, ...] = ()
        self._step = 0.0
        self._box = chooser("Requirement to map")
        self._box.activated.connect(lambda at: view.choose((None, *self._names)[at]))
        self._choice = titled("Show", self._box)
        self._slider = named(QSlider(Qt.Orientation.Horizontal), "Ease the limit")
        self._slider.setRange(-_STEPS, _STEPS)
        self._slider.setFixedWidth(130)
        self._slider.valueChanged.connect(self._ease)
        self._reset = icon_button(
            "remove", lambda: view.change(margin=0.0), "Back to the limit as written"
        )
        self._limit = holder(
            row(
                label("Limit"),
                label("tighter", "muted"),
                self._slider,
                label("easier", "muted"),
                self._reset,
            )
        )
        self._limit.setToolTip(tooltip(_TIP))
        self.effect = ElidedLabel()
        self.effect.setMinimumWidth(_LEAST_WIDTH)  # and no more, or the row would wrap as it slides
        self.effect.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._outcome = expanding(holder(row(self.effect)))
        self.parts = self._choice, self._limit, self._outcome
        self._counter = Worker(self)
        self._counter.done.connect(self._show_share)
        for changed in (view.restarted, view.moved, view.session.updated):
            changed.connect(self._refresh)
        view.frame_ready.connect(self._count)

    def _ease(self, steps: int) -> None:
        self._view.change(margin=-steps * self._step + 0.0)

    def _refresh(self) -> None:
        snapshot, viewpoint = self._view.session.snapshot, self._view.viewpoint
        if snapshot is None:
            return
        if snapshot.requirements != self._names:
            self._names = snapshot.requirements
            self._box.clear()
            self._box.addItems(["All requirements", *self._names])
        self._box.setCurrentIndex((None, *self._names).index(viewpoint.requirement))
        self._choice.setVisible(len(self._names) > 1)
        # Margins in different units cannot be eased together.
        is_single = viewpoint.requirement is not None or len(self._names) == 1
        if not viewpoint.margin:
            self._step = _step_for(snapshot, viewpoint.requirement) if is_single else 0.0
            with QSignalBlocker(self._slider):
                self._slider.setValue(0)
        self._limit.setEnabled(bool(self._step and snapshot.fit.has_requirement_maps))
        self._reset.setEnabled(bool(viewpoint.margin))
        self._counter.cancel()
        self.effect.setText(change_text(viewpoint.margin) if is_single else "choose one to ease it")
        set_role(self.effect, "warning" if viewpoint.margin else "muted")

    def _count(self) -> None:
        """The share takes the whole space, so it follows the map."""
        frame = self._view.frame
        if frame and frame.viewpoint == self._view.viewpoint and frame.viewpoint.margin:
            snapshot, margin = frame.snapshot, frame.viewpoint.margin
            if snapshot.fit.has_requirement_maps and self._view.session.activity is None:
                name = frame.viewpoint.requirement or self._names[0]
                self._counter.submit(
                    lambda: self._calculate(share_at_margin, snapshot, name, margin)
                )

    def _show_share(self, found: Sensitivity) -> None:
        alone, together = (percent(s[0], "down") for s in (found.verified_alone, found.verified))
        rest = f" (all: {together})" if len(self._names) > 1 else ""
        self.effect.setText(f"{change_text(found.margins[0])}: {alone} verified{rest}")
