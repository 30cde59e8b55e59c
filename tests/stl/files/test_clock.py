"""Which column is the time, and in what unit."""

import pickle

import pytest

from verigui_stl import TraceError, read_trace


@pytest.mark.parametrize(
    ("content", "column", "unit", "time"),
    [
        ("Tout,elapsed\n20,0\n21,5\n", "elapsed", "s", [0, 5]),
        ("T,timestamp_s\n0,0\n21,5\n", "timestamp_s", "s", [0, 5]),
        ("t [°C],Zeit [min]\n20,0\n21,2\n", "Zeit", "min", [0, 120]),
        ("t,timestamps\n20,0.5\n22,1\n21,2\n", "timestamps", "s", [0.5, 1, 2]),
        ("index,T [ms]\n0,10\n1,20\n", "T", "ms", [0.01, 0.02]),
        ("TimeUS,x\n0,1\n2500,1\n", "TimeUS", "us", [0, 0.0025]),
        ("Elapsed Time (h),x\n0,1\n0.5,1\n", "Elapsed Time", "h", [0, 1800]),
        ("時間[ms],x\n0,1\n5,1\n", "時間", "ms", [0, 0.005]),
        ("time_ms,time_s\n0,0\n500,0.5\n", "time_ms", "ms", [0, 0.5]),
        ("timestamp,t\n7000,0\n7500,0.5\n", "t", "s", [0, 0.5]),
        ("Time unit: ms\ntime,x\n0,1\n5,1\n", "time", "ms", [0, 0.005]),
        ("# rig 4, time in minutes\nt,x\n0,1\n5,1\n", "t", "min", [0, 300]),
        ("Horizontal Units;us\nTIME;CH1\n0;1\n5;1\n", "TIME", "us", [0, 5e-6]),
        ("Settling time in ms,40\ntime,x\n0,1\n5,1\n", "time", "s", [0, 5]),
        ("Date,2024-05-01\ntime,x\n0,1\n5,1\n", "time", "s", [0, 5]),
        ("Time [hh:mm:ss],x\n10:00:00,1\n10:00:05,1\n", "Time", "s", [0, 5]),
        ("Date,Time\n2024-05-01,08:00:00\n2024-05-03,08:00:01\n", "Date + Time", "s", [0, 172801]),
        ("Datum;Uhrzeit\n01.02.2024;23:59\n02.02.2024;00:01\n", "Datum + Uhrzeit", "s", [0, 120]),
        ("Tag,Zeit\n2024-05-01,08:00:00\n2024-05-02,08:00:01\n", "Tag + Zeit", "s", [0, 86401]),
        ("Day,Time\n1,08:00:00\n2,08:00:01\n", "Day + Time", "s", [0, 86401]),
        ("Time,ms\n08:00:00,0\n08:00:00,500\n08:00:01,0\n", "Time + ms", "s", [0, 0.5, 1]),
        ("t,Timestamp\n0,08:00:00\n0.4,08:00:00\n1.2,08:00:01\n", "t", "s", [0, 0.4, 1.2]),
        ("timeSec,timeNsec\n7,0\n8,5\n", "timeSec + timeNsec", "s", [0, 1.000000005]),
        ("Run 7 (time: ms)\ntime,x\n0,1\n5,1\n", "time", "ms", [0, 0.005]),
        ("in s,C1 in V\n0,1\n5,1\n", "in s", "s", [0, 5]),
        ("X [ms],Y [V]\n0,1\n5,1\n", "X", "ms", [0, 0.005]),
        ("time,x\n0,1\n2678400,1\n", "time", "s", [0, 2678400]),
        ("Date,x\n2024-05-01 08:00,1\n2024-05-01 08:01,1\n", "Date", "s", [0, 60]),
    ],
)
def test_the_clock_is_found_and_reported(saved, content, column, unit, time):
    trace = read_trace(saved(content))
    assert (trace.clock.column, trace.clock.unit, trace["time"].tolist()) == (column, unit, time)


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("23:59:59.5", "00:00:01", 1.5),
        ("59:59.5", "00:00.5", 1),
        ("23:00:00", "25:00:00", 7200),
        ("11:59:59 AM", "12:00:01 PM", 2),
        ("12/31/2023 11:59:59 PM", "1/1/2024 12:00:01 AM", 2),
        ("03/04/2024 23:59:59", "04/04/2024 00:00:01", 2),
        ("03/04/2024 23:59:59", "03/05/2024 00:00:01", 2),
        ("13/04/2024 08:00:00", "15/04/2024 08:00:00", 172800),
        ("24/01/01 23:59:59", "24/01/02 00:00:01", 2),
        ("28-Feb-2024 12:00:00", "01-Mar-2024 12:00:00", 172800),
        ("2024/02/29/10:00:00.25", "2024/02/29/10:00:01", 0.75),
        ("2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00+02:00", 1),
        ("2024-01-01T00:00:00.000000001-03:30", "2024-01-01T03:30:00.000000004Z", 3e-9),
        ("2024-01-01 23:59:59", "2024-01-02", 1),
        ("20240101T235959", "20240102T000001", 2),
        ("0 days 23:59:59", "1 days 00:00:01.5", 2.5),
        ("10:00:00:250", "10:00:01:000", 0.75),
    ],
)
def test_dates_and_times_of_day(saved, first, second, seconds):
    trace = read_trace(saved(f"time,x\n{first},1\n{second},2\n"))
    assert (trace["time"].tolist(), trace.clock.origin) == ([0, seconds], first)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("T,x\n20,1\n21,2\n", "no time column.*--time NAME"),
        ("Tout,x\n20,1\n21,2\n", "no time column"),
        ("T [K],x\n0,1\n21,2\n", "no time column"),
        ("T_s,x\n20,1\n21,2\n", "no time column"),
        ("index,sample,x\n0,0,1\n1,1,2\n", "no time column"),
        ("hour,minute,second,x\n1,0,5,1\n1,7,9,2\n", "no time column"),
        ("sim_time,wall_time\n0,0\n1,0.3\n", "any of sim_time, wall_time.*--time NAME"),
        ("Time,elapsed\n0,0\n1,60\n", "any of Time, elapsed"),
        ("Time,timestamp_s\n0,0\n2,1\n1,2\n", "any of Time, timestamp_s"),
        ("a,time,b,time\n1,0,1,0\n2,1,2,5\n", "2 columns named 'time' differ"),
        ("t [°C],x\n20,1\n21,2\n", "'°C'.*--time-unit"),
        ("Horizontal Units,Hz\nTIME,CH1\n0,1\n1,2\n", "'Hz'"),
        ("time,x\n2000000000,1\n2500000000,2\n", "unknown unit"),
        ("time,x\n1700000000000,1\n1700000000010,2\n", "looks like ms since 1970"),
        ("Date,x\n45292.5,1\n45292.6,2\n", "unknown unit"),
        ("time,x\n10:00:05,1\n10:00:04,2\n", "line 3: the time runs backwards"),
        ("time,x\n2024-01-01 23:59:59,1\n2024-01-01 00:00:01,2\n", "line 3.*backwards"),
        ("time,x\n2024-01-01 10:00:00,1\n10:00:01,2\n", "line 3.*not written like"),
        ("time,x\n2024-01-01 10:00:00,1\n2024-13-01 10:00:01,2\n", "line 3.*date"),
    ],
)
def test_a_clock_in_doubt_is_asked_for(saved, content, says):
    with pytest.raises(TraceError, match=says):
        read_trace(saved(content))


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("time,elapsed\n0,0\n1,60\n", "elapsed differs"),
        ("T,x\n0,1\n1,2\n", "could be a temperature"),
        ("time,x\n23:59:59,1\n00:00:00,2\n", "has no date"),
    ],
)
def test_what_was_assumed_is_a_warning(saved, content, says):
    trace = read_trace(saved(content))
    assert trace["time"].tolist() == [0, 1]
    assert says in trace.warnings[0]


@pytest.mark.parametrize(
    ("unit", "seconds"),
    [("s", 3), ("ms", 3e-3), ("us", 3e-6), ("ns", 3e-9), ("min", 180), ("h", 10800)],
)
def test_the_user_names_the_clock_and_its_unit(saved, unit, seconds):
    path = saved("Rig 2\nt,tick [counts],x\n0,0,1\n9,3,2\n")
    for name in ("tick", "tick [counts]"):
        trace = read_trace(path, time=name, time_unit=unit)
        assert (list(trace), trace["time"][1]) == (["time", "t", "x"], seconds)


def test_epoch_nanoseconds_keep_every_digit(saved):
    path = saved("stamp,x\n1700000000123456789,1\n1700000000123456790,2\n")
    trace = pickle.loads(pickle.dumps(read_trace(path, time_unit="ns")))
    assert trace["time"].tolist() == [0, 1e-9]
    assert str(trace.clock) == "'stamp', in ns, counted from 1700000000123456789"


def test_grouped_digits_of_an_epoch_are_exact_too(saved):
    path = saved("t [ns];x\n1.700.000.000.000.000.001;1\n1.700.000.000.000.000.004;2\n")
    assert read_trace(path)["time"].tolist() == [0, 3e-9]


def test_a_unit_that_nothing_states_is_marked_as_assumed(saved):
    assert read_trace(saved("t,x\n0,1\n")).clock.assumed
    assert not read_trace(saved("t [s],x\n0,1\n")).clock.assumed
