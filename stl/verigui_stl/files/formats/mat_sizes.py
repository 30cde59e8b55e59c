"""Measures a MAT-file before it is loaded. The libraries allocate whatever a file declares."""

import struct
import zlib
from typing import Any, BinaryIO

from verigui_stl.files.recording import Allowance, Request

DEEPEST = 50  # of structs, cells and objects within each other
ENTRY_BYTES = 2000  # that a variable, a field or a cell costs, however small its value is
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # types of data element
_CELL, _STRUCT, _OBJECT, _SPARSE, _OPAQUE = 1, 2, 3, 5, 17  # classes of matrix


def too_deep(request: Request) -> Exception:
    return request.error(f"its structs, cells or objects are nested more than {DEEPEST} deep.")


def check_version_5(file: BinaryIO, request: Request) -> None:
    """Walks the data elements. Damage is left for the loader to report."""
    header = file.read(_HEADER_BYTES)
    if 0 in header[:4] or len(header) < _HEADER_BYTES:  # version 4, which is never compressed
        return
    order = "<" if header.endswith(b"IM") else ">"
    (objects_at,) = struct.unpack_from(f"{order}Q", header, 116)
    allowance = Allowance(request.path)
    while len(tag := file.read(8)) == 8:
        holds_objects = file.tell() - 8 == objects_at
        kind, size = struct.unpack(f"{order}II", tag)
        data = file.read(min(size, allowance.values * 8))
        data = _inflated(data, allowance) if kind == _COMPRESSED else tag + data
        if holds_objects:  # a matrix of bytes, which are a file of their own
            start = data.find(b"\0\1IM" if order == "<" else b"\1\0MI", 0, 100)
            data = data[start + 8 :] if start >= 0 else data
        _check_matrices(data, order, allowance, request)


def _inflated(data: bytes, allowance: Allowance) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, allowance.values * 8 + 8)
    if len(inflated) > allowance.values * 8:
        allowance.spend(len(inflated))
    return inflated


def _check_matrices(data: bytes, order: str, allowance: Allowance, request: Request) -> None:
    place, ends = 0, [len(data) + 1]
    tags = struct.Struct(f"{order}II")
    while place + 8 <= len(data):
        kind, size = tags.unpack_from(data, place)
        place += 8
        if kind != _MATRIX:
            allowance.spend(ENTRY_BYTES // 20)
            place += 0 if kind >> 16 else size + -size % 8  # a small element lies within its tag
            continue
        ends = [*(end for end in ends if end >= place), place + size]
        if len(ends) > DEEPEST:
            raise too_deep(request)
        allowance.spend(ENTRY_BYTES)
        if size < 32 or place + 32 > len(data):
            continue
        flags, _, _, length = struct.unpack_from(f"{order}4I", data, place + 8)
        if flags & 0xFF in (_SPARSE, _OPAQUE) or place + 24 + length > len(data):
            allowance.spend(size)
            continue
        shape = struct.unpack_from(f"{order}{min(length // 4, 32)}i", data, place + 24)
        is_container = flags & 0xFF in (_CELL, _STRUCT, _OBJECT)
        allowance.spend_on_array("a variable", shape, ENTRY_BYTES // 10 if is_container else 8)


def check_hdf5(file: Any, request: Request) -> None:
    allowance = Allowance(request.path)

    def count(name: str, node: Any) -> None:
        if getattr(node, "shape", None) is None:
            return
        if name.startswith("#sigstream#"):  # bytes, not samples
            allowance.spend(node.size * node.dtype.itemsize)
        else:
            item_size = ENTRY_BYTES if node.dtype.hasobject else node.dtype.itemsize
            allowance.spend_on_array(f"'{name}'", node.shape, item_size)

    file.visititems(count)
