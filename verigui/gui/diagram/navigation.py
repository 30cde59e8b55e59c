"""Finding a block by its name, and the way back out of subsystems."""

from functools import partial

from PySide6.QtCore import QStringListModel, Qt
from PySide6.QtWidgets import QCompleter, QLineEdit, QSizePolicy, QWidget

from verigui.gui.diagram.state import DiagramState
from verigui.gui.widgets import ElidedLabel, label, link_button, row, set_role, tooltip
from verigui.simulators.diagram.sheet import Sheet
from verigui_stl.errors import shortened

_MOST_LINKS = 3


class Finder(QLineEdit):
    """Offers the blocks of every level, and the named signals. Enter goes to the next match."""

    def __init__(self, state: DiagramState) -> None:
        super().__init__(placeholderText="Find by name")
        self._state, self._top, self._turn = state, Sheet(), 0
        self._places: dict[str, tuple[str, str]] = {}
        self._names = QStringListModel(self)
        self.setAccessibleName("Find")
        self.setMaximumWidth(200)
        completer = QCompleter(self._names, self)
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        completer.activated.connect(lambda name: self._state.go_to(*self._places[name]))
        if popup := completer.popup():
            popup.setMinimumWidth(420)
            popup.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.setCompleter(completer)
        state.draft.loaded.connect(self.clear)
        self.textEdited.connect(self._start)
        self.returnPressed.connect(self._go_to_next)

    def _start(self) -> None:
        self._turn, scene = 0, self._state.scene
        set_role(self, "")
        if scene.top is not self._top:
            self._top, blocks = scene.top, [trail[-1] for trail in scene.trails.values()]
            self._places = {block.path: (block.path, "") for block in blocks if not block.owner}
            for sheet in filter(None, (scene.top, *(block.inside for block in blocks))):
                for wire in (each for each in sheet.wires if each.label):
                    place = wire.source[0].path, wire.source[1].name
                    self._places[f"{wire.label} (signal from {place[0]})"] = place
            self._names.setStringList(list(self._places))

    def _go_to_next(self) -> None:
        """A whole name comes before a part of one, and that before a subsystem's."""
        text = self.text().strip().casefold()
        own = {
            name: name.partition(" (signal")[0].rpartition("/")[2].casefold()
            for name in self._places
        }
        found = [name for name in self._places if text and text in name.casefold()]
        found.sort(
            key=lambda name: (name.casefold() != text, own[name] != text, text not in own[name])
        )
        set_role(self, "invalid" if text and not found else "")
        if found:
            self._state.go_to(*self._places[found[self._turn % len(found)]])
            self._turn += 1


class Breadcrumbs(QWidget):
    """Links to the top level and to the nearest levels above the open one."""

    def __init__(self, state: DiagramState) -> None:
        super().__init__()
        self._state = state
        self._paths: list[str] = []
        self._links = [
            (
                link_button("", partial(self._open, place)),
                label("›", "muted"),
            )
            for place in range(_MOST_LINKS)
        ]
        self._here = ElidedLabel(role="heading")
        self.setLayout(row(*(each for pair in self._links for each in pair), self._here, spacing=3))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def present(self) -> None:
        above = self._state.scene.above
        levels = [("", "Top level"), *((each.path, " ".join(each.name.split())) for each in above)]
        self._here.setText(levels[-1][1] if above else "")
        most = _MOST_LINKS if self.width() > 520 else _MOST_LINKS - 1
        shown = levels[:-1] if len(levels) <= most + 1 else [levels[0], *levels[-most:-1]]
        self._paths = [path for path, _ in shown]
        for place, (link, mark) in enumerate(self._links):
            link.setVisible(place < len(shown))
            mark.setVisible(place < len(shown))
            mark.setText("› … ›" if place == 0 and len(shown) < len(above) else "›")
            for path, name in shown[place : place + 1]:
                link.setText(shortened(name, 18).replace("&", "&&"))
                link.setAccessibleName(name)
                link.setToolTip(tooltip(path))

    def _open(self, place: int) -> None:
        self._state.open(self._paths[place])
