"""What a reader of traces is asked for, and what it returns."""

import importlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np

from verigui_stl.errors import TraceError
from verigui_stl.traces import Trace

TIME_UNITS = ("s", "ms", "us", "ns", "min", "h")


@dataclass(frozen=True)
class Request:
    """A file to read, and the clock and unit that the user named, if any.

    `signals` are those that will be used. If it is empty, any may be.
    """

    path: Path
    time: str | None = None
    time_unit: str | None = None
    signals: Collection[str] = ()

    def error(self, problem: str) -> TraceError:
        return TraceError(f"{self.path.name}: {problem}")

    def library(self, name: str, kind: str) -> ModuleType:
        """An optional library, which is needed to read a file of this `kind`."""
        try:
            return importlib.import_module(name)
        except ImportError:
            raise TraceError(
                f"{self.path.name} is {kind}. To read it, install verigui[formats]: "
                'pip install "verigui[formats]"'
            ) from None


@dataclass(frozen=True)
class Clock:
    """The column that gave the time, and its unit.

    `assumed` means that nothing stated the unit. `origin` is the stamp that became time 0, where
    the time counts from the first row.
    """

    column: str
    unit: str
    assumed: bool = False
    origin: str | None = None

    def __str__(self) -> str:
        remark = " (assumed, as the file gives no unit)" if self.assumed else ""
        origin = f", counted from {self.origin}" if self.origin else ""
        return f"'{self.column}', in {self.unit}{remark}{origin}"


class Recording(Trace):
    """Signals by name. `clock` says which column is the time; `warnings` are for the user."""

    def __init__(
        self, signals: Mapping[str, np.ndarray], clock: Clock, warnings: Iterable[str] = ()
    ) -> None:
        super().__init__(signals)
        self.unusable |= getattr(signals, "unusable", {})
        self.clock = clock
        self.warnings = list(warnings)
