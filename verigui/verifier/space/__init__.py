"""The parameters: an axis for each, the box Θ that they span, and the lattice Θd laid over it."""

from verigui.verifier.space.axis import Axis
from verigui.verifier.space.basics import Array, AxisError, Mask, Value
from verigui.verifier.space.box import MAX_LATTICE_POINTS, MAX_PARAMETERS, Space

__all__ = [
    "MAX_LATTICE_POINTS",
    "MAX_PARAMETERS",
    "Array",
    "Axis",
    "AxisError",
    "Mask",
    "Space",
    "Value",
]
