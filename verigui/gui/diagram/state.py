"""The draft's diagram, the level of it that is open, and what is selected there."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from verigui.errors import ModelError
from verigui.gui.background import Worker
from verigui.gui.diagram import problems
from verigui.gui.diagram.edits import Table, names_of
from verigui.gui.diagram.painting import Drawing
from verigui.gui.diagram.problems import Fault
from verigui.gui.diagram.uncertainty import Candidate, candidates
from verigui.gui.state.workspace import Workspace
from verigui.simulators.diagram.marks import Derived, derived_of, marks_of
from verigui.simulators.diagram.of_model import diagram_of
from verigui.simulators.diagram.shapes import Mark, shapes_of
from verigui.simulators.diagram.sheet import Block, Key, Setting, Sheet, Wire, entry, table_at
from verigui.simulators.inspection import Entry
from verigui.simulators.settings import ModelSettings
from verigui.simulators.simulink.outline import Outline


@dataclass(frozen=True)
class Scene:
    """`trails` has each block by its path, after those that hold it. `above` hold the `sheet`.

    `stamps` are the times at which the model's files were last written.
    """

    made_from: object = None
    top: Sheet = field(default_factory=Sheet)
    trails: dict[str, tuple[Block, ...]] = field(default_factory=dict)
    error: str = ""
    stamps: dict[Path, int] = field(default_factory=dict)
    above: tuple[Block, ...] = ()
    marks: dict[str, list[Mark]] = field(default_factory=dict)
    drawing: Drawing = field(default_factory=lambda: Drawing([]))

    @property
    def sheet(self) -> Sheet:
        return (self.above[-1].inside if self.above else None) or self.top


class DiagramState(QObject):
    """Follows the draft while it `is_watched`. Blocks are remembered by path, as they are remade.

    `revealed` says that the selection should be brought into view.
    """

    changed = Signal()
    revealed = Signal()
    files_changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace, self.draft = workspace, workspace.draft
        self.scene, self.is_watched = Scene(), False
        self.faults: list[Fault] = []
        self.outlines: dict[str, Outline] = {}
        self._built: dict[str, list[Entry]] = {}
        self._level, self._selected, self._reveals = "", ("", ""), False
        self._run_faults: list[Fault] = []
        self._reviewed: Table | None = None
        self._file_reads = 0
        self._worker = Worker(self)
        self._worker.done.connect(self._take)
        self._worker.failed.connect(lambda error: self._take(Scene(error=error)))
        self.draft.loaded.connect(self._start_anew)
        self.draft.edited.connect(lambda: self.note_run_error(""))
        self.draft.reviewed.connect(self._take_review)
        workspace.model_reader.changed.connect(self._take_reading)
        workspace.signals_found.connect(self.refresh)
        workspace.session.replaced.connect(self.refresh)

    @property
    def model(self) -> Table:
        return table_at(self.draft.table, "model")

    @property
    def parameters(self) -> Table:
        return table_at(self.draft.table, "parameters")

    @property
    def derived(self) -> Derived:
        return derived_of(self.outlines)

    @property
    def is_drawing(self) -> bool:
        return self._worker.awaited

    @property
    def is_checking(self) -> bool:
        """Whether the faults may still change."""
        return self._reviewed is not self.draft.table or self._workspace.model_reader.reading

    @property
    def selection(self) -> Block | Wire | None:
        (path, port), sheet = self._selected, self.scene.sheet
        if not port:
            return next((block for block in sheet.blocks if block.path == path), None)
        return next((wire for wire in sheet.wires if _place(wire) == self._selected), None)

    def outline_at(self, key: Key) -> Outline | None:
        """That of the Simulink model whose table is there."""
        return self.outlines.get(key[-1] if key else "")

    def candidates(self, setting: Setting) -> list[Candidate]:
        """What in a value can be made uncertain."""
        outline = self.outline_at(setting.key[:-2])
        return candidates(setting, self.model, self.parameters, outline.computed if outline else {})

    def taken_names(self) -> set[str]:
        """A new parameter or block must not hide a signal, a parameter or a workspace variable."""
        names = {*self.parameters, *names_of(self.scene.top)}
        for outline in self.outlines.values():
            names.update(outline.variables, outline.derived, outline.signals)
        settings = (each for *_, block in self.scene.trails.values() for each in block.settings)
        return names.union(*(each.reads for each in settings))

    def select(self, chosen: Block | Wire | None) -> None:
        if isinstance(chosen, Block):
            self._selected = (chosen.owner or chosen).path, ""
        else:
            self._selected = _place(chosen) if chosen else ("", "")
        self.changed.emit()

    def go_to(self, path: str, port: str = "") -> None:
        """Select a block, or the wire from one of its ports, and open the level that has it."""
        trail = self.scene.trails.get(path, ())
        self._level = trail[-2].path if trail[1:] else ""
        self._selected, self._reveals = (path, port), True
        self.refresh()

    def open(self, path: str) -> None:
        """Show the inside of a subsystem or, with no path, the top level."""
        left = [each.path for each in self.scene.above]
        came_from = dict(zip(["", *left], left, strict=False)).get(path, "")
        self._level, self._selected = path, (came_from, "")
        self.refresh()

    def edit(self, model: Table, typed_in: object = None, **tables: Any) -> None:
        self.draft.amend({"model": model, **tables}, typed_in)

    def note_run_error(self, error: str) -> None:
        self._run_faults = list(problems.of_run(error))
        self.refresh()

    def refresh(self) -> None:
        if not self.is_watched:
            return
        model, names, review = self.model, list(self.parameters), self.draft.review
        marked = self.draft.problems_to_mark()
        wrong = [each for each in review.problems if each in marked or each[0][2:]]
        faults = [*problems.of_settings(wrong), *self._run_faults]
        faults += problems.of_simulink(self.outlines, model, names)
        reader = self._workspace.model_reader
        if reader.error and not (reader.parts or reader.reading or wrong):
            faults.append(Fault("", reader.error))
        self.faults = list(dict.fromkeys(faults))
        spec = review.requirement.spec
        signals = self._workspace.model_signals or (spec.signals if spec else ())
        inputs = model, self.draft.folder, names, tuple(signals), dict(self._built)
        varied = [name for name in names if entry(self.parameters, (name, "value")) is None]
        others: dict[Mark, Sequence[str]] = {
            "problem": [fault.path for fault in self.faults],
            "changed": self._changed_since_results(),
        }
        old, level, derived = self.scene, self._level, self.derived
        made_from = inputs, self._file_reads

        def work() -> Scene:
            scene = old if old.made_from == made_from else _scene(made_from, *inputs)
            above = scene.trails.get(level, ())
            scene = replace(scene, above=above if above and above[-1].inside else ())
            marks = marks_of(scene.top, model, varied, derived, others)
            return replace(scene, marks=marks, drawing=Drawing(shapes_of(scene.sheet, marks)))

        self._worker.cancel()
        self._worker.submit(work)

    def _changed_since_results(self) -> list[str]:
        """Our blocks and sources that differ from those which made the open results."""
        snapshot, now = self._workspace.session.snapshot, self.draft.review.settings
        if snapshot is None or now is None or now.model.simulink:
            return []
        new, old = ({**s.model.blocks, **s.model.inputs} for s in (now, snapshot.settings))
        return [name for name, each in new.items() if old.get(name) != each]

    def _take(self, scene: Scene) -> None:
        old, self.scene = self.scene.stamps, scene
        if any(old.get(path, stamp) != stamp for path, stamp in scene.stamps.items()):
            if not self._workspace.model_reader.runs_code:
                self._workspace.model_reader.read()
            self.files_changed.emit()
        self.changed.emit()
        if self._reveals:
            self._reveals = False
            self.revealed.emit()

    def _take_review(self) -> None:
        if self._reviewed is self.draft.table:  # then it is the files that may have changed
            self._file_reads += 1
        self._reviewed = self.draft.table
        self.refresh()

    def _take_reading(self) -> None:
        """What was read stays until the next reading is there, so that the panel keeps its rows."""
        reader = self._workspace.model_reader
        is_readable = reader.parts or not reader.error
        parts = reader.model.parts if reader.model and is_readable else {}
        outlines = {name: each for name, each in reader.parts.items() if isinstance(each, Outline)}
        self.outlines = {n: o for n, o in (self.outlines | outlines).items() if n in parts}
        for name, found in reader.parts.items():
            if isinstance(found, list) and (reference := parts[name].control):
                self._built[reference] = found
        self.refresh()

    def _start_anew(self) -> None:
        self.scene, self.faults, self.outlines, self._built = Scene(), [], {}, {}
        self._level, self._selected = "", ("", "")
        self.note_run_error("")
        self.changed.emit()


def _place(wire: Wire) -> tuple[str, str]:
    return wire.source[0].path, wire.source[1].name


def _scene(made_from: object, model: Table, folder: Path, *known: Any) -> Scene:
    try:
        top = diagram_of(model, folder, *known)
    except ModelError as error:
        return Scene(made_from, error=str(error))
    stamps = {}
    with suppress(ValueError, OSError, ModelError):
        paths = ModelSettings.model_validate(model).files(folder)
        stamps = {path: path.stat().st_mtime_ns for path in paths}
    return Scene(made_from, top, {trail[-1].path: trail for trail in top.trails()}, "", stamps)
