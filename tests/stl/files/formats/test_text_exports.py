"""Text files in the layouts of oscilloscopes, LabVIEW, ROS and other loggers."""

import numpy as np
import pytest

from verigui_stl import TraceError, parse, read_trace

SCOPES = {
    "Tektronix TDS": (
        "CH2",
        "Record Length,3.0e+00,,-0.001,1.5,\nSample Interval,1e-03,,0.000,2.5,\n"
        "Source,CH2,,0.001,-3,\n",
    ),
    "Tektronix DPO, two channels": (
        "Value2",
        '"Record Length",3,"Points",-1e-3,9,,"Record Length",3,"Points",-1e-3,1.5\n'
        '"Sample Interval",1e-3,s,0,9,,"Sample Interval",1e-3,s,0,2.5\n"",,,1e-3,9,,"",,,1e-3,-3\n',
    ),
    "Tektronix MSO": (
        "CH2",
        "Model,MSO44\n\nChannel,CH1,,Channel,CH2\nHorizontal Units,s,,Horizontal Units,s\n"
        "Record Length,3,,Record Length,3\n\nTIME,CH1,,TIME,CH2\n"
        "-1e-3,9,,-1e-3,1.5\n0,9,,0,2.5\n1e-3,9,,1e-3,-3\n",
    ),
    "Keysight InfiniiVision": (
        "2",
        "x-axis,1,2\nsecond,Volt,Volt\n-1.0E-03,+9E+00,+1.5E+00\n+0.0E+00,+9,+2.5\n+1.0E-03,9,-3\n",
    ),
    "Keysight Infiniium": (
        "Channel 2",
        ",Channel 1,Channel 2\nPoints:,3,3\nXUnits:,second,second\nTime:,09:00:00,09:00:00\n"
        "Time Tags (Channel 1),Channel 1,Channel 2\n-1E-03,9,1.5\n0,9,2.5\n1E-03,9,-3\n",
    ),
    "Rigol, counted": (
        "CH2",
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-3.0e-03,1.0e-03\n"
        "2,9,1.5,\n3,9,2.5,\n4,9,-3,\n",
    ),
    "Rigol, memory": ("CH1V", "CH1V,t0 =-1.0e-03, tInc = 1.0e-03,\n1.5,,\n2.5,,\n-3,,\n"),
    "Rigol, pairs": (
        "CH2",
        "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n-1e-3,9,-1e-3,1.5\n0,9,0,2.5\n"
        "1e-3,9,1e-3,-3\n",
    ),
    "LeCroy": (
        "Ampl",
        "LECROYHDO,1,Waveform\nSegments,1,SegmentSize,3\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,02-May-2024 09:00:00,0\nTime,Ampl\n-0.001,1.5\n0,2.5\n0.001,-3\n",
    ),
    "Siglent": (
        "C2",
        "Record Length,Analog:3\nSample Interval,1E-03\nHorizontal Units,s\nSource,C2\n"
        "Second,Value\n-0.001,1.5\n0,2.5\n0.001,-3\n",
    ),
    "Siglent, settings at the left": (
        "CH1",
        "Record Length,3,,Source,CH1\nSample Interval,CH1:0.001,,Second,Volt\n"
        "Vertical Unit,CH1:V,,-0.001,1.5\nVertical Scale,CH1:1.00,,0,2.5\n,,,0.001,-3\n",
    ),
    "PicoScope": ("Kanal A", "Zeit;Kanal A\n(ms);(V)\n\n-1,00;1,50\n0,00;2,50\n1,00;-3,00\n"),
    "Saleae": ("Channel 0", "Time [s],Channel 0\n-0.001000000,1.5\n0.0,2.5\n0.001000000,-3\n"),
}


@pytest.mark.parametrize("model", SCOPES)
def test_oscilloscopes(saved, model):
    name, content = SCOPES[model]
    trace = read_trace(saved(content))
    np.testing.assert_allclose(trace["time"], [-1e-3, 0, 1e-3], atol=1e-18)
    assert trace[name].tolist() == [1.5, 2.5, -3]


def test_channels_with_one_unit_as_their_name_are_not_mixed_up(saved):
    with pytest.raises(TraceError, match="2 columns named 'Volt'"):
        parse("always (Volt < 5)").robustness(read_trace(saved(SCOPES["Rigol, pairs"][1])))


def test_a_row_past_the_record_length_is_no_sample(saved):
    with pytest.raises(TraceError, match="4 rows, but a Record Length"):
        read_trace(saved(SCOPES["Tektronix TDS"][1] + "Max,,,0.001,2.5,\n"))


def test_each_copy_of_the_time_belongs_to_the_columns_after_it(saved):
    trace = read_trace(saved("Time[s], a, Time[s], b\n0, 1, 0, 5\n1, 2, 3, 6\n4, 3, ,\n"))
    found = {name: values.tolist() for name, values in trace.items()}
    assert found == {"time": [0, 1, 3, 4], "a": [1, 2, 2, 3], "b": [5, 5, 6, 6]}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "field.x",
            "%time,field.header.stamp,field.x\n1700000000000000001,0,1\n1700000000250000001,0,2\n",
        ),
        ("field", "%time,field\n0,1\n250000000,2\n"),
        (
            "x",
            "header.stamp.sec,header.stamp.nanosec,header.frame_id,x\n"
            "1700000000,900000000,map,1\n1700000001,150000000,map,2\n",
        ),
        ("x", "sec,nanosec,x\n5,0,1\n5,250000000,2\n"),
        (
            "x",
            "rosbagTimestamp,header,seq,stamp,secs,nsecs,x\n"
            "1700000000000000000,,1,,17,0,1\n1700000000250000000,,2,,17,9,2\n",
        ),
        ("/odom/x", "__time,/odom/x,/imu/z\n0,1,\n0.25,2,7\n"),
        ("xyz[0]", "timestamp,timestamp_sample,xyz[0]\n0,0,1\n250000,249000,2\n"),
        ("a[1].der(x)", '"time","a[1].der(x)","b[1,2]",\n0,1,0,\n0.25,2,0,\n'),
        ("a[1].x", "Time [s],a[1].x [m]\n0,1\n0.25,2\n"),
        ("a[1]", "Time [s],a[1] [m]\n0,1\n0.25,2\n"),
    ],
)
def test_ros_px4_and_modelica_tables(saved, name, content):
    trace = read_trace(saved(content))
    assert (trace["time"].tolist(), trace[name].tolist()) == ([0, 0.25], [1, 2])


def test_a_blank_from_plotjuggler_is_no_sample_but_nan_is_missing(saved):
    trace = read_trace(saved("__time,a,b\n0,1,\n1,,5\n2,3,\n3,,nan\n"))
    assert trace["a"].tolist() == [1, 1, 3, 3]
    np.testing.assert_array_equal(trace["b"], [5, 5, 5, np.nan])


def segment(rows, names="X_Value|F|Comment", clock="08:00:00", **settings):
    header = {"Channels": "1", "Samples": "2", "Date": "2024/05/02", "Time": clock}
    header |= {"X_Dimension": "Time", "X0": "0", "Delta_X": "0.5"} | settings
    lines = [f"{key}|{value}" for key, value in header.items()]
    return "\n".join(["|", *lines, "***End_of_Header***|", names, *rows, ""])


def lvm(*segments, separator="\t"):
    head = "LabVIEW Measurement|\nSeparator|Tab\nTime|07:00:00\n***End_of_Header***|\n"
    return (head + "".join(segments)).replace("|", separator)


@pytest.mark.parametrize(
    "content",
    [
        lvm(segment(["0|1.125", '0.5|2|a "remark', "1|3", "1.5|4"])),
        lvm(segment(["0|1.125", "0.5|2", "1|3", "1.5|4"]), separator=","),
        lvm(segment(["|1,125", "|2", "|3", "|4"], Delta_X="5,0E-1")),
        lvm(segment(["0|1.125", "0.5|2"]), segment(["1|3", "1.5|4"], X0="1")),
        lvm(segment(["|1.125", "|2"]), segment(["|3", "|4"], clock="08:00:01")),
        lvm(segment(["0|9|0|1.125", "1|9|0.5|2", "||1|3", "||1.5|4"], "X_Value|G|X_Value|F")),
        lvm(segment(["0|9|1.125", "1|9|2", "||3", "||4"], "X_Value|G|F", Delta_X="1|0.5")),
    ],
)
def test_labview(saved, content):
    trace = read_trace(saved(content))
    assert (trace["time"].tolist(), trace["F"].tolist()) == ([0, 0.5, 1, 1.5], [1.125, 2, 3, 4])


def test_labview_axes_that_are_not_the_time(saved):
    with pytest.raises(TraceError, match="against Frequency"):
        read_trace(saved(lvm(segment(["0|1"], X_Dimension="Frequency"))))
    path = saved(lvm(segment(["0|0|1", "1|0.3|2"], "X_Value|Time|F")))
    with pytest.raises(TraceError, match="any of X_Value, Time"):
        read_trace(path)
    assert read_trace(path, time="Time")["time"].tolist() == [0, 0.3]
