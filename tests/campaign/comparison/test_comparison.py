from threading import Event

import numpy as np
import pytest
from scipy.special import ndtr

from verigui import InputError
from verigui.campaign.comparison import Comparison, Plan, compare, read_comparison
from verigui.campaign.comparison.trial import Trial
from verigui.campaign.comparison.truth import Truth, find_truth
from verigui.campaign.settings.files import read_campaign


def truth_of(settings, plan, folder):
    finding = find_truth(settings, plan, folder, Event())
    try:
        while True:
            next(finding)
    except StopIteration as end:
        return end.value


def test_the_truth_matches_the_closed_form(ramp_campaign, tmp_path):
    truth = truth_of(read_campaign(ramp_campaign), Plan(points=30, repeats=40), tmp_path)
    expected = ndtr((0.9 - truth.points @ [1, 0.5]) / 0.05)
    assert truth.noise_std == pytest.approx(0.05, rel=0.08)
    for protocol in ("raw", "gaussian"):
        np.testing.assert_allclose(truth.p_sat(protocol), expected, atol=0.2)


def test_the_gaussian_protocol_has_the_true_mean_and_one_size_of_noise(ramp_campaign):
    truth = Truth("", np.array([[0.0, 0.0]]), np.array([[0.9 - 0.1, 0.9 + 0.1]]))
    settings, rng = read_campaign(ramp_campaign), np.random.default_rng(0)
    with Trial(settings, truth, "gaussian", "random", 0)._model(settings) as (_, model):
        for theta, mean in [({"a": 0.0, "b": 0.0}, 0.9), ({"a": 0.5, "b": 0.5}, 0.15)]:
            values = [model(theta, rng) for _ in range(200)]
            assert np.mean(values) == pytest.approx(mean, abs=0.03)
            assert np.std(values) == pytest.approx(0.1 * np.sqrt(2), rel=0.15)


def test_infinite_robustness_points_to_the_raw_protocol():
    with pytest.raises(InputError, match="raw protocol"):
        Truth("", np.zeros((1, 1)), np.array([[np.inf, 1.0]])).p_sat("gaussian")


def test_a_stopped_comparison_goes_on_from_the_same_starts(ramp_campaign, tmp_path, cli):
    plan = Plan(3, "raw", ("cdf-variance", "random"), points=60, repeats=10)
    folder, stop = tmp_path / "study", Event()
    for progress in compare(read_campaign(ramp_campaign), folder, plan, stop):
        if progress.stage == "campaigns" and progress.done >= 2:
            stop.set()
    kept = {path: path.stat().st_mtime_ns for path in folder.glob("*/*")}
    assert read_comparison(folder).starts < 3
    flags = "--starts 3 --protocol raw --strategy cdf-variance --strategy random --points 60"
    done = cli("compare", ramp_campaign, "--out", folder, *flags.split(), "--repeats", 10, "--json")
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    found = read_comparison(folder)
    assert found.runs.tolist() == [20, 30, 40]
    np.testing.assert_array_equal(found.error("random")[:, 0], found.error("cdf-variance")[:, 0])
    assert len(set(found.error("random")[:, 0])) == done.data["starts"] == 3
    assert 0 < done.data["strategies"]["random"]["error"] < 0.05
    assert (folder / "raw.png").read_bytes().startswith(b"\x89PNG")


def test_the_gain_and_its_standard_error_match_a_bootstrap():
    rng = np.random.default_rng(0)
    theirs = rng.lognormal(0, 0.3, 200)
    ours = 0.6 * theirs * rng.lognormal(0, 0.3, 200)
    errors = {"cdf-variance": ours[:, None, None], "random": theirs[:, None, None]}
    found = Comparison("", Plan(), None, 0.5, np.array([1]), errors)
    draws = rng.integers(200, size=(4000, 200))
    gains = 1 - ours[draws].mean(axis=1) / theirs[draws].mean(axis=1)
    assert found.improvement("cdf-variance", "random") == pytest.approx(
        (gains.mean(), gains.std()), rel=0.05
    )
    assert found.won_or_tied("random") == [(ours <= theirs).mean()]
