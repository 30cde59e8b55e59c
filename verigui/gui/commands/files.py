"""Making, opening and saving campaigns, and opening results."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QComboBox

from verigui.campaign.settings.files import campaign_path, read_table, write_campaign
from verigui.campaign.simulink_template import first_tables
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage.database import SUFFIX
from verigui.errors import VeriguiError
from verigui.gui import dialogs
from verigui.gui.background import Worker, describe_error
from verigui.gui.setup.page import SetupPage
from verigui.gui.shell import Shell
from verigui.gui.state.draft import NEW_LOOP
from verigui.gui.state.workspace import Workspace, file_stem, is_shipped, unused_path
from verigui.gui.widgets import named
from verigui.simulators.files import locate
from verigui.simulators.simulink.files.search import MODELS
from verigui.simulators.templates import write_template
from verigui_stl import SpecError
from verigui_stl.files.text import TABLE_SUFFIXES

_CAMPAIGNS = "Campaign files (*.toml)"
_TEMPLATES = {
    "Python function": "python",
    "python-control system": "control",
    "Simulink model": "simulink",
    "FMU": "fmu",
    "External program": "command",
    "Co-simulation: an FMU under a python-control controller": "cosimulation",
}


class _Simulink(NamedTuple):
    path: Path
    table: dict[str, Any]
    notes: list[str]


class FileCommands(QObject):
    def __init__(self, window: Shell, workspace: Workspace, setup: SetupPage) -> None:
        super().__init__(window)
        self._window, self._workspace, self._setup = window, workspace, setup
        self._draft = workspace.draft
        self._table_before = self._draft.table
        self._reader = Worker(self)
        self._reader.done.connect(self._take)
        self._reader.failed.connect(window.messages.error)

    def new(self) -> None:
        self._begin({"python": ""}, "Set-up")

    def new_loop(self) -> None:
        self._begin(dict(NEW_LOOP), "Model")

    def new_from_template(self) -> None:
        kinds = named(QComboBox(), "Kind of model")
        kinds.addItems(list(_TEMPLATES))
        explanation = (
            "A small model and its campaign file are written to a new folder. They run as they are."
        )
        question = dialogs.Question(
            self._window, "Start from a template", explanation, ["Choose where…"], kinds
        )
        if not self._may_leave() or not question.ask():
            return
        kind = _TEMPLATES[kinds.currentText()]
        parent = self._workspace.preferences.results_folder
        if chosen := dialogs.choose_folder(self._window, "Make the new folder in", parent):
            folder = unused_path(chosen, f"{kind}-campaign", "")
            self._read(
                lambda: _read_campaign(write_template(kind, folder)), "Writing the template…"
            )

    def browse(self) -> None:
        if not self._is_idle():
            return
        recent = self._workspace.preferences.recent_files()
        folder = recent[0].parent if recent else self._workspace.output_folder()
        kinds = "Campaigns, results and Simulink models (*.toml *.vgr *.slx *.mdl)"
        if path := dialogs.choose_file(self._window, "Open", folder, kinds):
            self.open(path)

    def open(self, path: Path) -> None:
        """Open results, a campaign or a Simulink model, or load a spec file into the draft."""
        if path.suffix.lower() in (".stl", *TABLE_SUFFIXES):
            if not self._window.commands.pages["Set-up"].isEnabled():
                self.new()
            self._window.turn_to("Set-up")
            self._setup.requirement.load_file(path.absolute())
        elif self._may_leave():
            readers: dict[str, Callable[[Path], Any]] = dict.fromkeys(MODELS, _read_simulink)
            readers[SUFFIX] = self._workspace.session.read
            read = readers.get(path.suffix.lower(), _read_campaign)
            self._read(lambda: read(path), f"Opening {path.name}…")

    def save(self) -> bool:
        """Save the draft. False if it was not saved."""
        return self._write(self._draft.path)

    def save_as(self) -> None:
        self._write(None)

    def may_close(self) -> bool:
        """Ask about work under way and unsaved edits."""
        if self._workspace.busy:
            explanation = (
                "Every finished run is saved, and the work can be resumed from its file. "
                "Simulations under way are ended."
            )
            question = dialogs.Question(
                self._window, "Stop and close?", explanation, ["Stop and close"]
            )
            if not question.ask():
                return False
        return self._may_lose_edits()

    def remember(self, path: Path) -> None:
        if not is_shipped(path):
            self._workspace.preferences.add_recent(path)
            self._window.show_recent()

    def _begin(self, model: dict[str, Any], page: str) -> None:
        if self._may_leave():
            self._workspace.show_results(None)
            usual = self._workspace.preferences.results_folder
            self._draft.load_blank(model, usual if usual.is_dir() else Path.home())
            self._window.turn_to(page)

    def _is_idle(self) -> bool:
        if self._workspace.busy:
            self._window.messages.note(
                "Pause or stop the work under way before you open another file."
            )
        return not self._workspace.busy

    def _may_leave(self) -> bool:
        if not self._is_idle():
            return False
        self._reader.cancel()
        self._window.messages.clear()
        return self._may_lose_edits()

    def _may_lose_edits(self) -> bool:
        if not self._draft.modified:
            return True
        answer = dialogs.Question(
            self._window,
            "Save the changes to the set-up?",
            f"“{self._draft.name}” has changes that are not in a campaign file.",
            ["Save", "Discard"],
        ).ask()
        return answer == "Discard" or (answer == "Save" and self.save())

    def _read(self, read: Callable[[], Any], doing: str) -> None:
        self._window.messages.note(doing)
        self._table_before = self._draft.table
        self._reader.submit(read)

    def _take(self, contents: Snapshot | _Simulink | tuple[Path, dict[str, Any]]) -> None:
        # Reading takes a moment, in which the user may have edited or started something.
        untouched = self._draft.table is self._table_before and not self._workspace.busy
        if not (untouched or self._may_leave()):
            return
        self._window.messages.clear()
        if isinstance(contents, Snapshot):
            self._draft.load(contents.settings.to_table(), contents.settings.folder)
            self._workspace.show_results(contents)
        elif isinstance(contents, _Simulink):
            self._workspace.show_results(None)
            self._draft.load_new(contents.table, contents.path.parent)
            self._window.turn_to("Model")
            self._window.messages.note(" ".join(contents.notes))
        else:
            path, table = contents
            self._workspace.show_results(None)
            self._draft.load(table, path.parent, None if is_shipped(path) else path)
            self.remember(path)
            self._window.turn_to("Set-up")

    def _write(self, path: Path | None) -> bool:
        draft, window = self._draft, self._window
        settings = draft.review_now().settings
        if settings is None:
            window.turn_to("Set-up")
            window.messages.error("The campaign was not saved. Correct the marked fields first.")
            self._setup.show_first_problem()
            return False
        suggested = draft.path or self._workspace.output_folder() / f"{file_stem(draft.name)}.toml"
        path = path or dialogs.choose_destination(
            window, "Save the campaign", suggested, _CAMPAIGNS
        )
        if path is None:
            return False
        try:
            spec_file = settings.requirement and settings.requirement.file
            borrowed = bool(spec_file) and is_shipped(locate(draft.folder, str(spec_file)))
            write_campaign(settings.with_spec_inline() if borrowed else settings, path)
            if path.parent == draft.folder and not borrowed:
                draft.mark_saved(path)
            else:  # its paths were rewritten
                draft.load(read_table(path), path.parent, path)
        except (VeriguiError, SpecError) as error:
            window.messages.error(describe_error(error))
            return False
        window.messages.note(f"Saved {path}")
        self.remember(path)
        return True


def _read_simulink(path: Path) -> _Simulink:
    return _Simulink(path.absolute(), *first_tables(path.absolute()))


def _read_campaign(name: Path) -> tuple[Path, dict[str, Any]]:
    path = campaign_path(name).absolute()
    return path, read_table(path)
