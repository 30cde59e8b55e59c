"""A user who works the real window with clicks and keys, and a small project to work on."""

import gc
import os
import re
import threading
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPointF, QSettings, Qt, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QCheckBox,
    QComboBox,
    QLabel,
    QLineEdit,
    QListWidget,
    QPushButton,
    QSpinBox,
    QWidget,
)

from verigui.campaign.fitter import Fitter
from verigui.campaign.loop import Campaign
from verigui.campaign.settings.files import read_campaign
from verigui.gui.background import Worker
from verigui.gui.preferences import Preferences
from verigui.gui.window import MainWindow

LEFT = Qt.MouseButton.LeftButton
SIZE = tuple(map(int, os.environ.get("VERIGUI_WINDOW", "1366x740").split("x")))
_PATIENCE = int(os.environ.get("VERIGUI_PATIENCE", 120)) * 1000  # ms

MODEL = '''
import os, pathlib, time
import numpy as np

HERE = pathlib.Path(__file__).parent
(HERE / "imported").touch()

def simulate(theta, rng):
    """Peaks at about `gain`; crashes in a corner; hangs or dawdles while a file says so."""
    if (HERE / "hang").exists():
        (HERE / "hanging").write_text(str(os.getpid()))
        time.sleep(600)
    if (HERE / "slow").exists():
        time.sleep(0.05)
    if theta["gain"] > 1.8 and theta.get("mass", 3) > 2:
        raise RuntimeError("the solver <b>diverged</b>")
    t = np.linspace(0, 2, 41)
    position = (theta["gain"] + 0.03 * rng.normal()) * np.sin(np.pi * t / 2)
    return {"time": t, "position": position, "force": -position}
'''

CAMPAIGN = """
name = "Servo"

[model]
python = "plant.py:simulate"

[parameters]
gain = { min = 0, max = 2, points = 41, unit = "N/m" }
mass = { min = 1, max = 3, points = 21, unit = "kg" }

[requirement]
stl = "always (position < 1)"

[sampling]
budget = 60
initial = 40
batch = 10
"""


class User:
    """Reads the window and acts on it. A dialog that was not expected fails the test."""

    def __init__(self, qtbot, folder):
        self.qtbot, self.folder = qtbot, folder
        self._restarted = False
        self.surprises, self._answers, self._answering = [], [], []
        self._watch = QTimer(interval=30)
        # Through a second timer, since a timer sleeps while a dialog that it opened is up.
        self._watch.timeout.connect(lambda: QTimer.singleShot(0, self._watch, self._answer_dialog))
        self._watch.start()
        self.launch()

    def launch(self):
        self.window = MainWindow(Preferences(self.folder / "window.ini", self.folder / "documents"))
        self.window.resize(*SIZE)
        self.window.show()
        self.wait(lambda: self.window.workbench)
        self.commands, bench = self.window.commands, self.window.workbench
        self.state, self.setup, self.results = bench.workspace, bench.setup, bench.results

    def restart(self):
        self.press("Ctrl+Q")
        assert not self.window.isVisible()
        self._delete_window()
        self.launch()
        self._restarted = True

    def tidy_up(self):
        """Put the window back as it opened, for the next test. False if it cannot serve again."""
        if self._restarted or self.window.manual or self.state.busy or not self.window.isVisible():
            return False
        self.state.show_results(None)
        self.state.draft.load({}, self.folder)
        for button in self.window.findChildren(QAbstractButton):
            if button.text() == "Fewer options":
                button.click()
            elif isinstance(button, QCheckBox) and button.text() == "Runs":
                button.setChecked(True)
        self.results.switch.turn_to("Summary")
        self.commands.reset_layout.trigger()
        self.window.messages.clear()
        self.window.resize(*SIZE)
        self.window.turn_to("Home")
        self.wait(lambda: not any(each.awaited for each in self.window.findChildren(Worker)))
        return True

    def leave(self):
        self._watch.stop()
        self.window.shut_down()
        self._delete_window()

    def _delete_window(self):
        self.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()  # here, and not later on some worker's thread

    @property
    def snapshot(self):
        return self.state.session.snapshot

    @property
    def message(self):
        return self.window.messages.text()

    def wait(self, condition):
        try:
            self.qtbot.waitUntil(lambda: bool(condition() or self.surprises), timeout=_PATIENCE)
        except self.qtbot.TimeoutError as error:
            error.add_note(f"The window says: {self.message}")
            raise
        assert not self.surprises

    def rest(self):
        """Wait until the work is done and on screen."""
        view = self.state.view
        self.wait(lambda: not self.state.busy)
        self.wait(lambda: view.frame and view.frame.snapshot is self.snapshot)
        self.wait(lambda: self.state.findings.answers or not self.snapshot.fit.surrogate)
        self.wait(lambda: not view.frame.coarse and self.results.isVisible())

    def look(self, name):
        """Check that nothing on this screen is cut, overlaps, or speaks of the terminal.

        To keep a picture of it, name a folder in VERIGUI_PICTURES.
        """
        for _ in range(3):  # a layout settles from the inside out
            QApplication.processEvents()
        if folder := os.environ.get("VERIGUI_PICTURES"):
            self.qtbot.wait(1500)
            (QApplication.activeModalWidget() or self.window).grab().save(f"{folder}/{name}.png")
        shown = [widget for widget in self.window.findChildren(QWidget) if widget.isVisible()]
        controls = [w for w in shown if isinstance(w, QLabel | QAbstractButton | QComboBox)]
        for widget in controls:
            if type(widget) is QLabel and widget.wordWrap():
                assert widget.height() >= widget.heightForWidth(widget.width()), (
                    name,
                    widget.text(),
                )
            elif type(widget) in (QLabel, QPushButton):
                assert widget.width() >= widget.sizeHint().width(), (name, widget.text())
        for one, other in combinations(controls, 2):
            if one.parent() is other.parent():
                assert not one.geometry().intersects(other.geometry()), (name, one, other)
        toolbar = self.commands.toolbar
        assert all(
            toolbar.widgetForAction(a).isVisible() == a.isVisible() for a in toolbar.actions()
        )
        assert not re.search(r"(?<!\S)--[a-z]|\[(model|run|sampling|verdict)\b|`", self.text())

    def find(self, name, kind=QWidget, within=None):
        """The visible widgets that a screen reader would call `name`, from the top down."""
        found = [
            widget
            for widget in (within or self.window).findChildren(kind)
            if widget.isVisible() and name in (widget.accessibleName(), _caption(widget))
        ]
        assert found, f"nothing on screen is called {name!r}"
        return sorted(found, key=lambda widget: widget.mapToGlobal(QPointF()).y())

    def text(self, within=None):
        labels = (within or self.window).findChildren(QLabel)
        return "\n".join(label.text() for label in labels if label.isVisible())

    def click(self, name, within=None, index=0):
        QApplication.processEvents()
        button = self.find(name, QAbstractButton, within)[index]
        assert button.isEnabled(), f"{name} is disabled"
        self.qtbot.mouseClick(button, LEFT)
        QApplication.processEvents()

    def fill(self, field, text, index=0, within=None):
        field = self.find(field, QLineEdit, within)[index] if isinstance(field, str) else field
        field.setFocus()
        self.qtbot.keyClick(field, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        self.qtbot.keyClick(field, Qt.Key.Key_Backspace)
        self.qtbot.keyClicks(field, str(text))
        if completions := QApplication.activePopupWidget():
            self.qtbot.keyClick(completions, Qt.Key.Key_Escape)

    def choose(self, name, text, index=0, within=None):
        box = self.find(name, QComboBox, within)[index]
        while (step := box.findText(text, Qt.MatchFlag.MatchStartsWith) - box.currentIndex()) != 0:
            assert step + box.currentIndex() >= 0, f"{name} does not offer {text!r}"
            self.qtbot.keyClick(box, Qt.Key.Key_Down if step > 0 else Qt.Key.Key_Up)
        QApplication.processEvents()

    def take_offer(self, noun, *names):
        """Choose some of the names that the set-up has read from the model."""

        def answer(dialog):
            listed = dialog.findChild(QListWidget)
            for name in names:
                self.fill("Find a name", name, within=dialog)
                pattern = f"^{re.escape(name)}($|  )"
                (item,) = listed.findItems(pattern, Qt.MatchFlag.MatchRegularExpression)
                self.qtbot.mouseClick(
                    listed.viewport(), LEFT, pos=listed.visualItemRect(item).center()
                )
                self.qtbot.keyClick(listed, Qt.Key.Key_Space)
            self.click("Add", dialog)

        self.will(answer)
        self.click(f"Choose {noun} from the model")

    def press(self, shortcut):
        self.window.activateWindow()
        self.wait(self.window.isActiveWindow)
        self.qtbot.keySequence(self.window.focusWidget() or self.window, QKeySequence(shortcut))

    def menu(self, title, action):
        bar = self.window.menuBar()
        entry = next(entry for entry in bar.actions() if entry.text().replace("&", "") == title)
        assert action.isEnabled()
        self.qtbot.mouseClick(bar, LEFT, pos=bar.actionGeometry(entry).center())
        menu = QApplication.activePopupWidget()
        self.qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())

    def show(self, results):
        """Open a results file, and wait until it is all on screen."""
        self.open(results)
        self.rest()
        return self.results.maps

    def column(self, heading):
        """A column of the table of requirements, by the names of its rows."""
        table = self.results.requirements
        headings = [table.headerItem().text(place) for place in range(table.columnCount())]
        rows = map(table.topLevelItem, range(1, table.topLevelItemCount()))
        if heading == "Wording":
            return {row.text(0): row.child(0).text(0) for row in rows}
        place = headings.index(heading.replace(" ", "\n"))
        return {row.text(0): row.text(place) for row in rows}

    def click_row(self, row, *keys):
        table = self.results.table
        index = table.model().index(row, 1)
        table.scrollTo(index)
        self.qtbot.mouseClick(table.viewport(), LEFT, *keys, pos=table.visualRect(index).center())

    def click_heading(self, column):
        header = self.results.table.horizontalHeader()
        point = header.rect().center()
        point.setX(header.sectionViewportPosition(column) + 20)
        self.qtbot.mouseClick(header.viewport(), LEFT, pos=point)

    def free_place(self):
        """A lattice point on a map that is well clear of every run."""
        lattice = self.snapshot.space.survey(2000)[:, :2]
        scale = np.ptp(lattice, axis=0)
        gaps = np.linalg.norm((lattice[:, None] - self.snapshot.points[:, :2]) / scale, axis=-1)
        return tuple(lattice[gaps.min(axis=1).argmax()])

    def pixel(self, plot, x, y):
        return plot.mapFromScene(plot.view.mapViewToScene(QPointF(x, y)))

    def open(self, path):
        before = self.state.draft.table
        self.will_pick(path)
        self.click("Open", self.commands.toolbar)
        self.wait(lambda: self.state.draft.table is not before)
        self.wait(lambda: self.state.draft.review.settings or self.state.draft.review.problems)

    def will(self, answer):
        """Have `answer(dialog)` work the next dialog."""
        self._answers.append(answer)

    def will_answer(self, button, about="", count=None):
        def answer(dialog):
            assert about in self.text(dialog)
            if count is not None:
                self.fill(dialog.findChild(QSpinBox), count)
            self.qtbot.mouseClick(self.find(button, QAbstractButton, dialog)[0], LEFT)

        self._answers.append(answer)

    def will_pick(self, path):
        def answer(dialog):
            field = dialog.findChild(QLineEdit, "fileNameEdit")
            QApplication.clipboard().setText(str(path))  # typing would open the completer's list
            field.setFocus()
            for key in (Qt.Key.Key_A, Qt.Key.Key_V):
                self.qtbot.keyClick(field, key, Qt.KeyboardModifier.ControlModifier)
            assert field.text() == str(path)
            self.qtbot.keyClick(field, Qt.Key.Key_Return)

        self._answers.append(answer)

    @property
    def unasked(self):
        return len(self._answers)

    def _answer_dialog(self):
        dialog = QApplication.activeModalWidget()
        if dialog is None or dialog in self._answering:
            return
        if not dialog.isActiveWindow():
            dialog.activateWindow()
            return
        self._answering.append(dialog)
        try:
            assert self._answers, f"unexpected question: {self.text(dialog)}"
            self._answers.pop(0)(dialog)
        except Exception as error:
            self.surprises.append(error)
            dialog.reject()
        self._answering.pop()


def _caption(widget):
    return widget.text().replace("&", "") if isinstance(widget, QAbstractButton) else None


@pytest.fixture
def fitter(monkeypatch):
    """Fits and maps stay in this process, which saves starting three others for each test."""
    for module in ("fitter", "loop"):
        monkeypatch.setattr(f"verigui.campaign.{module}.FittingProcess", Fitter)


@pytest.fixture(scope="module")
def waiting():
    """The user of the last test, if any. Building a window takes longer than most tests do."""
    users, threads = [], set(threading.enumerate())
    yield users
    for user in users:
        user.leave()
    assert set(threading.enumerate()) <= threads


@pytest.fixture
def user(qtbot, tmp_path, monkeypatch, fitter, waiting):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    # Qt's own file dialog keeps a history in the user's settings.
    QSettings.setPath(QSettings.Format.NativeFormat, QSettings.Scope.UserScope, str(tmp_path))
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    user = waiting.pop() if waiting else User(qtbot, tmp_path)
    user.qtbot, user.window.preferences.results_folder = qtbot, tmp_path / "documents"
    yield user
    if not (user.surprises or user.unasked) and user.tidy_up():
        waiting.append(user)
    else:
        user.leave()
    assert not user.surprises
    assert not user.unasked


@pytest.fixture
def project(tmp_path):
    """A folder with a model and a campaign file."""
    folder = tmp_path / "my project"
    folder.mkdir()
    (folder / "plant.py").write_text(MODEL)
    (folder / "servo.toml").write_text(CAMPAIGN)
    yield folder
    (folder / "plant.py").unlink(missing_ok=True)  # or results made here would find it again


@pytest.fixture(scope="session")
def made_before():
    return {}


@pytest.fixture
def make_results(project, made_before):
    """Runs the project's campaign, with some tables changed, and gives its results file."""
    model, path = {"__file__": str(project / "plant.py")}, project / "old.vgr"
    exec(MODEL, model)
    (project / "imported").unlink()

    def make(simulate=None, without_spec=False, **tables):
        settings = read_campaign(project / "servo.toml").changed(**tables)
        if without_spec:
            settings = settings.model_copy(update={"requirement": None})
        key = simulate, repr(settings.to_table())
        if key in made_before:
            path.write_bytes(made_before[key])
            return path
        simulate = simulate or model["simulate"]
        with Campaign.create(settings, path, model=simulate, isolate=False) as campaign:
            list(campaign.run())
        made_before[key] = path.read_bytes()
        return path

    return make
