import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import verigui
from verigui_stl import SpecError

BOX = {"u": (-1, 1, 41), "v": (-1, 1, 31)}
METHODS = pytest.mark.parametrize(
    "method", [{}, {"surrogate": "paper", "strategy": "cdf-variance"}], ids=["default", "paper"]
)


def dome(u, v):
    return 0.55 - u**2 - 1.4 * (v - 0.35 * np.sin(3 * u)) ** 2


def noisy_dome(theta, rng):
    return dome(**theta) + 0.1 * rng.standard_normal()


def lattice(result):
    return np.meshgrid(*result.axes.values(), indexing="ij")


@METHODS
def test_the_finished_campaign_meets_an_error_bound_that_the_first_model_misses(method):
    first = verigui.verify(noisy_dome, BOX, budget=20, initial=20, **method)
    final = verigui.verify(noisy_dome, BOX, budget=200, initial=20, **method)
    truth = ndtr(dome(*lattice(final)) / 0.1)
    np.testing.assert_array_equal(final.points[:20], first.points)
    assert np.abs(first.map().p_sat - truth).mean() > 0.025
    assert np.abs(final.map().p_sat - truth).mean() < 0.025
    assert (truth[final.map().verified] < 0.9).mean() < 0.03


@METHODS
@pytest.mark.parametrize(
    ("model", "verified"),
    [
        (lambda theta, rng: 2.0, lambda u: np.isfinite(u)),
        (lambda theta, rng: 0.0, lambda u: np.isnan(u)),
        (lambda theta, rng: np.inf, lambda u: np.isfinite(u)),
        (lambda theta, rng: rng.normal(-5), lambda u: np.isnan(u)),
        (lambda theta, rng: theta["u"] - 0.01, lambda u: u > 0.01),
        (lambda theta, rng: 1e6 * rng.normal(theta["u"], 0.01), lambda u: u > 0.01),
        (lambda theta, rng: 1e-6 * rng.normal(theta["u"], 0.01), lambda u: u > 0.01),
    ],
    ids=["constant", "zero", "infinite", "all failing", "noise-free", "huge", "tiny"],
)
def test_degenerate_robustness_gives_a_sensible_map(method, model, verified):
    result = verigui.verify(model, BOX, budget=60, initial=30, **method)
    found, expected = result.map(), verified(lattice(result)[0])
    assert np.isfinite([found.p_sat, found.cdf_variance]).all()
    assert not (found.verified & ~expected).any()
    assert found.verified.sum() >= 0.85 * expected.sum()


def test_a_saved_result_loads_as_it_was(tmp_path):
    result = verigui.verify(noisy_dome, BOX, budget=30, seed=np.int64(3))
    result.save(tmp_path / "saved.vgr")
    loaded = verigui.load(tmp_path / "saved.vgr")
    np.testing.assert_array_equal(loaded.robustness, result.robustness)
    np.testing.assert_array_equal(loaded.map().cdf_variance, result.map().cdf_variance)
    with pytest.raises(verigui.InputError, match="already exists"):
        verigui.verify(noisy_dome, BOX, out=tmp_path / "saved.vgr")
    assert "30 runs" in repr(verigui.load(tmp_path / "saved.vgr"))


def test_fit_maps_runs_made_elsewhere_and_counts_nan_as_a_failure():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (150, 2))
    values = np.where(points[:, 0] > 0.5, np.nan, 1 + 0.1 * rng.standard_normal(150))
    result = verigui.fit(points, values, BOX)
    np.testing.assert_array_equal(result.failed, np.isnan(values))
    assert result.predict([[-0.5, 0], [0.8, 0]]).verified.tolist() == [True, False]
    assert any(f"{result.failed.sum()} of 150 runs failed" in text for text in result.warnings)


def test_predictions_agree_with_the_map_and_warn_outside_the_box():
    result = verigui.verify(noisy_dome, BOX, budget=40)
    points = np.stack(lattice(result), axis=-1).reshape(-1, 2)
    np.testing.assert_allclose(result.predict(points).p_sat, result.map().p_sat.ravel(), atol=1e-3)
    with pytest.warns(UserWarning, match="outside"):
        result.predict([3, 0])
    with pytest.raises(verigui.InputError, match=r"shape \(m, 2\)"):
        result.predict(np.zeros((2, 3)))


def test_a_premise_that_never_holds_is_a_warning():
    def model(theta, rng):
        return {"time": [0, 1], "mode": [1, 1], "x": [-1, theta["u"]]}

    result = verigui.verify(model, BOX, "always (mode == 2 -> x > 0)", budget=10)
    assert any("every passing run" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"parameters": {"u": (1, 0)}}, verigui.InputError, "below max"),
        ({"parameters": {"u": 3}}, verigui.InputError, "range"),
        ({"parameters": {}}, verigui.InputError, "one parameter is needed"),
        ({"strategy": "lookahed"}, verigui.InputError, "Did you mean 'lookahead'"),
        ({"confidence": 1}, verigui.InputError, "confidence"),
        ({"simulate": "plant.py"}, verigui.InputError, "function"),
        ({"requirement": "alwyas (x > 0)"}, SpecError, "always"),
    ],
)
def test_bad_arguments_are_refused_before_any_file_is_made(tmp_path, arguments, error, message):
    with pytest.raises(error, match=message):
        verigui.verify(
            **{"simulate": noisy_dome, "parameters": BOX, "out": tmp_path / "r.vgr"} | arguments
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        ([[0, 0]], [1, 2], "1 points but 2"),
        ([[0, 7]], [1], "outside"),
        ([[0, np.nan]], [1], "finite"),
        ([], [], "one value for each run"),
    ],
)
def test_fit_refuses_runs_that_do_not_match_the_box(points, values, message):
    with pytest.raises(verigui.InputError, match=message):
        verigui.fit(points, values, BOX)


def level(theta, rng):
    return {"time": [0, 1], "x": [theta["u"], theta["u"]]}


@pytest.mark.parametrize("form", [str, Path])
def test_the_requirement_may_be_a_file(tmp_path, form):
    (tmp_path / "top (v2).stl").write_text("always x < 0.5")
    result = verigui.verify(level, BOX, form(tmp_path / "top (v2).stl"), budget=4)
    np.testing.assert_allclose(result.robustness, 0.5 - result.points[:, 0])


@pytest.mark.parametrize("out", [None, "r.vgr"])
def test_a_result_can_come_back_from_another_process(tmp_path, out):
    result = verigui.verify(level, BOX, "always x < 0.5", budget=20, out=out and tmp_path / out)
    summary = result.summary()
    copy = pickle.loads(pickle.dumps(result))
    assert copy.summary() == summary
    assert copy.trace(3)["x"][0] == result.points[3, 0]


def test_a_result_outlives_its_file_and_never_shows_another_campaigns_traces(tmp_path):
    keys = {"requirement": "always x < 2", "budget": 4, "out": tmp_path / "r.vgr"}
    first = verigui.verify(level, BOX, **keys)
    second = verigui.verify(level, BOX, **keys, seed=1, overwrite=True)
    for use in (lambda: first.trace(0), lambda: first.save(tmp_path / "copy.vgr")):
        with pytest.raises(verigui.StorageError, match="replaced by another campaign"):
            use()
    saved = verigui.load(keys["out"]).summary()
    keys["out"].unlink()
    assert second.summary() == saved
    with pytest.raises(verigui.StorageError, match="moved or deleted"):
        second.trace(0)


def test_a_masked_robustness_is_a_failed_run():
    result = verigui.fit([[0, 0], [1, 1]], np.ma.array([1, 5], mask=[False, True]), BOX)
    assert result.failed.tolist() == [False, True]


@pytest.mark.parametrize(("reach", "warns"), [(0, True), (1, False)])
def test_verdicts_far_outside_the_runs_carry_a_warning(reach, warns):
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, (reach, 1), (40, 2))
    result = verigui.fit(points, rng.normal(1, 0.01, 40), BOX, surrogate="paper")
    assert result.map().verified.all()
    assert any("cover only u from" in warning for warning in result.warnings) == warns


def test_a_constant_with_a_parameters_name_is_pointed_out():
    result = verigui.verify(level, BOX, "param u = 1, v = 2\nalways x < v", budget=4)
    assert ["'v'" in each for each in result.warnings if "does not follow" in each] == [True]


def test_an_array_of_another_length_matters_only_if_the_requirement_uses_it():
    def model(theta, rng):
        return level(theta, rng) | {"poles": [-1, -2, -3]}

    assert not verigui.verify(model, BOX, "always x < 2", budget=2).failed.any()
    with pytest.raises(verigui.ModelError, match="'poles' has 3 samples, but 'time' has 2"):
        verigui.verify(model, BOX, "always poles < 0", budget=2)


def test_runs_in_one_corner_never_verify_the_far_side_in_silence():
    rng = np.random.default_rng(0)
    points, values = rng.uniform(-1, -0.5, (40, 2)), rng.normal(1, 0.01, 40)
    assert not verigui.fit(points, values, BOX).predict([0.9, 0.9]).verified
    paper = verigui.fit(points, values, BOX, surrogate="paper")
    assert any("far outside the runs" in warning for warning in paper.warnings)


@pytest.mark.parametrize(
    ("clause", "warns"), [("locked > 1", True), ("locked >= 1", False), ("locked > 0.5", False)]
)
def test_a_flag_that_can_only_reach_its_limit_is_pointed_out(clause, warns):
    def simulate(theta, rng):
        return {"time": [0, 1], "locked": [0, int(theta["u"] > 0)]}

    result = verigui.verify(simulate, BOX, requirement=f"eventually {clause}", budget=20)
    assert any("runs, such as run" in warning for warning in result.warnings) == warns
