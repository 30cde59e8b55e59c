"""A part while the master runs it, and the exchange of signals among such members."""

from collections.abc import Mapping, Sequence

import numpy as np

from verigui.simulators.cosimulation import wiring
from verigui.simulators.cosimulation.block import Block
from verigui.simulators.cosimulation.events import Passage
from verigui.simulators.cosimulation.wiring import Part


class Member:
    """A part, its columns in the record, and the inputs that it holds.

    The record has each signal in the unit of its origin. `held` is in the block's own units.
    """

    def __init__(
        self, part: Part, parts: Sequence[Part], column: Mapping[str, int], first: int
    ) -> None:
        assert isinstance(part.block, Block)
        self.part, self.block = part, part.block
        internals = range(first, first + len(part.block.internals))
        self.reads = np.array([column[name] for name in part.reads], dtype=int)
        self.writes = np.array([*(column[name] for name in part.writes), *internals], dtype=int)
        self.held = part.block.resting_inputs
        self._factors, self._offsets = wiring.conversions(part, parts)
        self._converts = bool((self._factors != 1).any() or self._offsets.any())
        self._time = 0.0
        self._answered: bytes | None = None

    def rest(self, values: np.ndarray) -> None:
        """Let its resting inputs stand in for the signals that it reads."""
        values[self.reads] = (self.held - self._offsets) / self._factors

    def inputs(self, values: np.ndarray) -> np.ndarray:
        """The signals that it reads, in its own units."""
        inputs = values[self.reads]
        return inputs * self._factors + self._offsets if self._converts else inputs

    def step_to(self, time: float) -> None:
        """Advance on the inputs that it holds."""
        self.block.events.clear()
        self.block.advance(self._time, time, self.held)
        self._time, self._answered = time, None

    def passage(self) -> Passage:
        """What happened in its last step. Ask before it responds to new inputs."""
        arrival = self.block.arrival(self._time, self.held.copy())
        return Passage(self.writes, self.block.is_continuous, self.block.events, arrival)

    def forget(self) -> None:
        """Its outputs may have changed although its inputs have not."""
        self._answered = None

    def respond(self, values: np.ndarray) -> bool:
        """Write its outputs, unless it has done so for these inputs. True if it wrote."""
        inputs = self.inputs(values)
        if inputs.tobytes() == self._answered:
            return False
        self.held, self._answered = inputs, inputs.tobytes()
        values[self.writes] = self.block.output(self._time, inputs.copy())
        return True


def exchange(members: Sequence[Member], values: np.ndarray, passes: int) -> list[Member]:
    """Repeat until nothing changes, so that even undeclared feedthrough causes no delay.

    Returns those that were still changing after so many `passes`.
    """
    changed: list[Member] = []
    for _ in range(passes):
        changed = [member for member in members if member.respond(values)]
        if not changed:
            break
    return changed


def labels(members: Sequence[Member]) -> str:
    """What messages call them."""
    return " and ".join(member.part.label for member in members)
