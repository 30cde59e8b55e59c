"""The block diagram of the model that made the runs."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

from verigui.campaign.model_changes import changes, edited_files
from verigui.campaign.settings.schema import Settings
from verigui.campaign.snapshot import Snapshot
from verigui.errors import ModelError
from verigui.report.content.document import Block, Heading, Paragraph, Picture, Table
from verigui.report.figures.diagram import diagram_figure, parts_of
from verigui.simulators.diagram.marks import Derived, derived_of, marks_of, parameters_of
from verigui.simulators.diagram.of_model import diagram_of
from verigui.simulators.diagram.shapes import Mark, shapes_of
from verigui.simulators.diagram.sheet import Sheet
from verigui.simulators.inspection import simulink_outline

_MOST_PARTS = 4
_MOST_PLACES = 4
_FEW_BLOCKS = 12
_KEYS: dict[Mark, str] = {
    "uncertain": "± marks a block that has, or holds, a value that the campaign varies.",
    "changed": "Δ marks one in which the campaign sets a value in place of the file's.",
}


def diagram_section(snapshot: Snapshot) -> Iterator[Block]:
    """Nothing for a model that is one function or program, or whose runs are made elsewhere."""
    settings = snapshot.settings
    if settings.model.kind in ("python", "command", "external"):
        return
    yield Heading("The model")
    if edited_files(snapshot):
        reason = "its files have changed since these runs were made."
    elif any(each.code == "model-unchecked" for each in changes(snapshot)):
        reason = "the files that made these runs are not here."
    else:
        try:
            yield from list(_diagram(settings))
        except ModelError as error:
            reason = f"it cannot be read. {error}"
        else:
            return
    yield Paragraph(f"The model's diagram is left out, because {reason}", muted=True)


def _diagram(settings: Settings) -> Iterator[Block]:
    model, spec = settings.to_table()["model"], settings.spec()
    varied = [name for name, each in settings.parameters.items() if not each.fixed]
    top = diagram_of(model, settings.folder, settings.parameters, spec.signals if spec else ())
    base, parts = settings.model.base(settings.folder), settings.model.parts.items()
    derived = derived_of(
        {name: simulink_outline(part, base) for name, part in parts if part.simulink}
    )
    marks = marks_of(top, model, varied, derived, {})
    if not settings.model.simulink:
        yield from _pictures(top, marks, "The model's blocks and their signals.")
    else:
        yield from _pictures(
            top, marks, f"The top level of {PurePath(settings.model.simulink).name}."
        )
        sheet = top
        while len(sheet.blocks) <= _FEW_BLOCKS:  # it may do no more than wrap one subsystem
            holders = [block for block in sheet.blocks if block.inside]
            if len(holders) != 1 or holders[0].inside is None:
                break
            sheet = holders[0].inside
            yield from _pictures(sheet, marks, f"Inside its subsystem {holders[0].path}.")
    if rows := list(_places(top, model, varied, derived)):
        yield Table((1, 4), ("Parameter", "Blocks that read it"), rows, small=True)


def _pictures(sheet: Sheet, marks: Mapping[str, Sequence[Mark]], caption: str) -> Iterator[Picture]:
    shapes = shapes_of(sheet, marks)
    parts = parts_of(shapes)
    used = {mark for block in sheet.blocks for mark in marks.get(block.path, ())}
    words = [caption, *(text for mark, text in _KEYS.items() if mark in used)]
    if len(parts) > _MOST_PARTS:
        words.append(
            f"Its {len(sheet.blocks):,} blocks are too small for paper: zoom in on screen."
        )
        parts = []
    elif parts:
        words.append("The numbered parts are enlarged below.")
    yield Picture(partial(diagram_figure, shapes, None, parts), " ".join(words), vector=True)
    for number, part in enumerate(parts, 1):
        yield Picture(
            partial(diagram_figure, shapes, part), f"Part {number} of {len(parts)}.", vector=True
        )


def _places(
    top: Sheet, model: dict[str, Any], varied: Sequence[str], derived: Derived
) -> Iterator[tuple[str, str]]:
    paths: dict[str, list[str]] = {name: [] for name in varied}
    for *_, block in top.trails():
        for name in parameters_of(block, model, varied, derived):
            paths[name].append((block.owner or block).path)
    for name, found in paths.items():
        more = f"; and {len(found) - _MOST_PLACES} more" if len(found) > _MOST_PLACES else ""
        if found:
            yield name, "; ".join(found[:_MOST_PLACES]) + more
