"""The `[model]` table of a campaign file. Nothing here imports or runs model code.

The manual's reference is made from the docstring under each key.
"""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    field_validator,
    model_validator,
)

from verigui.simulators import files
from verigui.simulators.blocks.catalogue import BlockSettings, read_block
from verigui.simulators.table import Quantity, Table

Kind = Literal["python", "control", "fmu", "simulink", "command", "cosimulation", "external"]
Seconds = Annotated[float, Field(gt=0)]
_WORKSPACE_KEYS = ("setup", "recompute", "hold")


class Source(Table):
    """A signal put on an input: the sum of the commands and the noise that are given."""

    constant: Quantity | None = None
    """This value. `r = 1` and `r = "level"` are short for it."""
    step: Quantity | None = None
    """0, and then this height from the time `at`."""
    ramp: Quantity | None = None
    """This slope, per second, from the time `at`."""
    pulse: Quantity | None = None
    """This height, for `width` seconds from the time `at`. It arrives whole, however short it is.
    If it could fall between the samples of a discrete system, the run fails."""
    width: Quantity | None = None
    """The length of the pulse, in seconds."""
    sine: Quantity | None = None
    """A sine of this amplitude, from the time `at`. The model's `step` is divided until each cycle
    has 50 samples, unless it is a system's sample time."""
    frequency: Quantity | None = None
    """The frequency of the sine, in Hz."""
    at: Quantity | None = None
    """The time at which a step, a ramp, a pulse or a sine starts. By default it is 0."""
    times: tuple[Quantity, ...] = ()
    """The times of the `values`."""
    values: tuple[Quantity, ...] = ()
    """0, and then each value from its time on. With parameters as the values, a campaign searches
    over the shape of an input."""
    file: str | None = None
    """A trace file, whose samples are joined by lines."""
    column: str | None = None
    """The signal of that file. By default it is the only one, or the one with the input's name."""
    interpolate: Literal["linear", "pchip", "previous"] | None = None
    """How the `values` or the file's samples are joined. `"pchip"` is smooth, with no overshoot.
    The curve keeps its first value before them, and its last value after them."""
    formula: str | None = None
    """A formula of `time` and the parameters, as in `"size * sin(time^2)"`."""
    noise_std: Quantity | None = None
    """Gaussian noise with this standard deviation."""
    noise_power: Quantity | None = None
    """White noise with this two-sided spectral density. Its samples have the variance
    `noise_power / hold`."""
    hold: Seconds | None = None
    """The seconds for which each sample of the noise is held. By default it is the model's `step`.
    Give it, so that changing `step` does not change the noise."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for pair in (("pulse", "width"), ("sine", "frequency"), ("times", "values")):
            if len(self._given(*pair)) == 1:
                raise ValueError("'{}' and '{}' go together.".format(*pair))
        if len(self.times) != len(self.values):
            raise ValueError("'times' and 'values' must be equally long.")
        if self._given("at") and not self._given("step", "ramp", "pulse", "sine"):
            raise ValueError("'at' is when a step, ramp, pulse or sine starts; none is given.")
        if self.file and self.times:
            raise ValueError("Give 'file', or 'times' and 'values', but not both.")
        if self.column and not self.file:
            raise ValueError("'column' needs 'file'.")
        if self.interpolate and not (self.file or self.times):
            raise ValueError("'interpolate' needs 'times' and 'values', or 'file'.")
        noises = self._given("noise_std", "noise_power")
        if len(noises) > 1:
            raise ValueError("Give 'noise_std' or 'noise_power', not both.")
        if self._given("hold") and not noises:
            raise ValueError("'hold' needs 'noise_std' or 'noise_power'.")
        if not self._given(*Source.model_fields):
            raise ValueError(
                "Give a constant, a step, a ramp, a pulse, a sine, values, a file, a formula "
                "or noise."
            )
        return self


def _constant_shorthand(value: Any) -> Any:
    return value if isinstance(value, dict | Source) else {"constant": value}


def _check_option(value: Any) -> Any:
    """Options are stored as JSON. Unlike other numbers they may be infinite, as a limit can be."""
    try:
        return json.loads(json.dumps(value))
    except TypeError:
        raise ValueError("An option is a number, text, true or false, a list or a table.") from None


Input = Annotated[Source, BeforeValidator(_constant_shorthand)]
Option = Annotated[Any, BeforeValidator(_check_option)]


class Dryden(Table):
    """Turbulence in SI units: the standard's at an altitude, or with given sigmas and lengths."""

    airspeed: Quantity
    """The speed through the air, in m/s."""
    wingspan: Quantity
    """The span of the wing, in m."""
    altitude: Quantity | None = None
    """The height above the ground, in m."""
    intensity: Quantity = "light"
    """It is `"light"`, `"moderate"`, `"severe"`, or the wind at 20 ft in m/s."""
    sigma: tuple[Quantity, Quantity, Quantity] | None = None
    """The standard deviations of the three velocities, in place of `altitude` and `intensity`."""
    length: tuple[Quantity, Quantity, Quantity] | None = None
    """The three length scales that go with `sigma`, in m."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self._given("altitude", "intensity", "sigma", "length")
        if given not in (["altitude"], ["altitude", "intensity"], ["sigma", "length"]):
            raise ValueError("Give 'altitude' (and 'intensity'), or 'sigma' and 'length'.")
        return self


class System(Table):
    """The keys that a whole model and a component of a co-simulation have in common."""

    control: str | None = None
    """A python-control system, or a function that returns one, as in `"plant.py:servo"`."""
    fmu: str | None = None
    """The file of an FMU."""
    simulink: str | None = None
    """A Simulink model, as an `.slx` or `.mdl` file."""
    setup: tuple[str, ...] = ()
    """The scripts (`.m`, `.mlx`) and MAT files that give a Simulink model its workspace, in order.
    A folder is searched, with its subfolders, for functions and libraries."""
    recompute: tuple[str, ...] = ()
    """Variables of that workspace that are derived from a parameter and follow it, as a matrix of
    the plant does."""
    hold: tuple[str, ...] = ()
    """Derived variables that keep their nominal value, as a gain of the controller does."""
    options: dict[str, Option] = Field(default_factory=dict)
    """Fixed values of any type. They are the keywords of a Python function, the parameters of a
    system or an FMU, the placeholders of a command, or the variables of a Simulink model."""
    params: dict[str, Quantity] = Field(default_factory=dict)
    """Values for the model's parameters that come from the campaign's, as in `{ m = "2 * mass" }`.
    A campaign parameter reaches one of its own name without this."""
    initial: dict[str, Quantity] = Field(default_factory=dict)
    """Initial states, by name, as numbers or formulas. It does not apply to a Simulink model."""
    step: Seconds | None = None
    """The seconds between the samples of the trace. The solver chooses its own steps. By default it
    is the sample time of a discrete system, the step of an FMU's experiment or of a fixed-step
    Simulink model, or else `duration / 1000`. For a component, it is a period of its own, over
    which its inputs and outputs are held."""

    @field_validator("control", "python", check_fields=False)
    @classmethod
    def _check_reference(cls, reference: str | None) -> str | None:
        if reference is not None:
            files.split_reference(reference)
        return reference

    @field_validator("setup", "recompute", "hold", mode="before")
    @classmethod
    def _one_or_more(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    def _check_workspace(self) -> None:
        if not self.simulink and (extra := self._given(*_WORKSPACE_KEYS)):
            raise ValueError(f"'{extra[0]}' applies only to a Simulink model, beside 'simulink'.")
        if both := [name for name in self.recompute if name in self.hold]:
            raise ValueError(f"'{both[0]}' is in both 'recompute' and 'hold'. Choose one.")
        if self.simulink and self.initial:
            raise ValueError(
                "'initial' does not apply to a Simulink model. Give the block's initial condition "
                "a variable, and set that."
            )

    def _one_of(self, *keys: str) -> str | None:
        given = self._given(*keys)
        if len(given) > 1:
            raise ValueError(f"Give only one of {' and '.join(map(repr, given))}.")
        return given[0] if given else None

    def _with_paths(self, move: Callable[[str], str]) -> Self:
        changes = {key: getattr(self, key) for key in ("python", "control") if hasattr(self, key)}
        changes = {key: files.move_reference(text, move) for key, text in changes.items() if text}
        changes |= {key: move(getattr(self, key)) for key in self._given("fmu", "simulink")}
        return self.model_copy(update=changes | {"setup": tuple(map(move, self.setup))})


class Component(System):
    """One system of a co-simulation, or its turbulence."""

    dryden: Dryden | None = None
    """Turbulence, with the keys below. It gives the signals `gust_u`, `gust_v` and `gust_w` in m/s,
    and `gust_p`, `gust_q` and `gust_r` in rad/s."""
    signals: dict[str, str] = Field(default_factory=dict)
    """Other names for its ports, as in `{ u = "force" }`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        kind = self._one_of("control", "fmu", "simulink", "dryden")
        if kind is None:
            raise ValueError("A component needs 'block', 'control', 'fmu', 'simulink' or 'dryden'.")
        self._check_workspace()
        if kind == "dryden" and (extra := self._given("options", "params", "initial")):
            raise ValueError(f"'{extra[0]}' does not apply to turbulence.")
        return self


def _read_component(table: Any) -> Component | BlockSettings:
    if isinstance(table, Component | BlockSettings):
        return table
    is_block = isinstance(table, dict) and "block" in table
    return read_block(table) if is_block else Component.model_validate(table)


def _written(part: Component | BlockSettings, how: SerializationInfo) -> dict[str, Any]:
    """A block keeps only the keys that were given, since its function has the defaults."""
    return part.model_dump(
        mode=how.mode,
        exclude_none=how.exclude_none,
        exclude_unset=how.exclude_unset,
        exclude_defaults=how.exclude_defaults or isinstance(part, BlockSettings),
    )


AnyComponent = Annotated[
    Component | BlockSettings, PlainValidator(_read_component), PlainSerializer(_written)
]

_SHARED_KEYS = ("duration", "step", "inputs", "engine", "data", "folder")
_SYSTEM_KEYS = ("options", "params", "initial", *_SHARED_KEYS)
_KEYS_OF: dict[Kind, tuple[str, ...]] = {
    "python": ("options", "data", "folder"),
    "command": ("options", "data", "folder", "time", "time_unit"),
    "control": _SYSTEM_KEYS,
    "fmu": _SYSTEM_KEYS,
    "simulink": _SYSTEM_KEYS,
    "cosimulation": _SHARED_KEYS,
    "external": (),
}


class ModelSettings(System):
    """Which model to run, and how."""

    python: str | None = None
    """A function `simulate(theta, rng)`, as in `"plant.py:simulate"` or
    `"package.module:simulate"`."""
    command: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """A program and its arguments. No shell reads them."""
    components: dict[str, AnyComponent] = Field(default_factory=dict)
    """Blocks and systems, by name. Inputs and outputs of the same name are connected."""
    duration: Seconds | None = None
    """The simulated time in seconds. An FMU and a Simulink model bring their own default."""
    inputs: dict[str, Input] = Field(default_factory=dict)
    """A source for each input, by its name."""
    engine: Literal["auto", "python"] = "auto"
    """With `"python"`, none of the model is compiled."""
    data: tuple[str, ...] = ()
    """Other files that the model needs, as names, folders or patterns such as `"tables/*.csv"`.
    They count as a part of the model, and are sent to a cluster."""
    folder: str = "."
    """The folder from which the model's paths start, and in which a command runs."""
    units: dict[str, str] = Field(default_factory=dict)
    """Labels for signals, as in `{ h = "ft" }`. Nothing is converted. They win over the units that
    an FMU or a Simulink model declares."""
    time: str | None = None
    """The name of the clock in a command's output file."""
    time_unit: Literal["s", "ms", "us", "ns", "min", "h"] | None = None
    """The unit of that clock."""

    @field_validator("command", mode="before")
    @classmethod
    def _check_command(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError('No shell is used, so give a list: ["./plant", "--mass", "{mass}"].')
        if isinstance(command, list):
            return [str(word) if type(word) in (int, float) else word for word in command]
        return command

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_workspace()
        kind, has_model = self.kind, self.parts or self.blocks or self.python or self.command
        for key in self._given(*_SYSTEM_KEYS, "time", "time_unit"):
            if key not in _KEYS_OF[kind] and not has_model:
                raise ValueError(
                    f"'{key}' needs a model: python, control, fmu, simulink or command."
                )
            if key not in _KEYS_OF[kind]:
                raise ValueError(f"'{key}' does not apply to a {kind} model.")
        if kind in ("control", "cosimulation") and self.duration is None:
            raise ValueError("Give 'duration', the simulated time in seconds.")
        if self.duration and self.step and self.step > self.duration:
            raise ValueError("'step' is longer than 'duration'.")
        return self

    @property
    def kind(self) -> Kind:
        """The kind of model; "external" when there is none and runs are told by hand."""
        key: Any = self._one_of("python", "control", "fmu", "simulink", "command", "components")
        if key == "components" or (key is None and self.inputs):
            return "cosimulation"
        return key or "external"

    @property
    def parts(self) -> dict[str, Component]:
        """The components other than blocks. A lone system, FMU or diagram is one, with no name."""
        if self.control or self.fmu or self.simulink:
            keys = set(System.model_fields) - {"step"}
            return {"": Component(**self.model_dump(include=keys))}
        return {n: part for n, part in self.components.items() if isinstance(part, Component)}

    @property
    def blocks(self) -> dict[str, BlockSettings]:
        return {n: part for n, part in self.components.items() if isinstance(part, BlockSettings)}

    @property
    def label(self) -> str:
        """One line that tells people which model this is."""
        if self.command:
            return " ".join(self.command)
        if self.components:
            kind = "Co-simulation" if self.parts else "Block diagram"
            return f"{kind} of {', '.join(self.components)}"
        if self.kind == "cosimulation":
            return f"The sources {', '.join(self.inputs)}"
        named = self.python or self.control or self.fmu or self.simulink
        return named or "No model: runs are made elsewhere"

    @property
    def has_simulink(self) -> bool:
        return any(system.simulink for system in self.systems)

    @property
    def systems(self) -> tuple[System, ...]:
        """The model itself, and its components."""
        return (self, *(each for each in self.components.values() if isinstance(each, System)))

    @property
    def references(self) -> list[str]:
        """Every "source:name" of Python code."""
        return list(filter(None, (self.python, *(system.control for system in self.systems))))

    def base(self, folder: Path) -> Path:
        """The folder that the model's paths start from, given the campaign's."""
        return files.locate(folder, self.folder)

    def files(self, folder: Path) -> list[Path]:
        """The model's files that exist, with the modules beside them that they import."""
        named = [system.fmu for system in self.systems if system.fmu]
        named += [source.file for source in self.inputs.values() if source.file]
        named += files.in_arguments(self.command or ())
        for system in filter(lambda system: system.simulink, self.systems):
            from verigui.simulators.simulink.files.search import files_of

            named += map(str, files_of(system, self.base(folder)))
        return files.model_files(self.base(folder), self.references, named, self.data)

    def fingerprint(self, folder: Path) -> str | None:
        """SHA-256 of the contents of `files`; None if there are none."""
        digests = sorted(files.digest(path) for path in self.files(folder))
        return hashlib.sha256(b"".join(digests)).hexdigest() if digests else None

    def rebased(self, old: Path, new: Path) -> Self:
        """The same model, for a campaign file that moves from folder `old` to `new`."""
        if self.kind == "external" or old.absolute() == new.absolute():
            return self
        if self.folder == "." and not self._needs_own_folder(old):
            return self.with_paths(lambda path: files.move(path, old, new))
        return self.model_copy(update={"folder": files.move(self.folder, old, new)})

    def with_paths(self, move: Callable[[str], str]) -> Self:
        """A copy in which `move` has rewritten every path outside a command's arguments."""
        components = {
            name: part._with_paths(move) if isinstance(part, System) else part
            for name, part in self.components.items()
        }
        inputs = {
            name: source.model_copy(update={"file": move(source.file)}) if source.file else source
            for name, source in self.inputs.items()
        }
        changes = {"components": components, "inputs": inputs, "data": tuple(map(move, self.data))}
        return self._with_paths(move).model_copy(update=changes)

    def _needs_own_folder(self, folder: Path) -> bool:
        """Whether something that is not written as a path is looked for in `folder`."""
        sources = [files.split_reference(text)[0] for text in self.references]
        return bool(self.command) or any(files.module_files(name, folder) for name in sources)
