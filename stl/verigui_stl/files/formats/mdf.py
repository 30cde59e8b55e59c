"""ASAM MDF files, versions 3 and 4. Each channel group has a time of its own."""

import contextlib
import traceback
from typing import Any

import numpy as np

from verigui_stl.errors import listing
from verigui_stl.files.arrays import Group, on_own_clock
from verigui_stl.files.clock import NAME_IT, NoClock
from verigui_stl.files.formats.mdf_sizes import check_blocks
from verigui_stl.files.formats.mdf_values import physical, unit_of
from verigui_stl.files.recording import (
    Allowance,
    Recording,
    Request,
    Unreadable,
    complaints,
    reason,
)
from verigui_stl.files.time_names import time_name

_TIME_SYNC = 1
_OTHER_AXES = {2: "an angle", 3: "a distance", 4: "the number of the record"}
_INTERRUPTIONS = (1, 2)  # the types of event that mark a pause in recording or in acquisition


def read(request: Request) -> list[Recording]:
    asammdf = request.library("asammdf", "an MDF file")
    with request.path.open("rb") as file:
        if not file.read(8).startswith((b"MDF", b"UnFinMF")):
            raise request.error("this is not an MDF file.")
        check_blocks(file, request)
    groups: list[Group] = []
    damaged: list[Recording] = []
    unusable: dict[str, str] = {}
    with complaints("asammdf") as said, _opened(asammdf, request) as mdf:
        for number, channels in _chosen_channels(mdf, request).items():
            names = [mdf.groups[number].channels[index].name for index in channels]
            clock = _master(mdf, number)
            sync = getattr(clock, "sync_type", _TIME_SYNC) if clock else None
            if sync != _TIME_SYNC and request.time not in names:
                axis = f", but against {_OTHER_AXES[sync]}" if sync in _OTHER_AXES else ""
                for name in names:
                    unusable[name] = (
                        f"{request.path.name}: '{name}' is not recorded against time{axis}. "
                        f"Its group may have the time as a channel. {NAME_IT}"
                    )
                continue
            try:
                groups += _groups(mdf, number, channels, unusable, request)
            except Exception as error:  # the other groups may be all that is needed
                problem = f"the channels {listing(names, most=4)} cannot be read: {reason(error)}."
                damaged.append(Unreadable(names, request.error(problem)))
        warnings = _interruptions(mdf)
    warnings += [f"A part of {request.path.name} could not be read: {each}" for each in said[:3]]
    rasters = on_own_clock(groups, request) + damaged
    if not rasters:
        cause = next(iter(unusable.values()), " ".join(warnings))
        raise NoClock(f"{request.path.name} holds no signal that is recorded against time. {cause}")
    rasters[0].unusable |= unusable
    for raster in rasters:
        raster.warnings += warnings
    return rasters


def _opened(asammdf: Any, request: Request) -> Any:
    """Closes the half-made object of a failed read, whose destructor would print a traceback."""
    try:
        return asammdf.MDF(request.path)
    except Exception as error:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            if isinstance(owner := frame.f_locals.get("self"), asammdf.blocks.mdf_v4.MDF4):
                with contextlib.suppress(AttributeError):
                    owner.close()
        raise


def _chosen_channels(mdf: Any, request: Request) -> dict[int, list[int]]:
    """The channels to read in each group: all, or those that are needed if all are too many."""
    allowance = Allowance(request.path)
    counts = [group.channel_group.cycles_nr for group in mdf.groups]
    sizes = (count * len(group.channels) for count, group in zip(counts, mdf.groups, strict=True))
    takes_all = not request.signals or sum(sizes) < allowance.values
    needed = {_stem(name) for name in (*request.signals, request.time or "")}
    chosen = {}
    for number, (group, count) in enumerate(zip(mdf.groups, counts, strict=True)):
        channels = [
            index
            for index, channel in enumerate(group.channels)
            if index != mdf.masters_db.get(number) and (takes_all or _stem(channel.name) in needed)
        ]
        if channels or takes_all:
            allowance.spend_on_array(f"group {number + 1}", (count,), 8 * (len(channels) + 1))
            chosen[number] = channels
    return chosen


def _stem(name: str) -> str:
    return name.partition("#")[0].partition("[")[0]


def _master(mdf: Any, number: int) -> Any:
    """The channel that is a group's axis, or None. In MDF 4.2 it may be in another group."""
    remote = getattr(mdf.groups[number].channel_group, "cg_master_index", None)
    number = number if remote is None else remote
    index = mdf.masters_db.get(number)
    return None if index is None else mdf.groups[number].channels[index]


def _groups(
    mdf: Any, number: int, channels: list[int], unusable: dict[str, str], request: Request
) -> list[Group]:
    """A channel group's values. A channel whose name is taken begins another group."""
    group, master = mdf.groups[number], _master(mdf, number)
    time = np.array(mdf.get_master(number), dtype=float)
    if master is not None and len(time) < group.channel_group.cycles_nr:
        raise ValueError(f"the file has {len(time)} of {group.channel_group.cycles_nr} records")
    clock = master.name if master else "record"
    named = time_name(clock)
    unit = (master and unit_of(master)) or (named and named.unit) or "s"
    groups: list[Group] = [(clock, unit, {clock: time})]
    signals = mdf.select([(None, number, index) for index in channels], raw=True)
    for index, signal in zip(channels, signals, strict=True):
        channel = group.channels[index]
        if signal.samples.dtype.names:  # the library lists its parts as channels too
            starts = (f"{channel.name}[", f"{channel.name}.")
            part = next((c.name for c in group.channels if c.name.startswith(starts)), None)
            unusable[channel.name] = (
                f"{request.path.name}: '{channel.name}' is an array or a structure, not one signal."
            ) + (f' Name a part of it in quotes: "{part}".' if part else "")
            continue
        try:
            values = physical(signal, channel, mdf.version)
        except Exception as error:  # a conversion is a formula or a table from the file
            unusable[channel.name] = (
                f"{request.path.name}: the conversion of '{channel.name}' to physical values "
                f"cannot be applied: {reason(error)}."
            )
            continue
        if channel.name == request.time:  # it takes the place of the master
            clock, unit, time = channel.name, unit_of(channel), values
            groups = [(clock, unit, arrays | {clock: time}) for _, _, arrays in groups]
            continue
        if channel.name in groups[-1][2]:
            groups.append((clock, unit, {clock: time}))
        groups[-1][2].setdefault(channel.name, values)
    return groups


def _interruptions(mdf: Any) -> list[str]:
    events = mdf.events if mdf.version >= "4" else []
    if any(event.event_type in _INTERRUPTIONS for event in events):
        return ["The recording was interrupted. Each signal keeps its last value during a pause."]
    return []
