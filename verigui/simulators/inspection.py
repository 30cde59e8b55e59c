"""Lists a model's inputs, parameters and outputs, so that a campaign can be set up from them."""

import dataclasses
import math
import numbers
import os
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from verigui.errors import ModelError
from verigui.simulators import extras, files, loading, platforms
from verigui.simulators.adapters.command import is_reserved, placeholders
from verigui.simulators.blocks import formulas
from verigui.simulators.blocks.catalogue import BlockSettings
from verigui.simulators.cosimulation.block_element import output_names, texts
from verigui.simulators.cosimulation.wiring import naming
from verigui.simulators.execution.processes import Process
from verigui.simulators.execution.serve import CallError
from verigui.simulators.settings import Component, ModelSettings

if TYPE_CHECKING:
    from verigui.simulators.simulink.outline import Outline

Type = Literal["real", "integer", "boolean", "enumeration", "text"]


@dataclass(frozen=True)
class Variable:
    """A name in a model, with what the model says of it. `choices` are an enumeration's items."""

    name: str
    type: Type = "real"
    start: float | str | None = None
    unit: str | None = None
    min: float | None = None
    max: float | None = None
    choices: tuple[str, ...] = ()
    description: str | None = None
    component: str = ""


@dataclass(frozen=True)
class Interface:
    """`inputs` are those that no component supplies, and `states` take an initial value."""

    inputs: tuple[Variable, ...] = ()
    parameters: tuple[Variable, ...] = ()
    states: tuple[Variable, ...] = ()
    outputs: tuple[Variable, ...] = ()


_ROLES = tuple(field.name for field in dataclasses.fields(Interface))
Entry = tuple[str, Variable]
"""A variable, after the field of `Interface` that it belongs in."""


Parts = dict[str, "list[Entry] | Outline"]
"""What each component other than a block offers or, for a Simulink model, its outline."""


def inspect_model(model: ModelSettings, folder: Path, timeout: float = 60) -> Interface:
    """What a model offers. None of its code runs in this process. Raises ModelError.

    An FMU is read from its model description, and a Simulink model from its files. A
    python-control system is built in another process, with 1 for any argument that has no value. A
    command offers its placeholders, and a function offers nothing.
    """
    return interface_of(model, read_parts(model, folder, timeout))


def read_parts(model: ModelSettings, folder: Path, timeout: float) -> Parts:
    found: Parts = {}
    base = model.base(folder)
    for name, part in model.parts.items():
        with naming(name):
            is_diagram = bool(part.simulink)
            found[name] = (
                simulink_outline(part, base) if is_diagram else own_entries(part, base, timeout)
            )
    return found


def interface_of(model: ModelSettings, parts: Parts) -> Interface:
    if model.command:
        names = (name for name in placeholders(model.command) if not is_reserved(name))
        return Interface(parameters=tuple(_plain(name, model.options.get(name)) for name in names))
    found: dict[str, list[Variable]] = {role: [] for role in _ROLES}
    for name, part in model.parts.items():
        with naming(name):
            read = parts[name]
            entries = read if isinstance(read, list) else list(_simulink_entries(read))
        for role, variable in entries:
            renamed = part.signals if role in ("inputs", "outputs") else {}
            label = renamed.get(variable.name, variable.name)
            found[role].append(dataclasses.replace(variable, name=label, component=name))
    for name, block in model.blocks.items():
        with naming(name):
            for role, variable in _block_entries(name, block):
                found[role].append(dataclasses.replace(variable, component=name))
    supplied = {variable.name for variable in found["outputs"]}
    supplied |= {
        variable.name for variable in found["parameters"] if variable.component in model.blocks
    }
    unfed = {each.name: each for each in found["inputs"] if each.name not in supplied}
    found["inputs"] = list(unfed.values())
    return Interface(**{role: tuple(variables) for role, variables in found.items()})


def nominal_values(model: ModelSettings, folder: Path) -> dict[str, float]:
    """What Simulink models' own workspaces give to each name that a parameter could have."""
    found: dict[str, float] = {}
    for part in model.parts.values():
        if part.simulink:
            own = simulink_outline(part, model.base(folder)).variables
            names = {name: part.params.get(name, name) for name in own}
            found |= {new: float(own[old]) for old, new in names.items() if isinstance(new, str)}
    return found


def simulink_outline(part: Component, base: Path) -> "Outline":
    """At the workspace's own values. Any duration will do, and the model may give none."""
    from verigui.simulators.simulink.outline import outline

    return outline(part.model_copy(update={"params": {}}), base, duration=10)


def _simulink_entries(found: "Outline") -> Iterator[Entry]:
    """A variable with no value is offered too, since the campaign may give it one."""
    if not all(each.missing for each in found.obstacles):
        raise ModelError(found.text)
    outputs = [name for name in found.signals if name not in found.inputs]
    for role, names in (("inputs", found.inputs), ("outputs", outputs)):
        yield from ((role, Variable(name, unit=found.units.get(name))) for name in names)
    for name, value in found.variables.items():
        fed = [each for each, sources in found.derived.items() if name in sources]
        remark = f"feeds {', '.join(fed)}" if fed else None
        yield "parameters", Variable(name, start=float(value), description=remark)
    yield from (("parameters", Variable(n, description="needs a value")) for n in found.missing)


def _block_entries(name: str, block: BlockSettings) -> Iterator[Entry]:
    """A name in an input's formula is offered as an input, though a parameter would do too."""
    yield from (("outputs", Variable(each)) for each in output_names(name, block))
    for role in ("inputs", "parameters"):
        for text in texts(block, of_signals=role == "inputs"):
            names = formulas.parse(text).names
            own = (each for each in names if each not in (*formulas.CLOCK, *formulas.CONSTANTS))
            yield from ((role, Variable(each)) for each in own)


def own_entries(part: Component, base: Path, timeout: float = 60) -> list[Entry]:
    """Those of an FMU, a python-control system or turbulence."""
    if part.fmu:
        extras.require("fmpy", "fmu", "An FMU")
        return list(_fmu_entries(files.locate(base, part.fmu)))
    if part.control:
        return _from_another_process(part, base, timeout)
    from verigui.simulators.cosimulation.gusts import UNITS

    return [("outputs", Variable(name, unit=unit.name)) for name, unit in UNITS.items()]


def _fmu_entries(path: Path) -> Iterator[Entry]:
    from verigui.simulators.cosimulation import fmu_description as fmi

    for each in fmi.read_description(path).modelVariables:
        if each.type in ("Binary", "Clock"):
            continue
        roles = [f"{each.causality}s"] if each.causality in ("input", "output") else []
        if each.causality != "input" and fmi.is_settable(each):
            roles.append("parameters" if each.causality == "parameter" else "states")
        kinds: dict[str, Type] = {
            **dict.fromkeys(fmi.REALS, "real"),
            "Boolean": "boolean",
            "Enumeration": "enumeration",
            "String": "text",
        }
        low, high = (_limit(fmi.attribute(each, key)) for key in ("min", "max"))
        labels = {value: label for label, value in fmi.items(each).items()}
        for name, start in zip(fmi.port_names(each), fmi.start_values(each), strict=True):
            variable = Variable(
                name,
                kinds.get(each.type, "integer"),
                labels.get(start, start),
                fmi.attribute(each, "unit"),
                low,
                high,
                tuple(labels.values()),
                each.description,
            )
            yield from ((role, variable) for role in roles)


def _limit(text: str | None) -> float | None:
    """Some tools write the largest float where they mean no limit."""
    return float(text) if text and abs(float(text)) < 1e300 else None


def _control_entries(part: Component, base: Path) -> Iterator[Entry]:
    from verigui.simulators.cosimulation.systems import parameters
    from verigui.simulators.cosimulation.systems.loading import SystemSource

    source = SystemSource(part, base, None)
    given = part.options | {k: v for k, v in part.params.items() if not isinstance(v, str)}
    defaults = {
        name: given.get(name, None if each.default is each.empty else each.default)
        for name, each in source.arguments().items()
    }
    required = {
        name: 1.0 for name, each in source.arguments().items() if each.default is each.empty
    }
    system = source.system(required | {name: given[name] for name in defaults if name in given})
    for role, labels in (("inputs", system.input_labels), ("outputs", system.output_labels)):
        yield from ((role, Variable(name)) for name in labels)
    yield from (("states", Variable(name, start=0.0)) for name in system.state_labels)
    own = parameters.read(system) | parameters.declared(system)
    for name, value in (own | defaults).items():
        if value is None or isinstance(value, numbers.Real | str):
            yield "parameters", _plain(name, value)


def _plain(name: str, value: Any) -> Variable:
    """A Python default. A whole number is taken for a real one, as in `m=1600`."""
    if isinstance(value, bool | str):
        return Variable(name, "text" if isinstance(value, str) else "boolean", value)
    is_number = isinstance(value, numbers.Real) and math.isfinite(value)
    return Variable(name, start=float(value) if is_number else None)


def _from_another_process(part: Component, base: Path, timeout: float) -> list[Entry]:
    with closing(Process()) as process:
        start, timer = time.monotonic(), threading.Timer(timeout, process.end)
        timer.start()
        try:
            return process.call(_built_entries, part, base)
        except CallError:
            if time.monotonic() - start >= timeout:
                raise ModelError(f"Loading {part.control} took more than {timeout:g} s.") from None
            fate = platforms.describe_exit(process.child.wait())
            raise ModelError(f"While loading {part.control}, its process {fate}.") from None
        finally:
            timer.cancel()


def _built_entries(part: Component, base: Path) -> list[Entry]:
    """What the other process does."""
    assert part.control is not None
    try:
        if (home := loading.home(part.control, base)).is_dir():
            os.chdir(home)
        return list(_control_entries(part, base))
    except ModelError:
        raise
    except (Exception, SystemExit) as error:
        raise ModelError(f"Cannot build {part.control}: {loading.describe(error)}") from None
