"""ASAM MDF files, versions 3 and 4. Each channel group has a time of its own."""

from typing import Any

import numpy as np

from verigui_stl.files.arrays import check_shape, on_own_clock
from verigui_stl.files.recording import Recording, Request

_TIME_SYNC = 1  # a master channel may instead count an angle, a distance or the records


def read(request: Request) -> list[Recording]:
    asammdf = request.library("asammdf", "an MDF file")
    groups, unusable = [], {}
    with request.path.open("rb") as file:
        if not file.read(8).startswith((b"MDF", b"UnFinMF")):
            raise request.error("this is not an MDF file.")
    with asammdf.MDF(request.path) as mdf:
        for number, group in enumerate(mdf.groups):
            check_shape(f"group {number + 1}", (group.channel_group.cycles_nr,), request)
            master = mdf.masters_db.get(number)
            others = [(c.name, number, i) for i, c in enumerate(group.channels) if i != master]
            clock = None if master is None else group.channels[master]
            if clock is None or getattr(clock, "sync_type", _TIME_SYNC) != _TIME_SYNC:
                for name, *_ in others:
                    unusable[name] = f"{request.path.name}: '{name}' is not recorded against time."
                continue
            time = mdf.get_master(number)
            groups.append((clock.name, "s", {clock.name: time}))
            for signal in mdf.select(others, ignore_value2text_conversions=True):
                if signal.name in groups[-1][2]:  # a group of its own keeps it apart from its twin
                    groups.append((clock.name, "s", {clock.name: time}))
                groups[-1][2].setdefault(signal.name, _samples(signal))
    rasters = on_own_clock(groups, request)
    rasters[0].unusable |= unusable
    return rasters


def _samples(signal: Any) -> np.ndarray:
    """Physical values, with NaN where the logger marked a sample as invalid."""
    samples, invalid = signal.samples, signal.invalidation_bits
    if invalid is None or samples.dtype.kind not in "biuf" or samples.ndim != 1:
        return samples
    return np.where(np.asarray(invalid), np.nan, samples)
