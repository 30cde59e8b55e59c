"""What the master needs of a system, whatever it is made of."""

import abc
import math
from collections.abc import Sequence

import numpy as np


class Block(abc.ABC):
    """One system in one run. Its inputs are held from each of its steps to the next.

    `feedthrough[i, j]` says that output i depends at once on input j. `internals` are recorded
    but cannot be connected. `period` is None if it can step to any moment.
    """

    ANY_PERIOD = 0.0
    """The period of a block whose steps must be equal, and may as well be the master's."""

    def __init__(
        self,
        inputs: Sequence[str],
        outputs: Sequence[str],
        internals: Sequence[str] = (),
        period: float | None = None,
    ) -> None:
        self.inputs, self.outputs, self.internals = inputs, outputs, internals
        self.period = period
        self.feedthrough = np.zeros((len(outputs), len(inputs)), dtype=bool)
        self.master_step: float | None = None
        """The step that the block suggests, until the master puts its choice here."""
        self.resting_inputs = np.zeros(len(inputs))
        """Stand in at time 0 for signals that have not been computed yet."""
        self.has_start_values = False
        """Whether the resting inputs are the system's own, so that it can run unconnected."""
        self.input_limits: dict[str, tuple[float, float]] = {}
        self.input_items: dict[str, dict[str, int]] = {}
        """For an input that is an enumeration, the number that each name stands for."""
        self.duration = math.inf
        """When the run ends. It is set before the first output is asked for."""

    @abc.abstractmethod
    def output(self, time: float, inputs: np.ndarray) -> np.ndarray:
        """The outputs, then the internals. May be asked again at one time with other inputs."""

    @abc.abstractmethod
    def advance(self, start: float, end: float, inputs: np.ndarray) -> None:
        """Take one step."""
