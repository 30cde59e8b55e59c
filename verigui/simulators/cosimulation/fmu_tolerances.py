"""Absolute tolerances that follow the size of each state, so that its unit does not matter."""

import math

import numpy as np

_SHARE = 0.01  # of the relative tolerance, as the FMI standard suggests for nominal values
_SLACK = 10.0
_NEGLIGIBLE = 1e-100  # FMUs use such numbers for "just above 0"
_ORDER = 8

NOISE_SAMPLES = 3 * _ORDER
"""How many values of the derivatives `allow_for_noise` needs."""


class Tolerances:
    """A state's size is the largest magnitude that it has had. Until it moves, that is a guess.

    A nominal value of 1 is what an FMU gives when it knows none, so it serves only as a guess.
    Any other is also the most that the size may be.
    """

    def __init__(self, relative: float, count: int) -> None:
        self.relative = relative
        self._nominals, self._sizes = np.ones(count), np.ones(count)
        self._peaks, self._noise = np.zeros(count), np.zeros(count)
        self._ceilings = np.full(count, np.inf)

    @property
    def absolute(self) -> np.ndarray:
        """The tolerance of each state."""
        sizes = np.minimum(self._sizes, self._ceilings)
        return np.maximum(_SHARE * self.relative * sizes, self._noise)

    @property
    def has_guesses(self) -> bool:
        """Whether some state has not moved yet."""
        return not self._peaks.all()

    def set_nominals(self, nominals: np.ndarray) -> None:
        """Take the FMU's nominal values."""
        self._nominals = np.where(np.isfinite(nominals) & (nominals > 0), nominals, 1.0)
        self._ceilings = np.where(self._nominals == 1, np.inf, self._nominals)

    def guess(self, changes: np.ndarray) -> None:
        """Guess from the `changes` that states at 0 would make in one step at this rate."""
        guesses = np.where(_magnitudes(changes) > 0, np.abs(changes), self._nominals)
        self._sizes = np.where(self._peaks > 0, self._sizes, guesses)

    def follow(self, state: np.ndarray) -> bool:
        """Note a state that is final. True if the tolerances have changed."""
        if not (np.abs(state) > self._peaks).any():
            return False
        self._peaks = peaks = np.maximum(self._peaks, _magnitudes(state))
        is_off = (peaks > _SLACK * self._sizes) | ((peaks > 0) & (self._sizes > _SLACK * peaks))
        if has_changed := bool(is_off.any()):
            self._sizes = np.where(peaks > 0, peaks, self._sizes)
        return has_changed

    def tighten(self, state: np.ndarray) -> bool:
        """Correct the sizes that were too large for a step that ended at `state`. True if any."""
        if (self._sizes <= _SLACK * self._peaks).all():
            return False
        reached = np.maximum(self._peaks, _magnitudes(state))
        is_too_large = (reached > 0) & (self._sizes > _SLACK * reached)
        self._sizes = np.where(is_too_large, reached, self._sizes)
        return bool(is_too_large.any())

    def loosen(self, factor: float) -> None:
        """Guess that the states are about to grow, since the solver cannot go on."""
        self._sizes, self._noise = factor * self._sizes, np.zeros(len(self._noise))

    def allow_for_noise(self, derivatives: np.ndarray, step: float) -> bool:
        """Ask for no more accuracy than rounding in the `derivatives` allows. True if that is new.

        They are sampled evenly, closer than the solver's `step`, so their differences of high order
        hold only noise. The median ignores a single jump.
        """
        differences = np.abs(np.diff(derivatives, _ORDER, axis=0))
        noise = np.median(differences, axis=0) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
        floor = 100 * step * noise  # enough for much longer steps
        has_lost_digits = noise > 1e-12 * np.abs(derivatives).max(axis=0)
        is_limiting = has_lost_digits & (floor > self.absolute)
        self._noise = np.where(is_limiting, floor, self._noise)
        return bool(is_limiting.any())


def _magnitudes(values: np.ndarray) -> np.ndarray:
    sizes = np.abs(values)
    return np.where((sizes > _NEGLIGIBLE) & np.isfinite(sizes), sizes, 0.0)
