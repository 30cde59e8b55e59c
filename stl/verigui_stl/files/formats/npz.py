"""NumPy archives."""

import zipfile

import numpy as np

from verigui_stl.files.arrays import NAMES_VARIABLE, from_arrays, with_true_names
from verigui_stl.files.recording import Allowance, Recording, Request


def read(request: Request) -> list[Recording]:
    """Reads headers first, to refuse a huge array unread and never to unpickle an object."""
    arrays, allowance = {}, Allowance(request.path)
    with zipfile.ZipFile(request.path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        for name in [name for name in names if _is_plain(archive, name, allowance)]:
            with archive.open(name) as file:
                values = np.lib.format.read_array(file, allow_pickle=False)
            arrays[name.removesuffix(".npy")] = values
    return [(with_true_names if NAMES_VARIABLE in arrays else from_arrays)(arrays, request)]


def _is_plain(archive: zipfile.ZipFile, name: str, allowance: Allowance) -> bool:
    npy = np.lib.format
    allowance.spend(archive.getinfo(name).file_size // 8)  # a header can be huge too
    with archive.open(name) as file:
        is_old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    allowance.spend_on_array(f"'{name.removesuffix('.npy')}'", shape, dtype.itemsize)
    return not dtype.hasobject
