"""Reads a recorded trace from a file of any supported format."""

import os
from collections.abc import Callable
from pathlib import Path

from verigui_stl.errors import TraceError, listing
from verigui_stl.files.formats import delimited, labview, matlab, mdf, npz, oscilloscopes
from verigui_stl.files.rasters import merged
from verigui_stl.files.recording import TIME_UNITS, Recording, Request
from verigui_stl.files.tables import table_text
from verigui_stl.files.workbooks import is_workbook
from verigui_stl.traces import check_trace

_BINARY_READERS: dict[str, Callable[[Request], list[Recording]]] = {
    ".npz": npz.read,
    ".mat": matlab.read,
    ".tdms": labview.read_tdms,
    ".mf4": mdf.read,
    ".mdf": mdf.read,
}


def read_trace(
    path: str | os.PathLike[str], time: str | None = None, time_unit: str | None = None
) -> Recording:
    r"""Read the signals in a file.

    Parameters
    ----------
    path : str or path
        A table (CSV or other text, or a workbook), or a .mat, .npz, .lvm, .tdms or .mf4 file.
    time : str, optional
        The column or variable that is the clock. By default it is found by its name.
    time_unit : {"s", "ms", "us", "ns", "min", "h"}, optional
        The unit of the clock. By default it is the one that the file states, or seconds.

    Returns
    -------
    dict of str to ndarray
        The signals, and "time" in seconds. Its attribute `clock` has the `column` and the `unit`
        that were used, and `warnings` lists what had to be assumed. A column that is not a signal
        is left out, and is an error only if a formula uses it.

    Raises
    ------
    TraceError
        If the file cannot be read, or if its clock or the clock's unit is in doubt.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "log.csv")
    ...     _ = path.write_text("tick,x\n0,1.5\n250,2.5\n")
    ...     trace = read_trace(path, time="tick", time_unit="ms")
    >>> trace["time"].tolist(), str(trace.clock)
    ([0.0, 0.25], "'tick', in ms")
    """
    return read_recording(Request(Path(path), time, time_unit))


def read_recording(request: Request) -> Recording:
    """`read_trace`, for a caller that can also say which signals it needs."""
    if request.time_unit not in (None, *TIME_UNITS):
        raise TraceError(f"'{request.time_unit}' is not a unit of time. Use {listing(TIME_UNITS)}.")
    recording = merged(_rasters(request), request)
    try:
        return Recording(check_trace(recording), recording.clock, recording.warnings)
    except TraceError as error:
        raise request.error(str(error)) from None


def _rasters(request: Request) -> list[Recording]:
    path = request.path
    if reader := _BINARY_READERS.get(path.suffix.lower()) or _reader_by_content(path):
        try:
            return reader(request)
        except TraceError:
            raise
        except Exception as error:  # the libraries raise dozens of types for a damaged file
            reason = getattr(error, "strerror", None) or error
            raise TraceError(f"Cannot read {path} as a {path.suffix} file: {reason}") from None
    if is_workbook(path):
        return delimited.read_workbook(request)
    text = table_text(path)
    if labview.is_lvm(text):
        return labview.read_lvm(text, request)
    found = oscilloscopes.read(text, request)
    return found or delimited.from_table(delimited.table_of(text, request), request)


def _reader_by_content(path: Path) -> Callable[[Request], list[Recording]] | None:
    """MDF 3 files are often called .dat, as text files are too."""
    try:
        with path.open("rb") as file:
            return mdf.read if file.read(9) in (b"MDF     2", b"MDF     3", b"MDF     4") else None
    except (OSError, ValueError):
        return None  # the reader of text says why
