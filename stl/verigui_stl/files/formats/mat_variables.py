"""Loads a MAT-file of any version as arrays, text, dicts (structs) and lists (cells)."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from verigui_stl.files.formats import mat_sizes
from verigui_stl.files.recording import Allowance, Request

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NODE_BYTES = 10 * mat_sizes.ENTRY_BYTES  # HDF5 is that much slower


@dataclass(frozen=True)
class Opaque:
    """A MATLAB object that cannot be read, and why not if its kind should be readable."""

    kind: str
    problem: str = ""


def load_variables(request: Request) -> dict[str, Any]:
    from scipy.io import loadmat
    from scipy.io.matlab import varmats_from_mat

    with request.path.open("rb") as file:
        head = file.read(520)
        if _HDF5 in (head[:8], head[512:]):
            return _hdf5_variables(request)
        if head.startswith(b"MATLAB 7.3"):
            raise request.error("this MATLAB 7.3 file is damaged or cut short.")
        file.seek(0)
        mat_sizes.check_version_5(file, request)
        file.seek(0)
        with warnings.catch_warnings(action="ignore"):
            loaded = loadmat(file, simplify_cells=True)
            if type(loaded.get("None")).__name__ == "MatlabOpaque":
                # Before 1.18, SciPy calls every object "None", so each has to be loaded alone.
                del loaded["None"]
                for name, alone in varmats_from_mat(file):
                    if name == "None":
                        value = loadmat(alone)[name]
                        loaded[_text(value.flat[0][0])] = value
    return {name: _plain(value) for name, value in loaded.items() if not name.startswith("__")}


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _plain(value: Any) -> Any:
    """SciPy's value with its cells as lists and its objects marked."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, str) and value.startswith("Read error: "):  # in place of a variable
        return Opaque("damaged", value)
    if type(value).__name__ == "mat_struct":
        return {name: _plain(getattr(value, name)) for name in value._fieldnames}
    if type(value) is np.ndarray and value.dtype.kind == "O":
        is_flat = all(isinstance(each, int | float) for each in value.flat)
        return value if is_flat else [_plain(each) for each in value.ravel(order="F")]
    if type(value).__name__ == "MatlabOpaque":
        field = "_Class" if "_Class" in value.dtype.names else "s2"  # renamed in SciPy 1.18
        return Opaque(_text(value.flat[0][field]))
    return value


def _hdf5_variables(request: Request) -> dict[str, Any]:
    """Version 7.3 is HDF5, with the axes reversed and cells stored as references."""
    h5py = request.library("h5py", "a MATLAB 7.3 file")
    allowance = Allowance(request.path)  # many references may lead to one value

    def value(node: Any, depth: int) -> Any:
        if depth > mat_sizes.DEEPEST:
            raise mat_sizes.too_deep(request)
        allowance.spend(_NODE_BYTES)
        kind = _text(node.attrs.get("MATLAB_class", ""))
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            return Opaque(kind)
        if isinstance(node, h5py.Group):
            fields = {
                name: value(node[name], depth + 1) for name in node if not name.startswith("#")
            }
            # In an array of structs, each field is a list of references with no class of its own.
            if fields and all(
                isinstance(each, list) and "MATLAB_class" not in node[name].attrs
                for name, each in fields.items()
            ):
                rows = zip(*fields.values(), strict=True)
                structs = [dict(zip(fields, row, strict=True)) for row in rows]
                return structs[0] if len(structs) == 1 else structs
            return fields
        if node.attrs.get("MATLAB_empty", 0):
            return "" if kind == "char" else np.empty(0)
        allowance.spend(node.nbytes)
        data = np.asarray(node[()])
        if h5py.check_ref_dtype(node.dtype):
            return [value(node.file[reference], depth + 1) for reference in data.flat]
        if kind == "char":
            return data.T.astype("<u2").tobytes().decode("utf-16-le", errors="replace")
        return data.T.squeeze()

    with h5py.File(request.path, "r") as file:
        mat_sizes.check_hdf5(file, request)
        return value(file, 0)
