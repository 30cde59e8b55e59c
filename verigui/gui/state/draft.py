"""The campaign that is being set up: its tables as typed, right or wrong."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from verigui.campaign.settings.problems import Problem
from verigui.gui.background import Worker
from verigui.gui.state.review import Review, review

NEW_LOOP = {"duration": 10, "components": {}}
_OF_A_MODEL = ("python", "control", "fmu", "simulink", "command", "components", "inputs")
_PAUSE = 2.0  # seconds without a key, after which more typing is a new step to undo


class Draft(QObject):
    """`table` is replaced at each edit and never changed in place, so threads may read it.

    Relative paths start from `folder`. `path` is the file that Save writes, and `home` is the
    user's own folder for this campaign; an example has neither.
    """

    loaded = Signal()
    edited = Signal()
    restored = Signal()
    reviewed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.table: dict[str, Any] = {}
        self.folder = Path()
        self.path: Path | None = None
        self.home: Path | None = None
        self._seeks_home = False
        self.review = Review()
        self._saved = self.table
        self.past: list[dict[str, Any]] = []
        self.future: list[dict[str, Any]] = []
        self._last_typing: tuple[object, float] = None, 0.0
        self._is_blank_form = False
        self._worker = Worker(self)
        self._worker.done.connect(self._take)
        self._typing = QTimer(self, singleShot=True, interval=250)
        self._typing.timeout.connect(self.review_later)

    @property
    def name(self) -> str:
        return str(self.table.get("name", "Untitled campaign"))

    @property
    def modified(self) -> bool:
        return _in_order(self.table) != _in_order(self._saved)

    def parts(self, *keys: str) -> tuple[Any, ...]:
        """Some tables and the requirement's text, to tell later whether a result is out of date."""
        return self.review.requirement.text, *(self.table.get(key) for key in keys)

    def load(self, table: dict[str, Any], folder: Path, path: Path | None = None) -> None:
        self.table = self._saved = table
        self.past, self.future, self._last_typing = [], [], (None, 0.0)
        self.folder, self.path = folder, path
        self.home, self._seeks_home = path and path.parent, False
        self.review = Review()
        self._is_blank_form = False
        self.loaded.emit()
        self.review_later()

    def load_blank(self, model: dict[str, Any], folder: Path) -> None:
        """Start a new campaign. The first file chosen for it decides its real folder."""
        self.load({"model": model}, folder)
        self._is_blank_form = self._seeks_home = True

    def load_new(self, table: dict[str, Any], folder: Path) -> None:
        """Start a new campaign for a model in `folder`."""
        self.load(table, folder)
        self.home, self._is_blank_form = folder, True
        self.edited.emit()

    @property
    def has_no_model(self) -> bool:
        model = self.table.get("model")
        given = {k for k, v in model.items() if v != ""} if isinstance(model, Mapping) else set()
        return given.isdisjoint(_OF_A_MODEL)

    def begin_blocks(self) -> None:
        self.amend({"model": dict(NEW_LOOP)})

    def requirement_text(self) -> str:
        """As it is now, without waiting for the review of the last edit."""
        asked = self.table.get("requirement")
        if isinstance(asked, Mapping) and asked.keys() & {"file", "table"}:
            return self.review.requirement.text
        return str(asked.get("stl", "")) if isinstance(asked, Mapping) else ""

    def requirement_with(self, text: str) -> dict[str, Any]:
        """The [requirement] table with another text. Any file of the old one stays as it is."""
        asked = self.table.get("requirement")
        keys = asked.items() if isinstance(asked, Mapping) else ()
        return {key: value for key, value in keys if key not in ("file", "table")} | {"stl": text}

    def settle_beside(self, file: Path) -> None:
        """Give a new campaign the folder of the first file chosen for it."""
        if self._seeks_home:
            self._seeks_home = False
            self.folder = self.home = file.parent

    def mark_saved(self, path: Path) -> None:
        self._saved, self.path = self.table, path
        self.home, self._seeks_home = path.parent, False
        self.edited.emit()

    def set(self, entries: Mapping[str, Any], typed_in: object = None) -> None:
        """Replace top-level entries; None removes one.

        Edits that are `typed_in` one field without a pause are undone together.
        """
        table = {
            key: value for key, value in {**self.table, **entries}.items() if value is not None
        }
        if repr(table) == repr(self.table):
            return
        (field, then), now = self._last_typing, time.monotonic()
        if typed_in is None or typed_in != field or now - then > _PAUSE:
            self.past.append(self.table)
        self.future, self._last_typing = [], (typed_in, now)
        self._replace(table)

    def amend(self, entries: Mapping[str, Any], typed_in: object = None) -> None:
        """As `set`, for an edit that does not come from the form, which must then show it."""
        self.set(entries, typed_in)
        self.restored.emit()

    def undo(self) -> None:
        self._restore(self.past, self.future)

    def redo(self) -> None:
        self._restore(self.future, self.past)

    def _restore(self, source: list[dict[str, Any]], other: list[dict[str, Any]]) -> None:
        if source:
            other.append(self.table)
            self._last_typing = None, 0.0
            self._replace(source.pop())
            self.restored.emit()

    def _replace(self, table: dict[str, Any]) -> None:
        self.table = table
        self._worker.cancel()
        self._typing.start()
        self.edited.emit()

    def review_later(self) -> None:
        table, folder = self.table, self.folder
        self._worker.cancel()
        self._worker.submit(lambda: review(table, folder))

    def review_now(self) -> Review:
        """Check the draft because it is about to be used. From now on, empty fields are marked."""
        self._typing.stop()
        self._worker.cancel()
        self._is_blank_form = False
        self._take(review(self.table, self.folder))
        return self.review

    def problems_to_mark(self) -> list[Problem]:
        """All problems, but on a new form none about a field that is not filled in yet."""
        problems = self.review.problems
        return [p for p in problems if not self._is_blank_form or self._is_filled(p[0])]

    def _is_filled(self, key: tuple[str, ...]) -> bool:
        value: Any = self.table
        for part in key:
            value = value.get(part) if isinstance(value, Mapping) else None
        if isinstance(value, list) and any(isinstance(v, tuple) and v[1] is None for v in value):
            return False  # a row that has only its name so far
        return value not in (None, "", [], {})

    def _take(self, result: Review) -> None:
        self.review = result
        self.reviewed.emit()


def _in_order(table: Mapping[str, Any]) -> tuple[Any, ...]:
    """Dictionaries compare without order, but the parameters' order matters."""
    parameters = table.get("parameters")
    return table, list(parameters) if isinstance(parameters, Mapping) else None
