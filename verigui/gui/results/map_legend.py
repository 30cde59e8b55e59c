"""The legend of the maps, and their words: the values at a place, and a saved map's caption."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtGui import QColor, QPixmap
from PySide6.QtWidgets import QLabel, QWidget

from verigui.gui.plots.markers import MARKERS
from verigui.gui.state.frame import Frame
from verigui.gui.widgets import holder, label, row
from verigui.report import map_text, text
from verigui.report.figures.marks import DISTANT
from verigui.report.figures.shading import NO_VALUE_COLOURS
from verigui.verifier.answers.views import VERDICTS
from verigui.verifier.verdict.claim import reasons

_RUNS = {
    "passed": "The run satisfied the requirement.",
    "violated": "The run violated the requirement.",
    "failed": "The run gave no robustness: it crashed, hung or returned NaN.",
    "newest": "The runs of the last batch.",
    "audit passed": "A fresh run of the audit that satisfied the requirement.",
    "audit violated": "A fresh run of the audit that violated it inside the verified region.",
    "expected violation": "A run of the audit that violated it where the audit looked for that.",
    "tried passed": "A run that was tried by hand, and passed. The maps do not use it.",
    "tried violated": "A run that was tried by hand, and violated. The maps do not use it.",
    "not violated": "A violated point that the audit's repeats showed to meet the target.",
    "refuted": "A verified point that the audit's repeats showed to be below the target. It is "
    "drawn on every slice.",
}
_NO_VALUE = {
    -1: "Most runs give no result here, or a margin far below all the others.",
    1: "In most runs the premise does not hold here, or the margin is far above all the others.",
}


def _key(picture: QPixmap, name: str, tip: str) -> QWidget:
    marker = QLabel()
    marker.setPixmap(picture)
    return holder(row(marker, label(name, "muted", tip=tip), spacing=3))


def _patch(colour: str) -> QPixmap:
    picture = QPixmap(10, 10)
    picture.fill(QColor(colour))
    return picture


class Legend:
    """Its `parts` are for the owner to lay out. Only those of the picture on screen are visible."""

    def __init__(self) -> None:
        self._runs = {kind: _key(MARKERS[kind].pixmap(), kind, tip) for kind, tip in _RUNS.items()}
        self._no_value = {
            sign: _key(_patch(NO_VALUE_COLOURS[sign]), map_text.NO_VALUE[sign], tip)
            for sign, tip in _NO_VALUE.items()
        }
        self._target = label(
            role="muted", tip="Where the estimated probability of satisfaction equals the target."
        )
        self._faded = label(
            "faint: off the slice", "muted", tip="Runs far from this slice are drawn small."
        )
        self.parts = *self._runs.values(), self._faded, self._target, *self._no_value.values()

    def show(self, frame: Frame | None, maps: Sequence[str]) -> None:
        visible: list[QWidget] = []
        if frame:
            kinds = {kind.removeprefix(DISTANT) for kind, rows in frame.marks.items() if len(rows)}
            visible += [key for kind, key in self._runs.items() if kind in kinds]
            if any(len(rows) for kind, rows in frame.marks.items() if kind.startswith(DISTANT)):
                visible.append(self._faded)
            if len(frame.axes) == 1 or (len(frame.contour) and list(maps) != ["margin"]):
                self._target.setText(f"╌╌ target {frame.target:g}")
                visible.append(self._target)
            if "margin" in maps and frame.plane and frame.plane.median is not None:
                found = np.isin(np.multiply(list(self._no_value), np.inf), frame.plane.median)
                visible += [
                    k for k, is_so in zip(self._no_value.values(), found, strict=True) if is_so
                ]
        for part in self.parts:
            if part.isHidden() == (part in visible):
                part.setVisible(part in visible)


def why_no_map(frame: Frame) -> str:
    if frame.snapshot.fit.error:
        return "There is no map, since the fit failed. The runs are intact."
    if frame.snapshot.fit.surrogate:
        return "It has no map of its own, since some runs lack its margin."
    return "The maps appear once the first batch of runs is fitted."


def margin_text(frame: Frame) -> str:
    assert frame.scale is not None
    quantity = frame.scale.quantity
    limit = text.with_unit(text.number(frame.scale.limit, 10), quantity)
    return (
        f"The margin map is the predicted median of {map_text.quantity_text(quantity)}, and not "
        f"a verdict. The {'what-if limit' if frame.what_if else 'limit'}, {limit}, is bold."
    )


def values_at(frame: Frame, place: Sequence[float]) -> tuple[str, str]:
    """The verdict at a place, and the figures behind it."""
    plane = frame.plane
    assert plane is not None
    cell, where = frame.cell_at(place), text.place_text(frame.snapshot.space, plane.axes, place)
    if plane.outside[cell]:
        return f"{where}:  outside the envelope", "It breaks a constraint, and has no verdict."
    verdict = VERDICTS[plane.verdicts[cell]]
    if frame.what_if:
        verdict += f" if {frame.what_if}"
    if frame.audit_failed and plane.verified[cell]:
        verdict += ", but the audit FAILED: do not rely on it"
    elif any(index % stride for index, stride in zip(cell, plane.strides, strict=True)):
        verdict += " (between lattice points)"
    if plane.reason[cell]:
        verdict += f". {reasons()[plane.reason[cell]]}"
    elif plane.unverified[cell] and not plane.violated[cell]:
        verdict += ". It does not count, since a point next to it is not verified."
    bounds = (
        text.probability(plane.p_sat_lower[cell]),
        text.probability(plane.p_sat_upper[cell], "up"),
    )
    facts = [
        f"probability {text.probability(plane.p_sat[cell])} ({' to '.join(bounds)})",
        f"CDF variance {plane.cdf_variance[cell]:.2g}",
    ]
    if frame.scale and plane.median is not None:
        quantity, median = frame.scale.quantity, plane.median[cell]
        value = text.with_unit(text.number(quantity.value_at(median)), quantity)
        value = map_text.NO_VALUE[int(np.sign(median))] if np.isinf(median) else f"{value} (median)"
        facts.insert(0, f"{quantity.name}: {value}")
    if frame.is_joint and not plane.verified[cell]:
        facts.insert(0, f"limited by {frame.modelled[plane.limiting[cell]]}")
    return f"{where}:  {verdict}", "  ·  ".join(facts)


def caption(frame: Frame, name: str) -> str:
    """What the saved map of this name needs beside it to be understood alone."""
    snapshot, requirement = frame.snapshot, frame.viewpoint.requirement
    parts = [f"{snapshot.settings.name}, after {text.count(len(snapshot.runs), 'run')}."]
    if requirement:
        parts.append(f"Requirement {requirement} alone.")
    if frame.what_if:
        parts.append(f"What if {frame.what_if}: this is not the verdict.")
    if frame.plane:
        parts.append(map_text.others_sentence(snapshot.space, frame.plane))
    is_margin = name == "margin" and frame.scale
    parts.append(margin_text(frame) if is_margin else f"Dashed: target {frame.target:g}.")
    parts.append("Circles passed, squares violated, triangles failed.")
    drawn = {kind for kind, rows in frame.marks.items() if len(rows)}
    if drawn & {"audit passed", "audit violated", "expected violation", "refuted", "not violated"}:
        parts.append("Diamonds are the audit's, and crosses refuted.")
    if drawn & {"tried passed", "tried violated"}:
        parts.append("Stars were tried by hand.")
    claim = text.caveat(snapshot.settings.verdict)
    parts.append("The campaign FAILED its audit." if frame.audit_failed else claim)
    return " ".join(filter(None, parts))
