"""Which maps are on screen: the most telling ones, or those that the user has ticked."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QWidget

from verigui.campaign.quantities import Quantity
from verigui.gui.state.frame import Frame
from verigui.gui.state.view import View
from verigui.report.text import one_line, shortened

_WHILE_RUNNING = ("p_sat", "cdf_variance", "verdict", "limiting", "margin")
_AT_REST = ("verdict", "margin", "limiting", "p_sat", "cdf_variance")
_USUAL = 3  # maps
_LEAST_WIDTH = 260  # pixels, of a map
_ENTRY_LENGTH = 70


class MapChoice(QMenu):
    """Maps go by their plots' names. A choice lasts while the campaign runs, or while it rests."""

    changed = Signal()

    def __init__(self, view: View, parent: QWidget) -> None:
        super().__init__(parent)
        self._view = view
        self.favourite = ""  # the map that was last used
        self._ticked: dict[tuple[bool, bool], list[str]] = {}
        self._mode, self._room = (False, False), 1
        self._has_doubt = False  # whether any map so far had a point that is not verified
        self._titles: dict[str, str] = {}
        self._shown: list[str] = []
        self.aboutToShow.connect(self._fill)
        view.restarted.connect(self._restart)

    def _restart(self) -> None:
        self._ticked.clear()
        self._has_doubt = False

    def names(self, titles: dict[str, str], width: int, is_alone: bool) -> list[str]:
        """Of the maps with these `titles`, those to show. One fills the page if it `is_alone`."""
        frame = self._view.frame
        running = self._view.running or bool(frame and frame.running)
        self._mode, self._titles = (running, is_alone), titles
        self._room = max(1 if is_alone else width // _LEAST_WIDTH, 2 if running else 1)
        offered = [n for n in (_WHILE_RUNNING if running else _AT_REST) if _is_there(n, frame)]
        offered = [name for name in offered if name in titles]
        if "verdict" not in titles:  # the curve of the probability has the verdicts
            offered.sort(key=lambda name: name != "p_sat")
        # Where all is verified, only the margin says more than the verdict.
        self._has_doubt |= bool(
            frame and frame.plane and frame.plane.unverified.any() and not running
        )
        is_plain = "margin" in offered and not (running or self._has_doubt)
        if self._room == 1:
            offered.sort(key=lambda name: (name != self.favourite, is_plain and name != "margin"))
        usual = offered[: 2 if is_plain or "verdict" not in titles else _USUAL]
        ticked = [name for name in self._ticked.get(self._mode, ()) if name in offered]
        self._shown = (ticked or usual)[: self._room]
        return self._shown

    def _fill(self) -> None:
        self.clear()
        frame = self._view.frame
        for name, title in self._titles.items():
            if name != "margin" and _is_there(name, frame):
                self._add(title, name in self._shown, name)
        if frame and frame.quantities:
            self.addSection("Margin")
            shown = frame.scale.quantity if frame.scale and "margin" in self._shown else None
            for each in frame.quantities:
                title = f"{each.requirement}: {each.label}"
                self._add(title, bool(shown and shown.columns == each.columns), "margin", each)

    def _add(self, title: str, is_shown: bool, name: str, quantity: Quantity | None = None) -> None:
        action = self.addAction(shortened(one_line(title), _ENTRY_LENGTH).replace("&", "&&"))
        action.setCheckable(True)
        action.setChecked(is_shown)
        action.triggered.connect(partial(self._tick, name, quantity, not is_shown))

    def _tick(self, name: str, quantity: Quantity | None, is_wanted: bool, *_: object) -> None:
        """If there is no room, the map that matters least, or was ticked longest ago, gives way."""
        others = [each for each in self._shown if each != name]
        self._ticked[self._mode] = [name, *others] if is_wanted or not others else others
        if quantity and is_wanted:
            self._view.show_margin(quantity.columns)
        self.changed.emit()


def _is_there(name: str, frame: Frame | None) -> bool:
    if name == "margin":
        return bool(frame and frame.scale)
    return name != "limiting" or bool(frame and frame.is_joint)
