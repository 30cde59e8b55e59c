"""PX4's flight logs. Each topic has a time of its own, in microseconds."""

import contextlib
import io
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from verigui_stl.files.arrays import Group, on_own_clock
from verigui_stl.files.recording import Recording, Request

_MOST_FIELDS = 2**16  # as a message has no more bytes than that


def read(request: Request) -> list[Recording]:
    pyulog = request.library("pyulog", "a PX4 log")
    printed = io.StringIO()  # the library prints its complaints
    with request.path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):
        _check_formats(pyulog.ULog(file, parse_header_only=True).message_formats, request)
    with request.path.open("rb") as file, contextlib.redirect_stdout(printed):
        log = pyulog.ULog(file)
    groups: list[Group] = []
    for topic in log.data_list:
        prefix = f"{topic.name}_{topic.multi_id}." if topic.multi_id else f"{topic.name}."
        # A topic begins with the last value from before the log, which holds when the log starts.
        stamps = np.maximum(topic.data["timestamp"], log.start_timestamp) - log.start_timestamp
        fields = {prefix + n: values for n, values in topic.data.items() if "_padding" not in n}
        groups.append((f"{prefix}timestamp", "us", fields | {f"{prefix}timestamp": stamps}))
    if not groups:
        raise request.error(f"the trace has no samples. {printed.getvalue()}".strip())
    warnings = [f"{request.path.name}: {line}" for line in printed.getvalue().splitlines()[:3]]
    if log.file_corruption:
        warnings.append(f"{request.path.name} is damaged, so some of its samples are missing.")
    if lost := sum(dropout.duration for dropout in log.dropouts):
        warnings.append(
            f"The logger dropped {lost / 1000:g} s of data. Each signal keeps its last value there."
        )
    rasters = on_own_clock(groups, request)
    for raster in rasters:
        raster.warnings += warnings
        raster.clock = replace(raster.clock, origin=raster.clock.origin or "the start of the log")
    return rasters


def _check_formats(formats: dict[str, Any], request: Request) -> None:
    """The library makes an object for each element of each field that a topic declares."""

    @cache
    def count(name: str) -> int:
        fields = formats[name].fields if name in formats else ()
        return sum(count(kind) * max(length, 1) for kind, length, _ in fields) or 1

    for name in formats:
        if count(name) > _MOST_FIELDS:
            raise request.error(f"this log is damaged: '{name}' has {count(name):,} fields.")
