"""Commands and noise for a system's inputs."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from verigui.errors import ModelError
from verigui.simulators import files
from verigui.simulators.blocks.nonlinear import is_increasing
from verigui.simulators.cosimulation.schedule import tick_count, ticks
from verigui.simulators.cosimulation.scope import Scope
from verigui.simulators.engine.symbols import Symbol, Value, apply, is_zero, select
from verigui.simulators.engine.tables import Curve
from verigui.simulators.names import hint
from verigui.simulators.results import ResultError
from verigui.simulators.settings import Source

Points = tuple[np.ndarray, np.ndarray]
"""The times and the values in a source's file."""

_NUMBERS = ("step", "ramp", "pulse", "width", "sine", "frequency", "at", "noise_std", "noise_power")


def read_points(name: str, source: Source, base: Path) -> Points:
    from verigui_stl import TraceError, read_trace

    assert source.file is not None
    try:
        trace = read_trace(files.locate(base, source.file))
        columns = [key for key in (*trace, *trace.unusable, *trace.omitted) if key != "time"]
        column = source.column or (columns[0] if len(columns) == 1 else name)
        if column not in columns:
            raise TraceError(f"{source.file} has no column '{column}'. {hint(column, columns)}")
        if column in trace.unusable:
            raise TraceError(trace.unusable[column])
        recorded = trace.for_signals([column])
    except (TraceError, OSError) as error:
        raise ModelError(f"The input '{name}': {error}") from None
    times, values = (np.asarray(recorded[key], float) for key in ("time", column))
    if values.shape != times.shape or not np.isfinite(values).all():
        raise ModelError(
            f"The input '{name}': the column '{column}' of {source.file} must hold one finite "
            "number at each time."
        )
    return times, values


class Waveform:
    """A `Source` as equations. `value` is its signal, and `command` that without the noise.

    At an edge it already has the new value. `items` are names that stand for numbers.
    """

    def __init__(
        self,
        name: str,
        source: Source,
        scope: Scope,
        items: Mapping[str, int],
        points: Points | None,
    ) -> None:
        self._name, self._source = name, source
        self._equations = equations = scope.equations
        given = {key: value for key in _NUMBERS if (value := getattr(source, key)) is not None}
        self._terms = dict.fromkeys(_NUMBERS, 0.0)
        self._terms |= {key: scope.number(value, items) for key, value in given.items()}
        for key in ("width", "noise_std", "noise_power"):
            if equations.decide(self._terms[key] < 0):
                raise ResultError(f"The {key} of the input '{name}' is negative.")
        times = [scope.number(each) for each in source.times]
        if not equations.decide(is_increasing(times)):
            raise ResultError(f"The times of the input '{name}' must increase.")
        self.frequency = abs(self._terms["frequency"])
        self._frequency = equations.setting(self.frequency)
        self._start, self._width = (equations.setting(self._terms[key]) for key in ("at", "width"))
        self._uncertain_times = [equations.setting(t) for t in times if isinstance(t, Symbol)]
        known = [each for each in times if not isinstance(each, Symbol)]
        self._known_times = points[0] if points else np.array(known)
        self._method = source.interpolate or ("linear" if source.file else "previous")
        self._hold: int | None = None
        written = (each for each in (source.constant, source.formula) if each is not None)
        self.command: Value = self._started() + sum(scope.number(e, items, {}) for e in written)
        if points or times:
            self.command += self._listed(
                *(points or (times, [scope.number(e, items) for e in source.values]))
            )
        self.value = self.command

    def _started(self) -> Value:
        """The terms that begin at `at`."""
        term, equations = self._terms, self._equations
        elapsed = equations.time - term["at"]

        def has_passed(delay: Value) -> Value:
            return equations.hold(True, equations.time + equations.slack >= term["at"] + delay)

        total = term["step"]
        if not is_zero(term["ramp"]):
            total = total + term["ramp"] * elapsed
        if not is_zero(term["pulse"]):
            total = total + select(has_passed(term["width"]), 0.0, term["pulse"])
        if not is_zero(term["sine"]):
            total = total + term["sine"] * apply("sin", 2 * math.pi * term["frequency"] * elapsed)
        return total if is_zero(total) else select(has_passed(0), total, 0.0)

    def _listed(
        self, times: Sequence[Value] | np.ndarray, values: Sequence[Value] | np.ndarray
    ) -> Value:
        source, equations = self._source, self._equations
        if not (source.interpolate or source.file):
            times, values = [-math.inf, *times], [0.0, *values]
        piece = Curve(times, values, self._method).piece(
            equations.time + equations.slack, lambda value: equations.hold(True, value)
        )
        return piece(equations.time)

    def add_noise(self, step: Value) -> None:
        """White noise of spectral density Q, held for h seconds, has variance Q / h."""
        source, equations, term = self._source, self._equations, self._terms
        if is_zero(term["noise_std"]) and is_zero(term["noise_power"]):
            return
        hold = source.hold or step
        self._hold = place = equations.setting(hold)

        def draw(scope: Scope, settings: Sequence[float]) -> np.ndarray:
            count = tick_count(settings[place], equations.duration)
            return scope.generator(self._name).standard_normal(count)

        index = apply("floor", (equations.time + equations.slack) / hold)
        std = term["noise_std"] + apply("sqrt", term["noise_power"] / hold)
        self.value = self.command + equations.hold(True, std * equations.table(draw)[index])

    def edges(self, settings: Sequence[float]) -> np.ndarray:
        """The moments at which it jumps or bends."""
        start = settings[self._start]
        noise = () if self._hold is None else ticks(settings[self._hold], self._equations.duration)
        return np.concatenate(
            [[start, start + settings[self._width]], self._times(settings), noise]
        )

    def _times(self, settings: Sequence[float]) -> np.ndarray:
        return np.append(self._known_times, [settings[each] for each in self._uncertain_times])

    def check_is_seen(
        self, settings: Sequence[float], step: float, readers: Mapping[str, float]
    ) -> None:
        """The `readers` with these periods look at their inputs only now and then."""
        if 2 * step * settings[self._frequency] >= 1:
            raise ResultError(f"The step of {step:g} s is too long for the sine on '{self._name}'.")
        if not readers:
            return
        times = np.sort(self._times(settings)) if self._method == "previous" else np.zeros(0)
        shortest = np.diff(times).min(initial=settings[self._width] or math.inf)
        for label, period in readers.items():
            if shortest < period * (1 - 1e-9):
                raise ResultError(
                    f"The input '{self._name}' holds a value for {shortest:g} s, which {label} "
                    f"could miss between its samples, {period:g} s apart."
                )
