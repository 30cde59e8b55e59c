"""What an FMU's modelDescription.xml says. Nothing here loads the FMU's code."""

import itertools
import math
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import fmpy
import numpy as np
from fmpy import simulation

from verigui.errors import ModelError
from verigui_stl.errors import listing

REALS = ("Real", "Float32", "Float64")


def read_description(path: Path) -> Any:
    """FMPy's model description of an FMU of FMI 2 or 3."""
    if not path.is_file():
        raise ModelError(f"The FMU {path} does not exist.")
    _refuse_ssp(path)
    try:
        description = fmpy.read_model_description(path, validate=False)
        _add_unsigned_limits(path, description)
    except Exception as error:
        raise ModelError(f"{path.name} is not a readable FMU: {error}") from error
    if description.fmiVersion == "1.0":
        raise ModelError(f"{path.name} follows FMI 1. Export it as FMI 2 or 3.")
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


def _add_unsigned_limits(path: Path, description: Any) -> None:
    """FMPy does not read `min` and `max` of unsigned integers."""
    unsigned = {each.name: each for each in description.modelVariables if "UInt" in each.type}
    if unsigned:
        with zipfile.ZipFile(path) as archive:
            root = ElementTree.fromstring(archive.read("modelDescription.xml"))
        for element in root.iterfind("ModelVariables/*"):
            if variable := unsigned.get(element.get("name")):
                variable.min, variable.max = element.get("min"), element.get("max")
