"""The form for a campaign's [model] table, of every kind."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QWidget

from verigui.campaign.settings.problems import Problem
from verigui.gui import dialogs
from verigui.gui.setup.component_form import ModelForm, Systems
from verigui.gui.setup.fields import Choice, Editor, SteadyComboBox, Text, Value, Words, quoted
from verigui.gui.setup.forms import Field, Kind, KindForm, Rows
from verigui.gui.state.draft import Draft
from verigui.gui.widgets import button, label
from verigui.simulators.files import locate
from verigui.simulators.script import top_level_names
from verigui.simulators.settings import Source

_COMMON = ("units", "data", "folder")
_SYSTEM = ("options", "params", "initial", "step")
_SIMULINK = ("setup", "recompute", "hold", "options", "params", "step")
_STEPPED = ("duration", "step", "inputs", "engine", *_COMMON)
_MODEL_KINDS = {
    "python": Kind("Python function", ("options", *_COMMON)),
    "control": Kind("python-control system", (*_SYSTEM, *_STEPPED)),
    "fmu": Kind("FMU (FMI 2 or 3)", (*_SYSTEM, *_STEPPED)),
    "simulink": Kind("Simulink model", (*_SIMULINK, *_STEPPED)),
    "command": Kind("External program", ("options", "time", "time_unit", *_COMMON), []),
    "components": Kind("Block diagram or co-simulation", _STEPPED, {}),
    "external": Kind("None: runs are made elsewhere, as on a test rig", ("units",)),
}
_COMPONENT_KINDS = {
    "fmu": Kind("FMU", (*_SYSTEM, "signals")),
    "simulink": Kind("Simulink model", (*_SIMULINK, "signals")),
    "dryden": Kind("Dryden turbulence", ("step", "signals"), {}),
    "control": Kind("python-control system", (*_SYSTEM, "signals")),
}
TIME_UNITS = {None: "As the file says, or s"} | {u: u for u in ("s", "ms", "us", "ns", "min", "h")}
_NUMBER_OR_PARAMETER = "A value is a number, an uncertain parameter's name, or a formula of those."
_ENGINES = {"auto": "Compile what can be compiled", "python": "Compile nothing"}


def written_path(path: Path, folder: Path) -> str:
    """A path as a campaign in `folder` writes it: relative if the file lies below it."""
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


class Folder:
    """The folder that the model's paths start from."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft

    @property
    def path(self) -> Path:
        model = self._draft.table.get("model")
        own = model.get("folder", "") if isinstance(model, Mapping) else ""
        return locate(self._draft.folder, str(own))

    def browse(self, owner: QWidget, *filters: str) -> str | None:
        """Ask for a file, and give its path as the campaign file writes it."""
        file = dialogs.choose_file(owner, "Choose a file", self.path, *filters)
        if file is None:
            return None
        self._draft.settle_beside(file)
        return written_path(file, self.path)


class _File(Text):
    def __init__(self, folder: Folder, placeholder: str, name_filter: str) -> None:
        def browse() -> None:
            if path := folder.browse(self, name_filter):
                self.enter(path)

        browser = button("Browse…", browse)
        super().__init__(placeholder, browser)
        self._browser = browser

    def mark(self, problems: Sequence[Problem]) -> list[str]:
        self._browser.setText("Locate…" if problems and self.value else "Browse…")
        return super().mark(problems)


class _Files(Words):
    """Words, to which a file's path can be added by browsing."""

    def __init__(self, folder: Folder, placeholder: str) -> None:
        def browse() -> None:
            if path := folder.browse(self):
                self.enter(f"{self.line.text()} {quoted(path)}".lstrip())

        super().__init__(placeholder, button("Add file…", browse))


class Reference(Editor):
    """A name in a file or a module. The names on offer are read without running the file."""

    def __init__(self, folder: Folder) -> None:
        super().__init__()
        self._folder = folder
        self.source = _File(folder, "file or module", "Python files (*.py)")
        self.name = SteadyComboBox(editable=True)
        self.name.setMinimumWidth(120)
        self.name.setAccessibleName("Name in the file")
        self._wrap(self.source, label(":"), self.name)
        self.source.edited.connect(self._take_source)
        self.name.activated.connect(self._collect)
        self.name.lineEdit().textEdited.connect(self._collect)  # type: ignore[union-attr]

    def load(self, value: Any) -> None:
        super().load(value)
        source, colon, name = str(value or "").rpartition(":")
        self.source.load(source if colon else name)
        self._list_names()
        self.name.setEditText(name if colon else "")

    def mark(self, problems: Sequence[Problem]) -> list[str]:
        messages = self.source.mark(problems)
        if messages and not (self.source.value and self.name.currentText().strip()):
            return ["choose a file, and a name in it."]  # the rule speaks of the file's syntax
        return messages

    def _list_names(self) -> list[str]:
        names = top_level_names(locate(self._folder.path, self.source.value or ""))
        self.name.clear()
        self.name.addItems(names)
        return names

    def _take_source(self) -> None:
        typed = self.name.currentText()
        names = self._list_names()
        if names and typed not in names:
            typed = "simulate" if "simulate" in names else names[0]
        self.name.setEditText(typed)
        self._collect()

    def _collect(self) -> None:
        source, name = self.source.value or "", self.name.currentText().strip()
        self._change(f"{source}:{name}" if source or name else None)


class _Signal(Rows):
    """The terms of an input signal. A bare number in the file stands for a constant."""

    def __init__(self) -> None:
        super().__init__("a term", names=list(Source.model_fields), name_width=100, fewest=1)

    def load(self, value: Any) -> None:
        super().load(value if isinstance(value, Mapping | None) else {"constant": value})


def _system_fields(folder: Folder) -> dict[str, Field]:
    """The fields that a whole model and a component have in common."""
    fields = [
        Field(
            "control", "System", Reference(folder),
            "A python-control system, or a function that returns one.", wide=True,
        ),
        Field("fmu", "FMU", _File(folder, "plant.fmu", "FMUs (*.fmu)"), wide=True),
        Field(
            "simulink", "Model", _File(folder, "plant.slx", "Simulink models (*.slx *.mdl)"),
            "verigui reads and simulates it. MATLAB is not needed.", wide=True,
        ),
        Field(
            "setup", "Set-up", _Files(folder, "none"),
            "The scripts and MAT files that give the variables their values, in order, and any "
            "folders of functions and libraries.", wide=True,
        ),
        Field(
            "recompute", "Recompute", Words("none"),
            "Derived variables that follow the uncertain parameters, as a plant's matrix does.",
            wide=True,
        ),
        Field(
            "hold", "Hold", Words("none"),
            "Derived variables that keep their nominal values, as a designed gain does.", wide=True,
        ),
        Field("step", "Step [s]", Value("automatic"), "The time between samples."),
        Field(
            "params", "Parameters", Rows("a model parameter"),
            f"Sets the system's own parameters. {_NUMBER_OR_PARAMETER} An uncertain parameter "
            "with the same name as one of the system's needs no entry.", wide=True,
        ),
        Field("initial", "Initial state", Rows("a state"), _NUMBER_OR_PARAMETER, wide=True),
        Field("options", "Options", Rows("an option"), "Fixed values for the model.", wide=True),
    ]  # fmt: skip
    return {field.key: field for field in fields}


def _component_form(folder: Folder) -> KindForm:
    shared = _system_fields(folder)
    return KindForm(
        _COMPONENT_KINDS,
        shared.pop("control"),
        *map(shared.pop, ("fmu", "simulink", "setup")),
        Field("dryden", "Turbulence", Rows("a setting"), _NUMBER_OR_PARAMETER, wide=True),
        replace(shared.pop("step"), wide=True),
        *shared.values(),
        Field(
            "signals",
            "Signals",
            Rows("a renaming", lambda: Text("shared name")),
            "Components are coupled by signal name. Rename an input or output to connect it.",
            wide=True,
        ),
    )


def model_form(draft: Draft) -> ModelForm:
    folder = Folder(draft)
    shared = _system_fields(folder)
    return ModelForm(
        draft,
        _MODEL_KINDS,
        Field(
            "python", "Function", Reference(folder),
            "A function simulate(theta, rng) that returns a trace, such as {'time': t, 'x': x}, or "
            "a robustness.", wide=True,
        ),
        shared.pop("control"),
        *map(shared.pop, ("fmu", "simulink", "setup")),
        Field(
            "command", "Command", _Files(folder, "./plant --mass {mass} --seed {seed} {output}"),
            "The program and its arguments; no shell is used. {name} becomes a parameter's value, "
            "{seed} the seed, {input} a JSON file with both, {output} the trace file to write, and "
            "{python} this Python.", wide=True,
        ),
        Field("components", "", Systems(lambda: _component_form(folder)),
              wide=True),
        Field("duration", "Duration [s]", Value(), "The simulated time."),
        shared.pop("step"),
        Field(
            "inputs", "Inputs", Rows("an input", _Signal, name_width=90),
            f"An input is the sum of its terms: {', '.join(Source.model_fields)}. "
            f"{_NUMBER_OR_PARAMETER}", wide=True,
        ),
        *shared.values(),
        Field("units", "Units", Rows("a signal's unit", lambda: Text("unit")),
              "Labels for signals in plots and reports; nothing is converted. An FMU brings its "
              "own.", wide=True, advanced=True),
        Field("engine", "Engine", Choice(_ENGINES, "auto"),
              "Compiled systems are far faster, and are checked against their Python code.",
              advanced=True),
        Field("time", "Time column", Text("automatic"),
              "The column of the trace file that holds the time.", advanced=True),
        Field("time_unit", "Time unit", Choice(TIME_UNITS),
              "The unit of that column. Requirements are always in seconds.", advanced=True),
        Field("data", "Data files", _Files(folder, "none"),
              "Other files that the model reads, to be sent to a cluster's workers.",
              wide=True, advanced=True),
        Field("folder", "Folder", Text("the campaign file's"), "Where the model's paths start.",
              wide=True, advanced=True),
    )  # fmt: skip
