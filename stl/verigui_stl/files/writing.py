"""Writes a trace so that `read_trace` gives back every name and every digit."""

import csv
import json
import os
import re
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from verigui_stl.errors import TraceError, listing
from verigui_stl.files.arrays import NAMES_VARIABLE
from verigui_stl.files.clock import could_be_seconds
from verigui_stl.files.layout import names_and_units
from verigui_stl.traces import check_trace

SUFFIXES = (".csv", ".mat", ".npz")

_MATLAB_KEYWORDS = (
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor"
    "|persistent|return|spmd|switch|try|while"
)
_MATLAB_NAME = re.compile(rf"(?!(?:{_MATLAB_KEYWORDS})\Z)[A-Za-z]\w{{0,62}}", re.ASCII)
_ARCHIVE_NAME = re.compile(r"[^\x00-\x1f/\\]{1,200}")
_FORMULA_STARTS = ("=", "+", "-", "@")
_SPECIAL_NUMBERS = {"nan": "NaN", "inf": "Inf", "-inf": "-Inf"}


def write_trace(trace: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write "time" and the signals in the format of the path's suffix.

    Raises TraceError for another suffix, and OSError if the file cannot be written.
    """
    path = Path(path)
    writer = {".csv": _write_csv, ".mat": _write_mat, ".npz": _write_npz}.get(path.suffix.lower())
    if writer is None:
        raise TraceError(f"{path.name}: a trace can be written as {listing(SUFFIXES)}.")
    writer(check_trace(trace), path)


def _write_csv(trace: dict[str, np.ndarray], path: Path) -> None:
    header = [_heading(name) for name in trace]
    if not could_be_seconds(trace["time"]):
        header[0] = "time [s]"
    # Without a byte-order mark, Excel reads a file in the computer's code page.
    encoding = "utf-8" if all(map(str.isascii, header)) else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for row in np.column_stack(list(trace.values())):
            writer.writerow([_SPECIAL_NUMBERS.get(text, text) for text in map(repr, row.tolist())])


def _heading(name: str) -> str:
    """A name that a spreadsheet would compute or the reader would change follows an apostrophe."""
    is_plain = name.isprintable() and names_and_units([name]) == ((name,), ("",))
    if name and is_plain and not name.startswith((*_FORMULA_STARTS, "'")) and not _splits(name):
        return name
    escaped = "".join(c if c.isprintable() and c not in "%;|" else quote(c) for c in name)
    return "'" + re.sub(r"[ ']$", lambda end: quote(end[0]), escaped)


def _splits(name: str) -> bool:
    """Whether a spreadsheet that splits at semicolons would find a formula inside the name."""
    return bool(re.search(r"[;|]\s*[-=+@]", name))


def _write_mat(trace: dict[str, np.ndarray], path: Path) -> None:
    from scipy.io import savemat

    with path.open("wb") as file:
        savemat(file, _renamed(trace, _MATLAB_NAME.fullmatch), oned_as="column")


def _write_npz(trace: dict[str, np.ndarray], path: Path) -> None:
    # np.savez takes the names as keywords, and so cannot write a signal called "file".
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, values in _renamed(trace, _ARCHIVE_NAME.fullmatch).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, np.asarray(values), allow_pickle=False)


def _renamed(trace: dict[str, np.ndarray], is_allowed: Callable[[str], object]) -> dict[str, Any]:
    """The signals under names that the format allows, with a record of those that changed."""
    variables: dict[str, Any] = {}
    true_names = {}
    for name, values in trace.items():
        key = name
        if not is_allowed(name) or name == NAMES_VARIABLE:
            stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:50]
            key = stem = stem if _MATLAB_NAME.fullmatch(stem) else f"x_{stem}"
            number = 1
            while key in trace or key in variables or key == NAMES_VARIABLE:
                number += 1
                key = f"{stem}_{number}"
            true_names[key] = name
        variables[key] = values
    if true_names or not could_be_seconds(trace["time"]):
        variables[NAMES_VARIABLE] = json.dumps(true_names)
    return variables
