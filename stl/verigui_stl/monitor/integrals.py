"""The integral, mean and root mean square of a signal over windows, by the trapezoidal rule."""

import numpy as np

from verigui_stl.monitor.timeline import blend, rounding


def over_windows(
    op: str, time: np.ndarray, values: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """`op` of the samples `values` from each of `starts` to each of `ends`, in seconds.

    Beyond `time` the signal keeps its first or last value. The mean over no time is the value at
    that moment. A window that holds an infinite or undefined sample gives NaN.
    """
    slack = rounding(time)
    integrand = values**2 if op == "rms" else values
    is_bad = ~np.isfinite(integrand)
    integrand = np.where(is_bad, 0.0, integrand)
    areas = np.diff(time) * (integrand[1:] + integrand[:-1]) / 2
    total = np.r_[0.0, np.cumsum(areas)]
    # What the running sum rounded away, or a large transient would hide all that follows it.
    lost = np.r_[0.0, np.cumsum(areas - np.diff(total))]

    # The samples just outside the window or on its edges. Of those that share a stamp, the inner.
    last = len(time) - 1
    before = (np.searchsorted(time, starts + slack, "right") - 1).clip(0, last)
    after = np.maximum(np.searchsorted(time, ends - slack).clip(0, last), before)
    at_start = _between(time, integrand, before, np.minimum(before + 1, last), starts)
    at_end = _between(time, integrand, np.maximum(after - 1, 0), after, ends)
    result = (total[after] - total[before]) + (lost[after] - lost[before])
    result -= (starts - time[before]) * (at_start + integrand[before]) / 2
    result -= (time[after] - ends) * (at_end + integrand[after]) / 2

    if op != "integral":
        result = np.where(ends - starts > 2 * slack, result / (ends - starts), at_start)
    if op == "rms":
        result = np.sqrt(np.maximum(result, 0.0))
    bad = np.r_[0, np.cumsum(is_bad)]
    return np.where(bad[after + 1] > bad[before], np.nan, result)


def _between(
    time: np.ndarray, values: np.ndarray, left: np.ndarray, right: np.ndarray, at: np.ndarray
) -> np.ndarray:
    width = time[right] - time[left]
    weight = np.where(width > 0, (at - time[left]) / width, 1.0)
    return blend(values[left], values[right], weight.clip(0, 1))
