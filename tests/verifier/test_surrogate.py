import json

import numpy as np
import pytest

from verigui.verifier.method import Method
from verigui.verifier.space import Axis, Space
from verigui.verifier.surrogate import fit_surrogate, restore_surrogate

pytestmark = pytest.mark.filterwarnings("error")

PAPER, DEFAULT = Method("paper", "cdf-variance"), Method()
both = pytest.mark.parametrize("method", [PAPER, DEFAULT], ids=["paper", "default"])

# Robustness from a margin that is positive on the left of the box, and noise.
LEFT_PASSES = {
    "noise-free": lambda m, z: m,
    "huge": lambda m, z: 1e6 * (m + 0.03 * z),
    "tiny": lambda m, z: 1e-6 * (m + 0.03 * z),
    "infinite": lambda m, z: np.where(m > 0, np.inf, -np.inf),
    "overflowing": lambda m, z: np.where(m > 0, 1e308, -1e308),
    "crashing": lambda m, z: np.where(m > 0, 1 + 0.1 * z, -np.inf),
    "vacuous": lambda m, z: np.where(m > 0.2, np.inf, m + 0.03 * z),
}


@both
@pytest.mark.parametrize("name", LEFT_PASSES)
def test_awkward_robustness_gives_a_sensible_map(method, name, campaign, lattice, rng):
    def simulate(x):
        return LEFT_PASSES[name](0.56 - x[:, 0], rng.standard_normal(len(x)))

    at = campaign(simulate, method, 90, batch=20)[-1].predict(lattice)
    left, right = lattice[:, 0] < 0.4, lattice[:, 0] > 0.62
    assert at.verified[left].mean() > 0.85
    assert not at.verified[right].any()
    assert at.p_sat[right].mean() < 0.05
    assert ((at.cdf_variance >= 0) & (at.cdf_variance <= 0.25)).all()


@both
@pytest.mark.parametrize(
    ("level", "noise"), [(2, 0), (0, 0), (-2, 0), (5, 0.1), (-5, 0.1), (np.inf, 0), (-np.inf, 0)]
)
def test_runs_that_all_agree_decide_the_whole_box(method, level, noise, campaign, lattice, rng):
    last = campaign(lambda x: level + noise * rng.standard_normal(len(x)), method, 45)[-1]
    at = last.predict(lattice)
    assert (at.verified if level > 0 else at.violated).all()
    assert abs(at.p_sat - (level > 0)).max() < 0.01


@both
@pytest.mark.parametrize("values", [[1.0], [-np.inf], [1.0, 2.0, 3.0], [np.nan] * 30])
def test_too_few_results_give_no_verdict(method, values, square, lattice, rng):
    surrogate = fit_surrogate(square, method, square.sample(rng, len(values)), values)
    at = surrogate.predict(lattice)
    assert at.undecided.all()
    assert np.isfinite(at.p_sat).all()
    assert "too few runs" in surrogate.warnings()[0]


@both
def test_a_state_restores_the_same_surrogate_bit_for_bit(method, campaign, square, lattice, rng):
    def simulate(x):
        values = np.minimum(0.6 - x[:, 0] - 0.05 * rng.gumbel(size=len(x)), 0.3)
        return np.select([x[:, 1] > 0.85, x[:, 1] < 0.1], [-np.inf, np.nan], values)

    for fit in campaign(simulate, method, 66, initial=60, batch=2):
        state = json.loads(json.dumps(fit.state, allow_nan=False))
        restored = restore_surrogate(square, method, fit.points, fit.robustness, state)
        assert restored.state == fit.state
        for name in ("p_sat", "p_sat_lower", "cdf_variance"):
            arrays = (getattr(surrogate.predict(lattice), name) for surrogate in (fit, restored))
            np.testing.assert_array_equal(*arrays)


@both
def test_a_periodic_axis_has_no_seam(method, rng):
    space = Space([Axis("heading", 0, 360, 73, periodic=True)])
    points = rng.uniform(20, 340, (60, 1))
    values = np.cos(np.radians(points[:, 0] - 60)) + 0.05 * rng.standard_normal(60)
    at = fit_surrogate(space, method, points, values).predict([[0], [360], [350], [-10], [240]])
    np.testing.assert_allclose(at.mean[[0, 2]], at.mean[[1, 3]], atol=1e-9)
    assert at.verified.tolist() == [True, True, True, True, False]


def test_noise_can_be_given_or_estimated_from_repeats(campaign, rng):
    def simulate(x):
        return x[:, 0] - 0.5 + 0.1 * rng.standard_normal(len(x))

    given = campaign(simulate, Method("paper", "random", noise=0.25), 45)[-1]
    assert given.predict([0.5, 0.5]).noise_std == 0.25
    pooled = campaign(simulate, Method("paper", "random", noise="repeats"), 48, initial=48)[-1]
    groups = [pooled.robustness[(pooled.points == p).all(axis=1)] for p in pooled.points[:4]]
    assert [len(group) for group in groups] == [5] * 4
    expected = np.sqrt(np.mean([group.var(ddof=1) for group in groups]))
    assert pooled.predict([0.5, 0.5]).noise_std == pytest.approx(expected)


@both
@pytest.mark.parametrize("shape", [(161, 121, 1), (33, 31, 29)])
def test_a_grid_is_predicted_as_its_points_are(method, shape, rng):
    space = Space([Axis("a", -1, 1), Axis("b", 0, 5), Axis("c", 0, 360, periodic=True)])
    x = space.sample(rng, 120)
    noise = 0.02 * (2 + x[:, 0]) * rng.standard_normal(120)
    values = 0.5 - abs(x[:, 0]) - 0.05 * x[:, 1] + 0.1 * np.sin(np.radians(x[:, 2])) + noise
    surrogate = fit_surrogate(space, method, x, values)
    axes = [np.linspace(a.low, a.high, n) for a, n in zip(space.axes, shape, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    fast, exact = surrogate.predict_grid(axes), surrogate.predict(points)
    assert fast.p_sat.shape == shape
    assert abs(fast.p_sat.ravel() - exact.p_sat).max() < 1e-3
    assert np.mean(fast.verified.ravel() != exact.verified) < 1e-3


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        ([[0.0, 0.0, 0.0]], [1.0], "one column for each of a, b"),
        ([[0.0, np.nan]], [1.0], "finite"),
        ([[0.0, 0.0]], [1.0, 2.0], "one robustness value for each"),
        (np.empty((0, 2)), [], "at least one run"),
    ],
)
def test_bad_runs_are_refused_by_name(points, values, message, square):
    with pytest.raises(ValueError, match=message):
        fit_surrogate(square, DEFAULT, points, values)


@pytest.mark.parametrize(
    "options", [{"strategy": "best"}, {"noise": -1.0}, {"noise": "guess"}, {"target": 1.0}]
)
def test_bad_methods_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Method(**options)


def test_a_state_from_a_later_version_is_refused(square):
    with pytest.raises(ValueError, match="newer"):
        restore_surrogate(square, DEFAULT, [[0, 0]], [1.0], {"version": 99})
