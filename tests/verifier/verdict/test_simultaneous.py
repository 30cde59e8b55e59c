"""The verified region as one claim, and the runs that would decide the rest."""

import numpy as np
import pytest
from scipy.stats import norm

from verigui.verifier.margins import Margins
from verigui.verifier.method import Method
from verigui.verifier.space import Axis, Space
from verigui.verifier.space.kinds import axis_from
from verigui.verifier.surrogate import fit_surrogate, restore_surrogate
from verigui.verifier.surrogates.points import Scattered

SPACE = Space([Axis("a", 0, 1, 31), Axis("b", 0, 1, 31)])
LATTICE = SPACE.points_at(np.arange(SPACE.size))


def wave(x):
    return 0.7 - x[:, 0] + 0.2 * np.sin(7 * x[:, 1])


def fitted(count, method, space=SPACE, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    return fit_surrogate(space, method, points, wave(points) + 0.08 * rng.standard_normal(count))


@pytest.fixture(scope="module")
def paper():
    return fitted(120, Method("paper", scope="region"))


def test_z_holds_everywhere_at_once_in_draws_from_the_posterior(paper, rng):
    latent = paper.models.joint[0].margin.regression.latent
    mean, covariance = latent.posterior.joint(LATTICE)
    draws = rng.multivariate_normal(mean, covariance, 2000, method="eigh", check_valid="ignore")
    level = latent.noise * norm.ppf(0.9)

    def chance_of_any_wrong(z):
        region = mean - z * np.sqrt(covariance.diagonal()) >= level
        return (draws[:, region] < level).any(axis=1).mean()

    assert chance_of_any_wrong(paper.region_z) < 0.05 < chance_of_any_wrong(paper.region_z - 1)


def test_the_region_lies_within_the_pointwise_one_and_says_why(paper):
    at = Scattered(LATTICE)
    region, point = paper.predict_at(at), paper.predict_at(at, scope="point")
    assert (point.verified >= region.verified).all()
    assert 0.6 < region.verified.sum() / point.verified.sum() < 1
    assert ((region.reason == "scope") == (point.verified & ~region.verified)).all()
    assert (region.violated == point.violated).all()
    assert (region.verified == (region.p_sat_lower >= 0.9)).all()


def test_a_verdict_does_not_depend_on_the_other_points_asked_for_nor_on_saving(paper):
    whole = paper.predict_grid([axis.values for axis in SPACE.axes]).verified
    again = restore_surrogate(SPACE, paper.method, paper.points, paper.margins, paper.state)
    assert (again.predict(LATTICE[::7]).verified == whole.ravel()[::7]).all()


def test_classifiers_and_own_targets_share_one_region_without_a_lattice(rng):
    space, points = Space([Axis("a", 0, 1, None), Axis("b", 0, 1, None)]), rng.random((200, 2))
    smooth = wave(points) + 0.05 * rng.standard_normal(200)
    table = Margins.of(np.column_stack([smooth, np.sign(0.8 - points[:, 1])]), ["wave", "flag"])
    method = Method(targets={"wave": 0.97}, scope="region")
    fit = fit_surrogate(space, method, points, table)
    good = (wave(LATTICE) > 0.05 * norm.ppf(0.97)) & (LATTICE[:, 1] < 0.8)
    at = fit.predict(LATTICE)
    assert not at.verified[~good].any()
    assert at.verified[good].mean() > 0.5
    assert {"scope", "uncertain"} <= set(at.reason)


def test_the_region_is_right_on_integer_and_choice_axes_and_agrees_with_its_map(rng):
    delay = axis_from("delay", {"min": 0, "max": 4, "integer": True})
    space = Space([Axis("a", 0, 1, 41), delay, axis_from("mode", {"choices": ["p", "pi", "pid"]})])

    def means(x):
        offset = np.array([0.0, 0.3, -0.2])[x[:, 2].astype(int)]
        return np.column_stack([0.8 - x[:, 0] - 0.08 * x[:, 1] + offset, x[:, 0] + 0.05])

    points, lattice = space.sample(rng, 200), space.points_at(np.arange(space.size))
    table = Margins.of(means(points) + 0.05 * rng.standard_normal((200, 2)), ["fast", "calm"])
    fit = fit_surrogate(space, Method(targets={"calm": 0.99}, scope="region"), points, table)
    chances, verified = norm.cdf(means(lattice) / 0.05), fit.predict(lattice).verified
    good = (chances.prod(axis=1) >= 0.9) & (chances[:, 1] >= 0.99)
    assert not verified[~good].any()
    assert verified[good].mean() > 0.5
    assert (fit.predict_grid([a.values for a in space.axes]).verified.ravel() == verified).all()


def test_an_empty_pointwise_region_stays_empty(rng):
    points = rng.random((30, 2))
    fit = fit_surrogate(SPACE, Method(scope="region"), points, rng.normal(1, 1, 30))
    assert not fit.predict(LATTICE).verified.any()
    assert fit.region_z == fit.claim().runs.z


def test_an_unknown_scope_is_refused(paper):
    for attempt in (Method, lambda scope: paper.predict_at(Scattered(LATTICE), scope=scope)):
        with pytest.raises(ValueError, match="scope must be one of point, region, not 'all'"):
            attempt(scope="all")


def test_the_further_runs_do_about_halve_the_undecided_part():
    first = fitted(100, Method("paper"))
    later = fitted(100 + first.further_runs(), Method("paper"))
    before, after = (fit.predict(LATTICE).undecided.mean() for fit in (first, later))
    assert 0.35 < after / before < 0.7


def test_passes_with_no_margin_need_the_runs_that_counting_does(rng):
    points = rng.random((100, 2))
    fit = fit_surrogate(SPACE, Method(target=0.99), points, np.ones(100))
    assert 100 + fit.further_runs() == pytest.approx(np.log(0.05) / np.log(0.99), rel=0.15)


@pytest.mark.parametrize("extent", [1.0, 0.3])
def test_no_number_is_named_if_all_is_decided_or_the_runs_are_in_the_wrong_place(extent, rng):
    points = extent * rng.random((60, 2))
    fit = fit_surrogate(SPACE, Method(), points, rng.normal(1, 0.01, 60))
    assert fit.predict(LATTICE).undecided.any() == (extent < 1)
    assert fit.further_runs() is None
