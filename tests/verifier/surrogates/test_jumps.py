"""Robustness that jumps to a fixed value, as under a premise or a flag that is 0 or 1."""

import numpy as np
import pytest
from scipy.stats import norm

from verigui.verifier.gp.chances import Both, either
from verigui.verifier.gp.latent import Marginal
from verigui.verifier.method import Method
from verigui.verifier.surrogate import fit_surrogate
from verigui.verifier.surrogates.labels import jumps_to_extreme


def response(x, rng):
    return 0.1 - 0.1 * np.exp(5 * (0.5 - x[:, 1]) + 0.1 * rng.standard_normal(len(x)))


@pytest.mark.parametrize("vacuous", [0.5, np.inf])
@pytest.mark.parametrize("strategy", ["lookahead", "cdf-variance"])
def test_a_region_where_the_premise_never_holds_passes(vacuous, strategy, campaign, lattice, rng):
    def simulate(x):
        return np.where(x[:, 0] > 0.71, vacuous, np.maximum(response(x, rng), -0.5))

    at = campaign(simulate, Method(strategy=strategy), 120, initial=60)[-1].predict(lattice)
    truth = np.where(lattice[:, 0] > 0.71, 1, norm.cdf((lattice[:, 1] - 0.5) / 0.02))
    assert not at.violated[lattice[:, 0] > 0.76].any()
    assert at.verified[lattice[:, 0] > 0.8].mean() > 0.7
    assert np.mean(truth[at.verified] < 0.9) < 0.02


def test_a_premise_that_holds_at_random_adds_its_passes(square, lattice, rng):
    points = square.sample(rng, 300)
    values = np.where(rng.random(300) < 0.6, 0.5, response(points, rng))
    at = fit_surrogate(square, Method(), points, values).predict(lattice)
    failing = lattice[:, 1] < 0.4
    assert at.p_sat[failing].mean() == pytest.approx(0.6, abs=0.06)
    assert at.violated[failing].all()
    assert at.verified[lattice[:, 1] > 0.6].all()


@pytest.mark.parametrize(
    ("show", "jumps"),
    [
        (lambda y: np.where(y > 0.5, 3, y), True),
        (lambda y: np.where(y > 0.5, np.inf, y), True),
        (lambda y: np.where(y > -0.5, 0.1, y), True),  # nothing comes near 0
        (lambda y: np.minimum(y, 0.5), False),  # a cap
        (lambda y: np.where(y > 0, 3, y), False),  # only a sign, which the others lead up to
        (lambda y: np.minimum(np.round(10 * y), 5), False),  # steps
        (lambda y: np.append(y[1:], 3), False),  # it does not recur
    ],
)
def test_a_jump_is_told_from_a_cap(show, jumps, rng):
    values = show(rng.uniform(-1, 1, 200))
    found = jumps_to_extreme(rng.random((200, 2)), values)
    np.testing.assert_array_equal(found, (values == values.max()) & jumps)


def test_three_parts_combine_as_monte_carlo_says(rng):
    moments = {"margin": (0.3, 0.04), "sound": (2.0, 0.05), "vacuous": (0.2, 0.06)}
    parts = {name: Marginal(*np.array([[m], [v], [1], [0]])) for name, (m, v) in moments.items()}
    margin, survives, wins = (norm.cdf(rng.normal(m, v**0.5, 200_000)) for m, v in moments.values())
    draws = survives * (wins + (1 - wins) * margin)
    chance = Both(either(parts["margin"], parts["vacuous"]), parts["sound"])
    assert chance.probability()[0] == pytest.approx(draws.mean(), abs=1e-3)
    assert chance.cdf_variance()[0] == pytest.approx(draws.var(), rel=0.02)
    bounds = [chance.quantile(z)[0] for z in norm.ppf([0.05, 0.95])]
    assert bounds == pytest.approx(np.quantile(draws, [0.05, 0.95]), abs=0.01)
