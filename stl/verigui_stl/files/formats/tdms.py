"""NI's TDMS files. A waveform carries its own timing; other channels need a time channel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from verigui_stl.errors import TraceError
from verigui_stl.files.arrays import array_column, from_arrays, on_another_clock
from verigui_stl.files.clock import NoClock, agrees, ambiguity, could_be_time
from verigui_stl.files.recording import (
    Allowance,
    Recording,
    Request,
    Unreadable,
    complaints,
    reason,
)
from verigui_stl.files.time_names import SECONDS, Rank, time_name, units_in

_STEP, _START, _OFFSET = "wf_increment", "wf_start_time", "wf_start_offset"
_ZERO = np.datetime64("1904-01-01")  # of LabVIEW's clock. A start in that year is a relative time.
_MOST_SCALES = 1000
_LOGGERS = ("nptdms.reader", "nptdms.base_segment", "nptdms.tdms_segment")

# For each property of an object: the value that it has from each sample on.
_History = dict[str, dict[int, Any]]


@dataclass(frozen=True)
class _Channel:
    name: str
    values: np.ndarray
    properties: dict[str, Any]
    history: _History

    @property
    def is_timed(self) -> bool:
        return bool(self.properties.get(_STEP))

    @property
    def only_counts(self) -> bool:
        """LabVIEW gives a step of 1 and no start to data whose timing it does not know."""
        start = self.properties.get(_START, _ZERO)
        is_bare = start == _ZERO and not self.properties.get("wf_xunit_string")
        return is_bare and set(self.history.get(_STEP, {}).values()) == {1}


def read(request: Request) -> list[Recording]:
    nptdms = request.library("nptdms", "a TDMS file")
    groups: list[list[_Channel]] = []
    rasters: list[Recording] = []
    allowance = Allowance(request.path)
    with request.path.open("rb") as file, complaints(*_LOGGERS) as said:
        histories = _histories(file)
        tdms = nptdms.TdmsFile.open(file)
        if tdms.file_status.incomplete_final_segment:
            raise request.error("this TDMS file is cut short.")
        for group in tdms.groups():
            groups.append([])
            for channel in filter(len, group.channels()):
                allowance.spend_on_array(f"'{channel.name}'", (len(channel),))
                try:
                    groups[-1].append(_loaded(channel, histories))
                except Exception as error:  # the other channels may be all that is needed
                    problem = f"'{channel.name}' cannot be read: {reason(error)}."
                    rasters.append(Unreadable([channel.name], request.error(problem)))
    channels = [channel for group in groups for channel in group]
    starts = [each.history[_START][0] for each in channels if _START in each.history]
    timed = [raster for group in groups for raster in _of_group(group, starts, request)]
    if channels and not any(len(each["time"]) or isinstance(each, Unreadable) for each in timed):
        from_arrays({each.name: each.values for each in channels}, request)  # says what it lacks
    if not (rasters := timed + rasters):
        raise request.error("the trace has no samples.")
    warnings = [f"A part of {request.path.name} could not be read: {each}" for each in said[:1]]
    for raster in rasters:
        raster.warnings += warnings
    return rasters


def _histories(file: BinaryIO) -> dict[str, _History]:
    """Any segment may write a property again, and npTDMS keeps only the last value."""
    from nptdms.reader import TdmsReader

    histories: dict[str, _History] = {}

    class Reader(TdmsReader):
        def _read_segment_metadata(self, *args: Any) -> Any:
            segment, properties = super()._read_segment_metadata(*args)
            for path, pairs in (properties or {}).items():
                known = self.object_metadata.get(path)
                for key, value in pairs:
                    changes = histories.setdefault(path, {}).setdefault(key, {})
                    value = value.as_datetime64() if hasattr(value, "as_datetime64") else value
                    if not changes:  # the first value holds for any samples before it too
                        changes[0] = value
                    elif value != next(reversed(changes.values())):
                        changes[known.num_values] = value
                if _STEP in histories.get(path, ()):
                    histories[path].setdefault(_OFFSET, {0: 0.0})
            return segment, properties

    Reader(file).read_metadata()
    file.seek(0)
    return histories


def _loaded(channel: Any, histories: dict[str, _History]) -> _Channel:
    history = {}
    for key in channel.properties:
        history[key] = changes = dict(histories[channel.path][key])
        if len(channel) in changes:  # written after the last sample, to correct what was there
            changes[max(changes.keys() - {len(channel)})] = changes.pop(len(channel))
        is_fixed = key.startswith("NI_Scal") or key in ("unit_string", "wf_xunit_string")
        if is_fixed and len(changes) > 1:
            raise ValueError(f"its {key} changes during the recording")
    if channel.properties.get("NI_Number_Of_Scales", 0) > _MOST_SCALES:
        raise ValueError(f"it declares more than {_MOST_SCALES} scales")
    with complaints("nptdms.scaling") as said:
        values = channel[:]
    if said:  # the values would be raw counts
        raise ValueError(said[0])
    return _Channel(channel.name, values, channel.properties, history)


def _of_group(
    channels: list[_Channel], starts: list[np.datetime64], request: Request
) -> Iterator[Recording]:
    clock = next((each for each in channels if _is_clock(each, request)), None)
    plain: list[_Channel] = []
    waveforms: list[_Channel] = []
    for channel in channels:
        is_beside = clock is not None and len(clock.values) == len(channel.values)
        follows_clock = is_beside and (request.time is not None or channel.only_counts)
        (waveforms if channel.is_timed and not follows_clock else plain).append(channel)
    if plain:
        names = [each.name for each in plain]
        units = {each.name: each.properties.get("unit_string", "") for each in plain}
        try:
            yield from_arrays({each.name: each.values for each in plain}, request, units)
        except NoClock:
            yield (raster := on_another_clock(names, request))
            for name in names if request.time is None else ():
                why = f"{request.path.name}: '{name}' has no timing, and its group no time."
                raster.unusable[name] = why
        except TraceError as error:
            yield Unreadable(names, error)
    for channel in waveforms:
        if request.time not in (None, _STEP):
            yield on_another_clock([channel.name], request)
            continue
        try:
            yield _waveform(channel, clock, starts, request)
        except TraceError as error:
            yield Unreadable([channel.name], error)


def _is_clock(channel: _Channel, request: Request) -> bool:
    if request.time is not None:
        return channel.name.casefold() == request.time.casefold()
    found = time_name(channel.name)
    column = array_column(channel.name, channel.values, channel.properties.get("unit_string", ""))
    return found is not None and found.rank <= Rank.UNIT and could_be_time(column)


def _waveform(
    channel: _Channel, clock: _Channel | None, starts: list[np.datetime64], request: Request
) -> Recording:
    axis, unit = (channel.properties.get(f"wf_x{key}", "") for key in ("name", "unit_string"))
    if not (units_in(unit) if unit else time_name(axis or "time")) and not request.time_unit:
        raise request.error(f"'{channel.name}' is recorded against {axis or unit}, not time.")
    unit = unit or ((found := time_name(axis)) and found.unit) or "s"
    seconds = float(SECONDS[request.time_unit or min(units_in(unit))])
    time, has_gaps = _stamps(channel, starts, seconds)
    arrays = {_STEP: time, channel.name: channel.values}
    recording = from_arrays(arrays, replace(request, time=_STEP), {_STEP: unit})
    if clock is not None and len(clock.values) == len(time) > 1:
        column = array_column(clock.name, clock.values, clock.properties.get("unit_string", ""))
        if not agrees(column, recording["time"], [], request):
            raise ambiguity([_STEP, clock.name], request)
    if channel.only_counts and request.time is None:
        recording.warnings.append(
            f"The samples were taken to be {_STEP} = 1 apart. LabVIEW writes 1 there when it does "
            "not know the rate."
        )
    if has_gaps:
        recording.warnings.append(
            "The recording was interrupted. Each signal keeps its last value during a pause."
        )
    return recording


def _stamps(
    channel: _Channel, starts: list[np.datetime64], seconds: float
) -> tuple[np.ndarray, bool]:
    """A waveform's times, in units of `seconds`, and whether a segment begins after a pause.

    A segment with a new start or offset begins there. Any other follows the one before it.
    """
    changes = {key: channel.history.get(key, {}) for key in (_STEP, _START, _OFFSET)}
    firsts = sorted({first for each in changes.values() for first in each})
    now: dict[str, Any] = {_OFFSET: 0.0}
    delay, following, has_gaps, pieces = 0.0, 0.0, False, []
    for first, end in zip(firsts, [*firsts[1:], len(channel.values)], strict=True):
        now |= {key: each[first] for key, each in changes.items() if first in each}
        if first in changes[_START]:
            is_relative = now[_START] < np.datetime64("1905")
            alike = [each for each in starts if (each < np.datetime64("1905")) == is_relative]
            delay = (now[_START] - min(alike, default=_ZERO)) / np.timedelta64(1, "s") / seconds
        stated = delay + now[_OFFSET]
        is_restated = first in changes[_START] or first in changes[_OFFSET]
        if not first or (is_restated and abs(stated - following) > now[_STEP] / 2):
            following, has_gaps = stated, has_gaps or first > 0
        pieces.append(following + now[_STEP] * np.arange(end - first))
        following += now[_STEP] * (end - first)
    return np.concatenate(pieces), has_gaps
