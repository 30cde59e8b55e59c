"""The choice of the requirement that is mapped, and the limit that can be typed in or slid."""

import math

import numpy as np
from PySide6.QtCore import QObject, QSignalBlocker
from PySide6.QtWidgets import QLineEdit, QSizePolicy

from verigui.campaign.snapshot import Snapshot
from verigui.gui.background import Calculator, Worker
from verigui.gui.results.map_controls import chooser, slider
from verigui.gui.state.answers import share_at_margin
from verigui.gui.state.inspection import margin_of
from verigui.gui.state.view import View
from verigui.gui.typed import typed_number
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
from verigui.report.map_text import Limit, limit_of
from verigui.report.text import percent
from verigui.verifier.answers.region import Sensitivity

_STEPS = 50  # each way
_ENOUGH_RUNS = 300  # to choose a step by
_LARGEST = 1e100
_LEAST_WIDTH, _FIELD_WIDTH, _SLIDER_WIDTH, _WIDEST_SUBJECT = 250, 66, 90, 170  # pixels
_TIP = (
    "Type or slide another limit, to see what would be verified with it. Only the maps change: to "
    "adopt a limit, edit the requirement and press Re-score."
)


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


def _number_in(words: str) -> float | None:
    value = typed_number(words)
    return value if value is not None and abs(value) < _LARGEST else None


class RequirementControls(QObject):
    """Its `parts` are for the owner to lay out."""

    def __init__(self, view: View, calculate: Calculator) -> None:
        super().__init__(view)
        self._view, self._calculate = view, calculate
        self._names: tuple[str, ...] = ()
        self._limits: dict[str, Limit] = {}
        self._limit: Limit | None = None
        self._step = 0.0
        self._share: tuple[object, str] = None, ""  # what was counted, and the answer
        self._box = chooser("Requirement to map")
        self._box.activated.connect(lambda at: view.choose((None, *self._names)[at]))
        self._choice = titled("Show", self._box)
        self._subject, self._unit = ElidedLabel(), label()
        self._field = named(QLineEdit(), "Limit")
        self._field.setFixedWidth(_FIELD_WIDTH)
        self._field.textEdited.connect(self._type)
        self._field.editingFinished.connect(self._end_typing)
        self._slider = slider("Move the limit")
        self._slider.setRange(-_STEPS, _STEPS)
        self._slider.setFixedWidth(_SLIDER_WIDTH)
        self._slider.valueChanged.connect(self._slide)
        self._reset = icon_button("remove", self._restore, "Back to the limit as written")
        self._setting = holder(
            row(self._subject, self._field, self._unit, self._slider, self._reset)
        )
        self._setting.setToolTip(tooltip(_TIP))
        self.effect = ElidedLabel()
        self.effect.setMinimumWidth(_LEAST_WIDTH)  # and no more, or the row would wrap as it slides
        self.effect.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.parts = self._choice, self._setting, expanding(holder(row(self.effect)))
        self._counter = Worker(self)
        self._counter.done.connect(self._take_share)
        view.restarted.connect(self._restart)
        for changed in (view.moved, view.screen_changed):
            changed.connect(self._refresh)

    @property
    def _name(self) -> str | None:
        """Of the requirement whose limit can move. Several, in their units, cannot move as one."""
        return self._names[0] if len(self._names) == 1 else self._view.viewpoint.requirement

    def _restart(self) -> None:
        self._limits.clear()
        self._counter.cancel()
        self._share = None, ""
        self._field.setModified(False)

    def _type(self, words: str) -> None:
        if self._limit and (value := _number_in(words)) is not None:
            self._view.change(margin=self._limit.threshold.margin_at(value) + 0.0)
        self._refresh()

    def _end_typing(self) -> None:
        self._field.setModified(False)
        self._refresh()

    def _slide(self, steps: int) -> None:
        self._field.setModified(False)
        self._view.slide(margin=steps * self._signed_step + 0.0)

    def _restore(self) -> None:
        self._field.setModified(False)
        self._view.change(margin=0.0)

    @property
    def _signed_step(self) -> float:
        """The number rises to the right."""
        return -self._step if self._limit and self._limit.threshold.is_upper else self._step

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
        name, before = self._name, self._limit
        if name and name not in self._limits:
            self._limits[name] = limit_of(snapshot, name)
        self._limit = self._limits[name] if name else None
        self._setting.setVisible(bool(name))
        if self._limit is not before:
            self._field.setModified(False)
        if self._limit is not before or not (self._step and viewpoint.margin):
            self._step = _step_for(snapshot, viewpoint.requirement) if name else 0.0
        if self._limit:
            self._setting.setEnabled(bool(self._step and snapshot.fit.has_requirement_maps))
            self._show_limit(self._limit)
        self._show_effect()

    def _show_limit(self, limit: Limit) -> None:
        asked = self._view.viewpoint.margin
        self._subject.setText(limit.subject)
        width = self._subject.fontMetrics().horizontalAdvance(limit.subject) + 2
        self._subject.setFixedWidth(min(width, _WIDEST_SUBJECT))
        self._unit.setText(limit.unit)
        if not self._field.isModified():
            self._field.setText(limit.number_at(self._view.shown.margin))
            self._field.setCursorPosition(0)
        with QSignalBlocker(self._slider):
            steps = asked / self._signed_step if self._step else 0
            self._slider.setValue(round(min(max(steps, -_STEPS), _STEPS)))
        self._reset.setEnabled(bool(asked))

    def _show_effect(self) -> None:
        limit, is_bad = self._limit, bool(self._limit) and _number_in(self._field.text()) is None
        set_role(self._field, "invalid" if is_bad else "")
        margin = self._view.shown.margin
        if limit is None:
            words, role = "", "muted"
        elif is_bad:
            words, role = f"Type a number. The maps are for {limit.text_at(margin)}.", "error"
        elif margin:
            words, role = f"What if, not the verdict{self._counted()}", "warning"
        elif limit.is_single:
            words, role = "Type another limit to see its effect.", "muted"
        else:
            words, role = "No single limit: a run needs this margin.", "muted"
        self.effect.setText(words)
        set_role(self.effect, role)

    def _counted(self) -> str:
        """The share takes the whole space, so it follows the map."""
        frame, name = self._view.on_screen, self._name
        if not (frame and frame.plane and name):
            return ""
        snapshot, margin = frame.snapshot, frame.viewpoint.margin
        asked = snapshot.fit, name, margin
        is_settled = not frame.coarse and self._view.session.activity is None
        if is_settled and self._share[0] != asked:
            self._share = asked, ""
            self._counter.submit(
                lambda: (asked, self._calculate(share_at_margin, snapshot, *asked[1:]))
            )
        return self._share[1] if self._share[0] == asked else ""

    def _take_share(self, answer: tuple[object, Sensitivity]) -> None:
        asked, found = answer
        alone, together = (percent(s[0], "down") for s in (found.verified_alone, found.verified))
        rest = f" (all: {together})" if len(self._names) > 1 else ""
        if asked == self._share[0]:
            self._share = asked, f": {alone} verified{rest}"
            self._show_effect()
