"""Text, tables and traces as people and loggers save them."""

import numpy as np
import pytest
from scipy.io import savemat

from verigui_stl import TraceError, parse, read_trace
from verigui_stl.files.tables import read_table
from verigui_stl.files.text import TextError, read_text

EXPECTED = {"time": [0, 0.5, 1], "x": [1.25, -2, 1500.5]}


def as_lists(trace):
    return {name: values.tolist() for name, values in trace.items()}


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(saved, encoding, ending):
    text = "# é – 5 °C\n¬(x > 1)\n"
    assert read_text(saved(text.replace("\n", ending), encoding)) == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('name = "速度制御の表示"\n# 電圧\n', "cp932"),
        ("always (電圧 < 5)\n", "cp932"),
        ("# Скорость не должна превышать предел\nalways (v < 5)\n", "cp1251"),
        ("# 속도는 제한을 넘지 않아야 한다\nalways (v < 5)\n", "cp949"),
        ("# 速度不得超过规定的限制，温度也是\nalways (v < 5)\n", "gbk"),
        ("name = “Größe” # pressão, ±5 °C, « été »\n", "cp1252"),
    ],
)
def test_code_pages(saved, text, encoding):
    assert read_text(saved(text, encoding)) == text


def test_a_stray_byte_does_not_garble_the_rest(saved):
    assert read_text(saved("θ ≤ 1 #".encode() + b"\xe9")).startswith("θ ≤ 1")


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (b"PK\x03\x04", "workbook"),
        (b"ab\x00\x00cd", "is a binary file"),
        (b"\xff\xfea\x00b", "damaged"),
        (b"x" * 101, "limit"),
    ],
)
def test_what_is_not_text(saved, content, says):
    with pytest.raises(TextError, match=says):
        read_text(saved(content), max_bytes=100)


@pytest.mark.parametrize(
    "content",
    [
        "time,x\n0,1.25\n0.5,-2\n1,1500.5",
        "x\tt\n1.25\t0\n-2\t.5\n1500.5\t1\n",
        "Time [ms];x [m/s]\n0;1,25\n500;−2\n1000;1.500,5\n",
        'time_ms, x,\n0, "1.25",\n500, -2E+00,\n1000, "1,500.5",\n',
        'Time (s),x\n"0","1,25"\n"0,5","-2"\n"1","1 500,5"\n',
        "sep=;\nBench 4, run 7;;\nTime;12:30\nRate;2\n\nt;x;note\n"
        "us;V;\n0;1,25;a, b\n;;\n500000;-2\n1000000;1500,5;\n",
        "Time,x\nelapsed,ratio\n[ms],1\n0,1.25\n# paused\n500,-2\n1000,1500.5\n",
        "# made by savetxt\n# time x\n0.0e0 1.25\n5.0e-1   -2\n  1.0e0 1500.5\n",
        "Time [ms]   x [m]\n0  1.25\n500  -2\n1000  1500.5\n",
        "# time series\n# time x\n# ms m\n0 1.25\n500 -2\n1000 1500.5\n",
        "label,time,x\nfirst,0,1.25\n#2,0.5,-2\n% 3,1,1500.5\n",
        ",time,x\n0,0,1.25\n1,0.5,-2\n2,1,1500.5\n",
        'time,x,note\n0,1.25,"two\nlines"\n0.5,-2,a;b;c\n1,1500.5,"say ""hi"""\n',
        "time,x\n10:59.5,1.25\n11:00.0,-2\n11:00.5,1500.5\n",
        "Time,x\n0 sec,1.25\n0.5 sec,-2\n1 sec,1500.5\n",
        "millis,x\n0,1.25\n500,-2\n1000,1500.5\n",
        "Time,x\nseconds,m\n0,1.25\n0.5,-2\n1,1500.5\n",
        "Zeit;x\n01.02.24 9:00:59,5;1,25\n01.02.24 9:01:00;-2\n01.02.24 9:01:00,5;1500,5\n",
        "time,x\n23:10:59.5,1.25\n23:11:00,-2\n23:11:00.5,1500.5\n",
        "timestamp,x\n2024-03-31T23:59:59.5Z,1.25\n2024-04-01T00:00:00Z,-2\n2024-04-01T00:00:00.5Z,1500.5\n",
    ],
)
def test_ordinary_files_just_work(saved, content):
    assert as_lists(read_trace(saved(content))) == EXPECTED


def test_column_names_and_flags(saved):
    header = "t,T [K],y[0],der(h),v(m/s),p [bar],p [psi],on"
    trace = read_trace(saved(f"{header}\n0,1,2,3,4,5,6,TRUE\n"))
    assert list(trace) == ["time", "T", "y[0]", "der(h)", "v", "p [bar]", "p [psi]", "on"]
    assert trace["on"] == 1


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("", "empty"),
        ("time,x\n", "no samples"),
        ("0,1\n1,2\n", "no row of column names"),
        ("0.0,1.5,2\n0.1,2.5,3\n", "no row of column names"),
        ("# bench log\n0.0,1.5\n0.1,2.5\n", "no row of column names"),
        ("Bench log\n0.0;1.5;2\n0.1;2.5;3\n", "no row of column names"),
        ("1700000000,500,base_link,0.5\n1700000001,0,base_link,1\n", "no row of column names"),
        ("2024-01-01 10:00:00,1\n2024-01-01 10:00:01,2\n", "no row of column names"),
        ("x,T\n0,1\n", "no time column"),
        ("t_min,x\n0,1\n", "no time column"),
        ("time_s,time_ms,x\n0,0,1\n", "could be the time"),
        ("time [ticks],x\n0,1\n", "'ticks'"),
        ("time [10 ms],x\n0,1\n", "'10 ms'"),
        ("time [s],x\nms,m\n0,1\n", "not one unit"),
        ("timestamp,x\n1000,1\n2000,1\n", "unknown unit"),
        ("%time,x\n1600000000000000000,1\n1600000000100000000,1\n", "unknown unit.*time_ns"),
        ("time,x\n10:30,1\n10:31,1\n", "'10:30'"),
        ("time,x\n1/2/24 10:00:00,1\n2/2/24 10:00:01,1\n", "line 3.*day or the month"),
        ("time  engine speed  x\n0  1  3\n1  2  4\n", "3 cells.*has 4.*double quotes"),
        ("time,x\n0,1\n\n2,1\n1,1\n", "line 5: the time runs backwards"),
        ("time,x\n0,1\n,1\n", "line 3: the time is missing"),
        ("time,x\n0,1\nmean,1\n", "line 3: 'mean'"),
        ("time,x\n0,1,5\n1,2,5\n", "line 2: the row has 3 cells.*semicolons"),
        ("time,x,y\n0,1,2\n1,2\n", "line 3: the row has 2 cells"),
        ('time,x,note\n0,1,"oops\n1,-9,b\n', "line 2: a quote"),
        ('time,x,note,y\n0,1,"oops,1\n1,-9,b,1\n', "line 2: a quote"),
        ('time,x,note\n0,1,a\n1,1,"5\n2,-9,b\n3,1,6"\n', "line 3: a quote"),
        ("The time counts ms\ntime,x\n0,1\n", "line 1 suggests that the time is in ms"),
        ("# time,x\n0,-9\n1,-9\ntime,x\n2,1\n", "line 4: 'time'"),
        ("time;x\n0;1,250\n1;2\n", "line 2: '1,250'.* 1.25 or 1250"),
        ("time;x\n0;1.250\n1;2\n", "'1.250'.* 1.25 or 1250"),
        ("time;x\n0,5;1.250\n1;2\n", "'1.250'.* 1.25 or 1250"),
        ("time,x\n0,1\n1,#DIV/0!\n", "line 3: '#DIV/0!' in column 'x' is not a number"),
        ("time,x\n0,1\n1,1_0\n", "'1_0'"),
        ("time,x\n0,1\n1,\n", "'x' is NaN.* at time 1 s"),
        ("time,x,x\n0,1,2\n", "2 columns named 'x'"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(saved, content, says):
    with pytest.raises(TraceError, match=says):
        parse("always(x > 0)").robustness(read_trace(saved(content)))


@pytest.mark.parametrize(
    ("content", "x"),
    [
        ("time;x\n0,5;1,250\n", [1.25]),
        ("time;x\n0.5;1.250\n", [1.25]),
        ("time;x\n0;1.250\n1;2.000,5\n", [1250, 2000.5]),
        ("time\tx\n0\t1,250\n1\t2.5\n", [1250, 2.5]),
        ("time\tx\n0\t1.250\n", [1.25]),
    ],
)
def test_other_numbers_settle_the_decimal_mark(saved, content, x):
    assert read_trace(saved(content))["x"].tolist() == x


def test_a_table_of_results(saved):
    content = "Rig B\n\nrun;mass [kg];robustness;error\n1;2,5;-inf;\n\n2;3;;rig tripped\n3;4;0,25\n"
    table = read_table(saved(content), expect=["run"])
    assert (table.names, table.units) == (("run", "mass", "robustness", "error"), {"mass": "kg"})
    assert (table.lines, table.text("error")) == ([4, 6, 7], ["", "rig tripped", ""])
    np.testing.assert_array_equal(table.numbers("robustness"), [-np.inf, np.nan, 0.25])
    with pytest.raises(TraceError, match="Did you mean 'mass'"):
        table.numbers("mas")


def test_npz_and_mat_files(tmp_path):
    extras = {"gain": 3.0, "A": np.eye(2), "note": "text"}
    np.savez(tmp_path / "a.npz", t=EXPECTED["time"], x=EXPECTED["x"], code=np.array([{}]), **extras)
    savemat(
        tmp_path / "b.mat",
        {"time_ms": [0, 500, 1000], "x": EXPECTED["x"]} | extras,
        oned_as="column",
    )
    savemat(tmp_path / "c.mat", {"log": {"tout": EXPECTED["time"], "body": {"vx": [1, 2, 3]}}})
    assert as_lists(read_trace(tmp_path / "a.npz")) == EXPECTED
    assert as_lists(read_trace(tmp_path / "b.mat")) == EXPECTED
    assert parse("always(body.vx < 5)").robustness(read_trace(tmp_path / "c.mat")) == 2


@pytest.mark.parametrize("name", ["a.csv", "a.npz", "a.mat", "a.xlsx", "a.mf4", "a.tdms", "a.lvm"])
def test_missing_and_damaged_files(tmp_path, name):
    with pytest.raises(TraceError, match=name):
        read_trace(tmp_path / name)
    (tmp_path / name).write_bytes(b"\x00\x00\x01\x02" * 50)
    with pytest.raises(TraceError, match=name):
        read_trace(tmp_path / name)


def test_files_past_the_limit_are_refused(saved, tmp_path):
    np.savez_compressed(tmp_path / "long.npz", time=np.zeros(10_000_001, dtype=np.uint8))
    for path in (tmp_path / "long.npz", saved(b"time\n" + b"0\n" * 10_000_001)):
        with pytest.raises(TraceError, match="10 million"):
            read_trace(path)


def test_matrices_are_indexed_as_in_the_program_that_saved_them(tmp_path):
    time, matrix = np.arange(3.0), np.array([[1.0, 4], [2, 5], [3, 6]])
    scope = np.array([(matrix[:, 0],), (matrix[:, 1],)], dtype=[("values", object)])
    savemat(tmp_path / "a.mat", {"tout": time, "yout": matrix, "A": np.eye(3), "signals": scope})
    np.savez(tmp_path / "a.npz", t=time, tall=matrix, wide=matrix.T)
    mat, npz = (read_trace(tmp_path / name) for name in ("a.mat", "a.npz"))
    assert list(mat) == ["time", "yout(:,1)", "yout(:,2)", "signals(1).values", "signals(2).values"]
    for signal in mat["yout(:,2)"], mat["signals(2).values"], npz["tall[:,1]"], npz["wide[1]"]:
        assert signal.tolist() == [4, 5, 6]
    assert parse('always "yout(:,1)" < 5').robustness(mat) == 2
    with pytest.raises(TraceError, match=r'in quotes: "yout\(:,1\)"'):
        parse("always yout < 5").robustness(mat)


def test_the_last_cell_of_a_table_with_tabs_may_be_blank(tmp_path):
    (tmp_path / "log.tsv").write_text("time\tx\ty\n0\t1\t2\n1\t3\t\n\n")
    assert np.array_equal(read_trace(tmp_path / "log.tsv")["y"], [2, np.nan], equal_nan=True)
