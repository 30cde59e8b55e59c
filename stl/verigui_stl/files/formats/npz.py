"""NumPy archives."""

import zipfile

import numpy as np

from verigui_stl.files.arrays import NAMES_VARIABLE, check_shape, from_arrays, with_true_names
from verigui_stl.files.recording import Recording, Request


def read(request: Request) -> list[Recording]:
    """Reads headers first, to refuse a huge array unread and never to unpickle an object."""
    arrays = {}
    with zipfile.ZipFile(request.path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        for name in [name for name in names if _is_plain(archive, name, request)]:
            with archive.open(name) as file:
                values = np.lib.format.read_array(file, allow_pickle=False)
            arrays[name.removesuffix(".npy")] = values
    return [(with_true_names if NAMES_VARIABLE in arrays else from_arrays)(arrays, request)]


def _is_plain(archive: zipfile.ZipFile, name: str, request: Request) -> bool:
    npy = np.lib.format
    with archive.open(name) as file:
        is_old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    check_shape(name.removesuffix(".npy"), shape, request)
    return not dtype.hasobject
