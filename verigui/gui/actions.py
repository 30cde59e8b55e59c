"""Every command of the window, with its menu, shortcut and explanation."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QSizePolicy, QToolBar, QToolButton, QWidget

from verigui.gui.icons import icon
from verigui.gui.theme import THEMES, colours
from verigui.gui.toolbar import ToolBar
from verigui.gui.widgets import set_role, tooltip


class Actions:
    """Only names the commands. Those that need a campaign are disabled until there is one."""

    def __init__(self, window: QMainWindow) -> None:
        self._window = window
        add = self._add
        self.new = add("&New campaign", "Ctrl+N", "Set up a campaign for a model of your own.")
        self.template = add("New from a &template…", "Ctrl+Shift+N", "Write a small working model.")
        self.open = add("&Open…", "Ctrl+O", "Open a campaign or a results file.", "open")
        self.save = add("&Save campaign", "Ctrl+S", "Save the set-up as a campaign file.", "save")
        self.save_as = add("Save campaign &as…", "Ctrl+Shift+S")
        self.copy_results = add("Save a cop&y of the results…")
        self.report = add(
            "&Export report…", "Ctrl+E", "Write the report as one HTML file or a PDF.", "export"
        )
        self.export_region = add("Export re&gion…", "Ctrl+Shift+E")
        self.export_runs = add("Export r&uns…")
        self.export_trace = add("Export tra&ce…", "Ctrl+Shift+T", "Write this run's signals.")
        self.quit = add("&Quit", "Ctrl+Q")
        self.undo = add("&Undo", "Ctrl+Z")
        self.redo = add("&Redo")
        self.redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])
        self.test = add("&Test one run", "Ctrl+T", "Simulate the centre of the envelope once.")
        self.read_model = add(
            "Read the mo&del", "Ctrl+R", "Build the system, to offer its inputs and parameters."
        )
        self.start = add(
            "&Start", "F5", "Run the set-up from the beginning, into a new results file.", "start"
        )
        self.pause = add(
            "&Pause", "F6", "Let the simulations under way finish, then wait.", "pause"
        )
        self.resume = add(
            "&Resume", "F7", "Go on with the campaign, or finish its audit.", "resume"
        )
        self.stop = add(
            "St&op", "Shift+F5", "End the simulations under way. Finished runs are kept.", "stop"
        )
        self.extend = add("E&xtend…", "F8", "Add runs to the budget, and make them.", "add")
        self.audit = add("&Audit…", "F9", "Test the verified region with fresh runs.", "audit")
        self.rescore = add(
            "Re-s&core",
            "F10",
            "Judge the runs already made by the set-up's requirement, target and confidence.",
            "rescore",
        )
        self.narrow = add(
            "C&hoose a design or narrow…",
            "Ctrl+G",
            "Make new results about one design, or about a part of the envelope.",
        )
        self.next_revision = add(
            "Start the &next revision…",
            "Ctrl+F5",
            "Run the changed set-up, beginning with the most telling runs of these results.",
        )
        self.simulate = add(
            "Tr&y a point…", "Ctrl+H", "Make one run, at the point marked + or at any other."
        )
        self.write_points = add("&List the next points…")
        self.import_results = add("&Import results…")
        self.import_logs = add("Import old lo&gs…")
        self.pass_over = add("Import and pass o&ver the rest…")
        self.compare = add("Co&mpare the strategies")
        self.diff = add(
            "Compare &with earlier results…",
            "Ctrl+D",
            "Map the region that was gained and lost since an earlier campaign.",
        )
        self.export_diff = add("Export the co&mparison…")
        self.about = add("&About verigui")
        self.meaning = add("&What “verified” means")
        self.manual_pages = {
            add("&Manual", "F1"): "first-loop.md",
            add("The requirement &language"): "language.md",
            add("&Glossary"): "method.md#glossary",
        }
        self.fill_page = add(
            "&Fill the page", "Ctrl+M", "Give the maps the whole page, or put them back.", "enlarge"
        )
        self.fill_page.setCheckable(True)
        self.reset_layout = add("&Reset layout")
        self.pages = self._choices("Home", "Model", "Set-up", "Results", "Strategies", "Changes")
        for number, page in enumerate(self.pages.values()):
            page.setShortcut(f"Ctrl+{number}")
            page.setEnabled(not number)
        self.pages["Changes"].setVisible(False)
        self.themes = self._choices(*(name.capitalize() for name in THEMES))
        always = self.new, self.template, self.open, self.quit, self.about, self.meaning
        for action in (*always, *self.manual_pages):
            action.setEnabled(True)
        self.recent = QMenu("Open &recent", window)
        self.plots = QMenu("Save a &plot", window)
        self.plots.setEnabled(False)
        self._fill_menus()
        self.toolbar = self._make_toolbar()
        self._primary: QAction | None = None

    def highlight(self, primary: QAction | None) -> None:
        """Make the likeliest next step stand out."""
        if primary is not self._primary:
            self._primary = primary
            self.restyle()

    def restyle(self) -> None:
        primary = self._primary
        for action, name in (
            (self.start, "start"),
            (self.resume, "resume"),
            (self.report, "export"),
        ):
            set_role(self.toolbar.button(action), "primary" if action is primary else "")
            action.setIcon(icon(name, colours().on_accent) if action is primary else icon(name))

    def _add(self, text: str, shortcut: str = "", tip: str = "", picture: str = "") -> QAction:
        action = QAction(text, self._window, enabled=False, iconVisibleInMenu=False)
        action.setIconText(text.replace("&", "").removesuffix("…"))
        action.setShortcut(shortcut)
        keys = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(tooltip(f"{tip} ({keys})" if tip and keys else tip))
        if picture:
            action.setIcon(icon(picture))
        return action

    def _choices(self, *names: str) -> dict[str, QAction]:
        group = QActionGroup(self._window)
        return {name: group.addAction(QAction(name, group, checkable=True)) for name in names}

    def _text_action(self, text: str, key: QKeySequence.StandardKey, method: str) -> QAction:
        """A command for the field that has the cursor, which also handles the keys itself."""
        keys = QKeySequence(key).toString(QKeySequence.SequenceFormat.NativeText)
        action = QAction(f"{text}\t{keys}", self._window)
        action.triggered.connect(lambda: getattr(self._window.focusWidget(), method, bool)())
        return action

    def _fill_menus(self) -> None:
        bar = self._window.menuBar()
        theme = QMenu("&Theme", self._window)
        theme.addActions(list(self.themes.values()))
        _fill(
            bar.addMenu("&File"),
            [self.new, self.template, self.open, self.recent.menuAction()],
            [self.save, self.save_as, self.copy_results],
            [self.report, self.export_region, self.export_runs, self.export_trace],
            [self.export_diff, self.plots.menuAction()],
            [self.quit],
        )
        keys = QKeySequence.StandardKey
        _fill(
            bar.addMenu("&Edit"),
            [self.undo, self.redo],
            [
                self._text_action("Cu&t", keys.Cut, "cut"),
                self._text_action("&Copy", keys.Copy, "copy"),
                self._text_action("&Paste", keys.Paste, "paste"),
                self._text_action("Select &all", keys.SelectAll, "selectAll"),
            ],
        )
        _fill(
            bar.addMenu("&Campaign"),
            [self.read_model, self.test],
            [self.start, self.pause, self.resume, self.stop],
            [self.extend, self.narrow, self.audit, self.rescore, self.simulate],
            [self.next_revision, self.diff, self.compare],
            [self.import_logs, self.write_points, self.import_results, self.pass_over],
        )
        _fill(
            bar.addMenu("&View"),
            list(self.pages.values()),
            [self.fill_page, theme.menuAction(), self.reset_layout],
        )
        _fill(bar.addMenu("&Help"), list(self.manual_pages), [self.meaning, self.about])

    def _make_toolbar(self) -> ToolBar:
        toolbar = ToolBar(
            [
                (self.open, self.save),
                (self.pause, self.stop),
                (self.extend,),
                (self.rescore,),
                (self.resume,),
                (self.report,),
            ]
        )
        self.save.setIconText("Save")
        _fill(
            toolbar,
            list(self.pages.values()),
            [self.start, self.pause, self.resume, self.stop],
            [self.extend, self.audit, self.rescore],
        )
        gap = QWidget()
        gap.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        toolbar.addWidget(gap)
        toolbar.addActions([self.open, self.save, self.report])
        for page in self.pages.values():
            tab = toolbar.button(page)
            tab.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)
            set_role(tab, "page")
        if overflow := toolbar.findChild(QToolButton, "qt_toolbar_ext_button"):
            overflow.setIcon(icon("more"))  # Qt's own is black in both themes
        self._window.addToolBar(toolbar)
        return toolbar


def _fill(target: QMenu | QToolBar, *groups: Sequence[QAction]) -> None:
    for index, group in enumerate(groups):
        if index:
            target.addSeparator()
        target.addActions(group)
