"""A trace that was read from a file, with an account of where its time came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from verigui_stl.traces import Trace

TIME_UNITS = ("s", "ms", "us", "ns", "min", "h")


@dataclass(frozen=True)
class Clock:
    """The column that gave the time, and its unit. `assumed` means that nothing stated the unit."""

    column: str
    unit: str
    assumed: bool = False

    def __str__(self) -> str:
        remark = " (assumed, as the file gives no unit)" if self.assumed else ""
        return f"'{self.column}', in {self.unit}{remark}"


class Recording(Trace):
    """Signals by name. `clock` says which column is the time; `warnings` are for the user."""

    def __init__(
        self, signals: Mapping[str, np.ndarray], clock: Clock, warnings: Iterable[str] = ()
    ) -> None:
        super().__init__(signals)
        self.unusable |= getattr(signals, "unusable", {})
        self.clock = clock
        self.warnings = list(warnings)
