"""Commands and noise for a system's inputs."""

import math
from collections.abc import Mapping

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.cosimulation.scope import Scope
from verigui.simulators.results import ResultError
from verigui.simulators.settings import Source
from verigui_stl.limits import MAX_SAMPLES

TIME_TOLERANCE = 1e-11
"""Two moments count as one if they differ by less than this share of the duration."""


def ticks(period: float, duration: float) -> np.ndarray:
    """The multiples of `period` from 0 up to `duration`."""
    count = duration / period * (1 + TIME_TOLERANCE)
    if count >= MAX_SAMPLES:
        raise ModelError(
            f"A step of {period:g} s over {duration:g} s is past the limit of "
            f"{MAX_SAMPLES:,} samples in a signal."
        )
    return np.arange(math.floor(count) + 1) * period


class Waveform:
    """A `Source` with one run's numbers in it.

    `edges` are the moments at which it jumps, and `shortest` the least time for which a command
    keeps one value: what a reader must not step over.
    """

    def __init__(
        self,
        name: str,
        source: Source,
        scope: Scope,
        step: float,
        end: float,
        items: Mapping[str, int],
    ) -> None:
        given = source.model_dump(exclude_defaults=True, exclude={"times", "values"})
        self._terms = {key: scope.number(value, items) for key, value in given.items()}
        self._times = np.array([scope.number(each) for each in source.times])
        self._values = np.array([0.0, *(scope.number(each, items) for each in source.values)])
        self._slack = TIME_TOLERANCE * end
        self._start = self._terms.get("at", 0.0)
        for key in ("width", "noise_std", "noise_power"):
            if self._terms.get(key, 0) < 0:
                raise ResultError(f"The {key} of the input '{name}' is negative.")
        if np.any(np.diff(self._times) <= 0):
            raise ResultError(f"The times of the input '{name}' must increase.")
        self.frequency = abs(self._terms.get("frequency", 0.0))
        self._noise_times, self._noise = self._draw_noise(scope.generator(name), step, end)
        width = self._terms.get("width", 0.0)
        self.edges = np.r_[self._start, self._start + width, self._times, self._noise_times]
        self.shortest = float(np.diff(self._times).min(initial=width or math.inf))

    def at(self, time: np.ndarray) -> np.ndarray:
        """Its values, shaped like `time`. At an edge it already has the new value."""
        noise = self._noise[np.searchsorted(self._noise_times, time + self._slack) - 1]
        return self.command(time) + noise

    def command(self, time: np.ndarray) -> np.ndarray:
        """Its values without the noise."""
        term = self._terms.get
        elapsed, just_after = time - self._start, time + self._slack
        started = just_after >= self._start
        ended = just_after >= self._start + term("width", 0.0)
        command = (
            term("step", 0.0)
            + term("ramp", 0.0) * elapsed
            + term("pulse", 0.0) * ~ended
            + term("sine", 0.0) * np.sin(2 * np.pi * term("frequency", 0.0) * elapsed)
        )
        listed = self._values[np.searchsorted(self._times, just_after)]
        return term("constant", 0.0) + np.where(started, command, 0.0) + listed

    def _draw_noise(
        self, rng: np.random.Generator, step: float, end: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """White noise of spectral density Q, held for h seconds, has variance Q / h."""
        hold = self._terms.get("hold", step)
        std = self._terms.get("noise_std") or math.sqrt(self._terms.get("noise_power", 0) / hold)
        times = ticks(hold, end) if std else np.zeros(1)
        return times, std * rng.standard_normal(len(times))
