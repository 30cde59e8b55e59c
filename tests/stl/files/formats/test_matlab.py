import struct
import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from verigui_stl import TraceError, parse, read_trace

# The library that writes some of these files warns about its own use of pandas.
pytestmark = pytest.mark.filterwarnings("ignore:::matio")

TIME, U = np.array([0, 0.5, 1]), np.array([4.0, 6, 5])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.mat"


def with_time(time, **signals):
    rows = [(values, label) for label, values in signals.items()]
    return {"time": time, "signals": np.array(rows, dtype=[("values", object), ("label", object)])}


def matrix_v4(name, matrix):
    """A variable of a version 4 file, written from the format's description."""
    kind = {"float64": 0, "float32": 10, "int32": 20, "uint8": 51}[matrix.dtype.name]
    header = struct.pack("<5i", kind, *matrix.shape, 0, len(name) + 1)
    return header + name.encode() + b"\0" + matrix.tobytes("F")


def characters(lines, padding):
    return np.array([list(line.encode().ljust(16, padding)) for line in lines], dtype=np.uint8)


@pytest.mark.parametrize(
    ("storage", "padding", "dtype"), [("binTrans", b"\0", "f8"), ("binNormal", b" ", "f4")]
)
def test_modelica_results(path, storage, padding, dtype):
    places = {"Time": (0, 1), "k": (1, 2), "-k": (1, -2), "v": (2, 2), "der(θ)": (2, 2)}
    places["pin.i"] = (2, -2)
    matrices = {
        "name": characters(places, padding),
        "description": characters(["Time in [s]"] + [""] * 5, padding),
        "dataInfo": np.array([(*place, 0, -1) for place in places.values()], dtype=np.int32),
        "data_1": np.array([[0, 7], [0.7, 7]], dtype),
        "data_2": np.array([[0, 1], [0.1, 2], [0.1, -8], [0.7, 3]], dtype),
    }
    head = matrix_v4("Aclass", characters(["Atrajectory", "1.1", "", storage], padding))
    body = (matrix_v4(n, m.T if storage == "binTrans" else m) for n, m in matrices.items())
    path.write_bytes(head + b"".join(body))
    assert {name: values.tolist() for name, values in read_trace(path).items()} == {
        "time": [0, 0.1, 0.1, 0.7],
        "k": [7] * 4,
        "-k": [-7] * 4,
        "v": [1, 2, -8, 3],
        "der(θ)": [1, 2, -8, 3],
        "pin.i": [-1, -2, 8, -3],
    }
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(TraceError, match="Cannot read"):
        read_trace(path)


def test_a_stop_time_or_a_temperature_is_not_the_clock(path):
    savemat(path, {"T": 20 + TIME, "t": 1.0, "tout": TIME, "u": U})
    assert read_trace(path).clock.column == "tout"


def test_the_matrix_of_a_to_file_block(path):
    savemat(path, {"ans": np.array([TIME, U]), "gain": 2})
    trace = read_trace(path)
    assert (trace.clock.column, trace["ans(2,:)"].tolist()) == ("ans(1,:)", U.tolist())
    assert "To File" in trace.warnings[0]


def test_any_other_matrix_needs_its_clock_named(path):
    savemat(path, {"data": np.column_stack([TIME, U])})
    with pytest.raises(TraceError, match=r"no time column.*data\(:,1\)"):
        read_trace(path)
    assert read_trace(path, time="data(:,1)")["data(:,2)"].tolist() == U.tolist()


def test_a_structure_with_time_beside_other_variables(path):
    savemat(path, {"scope": with_time(TIME, u=U, xy=np.column_stack([U, -U])), "K": 3, "w": U})
    trace = read_trace(path)
    assert (trace.clock.column, trace["time"].tolist()) == ("scope.time", TIME.tolist())
    for name in ("scope.signals(1).values", "signals(1).values", "u", "xy(:,1)"):
        assert trace[name].tolist() == U.tolist()
    with pytest.raises(TraceError, match="'w' has no time beside it"):
        parse("always (w < 9)").robustness(trace)
    assert read_trace(path, time="scope.time")["w"].tolist() == U.tolist()


def test_each_structure_keeps_its_own_time(path):
    savemat(path, {"tout": TIME, "u": U, "slow": with_time(np.array([0, 0.7, 1]), **{"": -U})})
    trace = read_trace(path)
    assert trace["time"].tolist() == [0, 0.5, 0.7, 1]
    assert (trace["u"].tolist(), trace["slow"].tolist()) == ([4, 6, 6, 5], [-4, -4, -6, -5])


def test_a_structure_without_time(path):
    savemat(path, {"simout": with_time(np.empty(0), u=U)})
    with pytest.raises(TraceError, match="Structure With Time"):
        read_trace(path)


def test_picoscope(path):
    savemat(path, {"A": U, "Tstart": 0.0, "Tinterval": 0.5, "Length": 3}, format="4")
    assert read_trace(path)["time"].tolist() == TIME.tolist()


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_files_from_another_writer(path, version):
    from matio import save_to_mat

    scope = np.empty((1, 1), dtype=[("time", object), ("signals", object)])
    scope[0, 0] = TIME[:, None], with_time(TIME, a=U[:, None], b=-U[:, None])["signals"][None]
    note = np.array([["text"]], dtype=np.dtypes.StringDType())
    variables = {"scope": scope, "note": note, "tout": TIME, "y": np.column_stack([U, 2 * U])}
    save_to_mat(path, variables, version=version)
    trace = read_trace(path)
    assert (trace["b"].tolist(), trace["y(:,2)"].tolist()) == ([-4, -6, -5], [8, 12, 10])
    with pytest.raises(TraceError, match="'note' is a MATLAB string object"):
        parse("always (note < 1)").robustness(trace)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_timeseries_and_timetables(path, version):
    import pandas as pd
    from matio import save_to_mat
    from matio.utils import MatlabOpaque

    def series(values, **timing):
        timing = {name: np.atleast_2d(each) for name, each in timing.items()}
        info = MatlabOpaque(timing, "tsdata.timemetadata")
        return MatlabOpaque({"Data_": values[:, None], "TimeInfo": info}, "timeseries")

    variables = {
        "even": series(U, Start_=0.0, Increment_=500.0, Length=3.0, Units="milliseconds"),
        "uneven": series(-U, Time_=[0, 0.7, 1]),
        "log": pd.DataFrame({"v": 2 * U}, index=pd.to_timedelta(TIME, "s")),
        "note": np.array([["the last object"]], dtype=np.dtypes.StringDType()),
    }
    save_to_mat(path, variables, version=version)
    trace = read_trace(path)
    assert trace["time"].tolist() == [0, 0.5, 0.7, 1]
    assert (trace["even"].tolist(), trace["uneven"].tolist()) == ([4, 6, 6, 5], [-4, -4, -6, -5])
    assert trace["log.v"].tolist() == [8, 12, 12, 10]


def series(fields, kind="timeseries"):
    from matio.utils import MatlabOpaque

    if kind == "timeseries":
        fields = fields | {"TimeInfo": series({"Time_": TIME[:, None]}, "tsdata.timemetadata")}
    return MatlabOpaque(fields, kind)


def cells(*values):
    array = np.empty((1, len(values)), dtype=object)
    array[0, :] = values
    return array


def record(**fields):
    array = np.empty((1, 1), dtype=[(name, object) for name in fields])
    array[0, 0] = tuple(fields.values())
    return array


def dataset(*elements):
    storage = "Simulink.SimulationData.Storage.RamDatasetStorage"
    inner = series({"any": record(Elements=cells(*elements))}, storage)
    return series({"any": record(Storage=inner)}, "Simulink.SimulationData.Dataset")


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_simulink_outputs_go_by_their_names(path, version):
    from matio import save_to_mat

    def logged(name, values):
        fields = {"Name": name, "Values": series({"Data_": values})}
        return series(fields, "Simulink.SimulationData.Signal")

    storage = {"Data": np.array([U, -U]), "IsTimeStorageFirst": False, "SampleDimensions": 2.0}
    data = record(
        logsout=dataset(logged("speed", U), logged("", 2 * U), logged("u", U)),
        yout=dataset(logged("u", 3 * U)),
        streamed=series({"Storage_": series(storage, "tsdata.StreamingStorage")}),
        R=series({"Data_": np.arange(12.0).reshape(2, 2, 3)}),
    )
    save_to_mat(path, {"out": series({"Data": data}, "Simulink.SimulationOutput")}, version=version)
    trace = read_trace(path)
    expected = {"speed": U, "out.logsout.speed": U, "logsout{2}": 2 * U, "yout.u": 3 * U}
    expected |= {"streamed(:,2)": -U, "R(2,1,:)": np.array([6, 7, 8])}
    for name, values in expected.items():
        assert trace[name].tolist() == values.tolist()
    for name, says in {"u": "logsout.u, yout.u", "R(2,1)": r'"R\(1,1,:\)"'}.items():
        with pytest.raises(TraceError, match=says):
            parse(f'always ("{name}" < 9)').robustness(trace)


def test_a_dataset_that_was_logged_to_a_file(path):
    from matio import save_to_mat

    values = record(
        LeafMarker="",
        ElementType="timeseries",
        Name="",
        TimeUnits=record(Value="seconds"),
        DataR2=0.0,
        CompressedTime=np.array([[0, 0.5, 3]]),
        SignalAttributes=record(ClassName="single", Dimension=2.0),
    )
    save_to_mat(path, {"logsout": dataset(record(Name="xy", Values=values))}, version="v7.3")
    with h5py.File(path, "a") as file:
        stream = file.create_group("#sigstream#/0")
        stream["#length#"], stream["#sampleSize#"] = [3], [8]
        stream["#data#"] = np.array([1, -1, 2, -2, 3, -3, 0, 0], "<f4").view("u1")
    trace = read_trace(path)
    assert (trace["time"].tolist(), trace["xy(:,2)"].tolist()) == (TIME.tolist(), [-1, -2, -3])


def test_the_error_of_the_library_for_objects_is_passed_on(path, monkeypatch):
    import matio

    def fail(*args, **keys):
        raise ValueError("unknown layout 5")

    matio.save_to_mat(path, {"x": series({"Data_": U}), "t": TIME, "u": U}, version="v7")
    monkeypatch.setattr(matio, "load_from_mat", fail)
    assert parse("always (u < 9)").robustness(read_trace(path)) == 3
    with pytest.raises(TraceError, match="unknown layout 5"):
        parse("always (x < 9)").robustness(read_trace(path))


def test_matrix_signals_and_a_struct_with_a_bad_clock(path):
    cube = np.arange(18.0).reshape(3, 2, 3)
    savemat(path, {"log": with_time(TIME, P=cube, x=cube[:, 0]), "old": {"t": U, "v": U}})
    trace = read_trace(path)
    assert (trace["P(3,2,:)"].tolist(), trace["x(:,2)"].tolist()) == ([15, 16, 17], [1, 7, 13])
    with pytest.raises(TraceError, match="runs backwards"):
        parse("always (old.v < 9)").robustness(trace)


def test_controldesk(path):
    fields = [(name, object) for name in ("Name", "Path", "XIndex", "Data")]
    signals = [("Out1", "Root/Gain", 1, U), ("Out1", "Root/Sum", 1, -U), ("on", "Root", 2, [0, 1])]
    rasters = np.array([(TIME,), ([0.0, 1],)], dtype=[("Data", object)])
    savemat(path, {"exp1": {"X": rasters, "Y": np.array(signals, dtype=fields)}})
    trace = read_trace(path)
    assert (trace["Root/Sum/Out1"].tolist(), trace["on"].tolist()) == ([-4, -6, -5], [0, 0, 1])
    with pytest.raises(TraceError, match="2 signals named 'Out1'"):
        parse("always (Out1 < 9)").robustness(trace)


def test_a_missing_library_is_named(path, monkeypatch):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["t"] = TIME
    assert read_trace(path)["time"].tolist() == TIME.tolist()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(TraceError, match=r"install verigui\[formats\]"):
        read_trace(path)
