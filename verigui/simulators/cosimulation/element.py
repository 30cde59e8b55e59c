"""A part that the solver takes as equations, which is every part but an FMU."""

import abc
from collections.abc import Sequence

from verigui.simulators.cosimulation.block import Ports
from verigui.simulators.engine.symbols import Value
from verigui.simulators.engine.timing import Timing


class Element(Ports, abc.ABC):
    """Its `period` may be a symbol, if it depends on the parameters."""

    is_held = False
    """Whether, with no period, it may still be evaluated only once at each stop."""
    calls_python = False
    note = ""
    """Why it is slower than it might be."""

    @abc.abstractmethod
    def write(self, timing: Timing, inputs: Sequence[Value]) -> Sequence[Value]:
        """Add its equations. Returns the outputs and then the internals, which are not yet held."""
