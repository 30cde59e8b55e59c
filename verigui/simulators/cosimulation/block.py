"""The ports of any part, and what the master needs of a part that it steps."""

import abc
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from verigui.simulators.cosimulation.units import Unit
from verigui.simulators.engine.symbols import is_zero


class Event(NamedTuple):
    """A block's outputs and internals on each side of an event, and a mask of those that jump."""

    time: float
    before: np.ndarray
    after: np.ndarray
    jumps: np.ndarray


class Ports:
    """`internals` are recorded but cannot be connected. `period` is None if it has no samples."""

    ANY_PERIOD = 0.0
    """The period of a part whose steps must be equal, and may as well be the model's."""

    def __init__(
        self,
        inputs: Sequence[str],
        outputs: Sequence[str],
        internals: Sequence[str] = (),
        period: Any = None,
    ) -> None:
        self.inputs, self.outputs, self.internals = inputs, outputs, internals
        self.period = period
        self.master_step: float | None = None
        """The step that the block suggests, until the master puts its choice here."""
        self.resting_inputs = np.zeros(len(inputs))
        """Stand in at time 0 for signals that have not been computed yet."""
        self.has_start_values = False
        """Whether the resting inputs are the system's own, so that it can run unconnected."""
        self.input_limits: dict[str, tuple[float, float]] = {}
        self.input_items: dict[str, dict[str, int]] = {}
        """For an input that is an enumeration, the number that each name stands for."""
        self.units: dict[str, Unit] = {}
        """The units of those ports that have one."""
        self.starts_from_inputs = False
        """Whether it declares that its initial equations make an output depend on an input."""

    @property
    def has_own_period(self) -> bool:
        return self.period is not None and not is_zero(self.period)

    def period_at(self, step: Any) -> Any:
        """Its period in a model with this step."""
        return step if is_zero(self.period) else self.period


class Block(Ports, abc.ABC):
    """One system in one run. Its inputs are held from each of its steps to the next.

    `feedthrough[i, j]` says that output i depends at once on input j.
    """

    has_initialisation = False
    """Whether `output` obeys initial equations until the master calls `end_initialisation`."""

    def __init__(
        self,
        inputs: Sequence[str],
        outputs: Sequence[str],
        internals: Sequence[str] = (),
        period: float | None = None,
    ) -> None:
        super().__init__(inputs, outputs, internals, period)
        self.feedthrough = np.zeros((len(outputs), len(inputs)), dtype=bool)
        self.duration = math.inf
        """When the run ends. It is set before the first output is asked for."""
        self.events: list[Event] = []
        """`advance` adds those of its step, in order. They are recorded if `period` is None."""
        self.is_continuous = np.zeros(len(outputs) + len(internals), dtype=bool)
        """The signals that are interpolated at other blocks' events. The rest are held."""

    @abc.abstractmethod
    def output(self, time: float, inputs: np.ndarray) -> np.ndarray:
        """The outputs, then the internals. May be asked again at one time with other inputs."""

    @abc.abstractmethod
    def advance(self, start: float, end: float, inputs: np.ndarray) -> None:
        """Take one step."""

    def arrival(self, time: float, inputs: np.ndarray) -> np.ndarray:
        """`output` at the end of a step, for the inputs that it held."""
        return self.output(time, inputs)

    def end_initialisation(self, inputs: np.ndarray) -> None:
        """Fix the initial state for these inputs, which have settled."""
        raise NotImplementedError

    def start(self) -> None:
        """Handle the events at time 0, once every block has ended its initialisation."""
        raise NotImplementedError
