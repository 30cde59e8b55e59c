"""What an FMU's modelDescription.xml says. Nothing here loads the FMU's code."""

import itertools
import math
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import fmpy
import numpy as np
from fmpy import simulation

from verigui.errors import ModelError
from verigui.simulators.cosimulation.units import BASE_UNITS, Scale, Unit, parse
from verigui_stl.errors import listing

REALS = ("Real", "Float32", "Float64")


def read_description(path: Path) -> Any:
    """FMPy's model description of an FMU of FMI 2 or 3."""
    if not path.is_file():
        raise ModelError(f"The FMU {path} does not exist.")
    _refuse_ssp(path)
    try:
        description = fmpy.read_model_description(path, validate=False)
        _add_unread_attributes(path, description)
        start = start_time(description)
    except Exception as error:
        raise ModelError(f"{path.name} is not a readable FMU: {error}") from error
    if description.fmiVersion == "1.0":
        raise ModelError(f"{path.name} follows FMI 1. Export it as FMI 2 or 3.")
    if not math.isfinite(start):
        raise ModelError(f"The default experiment of {path.name} starts at {start:g} s.")
    if not (description.coSimulation or description.modelExchange):
        raise ModelError(f"{path.name} offers neither co-simulation nor model exchange.")
    return description


def is_numeric(variable: Any) -> bool:
    """Whether a variable can be a signal."""
    return variable.type not in ("String", "Binary", "Clock")


def is_settable(variable: Any) -> bool:
    """Whether it takes one value for a whole run. An input of text does, as it is no signal."""
    if variable.causality == "input":
        return bool(variable.type == "String")
    is_supported = variable.causality != "structuralParameter"
    return is_supported and bool(simulation.settable_in_instantiated(variable))


def port_names(variable: Any, name: str | None = None) -> list[str]:
    """One name for a scalar, and one for each element of an array, counted from 0."""
    indices = itertools.product(*map(range, variable.shape or ()))
    return [(name or variable.name) + "".join(f"[{i}]" for i in index) for index in indices]


def attribute(variable: Any, name: str) -> str | None:
    """An attribute of a variable, or else of its declared type."""
    return getattr(variable, name) or getattr(variable.declaredType, name, None)


def unit_of(variable: Any, description: Any) -> Unit | None:
    """A variable's unit, if it names one."""
    name = attribute(variable, "unit")
    if not name:
        return None
    is_relative = variable.relativeQuantity
    if is_relative is None:
        is_relative = getattr(variable.declaredType, "relativeQuantity", False)
    base = next((each.baseUnit for each in description.unitDefinitions if each.name == name), None)
    if base is None:
        return Unit(name, None, is_relative)
    exponents = tuple(int(getattr(base, each)) for each in BASE_UNITS)
    scale = Scale(exponents, float(base.factor), float(base.offset))
    if not (scale.factor and math.isfinite(scale.factor) and math.isfinite(scale.offset)):
        raise ModelError(
            f"The FMU defines the unit '{name}' of '{variable.name}' with the factor "
            f"{scale.factor:g} and the offset {scale.offset:g}, which convert nothing."
        )
    is_blank = scale == Scale() and parse(name)  # what some tools write for a name that they lack
    return Unit(name, None if is_blank else scale, is_relative)


def start_time(description: Any) -> float:
    """What the FMU's own clock reads when its default experiment starts."""
    return float(getattr(description.defaultExperiment, "startTime", None) or 0)


def default_duration(description: Any) -> float | None:
    """The length of the default experiment, if it has one."""
    stop = getattr(description.defaultExperiment, "stopTime", None)
    if not stop:
        return None
    length = Decimal(stop) - Decimal(description.defaultExperiment.startTime or 0)
    return float(length) if length.is_finite() and length > 0 else None


def items(variable: Any) -> dict[str, int]:
    """An enumeration's names and values. Empty for other types."""
    return {item.name: int(item.value) for item in getattr(variable.declaredType, "items", ())}


def limits(variable: Any) -> tuple[float, float]:
    """The declared `min` and `max`, or else those of the variable's type."""
    low, high = -math.inf, math.inf
    if "Int" in variable.type:
        integers = np.iinfo("int32" if variable.type == "Integer" else variable.type.lower())
        low, high = integers.min, integers.max
    least, most = attribute(variable, "min"), attribute(variable, "max")
    return float(least) if least else low, float(most) if most else high


def start_values(variable: Any) -> list[Any]:
    """The declared start value of each element, or None for each if there is none."""
    size = math.prod(variable.shape or ())
    if variable.type == "String":
        return [variable.start] if size == 1 else [None] * size
    words = variable.start.split() if variable.start and is_numeric(variable) else []
    if variable.type == "Boolean":
        values: list[Any] = [word in ("true", "1") for word in words]
    else:
        values = [float(word) if variable.type in REALS else round(float(word)) for word in words]
    if len(values) == 1:  # one value stands for the whole array
        return values * size
    return values if len(values) == size else [None] * size


def _refuse_ssp(path: Path) -> None:
    names = []
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    if path.suffix.lower() in (".ssp", ".ssd") or "SystemStructure.ssd" in names:
        fmus = [name for name in names if name.lower().endswith(".fmu")]
        raise ModelError(
            f"{path.name} is an SSP file, which describes a system of FMUs. SSP is not supported."
            + (f" It is a zip archive that holds {listing(fmus)}." if fmus else ""),
            code="ssp",
            advice="Give each FMU a table under [model.components], with its connections as "
            "'signals' and its parameter values as 'params'.",
        )


def _add_unread_attributes(path: Path, description: Any) -> None:
    """FMPy reads neither a variable's `relativeQuantity` nor the limits of an unsigned integer."""
    with zipfile.ZipFile(path) as archive:
        root = ElementTree.fromstring(archive.read("modelDescription.xml"))
    elements = {element.get("name"): element for element in root.iterfind("ModelVariables/*")}
    for variable in description.modelVariables:
        element = elements[getattr(variable.alias, "name", variable.name)]
        if "UInt" in variable.type:
            variable.min, variable.max = element.get("min"), element.get("max")
        for each in (element, *element):  # FMI 2 has it on the element of the type
            if flag := each.get("relativeQuantity"):
                variable.relativeQuantity = flag in ("true", "1")
