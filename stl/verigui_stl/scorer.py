"""Scores many traces in turn, without laying out the same time stamps for each."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from verigui_stl.monitor.evaluation import Evaluation
from verigui_stl.monitor.ties import TIE
from verigui_stl.spec import Constants, Spec


class Scorer:
    """For one thread. It gives the same `margins` and `holds` as `Spec.score`, but no pieces."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._last: Evaluation | None = None
        self._last_stamps = b""

    def __call__(
        self, trace: Mapping[str, Any], constants: Constants = None
    ) -> tuple[list[float], list[bool]]:
        """The robustness and the truth of each requirement. Raises TraceError."""
        plan, flat = self.spec._prepared(trace, constants)
        time, stamps, last = flat.get("time"), b"", self._last
        if type(time) is np.ndarray and time.dtype == float and time.ndim == 1:
            stamps = time.tobytes()
            flat["time"] = np.frombuffer(stamps)  # a copy, as the caller may fill its array again
        is_alike = last and last.plan is plan and stamps and stamps == self._last_stamps
        self._last = found = Evaluation(plan, flat, earlier=last if is_alike else None)
        self._last_stamps = stamps
        values = [float(found.values[root][0]) for root in plan.roots]
        return [0.0 if abs(x) <= TIE else x for x in values], [x > 0 for x in values]
