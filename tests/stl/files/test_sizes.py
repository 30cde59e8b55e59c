"""Small files that declare, or unpack to, far more than they hold."""

import io
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import xlsxwriter

from verigui_stl import TraceError, read_trace
from verigui_stl.files.workbook_sizes import check_size


def zipped(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=4) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def xlsx(path, last_rows, note="note"):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for row, values in enumerate([("time", "x", note), (0, 1), (1, 2)]):
            sheet.write_row(row, 0, values)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    name, end = "xl/worksheets/sheet1.xml", "</sheetData>"
    return zipped(path, parts | {name: parts[name].replace(end, last_rows + end)})


def test_a_stray_cell_is_read_or_refused_by_its_distance(tmp_path):
    near = '<row r="90"><c r="Z90" t="s"><v>2</v></c></row>'
    formatted = '<row r="900000"><c r="XFD900000" s="0"/></row>'
    check_size(xlsx(tmp_path / "a.xlsx", near))
    for blank in (formatted, formatted.replace("/>", "></c>")):
        assert read_trace(xlsx(tmp_path / "a.xlsx", blank))["x"].tolist() == [1, 2]
    with pytest.raises(TraceError, match="reaches row 900,000 and column 3,"):
        read_trace(xlsx(tmp_path / "a.xlsx", '<row r="900000"><c><v>1</v></c></row>'))
    with pytest.raises(TraceError, match="reaches row 900,000 and column 16,384"):
        read_trace(xlsx(tmp_path / "a.xlsx", formatted.replace("/>", "><v>1</v></c>")))


def test_text_that_unpacks_or_is_shared_many_times(tmp_path):
    for rows in ('<row><c t="s"><v>2</v></c></row>' * 3000, " " * 50_000_000):
        with pytest.raises(TraceError, match="once unpacked"):
            read_trace(xlsx(tmp_path / "a.xlsx", rows, "a" * 30_000))


def ods(path, last_rows):
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = row(*map(text.format, ("time", "x"))) + row(*map(number.format, (0, 5))) + last_rows
    content = f'<office:spreadsheet><table:table table:name="S">{rows}</table:table>'
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
    parts |= {"META-INF/manifest.xml": "<a/>", "content.xml": f"{content}</office:spreadsheet>"}
    return zipped(path, parts)


def test_repeated_cells_of_an_open_document(tmp_path):
    rows = '<table:table-row table:number-rows-repeated="{}"><table:table-cell {} '
    rows += 'table:number-columns-repeated="1000"/></table:table-row>'
    blank, value = rows.format(10**6, ""), 'office:value-type="float" office:value="1"'
    assert read_trace(ods(tmp_path / "a.ods", blank))["x"].tolist() == [5]
    with pytest.raises(TraceError, match="reaches row 1,000,003"):
        read_trace(ods(tmp_path / "a.ods", blank + rows.format(1, value)))
    with pytest.raises(TraceError, match="once unpacked"):
        read_trace(ods(tmp_path / "a.ods", rows.format(50_000, value)))


def xls(path, *records):
    """A compound file whose stream of eight sectors holds one sheet's records."""
    records = [(0x809, bytes(16)), *records, (0x0A, b"")]
    stream = b"".join(struct.pack("<HH", kind, len(body)) + body for kind, body in records)
    end, free = 0xFFFFFFFE, 0xFFFFFFFF

    def entry(name, kind, child, start, size):
        head = name.encode("utf-16-le").ljust(64, b"\0")
        head += struct.pack("<HBB3I", 2 * len(name) + 2, kind, 1, free, free, child)
        return head + bytes(36) + struct.pack("<IQ", start, size)

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(16)
    header += struct.pack("<5H6x10I", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0, 0)
    chain = struct.pack("<10I", 0xFFFFFFFD, end, *range(3, 10), end)
    entries = entry("Root Entry", 5, 1, end, 0) + entry("Workbook", 2, free, 2, 4096)
    sectors = header.ljust(512, b"\xff") + chain.ljust(512, b"\xff") + entries.ljust(512, b"\0")
    path.write_bytes(sectors + stream.ljust(4096, b"\0"))
    return path


def test_binary_workbooks(tmp_path):
    def number(row, column):
        return 0x203, struct.pack("<3Hd", row, column, 0, 1.0)

    check_size(xls(tmp_path / "a.xls", number(0, 0), number(900, 200)))
    with pytest.raises(TraceError, match="reaches row 65,536 and column 256"):
        read_trace(xls(tmp_path / "a.xls", number(0, 0), number(65535, 255)))
    with pytest.raises(TraceError, match="claims 4,000,000,000 rows"):
        read_trace(xls(tmp_path / "a.xls", (0x200, struct.pack("<2I3H", 0, 4 * 10**9, 0, 9, 0))))
    with pytest.raises(TraceError, match="password"):
        read_trace(xls(tmp_path / "a.xls", (0x2F, bytes(6)), number(65535, 255)))
    sheet = struct.pack("<BBI", 0, 4, 999_999) + struct.pack("<BBIId", 5, 16, 99, 0, 1.0)
    with pytest.raises(TraceError, match="reaches row 1,000,000 and column 100"):
        read_trace(zipped(tmp_path / "a.xlsb", {"xl/worksheets/sheet1.bin": sheet}))


@pytest.mark.parametrize(("kind", "shape"), [("<f8", (10**5, 10**5)), ("<U9000000", (1000,))])
def test_a_huge_array_in_an_archive(tmp_path, kind, shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": kind, "fortran_order": False, "shape": shape}
    )
    with pytest.raises(TraceError, match="once unpacked"):
        read_trace(zipped(tmp_path / "a.npz", {"x.npy": header.getvalue()}))


def matrix(kind, shape, content=b""):
    """A data element of a version 5 file, written from the format's description."""
    body = struct.pack("<4I2I2i", 6, 8, kind, 0, 5, 8, *shape) + b"\1\0\1\0x\0\0\0" + content
    return struct.pack("<II", 14, len(body)) + body


def nested(depth):
    element = matrix(6, (0, 0), struct.pack("<II", 9, 0))
    for _ in range(depth):
        element = matrix(1, (1, 1), element)
    return element


@pytest.mark.parametrize(
    ("element", "says"),
    [
        (matrix(1, (1, 1), matrix(6, (30_000, 30_000))), "once unpacked"),
        (matrix(1, (3000, 3000)), "once unpacked"),
        (nested(2000), "nested more than"),
    ],
    ids=["numbers", "cells", "depth"],
)
def test_what_a_mat_file_declares_inside_a_cell(tmp_path, element, says):
    packed = zlib.compress(element)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(TraceError, match=says):
        read_trace(tmp_path / "a.mat")


def test_unwritten_and_circular_parts_of_a_version_7_3_file(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("#refs#/x", (10**5, 10**5), "f8", chunks=(100, 100))
    with pytest.raises(TraceError, match="once unpacked"):
        read_trace(tmp_path / "a.mat")
    with h5py.File(tmp_path / "a.mat", "w") as file:
        cell = file.create_dataset("c", (1,), h5py.ref_dtype)
        cell[0] = cell.ref
    with pytest.raises(TraceError, match="nested more than"):
        read_trace(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("block", "offset", "value", "says"),
    [
        (b"##DG", 24, None, "never ends"),
        (b"##CN", 24, None, "never ends"),
        (b"##DZ", 32, 2**31, "once unpacked"),
        (b"##CG", 80, 10**12, "past the limit"),
        (b"##CG", 96, 2**31, "once unpacked"),
    ],
)
def test_what_the_blocks_of_an_mdf_file_declare(tmp_path, block, offset, value, says):
    from asammdf import MDF, Signal

    with MDF(version="4.10") as file:
        file.append([Signal(np.zeros(9), np.arange(9.0), name="x")])
        path = file.save(tmp_path / "a.mf4", compression=1)
    data = bytearray(path.read_bytes())
    place = data.index(block)
    struct.pack_into("<Q", data, place + offset, value or place)
    path.write_bytes(data)
    with pytest.raises(TraceError, match=says):
        read_trace(path)


def test_nested_arrays_in_a_px4_log(tmp_path):
    formats = [b"a:uint64_t timestamp;b[500] x;", b"b:c[500] x;", b"c:float[500] x;"]
    messages = [struct.pack("<HB", len(each), ord("F")) + each for each in formats]
    (tmp_path / "a.ulg").write_bytes(b"".join([b"ULog\x01\x12\x35\x01", bytes(8), *messages]))
    with pytest.raises(TraceError, match="'a' has 125,000,001 fields"):
        read_trace(tmp_path / "a.ulg")


def test_very_many_matrices_are_read_when_they_are_asked_for(tmp_path):
    matrices = {name: np.ones((2, 2000)) for name in "abcdefgh"}
    np.savez_compressed(tmp_path / "a.npz", time=[0, 1], **matrices)
    trace = read_trace(tmp_path / "a.npz", signals=["h"])
    assert ("g[0]" in trace, trace["h[1999]"].tolist()) == (False, [1, 1])


def test_a_wide_header_over_short_rows(tmp_path):
    header = ",".join(["time", *(f"c{number}" for number in range(9000))])
    (tmp_path / "a.csv").write_text("\n".join([header, *(f"{row},1" for row in range(9000))]))
    with pytest.raises(TraceError, match="line 2: the row has 2 cells"):
        read_trace(tmp_path / "a.csv")
