"""Puts signals that were sampled at different times on one time axis."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from verigui_stl.errors import listing
from verigui_stl.files.recording import Recording, Request
from verigui_stl.limits import MAX_MERGED_VALUES, MAX_SAMPLES

_SAME_STAMP = 1e-6  # of the shortest usual step: closer stamps differ only by rounding
_HELD_STEPS = 2  # of its own longest step, for which a signal is held beyond its ends


def merged(rasters: Sequence[Recording], request: Request) -> Recording:
    """One recording with the time stamps of all. A signal keeps its value until its next sample.

    Rasters that hold none of the signals in the request are left out.
    """
    if len(rasters) == 1:
        return rasters[0]
    unusable = {name: why for raster in rasters for name, why in raster.unusable.items()}
    for raster in rasters:
        if not len(raster["time"]):
            unusable |= {n: f"{request.path.name}: '{n}' has no samples." for n in _signals(raster)}
    rasters = [raster for raster in rasters if len(raster["time"])]
    if not rasters:
        raise request.error("the trace has no samples.")
    unusable |= _number_repeated_names(rasters, request)
    wanted = set(request.signals) - {"time"}
    if wanted and wanted <= {name for raster in rasters for name in raster}:
        start = min(raster["time"][0] for raster in rasters)
        rasters = [raster for raster in rasters if wanted & raster.keys()]
        first = min(rasters, key=lambda raster: raster["time"][0])
        if first["time"][0] - _slack(first["time"]) > start:
            first.warnings.append(
                f"The file begins at {start:g} s, but the signals that are used begin at "
                f"{first['time'][0]:g} s. The formula's times count from there."
            )
    else:
        rasters = [raster for raster in rasters if _signals(raster)] or rasters
        wanted = {name for raster in rasters for name in _signals(raster)}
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
    else:
        _resample(rasters, wanted, result, request)
    result.unusable |= {name: why for name, why in unusable.items() if name not in result}
    return result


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


def _resample(
    rasters: Sequence[Recording], wanted: set[str], result: Recording, request: Request
) -> None:
    if len({raster.clock.origin for raster in rasters}) > 1:
        raise request.error(f"the clocks {result.clock.column} count from different moments.")
    time, stamps = _union([raster["time"] for raster in rasters])
    if len(time) > MAX_SAMPLES or len(time) * len(wanted) > MAX_MERGED_VALUES:
        raise request.error(
            f"its {len(wanted):,} signals have {len(time):,} different time stamps, which is too "
            "many to put on one axis. Save fewer signals."
        )
    result["time"] = time
    result.warnings.append(
        "The signals were sampled at different times. Each keeps its value until its next sample, "
        "and its first and last values are held for up to two of its steps."
    )
    repeat = np.arange(len(time)) - np.searchsorted(time, time)  # 0, 1, ... along equal stamps
    for raster, own in zip(rasters, stamps, strict=True):
        names = [name for name in _signals(raster) if name in wanted]
        slack = _slack(own)
        if own[0] - slack > time[0] or own[-1] + slack < time[-1]:
            for name in names:
                result.unusable[name] = (
                    f"{request.path.name}: '{name}' was recorded from {own[0]:g} s to "
                    f"{own[-1]:g} s, but other signals from {time[0]:g} s to {time[-1]:g} s. "
                    "Cut the file to the span that they share."
                )
            continue
        latest = np.searchsorted(own, time, side="right") - 1
        index = np.minimum(np.searchsorted(own, time) + repeat, latest).clip(0)
        result.update({name: raster[name][index] for name in names})


def _union(times: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """Every stamp, as often as any raster repeats it; and each raster's stamps among them."""
    steps = [np.median(gaps) for time in times if len(gaps := np.diff(np.unique(time)))]
    distinct = np.unique(np.concatenate(times))
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > _SAME_STAMP * min(steps, default=0)]
    places = [np.searchsorted(distinct, time, side="right") - 1 for time in times]
    counts = np.ones(len(distinct), dtype=int)
    for each in places:
        counts = np.maximum(counts, np.bincount(each, minlength=len(distinct)))
    return np.repeat(distinct, counts), [distinct[each] for each in places]
