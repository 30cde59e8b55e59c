"""Works the Model page as a user does, finding blocks, ports and wires by their names."""

import math
from itertools import pairwise

from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication

from verigui.gui.diagram.commands import PALETTE

LEFT, NO_KEYS = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class Diagram:
    """Each action returns once the diagram and its marks are up to date."""

    def __init__(self, user):
        self.user, self.qtbot = user, user.qtbot
        self.page = user.window.workbench.model
        self.state, self.canvas = self.page.state, self.page.canvas

    def drawn(self):
        self.user.wait(lambda: self.page.isVisible() and not self.state.is_drawing)
        QApplication.processEvents()

    def checked(self):
        """Wait for the review of the last edit too. Gives the paths of the blocks with problems."""
        self.user.wait(lambda: not self.state.is_checking)
        self.drawn()
        return [fault.path for fault in self.state.faults]

    def drop(self, path):
        """Drop a Simulink file on the window."""
        before, data = self.user.state.draft.table, QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path))])
        place, action = self.user.window.rect().center(), Qt.DropAction.CopyAction
        for kind in (QDragEnterEvent, QDropEvent):
            QApplication.sendEvent(
                self.user.window, kind(QPointF(place), action, data, LEFT, NO_KEYS)
            )
        self.user.wait(lambda: self.user.state.draft.table is not before)
        return self.checked()

    def block(self, name):
        """One of the open level, by its name or its path."""
        self.drawn()
        (found,) = (
            b for b in self.state.scene.sheet.blocks if name in (b.path, b.name) and not b.owner
        )
        return found

    def marks(self, path):
        self.checked()
        return self.state.scene.marks.get(path, [])

    def click(self, name):
        self._click(self.block(name).box.centre)
        assert self.state.selection is self.block(name)

    def open(self, name):
        place = self._pixel(self.block(name).box.centre)
        self.qtbot.mouseDClick(self.canvas, LEFT, pos=place)
        self.drawn()

    def click_wire(self, name):
        """By its signal, its label, or the block that it comes from."""
        self.drawn()
        wires = self.state.scene.sheet.wires
        named = [w for w in wires if name in (w.signal, w.label)]
        wire = (named or [w for w in wires if w.source[0].name == name])[0]
        segments = sorted(pairwise(wire.paths[0]), key=lambda ends: -math.dist(*ends))
        spots = [
            (a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]))
            for a, b in segments
            for share in (0.5, 0.3, 0.7)
        ]
        self._click(next(s for s in spots if self.canvas.hit(QPointF(self._pixel(s))).wire is wire))
        assert self.state.selection.signal == wire.signal

    def plot(self, name):
        """Click a wire, and wait for its run. Gives the plot's panel, with its `curve`."""
        self.click_wire(name)
        card = self.page.plot
        self.user.wait(lambda: card.status.text() not in ("Simulating…", "Checking the model…"))
        assert card.plot, card.status.text()
        assert card.plot.isVisible(), card.status.text()
        return card.plot.panel

    def connect(self, source, target, port=0):
        """Drag from a block's output to an input. Those of a sum are counted as it is written."""
        start = self._pixel(self.block(source).outputs[0].at)
        inputs = self.block(target).inputs
        end = inputs[port] if isinstance(port, int) else next(p for p in inputs if p.name == port)
        self.drag(start, self._pixel(end.at))

    def drag(self, start, end):
        self.qtbot.mousePress(self.canvas, LEFT, pos=start)
        for place in ((start + end) / 2, end):
            self.qtbot.mouseMove(self.canvas, place)
        self.qtbot.mouseRelease(self.canvas, LEFT, pos=end)
        self.drawn()

    def add(self, title, name=None, **values):
        """Choose from the palette, then type the block's name and values."""
        group = next(group for group, entries in PALETTE.items() if title in entries)

        self.user.click("Add block")
        for text in (group, title):
            menu = QApplication.activePopupWidget()
            action = next(each for each in menu.actions() if each.text() == text)
            while menu.activeAction() is not action:
                self.qtbot.keyClick(menu, Qt.Key.Key_Down)
            self.qtbot.keyClick(menu, Qt.Key.Key_Return)
        self.drawn()
        if name:
            self.rename(name)
        self.set(**values)

    def rename(self, name):
        self.user.fill("Block name", name)
        self.qtbot.keyClick(self.user.find("Block name")[0], Qt.Key.Key_Return)
        self.drawn()

    def set(self, **values):
        """Type values of the selected block, or of the model if none is selected."""
        for title, value in values.items():
            self.user.fill(title, value)
            self.drawn()

    def make_uncertain(self, title, low, high, name=None, unit=None, design=False, number=None):
        """`number` counts from 1 in a list. Gives the parameter's name."""
        user = self.user
        user.click(f"Make {title} uncertain")
        if number:
            box = user.find("Number")[0]
            user.choose("Number", box.itemText(number - 1))
        for field, value in (("Parameter", name), ("Min", low), ("Max", high), ("Unit", unit)):
            if value is not None:
                user.fill(field, value)
        if design:
            self.qtbot.keyClick(user.find("Role", within=self.page)[0], Qt.Key.Key_Space)
        name = user.find("Parameter", within=self.page)[0].text()
        user.click("Apply")
        self.drawn()
        return name

    def require(
        self, wire, name, relation, limit, when="Always", window=None, unit=None, wording=None
    ):
        """`relation` is "Below", "At most", "Above", "At least" or "Below, in magnitude"."""
        user = self.user
        self.click_wire(wire)
        start, end = window or (None, None)
        fields = {"Unit": unit, "Requirement": name, "From [s]": start, "To [s]": end}
        for field, value in (fields | {"Limit": limit, "Wording": wording}).items():
            if value is not None:
                user.fill(field, value)
        user.choose("When", when)
        user.choose("Relation", relation)
        user.click("Add requirement")
        self.drawn()

    def deselect(self):
        self.qtbot.mouseClick(
            self.canvas, LEFT, pos=self.canvas.rect().topLeft() + QPointF(3, 3).toPoint()
        )
        self.drawn()

    def press(self, key):
        self.canvas.setFocus()
        self.qtbot.keyClick(self.canvas, key)
        self.drawn()

    def _pixel(self, point):
        if not self.canvas.rect().contains(self.canvas.to_screen(point).toPoint()):
            self.user.click("Fit the diagram")
        return self.canvas.to_screen(point).toPoint()

    def _click(self, point):
        self.qtbot.mouseClick(self.canvas, LEFT, pos=self._pixel(point))
        self.drawn()
