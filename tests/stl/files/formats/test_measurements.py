"""MDF, TDMS and ULog files, whose channels have time stamps of their own."""

import gc
import struct

import numpy as np
import pytest

from verigui_stl import TraceError, parse, read_trace


def below(limit, name, trace):
    return parse(f'always ("{name}" < {limit})').robustness(trace)


@pytest.fixture
def mdf(tmp_path):
    from asammdf import MDF, Signal

    def save(*groups, version="4.10", edit=None):
        with MDF(version=version) as file:
            for name, time, values, *more in groups:
                signal = Signal(np.array(values), np.array(time, float), name=name, **dict(*more))
                file.append([signal])
            if edit:
                edit([group.channels for group in file.groups])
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
        parse("always (b < a)").robustness(read_trace(path))
    assert np.array_equal(read_trace(path)["b"], [5, 6, 6, 6] + [np.nan] * 6, equal_nan=True)
    assert read_trace(path, signals=["b"])["time"].tolist() == [0, 1]


def test_other_channels_never_change_a_result(mdf):
    path = mdf(("x", [3, 4, 5], [1, 5, 2]), ("page", [0, 4.5, 6], [0, 0, 0]))
    alone = {"time": [3, 4, 5], "x": [1, 5, 2]}
    for text in ("always[0,1] (x < 9)", "next (next (x < 9))", "always (x < k)"):
        spec = parse(text)
        for trace in (read_trace(path), read_trace(path, signals=spec.signals)):
            assert spec.robustness(trace, {"k": 7}) == spec.robustness(alone, {"k": 7})
    with pytest.raises(TraceError, match="Did you mean 'x'"):
        below(9, "X", read_trace(path, signals=["page", "X"]))


def test_changes_to_a_trace_are_judged(mdf):
    trace = read_trace(mdf(("a", [0, 1, 2], [1, 2, 3]), ("b", [0, 2], [5, 6])))
    trace["a"] *= 2
    trace["sum"] = trace["a"] + trace["b"]
    assert (below(9, "a", trace), below(9, "sum", trace)) == (3, -3)
    assert parse("always (sum > b)").robustness(trace) == 2


def test_a_bad_clock_spoils_only_its_own_group(mdf):
    def reverse(groups):
        from asammdf.blocks.conversion_utils import from_dict

        groups[1][0].conversion = groups[2][0].conversion = from_dict({"a": -1, "b": 0})

    groups = [(name, [0, 1], [1, 2]) for name in ("x", "y", "twin", "twin")]
    trace = read_trace(mdf(*groups, edit=reverse))
    assert below(9, "x", trace) == 7
    for name, says in {"y": "runs backwards", "twin": "2 signals named"}.items():
        with pytest.raises(TraceError, match=says):
            below(9, name, trace)


def test_the_unit_of_the_clock_and_the_validity_of_a_whole_channel(mdf):
    def declare(groups):
        groups[0][0].unit, groups[1][0].unit = "ms", "deg"
        groups[2][1].flags |= 1

    groups = ("x", [0, 500], [1, 2]), ("lift", [0, 720], [1, 2]), ("p", [0, 0.5], [1, 2])
    trace = read_trace(mdf(*groups, edit=declare))
    assert trace["time"].tolist() == [0, 0.5]
    for name, says in {"lift": "'deg', which is not one unit of time", "p": "NaN"}.items():
        with pytest.raises(TraceError, match=says):
            below(9, name, trace)


def test_a_group_against_an_angle_may_have_the_time_as_a_channel(tmp_path):
    from asammdf import MDF, Signal

    axis = {"timestamps": np.array([0.0, 360]), "master_metadata": ("crank", 2)}
    with MDF() as file:
        lift = Signal(np.array([1.0, 2]), name="lift", **axis)
        file.append([lift, Signal(np.array([0.0, 20]), name="clk", unit="ms", **axis)])
        path = file.save(tmp_path / "engine.mf4")
    with pytest.raises(TraceError, match="against an angle"):
        read_trace(path)
    trace = read_trace(path, time="clk")
    assert (trace["time"].tolist(), trace["lift"].tolist()) == ([0, 0.02], [1, 2])


SNA = {"val_0": 255, "text_0": "not available"}
STATES = {"val_0": 0, "text_0": "off", "val_1": 1, "text_1": "on", "val_2": 255, "text_2": "fault"}
RANGES = {"lower_0": 0, "upper_0": 9, "lower_1": 250, "upper_1": 255}


@pytest.mark.parametrize(
    ("raw", "conversion", "unit", "physical"),
    [
        ([4, 255], SNA | {"default_addr": {"a": 0.5, "b": 1}}, "", [3, np.nan]),
        ([255, 255], SNA | {"default_addr": {"a": 1, "b": 0}}, "", [np.nan] * 2),
        ([4, 255], SNA, "", [4, np.nan]),
        ([4, 255], STATES, "bar", [4, np.nan]),
        ([0, 255], SNA | {"val_1": 0, "text_1": "initial"}, "bar", [np.nan] * 2),
        ([1, 255], STATES, "", [1, 255]),
        ([1, 255], STATES, "enum", [1, 255]),
        ([1, 255], STATES | {"default_addr": {"a": 1, "b": 0}}, "", [1, 255]),
        ([4, 252], RANGES | {"text_0": {"a": 2, "b": 0}, "text_1": "error"}, "", [8, np.nan]),
        ([4, 9, 10], RANGES | {"phys_0": 7, "phys_1": 8, "default": -1}, "", [7, 7, -1]),
        ([4.0, 9.0], RANGES | {"phys_0": 7, "phys_1": 8, "default": -1}, "", [7, -1]),
    ],
)
def test_a_label_is_a_state_or_no_value(mdf, raw, conversion, unit, physical):
    path = mdf(("x", range(len(raw)), raw, {"conversion": dict(conversion), "unit": unit}))
    assert np.array_equal(read_trace(path)["x"], physical, equal_nan=True)


def test_a_label_in_version_3(mdf):
    path = mdf(("x", [0, 1], [4, 255], {"conversion": dict(SNA), "unit": "bar"}), version="3.30")
    assert np.array_equal(read_trace(path)["x"], [4, np.nan], equal_nan=True)


def test_the_elements_of_an_array_channel_are_signals(mdf):
    samples = np.array([([1, 2],), ([3, 4],)], dtype=[("v", "u1", (2,))])
    trace = read_trace(mdf(("v", [0, 1], samples)))
    assert trace["v[1]"].tolist() == [2, 4]
    with pytest.raises(TraceError, match=r'Name a part of it in quotes: "v\[0\]"'):
        below(9, "v", trace)


@pytest.mark.filterwarnings("error")
def test_an_mdf_file_that_is_cut_short_is_only_an_error(mdf):
    path = mdf(("x", range(200), range(200)))
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(TraceError, match="cut short"):
        read_trace(path)
    gc.collect()  # a failure in the library's destructor would be a warning


def test_a_late_start_of_the_signals_in_use_is_a_warning(mdf):
    path = mdf(("a", range(10), range(10)), ("b", [8, 9], [5, 6]))
    assert "begin at 8 s" in read_trace(path, signals=["b"]).warnings[0]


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


@pytest.fixture
def tdms(tmp_path):
    from nptdms import ChannelObject, TdmsWriter

    def save(*segments):
        with TdmsWriter(tmp_path / "rig.tdms") as writer:
            for segment in segments:
                writer.write_segment(
                    [ChannelObject("g", n, np.array(v, float), p) for n, (v, p) in segment.items()]
                )
        return tmp_path / "rig.tdms"

    return save


def at(second):
    return {"wf_start_time": np.datetime64("2024-05-02T08:00:00") + np.timedelta64(second, "s")}


@pytest.mark.parametrize(
    ("second", "time"),
    [
        ({}, [0, 2, 4, 6]),
        (at(0) | {"wf_increment": 2.0}, [0, 2, 4, 6]),
        ({"wf_increment": 0.5}, [0, 2, 4, 4.5]),
        (at(10), [0, 2, 10, 12]),
        ({"wf_start_offset": 7.0, "wf_increment": 1.0}, [0, 2, 7, 8]),
    ],
)
def test_each_tdms_segment_has_its_own_timing(tdms, second, time):
    first = at(0) | {"wf_increment": 2.0}
    trace = read_trace(tdms({"x": ([1, 2], first)}, {"x": ([3, 4], second)}))
    assert trace["time"].tolist() == time
    assert bool(trace.warnings) == (time[2] > 4)


def test_a_tdms_start_is_in_seconds_whatever_the_unit_of_the_step(tdms):
    timing = {"wf_increment": 1000.0, "wf_xunit_string": "ms"}
    path = tdms({"x": ([1, 2, 3], timing | at(0)), "y": ([1, 2], timing | at(1))})
    assert read_trace(path, signals=["y"])["time"].tolist() == [1, 2]


def test_a_tdms_time_channel_beside_waveforms(tdms):
    clock = {"Time": ([0, 0.1, 0.2], {})}
    path = tdms(clock | {"x": ([1, 2, 3], {"wf_increment": 1.0})})
    assert read_trace(path)["time"].tolist() == [0, 0.1, 0.2]
    path = tdms(clock | {"x": ([1, 2, 3], {"wf_increment": 5.0})})
    with pytest.raises(TraceError, match="any of wf_increment, Time could be the time"):
        below(9, "x", read_trace(path))
    for name, end in {"Time": 0.2, "wf_increment": 10}.items():
        trace = read_trace(path, time=name)
        assert (trace["time"][-1], trace["x"].tolist()) == (end, [1, 2, 3])
    with pytest.raises(TraceError, match="no column 'Tim'"):
        read_trace(path, time="Tim")


def test_what_tdms_declares_is_honoured_or_refused(tdms):
    def scaled(kind, slope):
        scale = {"Scale_Type": kind, "Linear_Slope": slope, "Linear_Y_Intercept": 1.0}
        return [1, 2], {"wf_increment": 0.5} | {f"NI_Scale[0]_{k}": v for k, v in scale.items()}

    first = {
        "volts": scaled("Linear", 2.0),
        "odd": scaled("Spline", 2.0),
        "ranged": scaled("Linear", 2.0),
        "psd": ([1, 2], {"wf_increment": 0.5, "wf_xname": "Frequency"}),
    }
    trace = read_trace(tdms(first, {"ranged": scaled("Linear", 20.0)}))
    assert trace["volts"].tolist() == [3, 5]
    for name, says in {"odd": "Spline", "ranged": "Slope changes", "psd": "Frequency"}.items():
        with pytest.raises(TraceError, match=says):
            below(9, name, trace)


def test_a_px4_log(tmp_path, capsys):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    start = 1_700_000_000_000_000
    parts = [b"ULog\x01\x12\x35\x01" + struct.pack("<Q", start)]
    parts.append(message("F", b"gyro:uint64_t timestamp;float[2] rate;"))
    parts += [message("A", struct.pack("<BH", n, n) + b"gyro") for n in (0, 1)]
    for topic, time, rate in [(0, -9, 1), (1, 1, 5), (0, 2, 2), (1, 3, 6), (7, 3, 0)]:
        parts.append(message("D", struct.pack("<HQff", topic, start + 250_000 * time, 0, rate)))
    (path := tmp_path / "flight.bin").write_bytes(b"".join(parts))
    trace = read_trace(path)
    assert trace["time"].tolist() == [0, 0.25, 0.5, 0.75]
    assert parse("always (gyro_1.rate[1] > gyro.rate[1])").robustness(trace) == 3
    assert any("damaged" in warning for warning in trace.warnings)
    assert not capsys.readouterr().out
