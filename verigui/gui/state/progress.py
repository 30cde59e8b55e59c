"""How far the work has come, and how long the rest will take."""

import time
from collections import deque

_WINDOW = 100  # readings; refits get slower as runs add up, so only the recent pace counts


def duration_text(seconds: float) -> str:
    """A length of time, as roughly as people say it."""
    if seconds < 1:
        return f"{seconds * 1e3:.3g} ms"
    if seconds < 90:
        return f"{seconds:.{1 if seconds < 10 else 2}g} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


class Pace:
    """Estimates the time left from readings of how much is done."""

    def __init__(self) -> None:
        self._readings: deque[tuple[float, int]] = deque(maxlen=_WINDOW)
        self._first: int | None = None

    def time_left(self, done: int, total: int) -> str:
        """Take a reading. The first step is not counted, since it includes starting the workers."""
        if self._first is None:
            self._first = done
        if done > (self._readings[-1][1] if self._readings else self._first):
            self._readings.append((time.monotonic(), done))
        if len(self._readings) < 2 or done >= total:
            return ""
        (began, was_done), (now, _) = self._readings[0], self._readings[-1]
        seconds = (total - done) * (now - began) / (done - was_done)
        return f"about {duration_text(max(seconds, 1))} left"
