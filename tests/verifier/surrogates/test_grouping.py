import numpy as np

from verigui.verifier.margins import Margins, Piece
from verigui.verifier.surrogates.grouping import group


def groups(cube, columns, pieces, kept=()):
    values = np.column_stack(columns)
    names = tuple(map(str, range(pieces[-1].requirement + 1)))
    return sorted(group(cube, Margins(names, tuple(pieces), values, values > 0), (0, 0), kept))


def test_the_sides_of_a_band_are_split_where_their_least_has_a_kink(rng):
    cube = rng.random((80, 2))
    error = np.sin(4 * cube[:, 0]) - cube[:, 1] + 0.003 * rng.standard_normal(80)
    columns, pieces = [0.2 - error, 0.2 + error], [Piece(0, 0, 0), Piece(0, 0, 1)]
    assert groups(cube, columns, pieces) == [(0,), (1,)]
    assert groups(cube, columns, pieces, kept=[(0, 1)]) == [(0, 1)]


def test_stretches_that_differ_only_by_chance_stay_together(rng):
    cube = rng.random((240, 2))  # with fewer than 200 runs, a split need only do no harm
    columns = [0.7 - cube[:, 0] + 0.1 * rng.standard_normal(240) for _ in range(6)]
    assert groups(cube, columns, [Piece(0, 0, 0, i) for i in range(6)]) == [tuple(range(6))]


def test_requirements_that_never_come_near_failing_share_a_model(rng):
    cube = rng.random((60, 2))
    x, y = cube.T
    columns = [0.7 - x, 1000 * (3 - y), 1.01 - y, np.full(60, 0.5), 1e-3 * (4 + x)]
    assert groups(cube, columns, list(map(Piece, range(5)))) == [(0,), (1, 3, 4), (2,)]
