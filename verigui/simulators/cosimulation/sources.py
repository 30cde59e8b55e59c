"""Commands and noise for a system's inputs, and the numbers that one run is given."""

import math
from collections.abc import Mapping

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.names import hint
from verigui.simulators.results import ResultError
from verigui.simulators.settings import Quantity, Source
from verigui_stl.limits import MAX_SAMPLES

TIME_TOLERANCE = 1e-11
"""Two moments count as one if they differ by less than this share of the duration."""


def draw_seed(rng: np.random.Generator) -> int:
    """A seed for code outside Python: positive, and small enough for a C `int`."""
    return int(rng.integers(1, 2**31))


def ticks(period: float, duration: float) -> np.ndarray:
    """The multiples of `period` from 0 up to `duration`."""
    count = duration / period * (1 + TIME_TOLERANCE)
    if count >= MAX_SAMPLES:
        raise ModelError(
            f"A step of {period:g} s over {duration:g} s is past the limit of "
            f"{MAX_SAMPLES:,} samples in a signal."
        )
    return np.arange(math.floor(count) + 1) * period


class Scope:
    """One run's θ and randomness. It notes which parameters were used, to catch a misspelt one."""

    def __init__(self, theta: Mapping[str, float], rng: np.random.Generator) -> None:
        self.theta = theta
        self._entropy = rng.integers(2**32, size=4).tolist()
        self._used: set[str] = set()
        self._offered: dict[str, None] = {}

    def number(self, quantity: Quantity) -> float:
        """The value of a number, of a parameter's name, or of "seed"."""
        if not isinstance(quantity, str):
            return quantity
        if quantity in self.theta:
            self._used.add(quantity)
            return self.theta[quantity]
        if quantity == "seed":
            return draw_seed(self.generator(""))
        raise ModelError(
            f"The model refers to '{quantity}', which is not one of the campaign's parameters. "
            f"{hint(quantity, self.theta)}"
        )

    def numbers(self, quantities: Mapping[str, Quantity]) -> dict[str, float]:
        """`number` for each entry of a table."""
        return {name: self.number(quantity) for name, quantity in quantities.items()}

    def matching(self, names: list[str]) -> dict[str, float]:
        """The parameters that go to a system because it has something of the same name."""
        self._offered |= dict.fromkeys(names)
        return {name: self.number(name) for name in names if name in self.theta}

    def generator(self, name: str) -> np.random.Generator:
        """A stream for one source of noise, which adding or removing another does not change."""
        return np.random.default_rng([*self._entropy, len(name), *name.encode()])

    def check_all_used(self) -> None:
        """A parameter that reaches nothing would be "verified" over its whole range."""
        for name in self.theta:
            if name not in self._used:
                raise ModelError(
                    f"The parameter '{name}' does not reach the model. Refer to it under params, "
                    "initial or inputs, or give it the name of one of the model's own parameters. "
                    f"{hint(name, self._offered)}"
                )


class Waveform:
    """A `Source` with one run's numbers in it.

    `edges` are the moments at which it jumps, and `shortest` the least time for which a command
    keeps one value: what a reader must not step over.
    """

    def __init__(self, name: str, source: Source, scope: Scope, step: float, end: float) -> None:
        given = source.model_dump(exclude_defaults=True, exclude={"times", "values"})
        self._terms = {key: scope.number(value) for key, value in given.items()}
        self._times = np.array([scope.number(each) for each in source.times])
        self._values = np.array([0.0, *(scope.number(each) for each in source.values)])
        self._slack = TIME_TOLERANCE * end
        self._start = self._terms.get("at", 0.0)
        for key in ("width", "noise_std", "noise_power"):
            if self._terms.get(key, 0) < 0:
                raise ResultError(f"The {key} of the input '{name}' is negative.")
        if np.any(np.diff(self._times) <= 0):
            raise ResultError(f"The times of the input '{name}' must increase.")
        if 2 * step * abs(self._terms.get("frequency", 0)) >= 1:
            raise ResultError(f"The step of {step:g} s is too long for the sine on '{name}'.")
        self._noise_times, self._noise = self._draw_noise(scope.generator(name), step, end)
        width = self._terms.get("width", 0.0)
        self.edges = np.r_[self._start, self._start + width, self._times, self._noise_times]
        self.shortest = float(np.diff(self._times).min(initial=width or math.inf))

    def at(self, time: np.ndarray) -> np.ndarray:
        """Its values, shaped like `time`. At an edge it already has the new value."""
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
        noise = self._noise[np.searchsorted(self._noise_times, just_after) - 1]
        return term("constant", 0.0) + np.where(started, command, 0.0) + listed + noise

    def _draw_noise(
        self, rng: np.random.Generator, step: float, end: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """White noise of spectral density Q, held for h seconds, has variance Q / h."""
        hold = self._terms.get("hold", step)
        std = self._terms.get("noise_std") or math.sqrt(self._terms.get("noise_power", 0) / hold)
        times = ticks(hold, end) if std else np.zeros(1)
        return times, std * rng.standard_normal(len(times))
