"""What a Simulink model takes and gives, and what is in its way, with nothing simulated."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from verigui.simulators.engine.equations import Equations
from verigui.simulators.matlab import MatlabError, Workspace, class_of, numbers
from verigui.simulators.settings import Component
from verigui.simulators.simulink.model import SimulinkModel, caveats
from verigui.simulators.simulink.obstacles import Obstacle, listed
from verigui.simulators.tracing.recipes import Recipes


@dataclass(frozen=True)
class Outline:
    """`variables` are the single numbers that reach the model and are computed from no others.

    `derived` are the other variables that it reads, each with those that it comes from, and
    `computed` has the values of those that are single numbers. `text` lists the `obstacles`, and
    `notes` say how the result may differ from Simulink's.
    """

    inputs: list[str]
    signals: list[str]
    units: dict[str, str]
    duration: float | None
    stop_time: float | None
    variables: dict[str, float]
    derived: dict[str, list[str]]
    computed: dict[str, float]
    missing: list[str]
    obstacles: list[Obstacle]
    text: str
    notes: list[str]


def outline(component: Component, base: Path, duration: float | None = None) -> Outline:
    """At the nominal values. Raises `ModelError` only if the files cannot be read."""
    model = SimulinkModel("", component.model_copy(update={"params": {}}), base, (), duration)
    found, workspace, obstacles = model.translate(Recipes(Equations(model.duration)), {})
    read = [name for name in workspace.read if name not in model.variables.values()]
    origins = {name: list(workspace.sources(name)) for name in read}
    for name in read:
        if origins[name] == [f"{name}.Value"]:  # a Simulink.Parameter stands for that
            origins[name] = [name]
    names = dict.fromkeys(each for name, given in origins.items() for each in given or [name])
    values = {name: _single_number(workspace, name) for name in names}
    derived = {name: given for name, given in origins.items() if given not in ([], [name])}
    stop_time = found.configuration.stop_time()
    return Outline(
        inputs=list(found.inputs),
        signals=[*found.inputs, *found.signals],
        units=found.units(),
        duration=duration or stop_time,
        stop_time=stop_time,
        variables={name: value for name, value in values.items() if value is not None},
        derived=derived,
        computed={n: x for n in derived if (x := _single_number(workspace, n)) is not None},
        missing=list(dict.fromkeys(name for each in obstacles for name in each.missing)),
        obstacles=obstacles,
        text=listed(model.model.path.name, obstacles) if obstacles else "",
        notes=[*model.notes(workspace), *caveats(found)],
    )


def _single_number(workspace: Workspace, name: str) -> float | None:
    try:
        value: Any = workspace.evaluate(name)
        is_single = class_of(value) != "char" and numbers(value).size == 1
    except MatlabError:
        return None
    return float(numbers(value).item()) if is_single else None
