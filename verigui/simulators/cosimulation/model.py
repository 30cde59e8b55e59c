"""A model made of blocks. A lone python-control system or FMU is a co-simulation of one."""

import contextlib
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from verigui.errors import ModelError
from verigui.simulators import extras, files
from verigui.simulators.cosimulation import master, wiring
from verigui.simulators.cosimulation.block import Block
from verigui.simulators.cosimulation.sources import Scope, Waveform
from verigui.simulators.results import Trace
from verigui.simulators.settings import Component, ModelSettings

_DEFAULT_STEPS = 1000

Builder = Callable[[Scope], AbstractContextManager[Block]]
"""Makes a new block for each run, so that no run inherits anything from another."""


class Cosimulation:
    """Loads the components once, then builds, connects and simulates them for each θ.

    `wanted` are the signals that the requirement names, which may be an FMU's inner variables.
    """

    def __init__(
        self, model: ModelSettings, base: Path, scratch: Path, wanted: Collection[str]
    ) -> None:
        self._model, self._base, self._scratch, self._wanted = model, base, scratch, wanted
        self._duration = model.duration
        own = model.model_dump(include={"control", "fmu", "options", "params", "initial"})
        self._components = model.components or {"": Component(**own)}
        self._builders = {}
        for name, component in self._components.items():
            with _naming(name):
                self._builders[name] = self._load(name, component)

    def __call__(self, theta: dict[str, float], rng: np.random.Generator) -> Trace:
        if self._duration is None:
            raise ModelError("The FMU names no stop time. Give 'duration', in seconds.")
        scope = Scope(theta, rng)
        with contextlib.ExitStack() as stack:
            parts = []
            for name, build in self._builders.items():
                with _naming(name):
                    block = stack.enter_context(build(scope))
                parts.append(wiring.connect(name, block, self._components[name].signals))
            step = self._settle_periods([part.block for part in parts], self._duration)
            sources = {
                name: Waveform(name, source, scope, step, self._duration)
                for name, source in self._model.inputs.items()
            }
            scope.check_all_used()
            return master.simulate(parts, sources, step, self._duration)

    def _settle_periods(self, blocks: list[Block], duration: float) -> float:
        """Choose the master's step, and give it to blocks that need a period but have none."""
        steps = [block.period or block.master_step or duration / _DEFAULT_STEPS for block in blocks]
        step = self._model.step or min(*steps, duration)
        for block in blocks:
            block.master_step = step
            if block.period == Block.ANY_PERIOD:
                block.period = step
        return step

    def _load(self, name: str, component: Component) -> Builder:
        if component.control:
            from verigui.simulators.cosimulation.control_system import ControlSystem

            return ControlSystem(component, self._base, self._model.step).build
        if component.fmu:
            extras.require("fmpy", "fmu", "An FMU")
            from verigui.simulators.cosimulation.fmu import Fmu

            prefix = f"{name}." if name else ""
            wanted = {each.removeprefix(prefix) for each in self._wanted if each.startswith(prefix)}
            fmu = Fmu(files.locate(self._base, component.fmu), component, self._scratch, wanted)
            self._duration = self._duration or fmu.stop_time
            return fmu.build
        from verigui.simulators.cosimulation.gusts import build_gusts, compile_gusts

        compile_gusts()
        return lambda scope: contextlib.nullcontext(build_gusts(name, component, scope))


@contextlib.contextmanager
def _naming(component: str) -> Iterator[None]:
    """Say which component a fault in the set-up belongs to."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"Component '{component}': {error}" if component else str(error)) from None
