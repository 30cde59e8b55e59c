"""All the state behind the window."""

import re
from collections.abc import Generator
from functools import partial
from itertools import count
from pathlib import Path
from threading import Event
from typing import Any

from PySide6.QtCore import QObject, Signal

from verigui.campaign.settings.schema import Settings
from verigui.campaign.snapshot import Snapshot
from verigui.gui.background import Calculator, Stream, Worker
from verigui.gui.preferences import Preferences
from verigui.gui.state.draft import Draft
from verigui.gui.state.findings import Findings
from verigui.gui.state.frame import make_frame
from verigui.gui.state.inspection import try_one_run
from verigui.gui.state.model_reader import ModelReader
from verigui.gui.state.session import Session
from verigui.gui.state.view import View
from verigui.simulators.platforms import can_write
from verigui_resources import EXAMPLES, example_path


def file_stem(name: str) -> str:
    """A campaign's name as a file name that every system accepts."""
    return re.sub(r"[\W_]+", "-", name).strip("-")[:50].lower() or "campaign"


def unused_path(folder: Path, stem: str, suffix: str) -> Path:
    """The first of stem, stem-2, stem-3, ... that does not exist."""
    names = (f"{stem}{f'-{number}' if number > 1 else ''}{suffix}" for number in count(1))
    return next(folder / name for name in names if not (folder / name).exists())


def is_shipped(path: Path) -> bool:
    """Whether a file is one of the installed examples, which are never written to."""
    return path.resolve().is_relative_to(example_path(EXAMPLES[0]).parent.resolve())


class Workspace(QObject):
    """The draft, the results, the other work under way, and what the user has agreed to run."""

    busy_changed = Signal()
    signals_found = Signal()

    def __init__(self, parent: QObject, preferences: Preferences) -> None:
        super().__init__(parent)
        self.preferences = preferences
        self.draft = Draft(self)
        self.model_reader = ModelReader(self.draft)
        # One keeps the map of the whole space. Slices have another, so as not to wait for that.
        self.calculate, self.calculate_briefly = Calculator(self), Calculator(self)
        self.session = Session(self, calculate=self.calculate)
        frames = partial(make_frame, for_slices=self.calculate_briefly, for_whole=self.calculate)
        self.view = View(self.session, frames)
        self.findings = Findings(self.session, self.draft, self.calculate)
        self.trial = Stream(self)
        self.comparison = Stream(self)
        self.model_signals: tuple[str, ...] = ()
        self._signals_of: Any = None
        self._signal_reader = Worker(self)
        self._writable: dict[Path, bool] = {}
        self._suspect: Any = None
        self._approved: list[Any] = []
        self._signal_reader.done.connect(self._learn_signals)
        self.draft.edited.connect(self._forget_stale_signals)
        self.draft.loaded.connect(self._forget_stale_signals)
        self.trial.progressed.connect(lambda result: self._learn_signals(result[0].signals))
        self.session.activity_changed.connect(self._read_signals)
        self.session.replaced.connect(self._read_signals)
        self.session.activity_changed.connect(self.busy_changed)
        for stream in (self.trial, self.comparison):
            stream.started.connect(self.busy_changed)
            stream.ended.connect(self.busy_changed)

    @property
    def busy(self) -> bool:
        return self.session.activity is not None or self.trial.running or self.comparison.running

    def output_folder(self) -> Path:
        """Where new files go: beside the open campaign or results, or else in the usual folder."""
        snapshot = self.session.snapshot
        folder = self.draft.home or (snapshot and snapshot.path and snapshot.path.parent)
        if folder and folder not in self._writable:
            self._writable[folder] = can_write(folder)  # which makes a file, so it is asked once
        if folder and self._writable[folder]:
            return folder
        return self.preferences.results_folder

    def made_output_folder(self) -> Path:
        self._writable.clear()
        folder = self.output_folder()
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def stop(self) -> None:
        self.trial.stop()
        self.comparison.stop()
        if self.session.activity:
            self.session.stop()

    def show_results(self, snapshot: Snapshot | None) -> None:
        """Turn to the contents of a results file, whose model is not run until it is approved."""
        self._suspect = snapshot and _code_of(snapshot.settings)
        self._approved = []
        self.session.show(snapshot)

    @property
    def is_suspect(self) -> bool:
        """Whether the set-up stems from a results file that the user has not vouched for."""
        return self._suspect is not None and self._suspect not in self._approved

    def needs_approval(self, settings: Settings) -> bool:
        return self.is_suspect and _code_of(settings) not in self._approved

    def approve(self, settings: Settings) -> None:
        self._approved.append(_code_of(settings))

    def test_one_run(self, settings: Settings) -> None:
        def work(stop: Event) -> Generator[object, None, None]:
            yield try_one_run(settings, stop)

        self.trial.start(work)

    def _read_signals(self) -> None:
        """Learn the model's signals from a stored trace, if it is of the draft's model."""
        snapshot, drafted = self.session.snapshot, self.draft.review.settings
        if snapshot is None or (drafted and drafted.model != snapshot.settings.model):
            return
        if run := snapshot.worst_run:
            self._signal_reader.submit(lambda: tuple(snapshot.trace(run.number) or ()))

    def _learn_signals(self, names: tuple[str, ...]) -> None:
        if names:
            self.model_signals = tuple(name for name in names if name != "time")
            self._signals_of = self.draft.table.get("model")
            self.signals_found.emit()

    def _forget_stale_signals(self) -> None:
        if self.model_signals and self.draft.table.get("model") != self._signals_of:
            self._signal_reader.cancel()
            self.model_signals = ()
            self.signals_found.emit()


def _code_of(settings: Settings) -> tuple[Any, ...]:
    """What is run, and where."""
    return settings.model, settings.folder, settings.run.scheduler
