"""The result files of Dymola and OpenModelica, which are MAT-files with a layout of their own.

`name` lists the variables, and `dataInfo` gives each one's matrix (`data_1` for parameters,
`data_2` for the rest) and column. Aliases share a column, and a negative column is a negated
alias. With "binTrans" in `Aclass`, every other matrix is stored transposed.
"""

from typing import Any

import numpy as np

from verigui_stl.files.arrays import on_own_clock
from verigui_stl.files.recording import Recording, Request
from verigui_stl.limits import MAX_MERGED_VALUES


def read(request: Request) -> list[Recording]:
    from scipy.io import loadmat

    with request.path.open("rb") as file:
        matrices = loadmat(file, chars_as_strings=False)
    kind, *marks = _strings(matrices.pop("Aclass"))
    if kind != "Atrajectory" or not matrices.keys() & {"data", "data_2"}:
        raise request.error(f"this Modelica file ({kind}) holds no simulated trajectory.")
    if "binTrans" in marks:
        matrices = {name: np.transpose(matrix) for name, matrix in matrices.items()}
    if "dataInfo" in matrices:
        names, places = _strings(matrices["name"]), matrices["dataInfo"][:, :2].astype(int).tolist()
    else:  # version 1.0 has one matrix, with a column for each name
        names, matrices["data_2"] = _strings(matrices["names"]), matrices["data"]
        places = [[2, column] for column in range(1, len(names) + 1)]
    if not matrices["data_2"].size:
        raise request.error("the simulation stored no samples.")
    # Dymola stores single precision. Its shortest decimals are the times that were meant.
    time = matrices["data_2"][:, 0].astype(str).astype(float)
    blocks = {block: matrices[f"data_{block}"].astype(float) for block, _ in places if block}
    # Aliases and parameters take no room in the file, but each would be a whole signal here.
    is_large = len(names) * len(time) > MAX_MERGED_VALUES
    if is_large and not request.signals:
        raise request.error(
            f"{len(names):,} variables of {len(time):,} samples are too many. Store fewer."
        )
    arrays: dict[str, Any] = {names[0]: time}
    for name, (block, column) in zip(names[1:], places[1:], strict=True):
        if is_large and name not in {*request.signals, request.time}:
            continue
        values = blocks[block][:, abs(column) - 1] if block else time
        values = -values if column < 0 else values
        is_constant = block == 1 and np.array_equal(values[0], values[-1], equal_nan=True)
        if is_constant:
            values = np.broadcast_to(values[0], time.shape)
        elif block not in (0, 2):
            values = np.interp(time, blocks[block][:, 0], values)
        arrays[name] = values
    return on_own_clock([(names[0], "s", arrays)], request)


def _strings(matrix: np.ndarray) -> list[str]:
    """The rows of a matrix of characters, which hold UTF-8 or Latin-1 bytes."""
    rows = ["".join(row).partition("\0")[0].rstrip() for row in matrix.tolist()]
    try:
        return [row.encode("latin-1").decode("utf-8") for row in rows]
    except UnicodeError:
        return rows
