"""Runs that meet a limit exactly."""

import numpy as np
import pytest

from verigui.verifier.margins import Margins, Piece
from verigui.verifier.method import Method
from verigui.verifier.space import Axis, Space
from verigui.verifier.surrogate import fit_surrogate
from verigui.verifier.surrogates.labels import settle_ties


def fit(space, points, values, ties_pass, surrogate="adaptive"):
    margins = Margins(("r",), (Piece(0),), values[:, None], np.full((len(values), 1), ties_pass))
    return fit_surrogate(space, Method(surrogate), points, margins)


@pytest.mark.parametrize("surrogate", ["adaptive", "paper"])
@pytest.mark.parametrize("everywhere", [False, True])
def test_an_actuator_saturated_at_its_limit_is_verified(
    surrogate, everywhere, square, lattice, rng
):
    points = square.sample(rng, 80)
    values = np.maximum(0.5 - points[:, 0] + 0.02 * rng.standard_normal(80), 0) * (not everywhere)
    at = fit(square, points, values, True, surrogate).predict(lattice)
    assert at.verified[lattice[:, 0] > 0.7].mean() > 0.95


def test_a_strict_limit_at_saturation_is_violated(square, lattice, rng):
    points = square.sample(rng, 80)
    values = np.maximum(0.5 - points[:, 0] + 0.02 * rng.standard_normal(80), 0)
    at = fit(square, points, values, False).predict(lattice)
    assert at.violated[lattice[:, 0] > 0.6].all()
    assert at.verified[lattice[:, 0] < 0.35].all()


@pytest.mark.parametrize(("tie", "ties_pass"), [(0.0, True), (0.0, False), (-2e-15, False)])
@pytest.mark.parametrize("margin", [lambda r: 15 - 12 / r, lambda r: np.rint(10 * r - 8)])
def test_a_tie_along_a_lattice_plane_gets_its_own_verdict(tie, ties_pass, margin, rng):
    space = Space([Axis("r", 0.7, 1.3, 7), Axis("other", 0, 1, 21)])
    points = space.sample(rng, 100)
    values = np.where(np.isclose(points[:, 0], 0.8), tie, margin(points[:, 0]))
    at = fit(space, points, values, ties_pass).predict([[0.7, 0.5], [0.8, 0.5], [1.0, 0.5]])
    np.testing.assert_allclose(at.p_sat, [0, ties_pass, 1], atol=0.08)


@pytest.mark.parametrize("ties_pass", [False, True])
def test_stepped_margins_keep_their_even_steps(ties_pass, rng):
    cube, values = rng.random((60, 2)), rng.integers(-3, 4, 60).astype(float)
    passed = (values > 0) | (ties_pass & (values == 0))
    settled = settle_ties(cube, values, passed)
    assert set(np.diff(np.unique(settled))) == {1}
    np.testing.assert_array_equal(settled > 0, passed)
