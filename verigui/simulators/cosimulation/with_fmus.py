"""A run with FMUs. To the master, all the other parts together are one more block."""

from collections.abc import Mapping, Sequence

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.cosimulation import master, wiring
from verigui.simulators.cosimulation.block import Block, Event
from verigui.simulators.cosimulation.diagram import Diagram
from verigui.simulators.cosimulation.wiring import Part
from verigui.simulators.results import Trace


def simulate(
    parts: Sequence[Part], sources: Trace, commands: Trace, others: Diagram | None
) -> Trace:
    """`sources` has the stops and the sources' values there, and `others` has been started."""
    members = [part for part in parts if isinstance(part.block, Block)]
    _check_commands_are_allowed(members, commands)
    if others:
        block = _Solved(others)
        label = " and ".join(part.label for part in others.elements)
        members.append(Part("", block, list(block.inputs), list(block.outputs), label))
        try:
            wiring.in_order(members)
        except ModelError:
            if not others.calls_python:
                raise
            block.feedthrough[:] = False  # it was a guess, and the master finds any true loop
    return master.simulate(members, parts, sources)


class _Solved(Block):
    """Its sampled parts keep their own clocks, so the master may step it to any stop."""

    def __init__(self, diagram: Diagram) -> None:
        count = sum(len(part.writes) for part in diagram.elements)
        super().__init__(diagram.imported, diagram.names[:count], diagram.names[count:])
        self.feedthrough = diagram.feedthrough()[:count]
        self._diagram, self._program = diagram, diagram.program
        self._program.begin()

    def output(self, time: float, inputs: np.ndarray) -> np.ndarray:
        return self._program.arrive(inputs)[: len(self._diagram.names)].copy()

    def advance(self, start: float, end: float, inputs: np.ndarray) -> None:
        self._program.advance()
        count = len(self._diagram.names)
        for time, *signals in self._diagram.take_events():
            values = np.array(signals[:count])
            self.events.append(Event(time, values, values, np.zeros(count, bool)))

    def arrival(self, time: float, inputs: np.ndarray) -> np.ndarray:
        """Its signals are held between events, so those at the last stop will do."""
        if self.events:
            return self.events[-1].after
        return self._program.record[: len(self._diagram.names), self._program.recorded - 1]


def _check_commands_are_allowed(parts: Sequence[Part], commands: Mapping[str, np.ndarray]) -> None:
    """A system that declares limits for an input promises nothing outside them."""
    for part in parts:
        block = part.block
        for port, name, start in zip(block.inputs, part.reads, block.resting_inputs, strict=True):
            if name in commands and port in block.input_limits:
                (low, high), values = block.input_limits[port], commands[name]
                is_inside = np.isclose(values.clip(low, high), values, rtol=1e-12, atol=0)
                if len(outside := values[~is_inside & (values != start)]):
                    raise ModelError(
                        f"The input '{name}' reaches {outside[0]:g}, but {part.label} declares "
                        f"min = {low:.12g} and max = {high:.12g} for it."
                    )
