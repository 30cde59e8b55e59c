"""MDF and TDMS files, whose channels have time stamps of their own."""

import numpy as np
import pytest

from verigui_stl import TraceError, parse, read_trace
from verigui_stl.files.recording import Request
from verigui_stl.files.trace_files import read_recording


@pytest.fixture
def mdf(tmp_path):
    from asammdf import MDF, Signal

    def save(*groups, version="4.10"):
        with MDF(version=version) as file:
            for name, time, values, *more in groups:
                signal = Signal(np.array(values), np.array(time, float), name=name, **dict(*more))
                file.append([signal])
            return file.save(tmp_path / "drive.mf4")

    return save


@pytest.mark.parametrize("version", ["3.30", "4.10"])
def test_rasters_are_joined_by_holding_and_values_are_physical(mdf, version):
    fast = "v", [0, 0.1, 0.2, 0.1 * 3, 0.4], [2, 4, 6, 8, 10], {"conversion": {"a": 0.5, "b": 1}}
    trace = read_trace(mdf(fast, ("gear", [0.05, 0.3], [1, 2]), version=version))
    assert trace["time"].tolist() == [0, 0.05, 0.1, 0.2, 0.3, 0.4]
    assert (trace["v"].tolist(), trace["gear"].tolist()) == ([2, 2, 3, 4, 5, 6], [1, 1, 1, 1, 2, 2])
    assert "different times" in trace.warnings[0]


def test_samples_that_share_a_stamp_are_all_kept(mdf):
    trace = read_trace(mdf(("a", [0, 1, 1, 2], [0, 9, 1, 2]), ("b", [0, 1, 2], [5, 6, 7])))
    assert (trace["a"].tolist(), trace["b"].tolist()) == ([0, 9, 1, 2], [5, 6, 6, 7])


def test_a_channel_that_stops_early_is_not_extended(mdf):
    path = mdf(("a", range(10), range(10)), ("b", [0, 1], [5, 6]))
    with pytest.raises(TraceError, match="'b' was recorded from 0 s to 1 s"):
        parse("always (b < 9)").robustness(read_trace(path))
    assert read_recording(Request(path, signals=["b"]))["time"].tolist() == [0, 1]


def test_a_late_start_of_the_signals_in_use_is_a_warning(mdf):
    path = mdf(("a", range(10), range(10)), ("b", [8, 9], [5, 6]))
    assert "begin at 8 s" in read_recording(Request(path, signals=["b"])).warnings[0]


def test_what_is_invalid_repeated_or_not_timed_is_never_used(mdf):
    labels = {"val_0": 0, "text_0": "off", "val_1": 1, "text_1": "on"}
    trace = read_trace(
        mdf(
            ("p", [0, 1], [1.0, 2], {"invalidation_bits": np.array([False, True])}),
            ("x", [0, 1], [1, 2]),
            ("x", [0, 1], [3, 4]),
            ("lift", [0, 720], [1, 2], {"master_metadata": ("crank", 2)}),
            ("state", [0, 1], [0, 1], {"conversion": labels}),
        )
    )
    assert (trace["x#2"].tolist(), trace["state"].tolist()) == ([3, 4], [0, 1])
    for name, says in {"p": "NaN", "x": "2 signals named", "lift": "not recorded against"}.items():
        with pytest.raises(TraceError, match=says):
            parse(f"always ({name} < 9)").robustness(trace)


def test_tdms_waveforms_and_time_channels(tmp_path):
    from nptdms import ChannelObject, TdmsWriter

    def wave(second):
        return {"wf_increment": 0.5, "wf_start_time": np.datetime64(f"2024-05-02T08:00:{second}")}

    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment(
            [
                ChannelObject("daq", "F", np.array([1.0, 2, 3]), wave("00.0")),
                ChannelObject("daq", "late", np.array([7.0, 8]), wave("00.5")),
                ChannelObject("plc", "Time", np.array([0.0, 1000]), {"unit_string": "ms"}),
                ChannelObject("plc", "valve", np.array([0, 1])),
                ChannelObject("setup", "gains", np.array([1.0, 2])),
            ]
        )
    assert {name: each.tolist() for name, each in read_trace(tmp_path / "a.tdms").items()} == {
        "time": [0, 0.5, 1],
        "F": [1, 2, 3],
        "late": [7, 7, 8],
        "valve": [0, 0, 1],
    }
