"""Walks the blocks of an MDF file before it is loaded.

The library allocates whatever a block declares, and follows a list of blocks that never ends.
"""

import struct
from typing import BinaryIO

from verigui_stl.files.recording import Allowance, Request

_HEADER = 64  # the place of the first block
_LINKS_3 = {b"HD": 1, b"DG": 2, b"CG": 2, b"CN": 1}  # how many lead to further such blocks


def check_blocks(file: BinaryIO, request: Request) -> None:
    """A block's first link leads to the next in its list. Other damage is left for the library."""
    size = request.path.stat().st_size
    firsts, seen, largest = [_HEADER], set(), 0
    while firsts:
        place, in_list = firsts.pop(), set()
        while 0 < place < size and place not in seen:
            seen.add(place)
            in_list.add(place)
            file.seek(place)
            try:
                links, unpacked = _block(file, size - place)
            except struct.error:
                break
            largest = max(largest, unpacked)
            place, *others = links or (0,)
            firsts += others
            if place in in_list:
                raise request.error("this MDF file is damaged: a list of its blocks never ends.")
    Allowance(request.path).spend(largest)  # the library holds one block or record at a time


def _block(file: BinaryIO, bytes_left: int) -> tuple[tuple[int, ...], int]:
    """A block's links, and the size of its unpacked data or of one of its records."""
    head = file.read(24)
    if not head.startswith(b"##"):
        return struct.unpack_from(f"<{_LINKS_3.get(head[:2], 0)}I", head, 4), 0
    kind, count = struct.unpack("<2x2s12xQ", head)
    links = struct.unpack(f"<{count}Q", file.read(8 * count)) if 8 * count < bytes_left else ()
    if kind == b"DZ":
        return links, struct.unpack("<8xQ", file.read(16))[0]
    if kind == b"CG":
        flags, *sizes = struct.unpack("<16xH6xII", file.read(32))
        return links, 0 if flags & 1 else sum(sizes)  # the flag marks records of varying length
    return links, 0
