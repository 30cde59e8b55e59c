"""A run with FMUs. To the master, other parts that are solved together are one more block."""

from collections.abc import Mapping, Sequence

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.cosimulation import master, wiring
from verigui.simulators.cosimulation.block import Block, Event
from verigui.simulators.cosimulation.diagram import Diagram
from verigui.simulators.cosimulation.wiring import Part
from verigui.simulators.engine.program import FaultError
from verigui.simulators.results import Trace


def groups(parts: Sequence[Part]) -> list[list[Part]]:
    """The parts that are solved together: those that follow the same FMUs, loops apart.

    So a part behind an FMU is not evaluated before that FMU has answered.
    """
    above = {part.name: wiring.upstream(part, parts) for part in parts}
    fmus = {part.name for part in parts if isinstance(part.block, Block)}
    found: dict[frozenset[str], list[Part]] = {}
    for part in parts:
        if part.name not in fmus:
            before = (fmu for fmu in above[part.name] & fmus if part.name not in above[fmu])
            found.setdefault(frozenset(before), []).append(part)
    return list(found.values())


def simulate(
    parts: Sequence[Part], sources: Trace, commands: Trace, diagrams: Sequence[Diagram]
) -> Trace:
    """`sources` has the stops and the sources' values there. The `diagrams` have been started."""
    members = [part for part in parts if isinstance(part.block, Block)]
    _check_commands_are_allowed(members, commands)
    solved = list(map(_Solved, diagrams))
    for block in solved:
        label = " and ".join(part.label for part in block.diagram.elements)
        members.append(Part("", block, list(block.inputs), list(block.outputs), label))
    try:
        wiring.in_order(members)
    except ModelError:
        for block in solved:  # that of Python code is a guess, and the master finds any true loop
            block.feedthrough &= not block.diagram.calls_python
    trace = master.simulate(members, parts, sources)
    for block in solved:
        block.raise_any_fault()
    return trace


class _Solved(Block):
    """Its sampled parts keep their own clocks, so the master may step it to any stop."""

    def __init__(self, diagram: Diagram) -> None:
        count = sum(len(part.writes) for part in diagram.elements)
        super().__init__(diagram.imported, diagram.names[:count], diagram.names[count:])
        self.feedthrough = diagram.feedthrough()[:count]
        self.diagram, self._program = diagram, diagram.program
        self._fault: FaultError | None = None
        self._program.begin()

    def output(self, time: float, inputs: np.ndarray) -> np.ndarray:
        """A fault counts only if it is there for the inputs on which the master settles."""
        self._fault = None
        try:
            self._program.arrive(inputs)
        except FaultError as error:
            self._fault = error
        return self._program.record[: len(self.diagram.names), self._program.recorded].copy()

    def raise_any_fault(self) -> None:
        if self._fault:
            raise self._fault

    def advance(self, start: float, end: float, inputs: np.ndarray) -> None:
        self.raise_any_fault()
        with self.diagram.naming_states():
            self._program.advance()
        count = len(self.diagram.names)
        for time, *signals in self.diagram.take_events():
            values = np.array(signals[:count])
            self.events.append(Event(time, values, values, np.zeros(count, bool)))

    def arrival(self, time: float, inputs: np.ndarray) -> np.ndarray:
        """Its signals are held between events, so those at the last stop will do."""
        if self.events:
            return self.events[-1].after
        return self._program.record[: len(self.diagram.names), self._program.recorded - 1]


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
