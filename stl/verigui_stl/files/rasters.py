"""Puts signals that were sampled at different times on one time axis."""

import unicodedata
import zlib
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from verigui_stl.errors import TraceError, listing
from verigui_stl.files.recording import Allowance, Recording, Request, Unreadable
from verigui_stl.limits import MAX_MERGED_VALUES, MAX_SAMPLES
from verigui_stl.traces import check_trace

_SAME_STAMP = 1e-6  # of the shortest usual step: closer stamps differ only by rounding
_HELD_STEPS = 2  # of its own longest step, for which a signal is held beyond its ends


def merged(rasters: Sequence[Recording], request: Request) -> Recording:
    """One recording with the time stamps of all. A signal keeps its value until its next sample.

    Rasters that hold none of the signals in the request are left out.
    """
    if len(rasters) == 1 and not isinstance(rasters[0], Unreadable):
        return _checked(rasters[0], request)
    source = _Source(rasters, request)
    return Joined(source.used(request.signals) if request.signals else source.whole(), source)


class Joined(Recording):
    """A recording that remembers each signal's own time stamps.

    A formula is judged on the stamps of the signals that it uses, whatever else the file holds.
    """

    def __init__(self, recording: Recording, source: "_Source") -> None:
        super().__init__(recording, recording.clock, recording.warnings)
        self._source = source
        self._checksums = {name: _checksum(values) for name, values in self.items()}

    def for_signals(self, names: Collection[str]) -> Recording:
        """The file's own samples, unless the user has changed the time or one of these signals."""
        used = _among({*self, *self._checksums}, names) | {"time"}
        if any(_checksum(self.get(name)) != self._checksums.get(name) for name in used):
            return self
        return self._source.used(names)

    def between(self, start: float, end: float) -> Recording:
        """All the file's signals from one time to another, if they are few enough to keep."""
        whole = self._source.whole(MAX_SAMPLES)
        time = whole["time"]
        rows = slice(np.searchsorted(time, start), np.searchsorted(time, end, side="right"))
        whole.update({name: values[rows] for name, values in whole.items()})
        return whole


class _Source:
    """The rasters of a file that have samples, and why each other signal cannot be used."""

    def __init__(self, rasters: Sequence[Recording], request: Request) -> None:
        self._request = request
        self._most_values = Allowance(request.path).values
        self._unusable = {name: why for raster in rasters for name, why in raster.unusable.items()}
        self._rasters = [raster for raster in rasters if len(raster["time"])]
        damaged = [raster for raster in rasters if isinstance(raster, Unreadable)]
        if damaged and not any(map(_signals, self._rasters)):
            raise TraceError(damaged[0].problem)
        if not self._rasters:
            raise request.error("the trace has no samples.")
        named = [each for each in rasters if len(each["time"]) or isinstance(each, Unreadable)]
        repeated = _number_repeated_names(named, request)
        for raster in rasters:
            if isinstance(raster, Unreadable):
                self._unusable |= dict.fromkeys(_signals(raster), raster.problem)
            elif not len(raster["time"]):
                for name in _signals(raster):
                    self._unusable[name] = f"{request.path.name}: '{name}' has no samples."
        self._unusable |= repeated
        self._names = [name for raster in self._rasters for name in _signals(raster)]

    def whole(self, most_values: int = MAX_MERGED_VALUES) -> Recording:
        """Every signal, with NaN where it was not recorded; failing that, the largest raster."""
        rasters = [raster for raster in self._rasters if _signals(raster)] or self._rasters
        try:
            most_values = min(most_values, self._most_values)
            return self._completed(_join(rasters, None, most_values, self._request))
        except TraceError as error:
            result = self._completed(self._largest())
            result.unusable |= dict.fromkeys(result.omitted, str(error))
            result.warnings.append(
                f"{error} The trace shows only {listing(_signals(result), most=4)}, but a formula "
                "may use any signal of the file."
            )
            return result

    def used(self, names: Collection[str]) -> Recording:
        """The signals of these names, on their own time stamps."""
        wanted = _among(self._names, names)
        rasters = [raster for raster in self._rasters if not wanted.isdisjoint(raster)]
        if not rasters:
            return self._completed(self._largest())
        result = _join(rasters, wanted, MAX_MERGED_VALUES, self._request)
        start = min(raster["time"][0] for raster in self._rasters)
        first = min((raster["time"] for raster in rasters), key=lambda time: time[0])
        if first[0] - _slack(first) > start:
            result.warnings.append(
                f"The file begins at {start:g} s, but the signals that are used begin at "
                f"{first[0]:g} s. The formula's times count from there."
            )
        return self._completed(result)

    def _largest(self) -> Recording:
        return max(self._rasters, key=lambda raster: len(raster["time"]) * len(_signals(raster)))

    def _completed(self, recording: Recording) -> Recording:
        result = _checked(recording, self._request)
        others = {name: why for name, why in self._unusable.items() if name not in result}
        result.unusable = others | result.unusable
        result.omitted = [name for name in self._names if name not in result]
        return result


def _checked(recording: Recording, request: Request) -> Recording:
    try:
        return Recording(check_trace(recording), recording.clock, recording.warnings)
    except TraceError as error:
        raise request.error(str(error)) from None


def _checksum(values: object) -> int | None:
    return None if values is None else zlib.crc32(np.ascontiguousarray(values).data)


def _among(known: Collection[str], names: Collection[str]) -> set[str]:
    """The known signals that a formula could mean by these names. It reads y[0] as a use of y."""
    meant = {unicodedata.normalize("NFKC", name + end) for name in names for end in ("", "[0]")}
    return {name for name in known if unicodedata.normalize("NFKC", str(name)) in meant}


def _signals(raster: Recording) -> list[str]:
    return [name for name in raster if name != "time"]


def _slack(time: np.ndarray) -> float:
    return _HELD_STEPS * np.diff(time).max(initial=0)


def _number_repeated_names(rasters: Sequence[Recording], request: Request) -> dict[str, str]:
    """Renames signals that share a name to "x#1", "x#2" and so on, and says so for each name."""
    uses = Counter(name for raster in rasters for name in _signals(raster))
    seen: Counter[str] = Counter()
    for raster in rasters:
        for name in _signals(raster):
            if uses[name] > 1:
                seen[name] += 1
                raster[f"{name}#{seen[name]}"] = raster.pop(name)
    return {
        name: f"{request.path.name} has {count} signals named '{name}'. In the order of the file, "
        f'they are "{name}#1" to "{name}#{count}".'
        for name, count in seen.items()
    }


def _join(
    rasters: Sequence[Recording], wanted: set[str] | None, most_values: int, request: Request
) -> Recording:
    """The rasters on one axis. A `wanted` signal must span it; with None, all are padded."""
    columns = listing(dict.fromkeys(raster.clock.column for raster in rasters), most=4)
    units = listing(dict.fromkeys(raster.clock.unit for raster in rasters))
    assumed = any(raster.clock.assumed for raster in rasters)
    result = Recording(
        {"time": rasters[0]["time"]},
        replace(rasters[0].clock, column=columns, unit=units, assumed=assumed),
        dict.fromkeys(warning for raster in rasters for warning in raster.warnings),
    )
    if all(np.array_equal(raster["time"], result["time"]) for raster in rasters):
        result.update({name: raster[name] for raster in rasters for name in _signals(raster)})
        return result
    if len({raster.clock.origin for raster in rasters}) > 1:
        raise request.error(f"the clocks {columns} count from different moments.")
    time, stamps = _union([raster["time"] for raster in rasters])
    chosen = [[n for n in _signals(each) if wanted is None or n in wanted] for each in rasters]
    count = sum(map(len, chosen))
    if len(time) > MAX_SAMPLES or len(time) * count > most_values:
        raise request.error(
            f"its {count:,} signals have {len(time):,} different time stamps, which is too many "
            "to put on one axis."
        )
    result["time"] = time
    result.warnings.append(
        "The signals were sampled at different times. Each keeps its value until its next sample, "
        "and its first and last values are held for up to two of its steps."
    )
    repeat = np.arange(len(time)) - np.searchsorted(time, time)  # 0, 1, ... along equal stamps
    for raster, own, names in zip(rasters, stamps, chosen, strict=True):
        slack = _slack(own)
        is_outside = (time < own[0] - slack) | (time > own[-1] + slack)
        latest = np.searchsorted(own, time, side="right") - 1
        index = np.minimum(np.searchsorted(own, time) + repeat, latest).clip(0)
        for name in names:
            values = raster[name][index]
            if not is_outside.any() or values.dtype.kind not in "biuf":
                result[name] = values
            elif wanted is None:
                result[name] = np.where(is_outside, np.nan, values)
            else:
                result.unusable[name] = (
                    f"{request.path.name}: '{name}' was recorded from {own[0]:g} s to "
                    f"{own[-1]:g} s, but other signals from {time[0]:g} s to {time[-1]:g} s. "
                    "Cut the file to the span that they share."
                )
    return result


def _union(times: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """Every stamp, as often as any raster repeats it; and each raster's stamps among them."""
    steps = [np.median(gaps) for time in times if len(gaps := np.diff(np.unique(time)))]
    distinct = np.unique(np.concatenate(times))
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > _SAME_STAMP * min(steps, default=0)]
    places = [np.searchsorted(distinct, time, side="right") - 1 for time in times]
    counts = np.ones(len(distinct), dtype=int)
    for each in places:
        place, count = np.unique(each, return_counts=True)
        counts[place] = np.maximum(counts[place], count)
    return np.repeat(distinct, counts), [distinct[each] for each in places]
