"""The bounds on the noise's tail, against distributions whose tails are known."""

import numpy as np
import pytest
from scipy import stats

from verigui.verifier.gp.mixture import Mixture, Residuals, choose_mixture
from verigui.verifier.gp.tail import Tail

Z = stats.norm.ppf(0.95)
LOSSES = {"Gaussian": stats.norm(), "Student": stats.t(3), "lognormal": stats.lognorm(0.7)}


def exact(losses):
    return Residuals(-losses, -losses, np.zeros(len(losses)))


def bounds(tail, margin):
    return [tail.bound(np.array([margin]), np.zeros(1), z)[0] for z in (-Z, Z)]


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize(("target", "runs"), [(0.99, 450), (0.999, 1000)])
def test_the_bounds_cover_the_true_probability(name, target, runs, rng):
    loss = LOSSES[name]
    quantiles = loss.ppf((np.arange(500) + 0.5) / 500) - loss.median()
    mixture, scale = choose_mixture(exact(quantiles), Mixture())
    samples = (loss.rvs((30, runs), random_state=rng) - loss.median()) / scale
    margin = (loss.ppf(target) - loss.median()) / scale
    lower, upper = np.transpose([bounds(Tail(exact(each), mixture), margin) for each in samples])
    assert np.mean(lower <= target) >= 0.85
    assert np.mean(upper >= target) >= 0.85
    assert 1 - np.median(lower) < (4 if runs * (1 - target) > 3 else 8) * (1 - target)


def test_more_runs_narrow_the_bounds(rng):
    losses = rng.standard_normal(5000)
    few, many = (np.ptp(bounds(Tail(exact(losses[:n]), Mixture()), 2.5)) for n in (200, 5000))
    assert many < few / 3


def test_rounded_runs_give_about_the_bounds_of_exact_ones(rng):
    losses = rng.standard_normal(1000)
    steps = np.floor(-2 * losses) / 2
    rounded = Tail(Residuals(steps, steps + 0.5, 0 * losses), Mixture())
    assert bounds(rounded, 2.5) == pytest.approx(
        bounds(Tail(exact(losses), Mixture()), 2.5), abs=3e-3
    )


@pytest.mark.parametrize("runs", [0, 5, 300])
@pytest.mark.parametrize("z", [-4, -Z, Z])
def test_a_wider_margin_never_has_a_lower_bound(runs, z, rng):
    margins = np.append(np.linspace(-5, 20, 500), [1e3, 1e12])
    found = Tail(exact(rng.uniform(-1.7, 1.7, runs)), Mixture()).bound(margins, 0.2 * z, z)
    assert (np.diff(found) >= 0).all()
    assert found[-1] > 0.999


def test_draws_doubt_gaussian_noise_only_as_far_as_the_runs_leave_it_in_doubt(rng):
    """Both kinds are taken to have been fitted as Gaussian. The true risks are 1e-9 and 2e-3."""

    def risk(losses):
        return 1 - Tail(exact(losses), Mixture()).passing(np.array([6.0]), -Z)[0]

    gaussian = [risk(each) for each in rng.standard_normal((30, 200))]
    student = [risk(each) for each in rng.standard_t(3, (30, 200)) / stats.t(3).ppf(0.84)]
    assert 1e-8 < np.median(gaussian) < 1e-4
    assert np.mean(np.array(student) > stats.t(3).sf(6 * stats.t(3).ppf(0.84))) >= 0.8
