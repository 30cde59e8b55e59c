"""A model made of blocks. A lone python-control system or FMU is a co-simulation of one."""

import contextlib
import copy
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from verigui.errors import ModelError
from verigui.simulators import extras, files
from verigui.simulators.cosimulation import master, wiring
from verigui.simulators.cosimulation.block import Block
from verigui.simulators.cosimulation.scope import Scope
from verigui.simulators.cosimulation.sources import Waveform
from verigui.simulators.results import Trace
from verigui.simulators.settings import Component, ModelSettings, Source

if TYPE_CHECKING:
    from verigui.simulators.cosimulation.fmu_library import Library

_DEFAULT_STEPS = 1000
_STEPS_PER_CYCLE = 50  # holding a sine then takes 0.07 % off it, and sampling 0.2 % off a peak

Builder = Callable[[Scope], AbstractContextManager[Block]]
"""Makes a new block for each run, so that no run inherits anything from another."""


class Cosimulation:
    """Loads the components once, then builds, connects and simulates them for each θ.

    `wanted` are the signals that the requirement names, which may be an FMU's inner variables,
    sources, or parameters.
    """

    def __init__(
        self, model: ModelSettings, base: Path, scratch: Path, wanted: Collection[str]
    ) -> None:
        self._model, self._base, self._scratch, self._wanted = model, base, scratch, wanted
        self._duration = model.duration
        self._components = model.parts
        self._sources = dict(model.inputs)
        self._libraries: list[Library] = []
        self._builders = {}
        for name, component in self._components.items():
            with naming(name):
                self._builders[name] = self._load(name, component)
        self._run: Callable[[Callable[[], Trace]], Trace] = lambda simulate: simulate()
        if self._libraries:
            from verigui.simulators.cosimulation.fmu_library import Reuse

            self._run = Reuse(self._libraries).run

    def __call__(self, theta: dict[str, Any], rng: np.random.Generator) -> Trace:
        return self._run(lambda: self._simulate(Scope(theta, copy.deepcopy(rng))))

    def _simulate(self, scope: Scope) -> Trace:
        duration = self._duration
        if duration is None:
            raise ModelError("The FMU names no stop time. Give 'duration', in seconds.")
        with contextlib.ExitStack() as stack:
            parts = []
            for name, build in self._builders.items():
                with naming(name):
                    block = stack.enter_context(build(scope))
                parts.append(wiring.connect(name, block, self._components[name].signals))
            blocks = [part.block for part in parts]
            steps = [
                each.period or each.master_step or duration / _DEFAULT_STEPS for each in blocks
            ]
            step = self._model.step or min([*(steps or [duration / _DEFAULT_STEPS]), duration])
            sources = self._waveforms(parts, scope, step, duration)
            scope.check_all_used(self._wanted)
            if not blocks or not all(block.period for block in blocks):
                step = _resolving_sines(step, sources.values())
            for block in blocks:
                block.master_step, block.duration = step, duration
                if block.period == Block.ANY_PERIOD:
                    block.period = step
            return master.simulate(parts, sources, step, duration)

    def _waveforms(
        self, parts: list[wiring.Part], scope: Scope, step: float, duration: float
    ) -> dict[str, Waveform]:
        """The sources. An input with none keeps the parameter of its name, or its start value."""
        starts = wiring.check_connections(parts, self._sources, self._wanted)
        sources = self._sources | {
            name: Source(constant=name if name in scope.theta else start)
            for name, start in starts.items()
        }
        items = {
            signal: part.block.input_items.get(port, {})
            for part in parts
            for port, signal in zip(part.block.inputs, part.reads, strict=True)
        }
        return {
            name: Waveform(name, source, scope, step, duration, items.get(name, {}))
            for name, source in sources.items()
        }

    def _load(self, name: str, component: Component) -> Builder:
        if component.control:
            from verigui.simulators.cosimulation.control_system import ControlSystem

            return ControlSystem(component, self._base, self._model.step).build
        if component.fmu:
            extras.require("fmpy", "fmu", "An FMU")
            from verigui.simulators.cosimulation.fmu import Fmu

            prefix = f"{name}." if name else ""
            wanted = {each.removeprefix(prefix) for each in self._wanted if each.startswith(prefix)}
            path = files.locate(self._base, component.fmu)
            fmu = Fmu(path, component, self._scratch, wanted, self._model.inputs)
            self._libraries.append(fmu.library)
            for port in fmu.texts:
                self._sources.pop(port, None)
            self._duration = self._duration or fmu.duration
            return fmu.build
        from verigui.simulators.cosimulation.gusts import build_gusts, compile_gusts

        compile_gusts()
        return lambda scope: contextlib.nullcontext(build_gusts(name, component, scope))


def _resolving_sines(step: float, sources: Iterable[Waveform]) -> float:
    """A whole fraction of `step`, short enough that a sine held over it is still that sine."""
    fastest = max((source.frequency for source in sources), default=0.0)
    return step / max(1, math.ceil(step * fastest * _STEPS_PER_CYCLE - 1e-9))


@contextlib.contextmanager
def naming(component: str) -> Iterator[None]:
    """Say which component a fault in the set-up belongs to."""
    try:
        yield
    except ModelError as error:
        if not component:
            raise
        finding = f"Component '{component}': {error.finding}"
        raise ModelError(finding, code=error.code, advice=error.advice) from None
