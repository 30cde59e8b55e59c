"""No set of runs may make a fit raise, and a fit that does fail gives way to a simpler one."""

import json

import numpy as np
import pytest

from verigui.verifier.acquisition.sampling import next_points
from verigui.verifier.gp import warped
from verigui.verifier.margins import Margins, Piece
from verigui.verifier.method import Method
from verigui.verifier.surrogate import fit_surrogate, restore_surrogate
from verigui.verifier.surrogates import paper

MARGINS = {
    "ties at zero": lambda y, rng: np.where(rng.random(len(y)) < 0.4, 0.0, y),
    "ties to rounding": lambda y, rng: np.where(y < 0.2, -2e-15, y),
    "thirty decades": lambda y, rng: np.sign(y) * 10 ** rng.uniform(-15, 15, len(y)),
    "constant": lambda y, rng: np.full(len(y), rng.choice([0.0, 1e-15, -3.0])),
    "two values": lambda y, rng: np.where(y > 0, 1e15, -1e-15),
    "one wild run": lambda y, rng: np.append(1e-9 * y[1:], -1e15),
    "infinite": lambda y, rng: np.where(rng.random(len(y)) < 0.5, y * np.inf, y),
}
POINTS = {
    "spread": lambda x: x,
    "three places": lambda x: x[np.arange(len(x)) % 3],
    "constant column": lambda x: x * [1, 0],
}


@pytest.mark.parametrize("seed", range(14))
def test_degenerate_runs_are_fitted(seed, square):
    rng, method = np.random.default_rng(seed), Method("paper" if seed % 5 == 4 else "adaptive")
    points = list(POINTS.values())[seed % 3](rng.random((rng.integers(8, 36), 2)))
    smooth = 0.6 - points[:, 0] + 0.05 * rng.standard_normal(len(points))
    kinds = [list(MARGINS)[seed % 7], *rng.choice(list(MARGINS), seed % 2)]
    values = np.column_stack([MARGINS[kind](smooth, rng) for kind in kinds])
    pieces = tuple(map(Piece, range(len(kinds))))
    margins = Margins(("a", "b")[: len(kinds)], pieces, values, np.full(values.shape, seed < 7))
    surrogate = fit_surrogate(square, method, points, margins)
    at = surrogate.predict(square.survey(50))
    for array in (at.p_sat, at.p_sat_lower, at.p_sat_upper, at.cdf_variance):
        assert ((array >= 0) & (array <= 1)).all()
    assert square.contains(next_points(surrogate, 2, rng)).all()
    assert "fallback" not in [finding.code for finding in surrogate.findings()]
    json.dumps(surrogate.state, allow_nan=False)


@pytest.mark.parametrize(
    ("name", "module", "function"), [("adaptive", warped, "learn"), ("paper", paper, "_fit")]
)
def test_a_fit_that_fails_falls_back_and_says_so(
    name, module, function, monkeypatch, square, lattice, rng
):
    def fail(*_):
        raise np.linalg.LinAlgError("Singular matrix")

    points, method = rng.random((120, 2)), Method(name)
    values = 0.7 - points[:, 0]
    with monkeypatch.context() as patch:
        patch.setattr(module, function, fail)
        simple = fit_surrogate(square, method, points, values)
    at = simple.predict(lattice)
    assert "fallback" in [finding.code for finding in simple.findings()]
    assert at.verified.any()
    assert not at.verified[lattice[:, 0] >= 0.7].any()
    restored = restore_surrogate(square, method, points, values, simple.state)
    np.testing.assert_array_equal(restored.predict(lattice).p_sat, at.p_sat)
    recovered = fit_surrogate(square, method, points, values, simple.state)
    assert "fallback" not in [finding.code for finding in recovered.findings()]
