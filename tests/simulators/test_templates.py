import importlib.util
import itertools

import numpy as np
import pytest
from scipy import linalg

import verigui
from verigui.campaign.loop import Campaign
from verigui.campaign.settings.files import read_campaign
from verigui.errors import InputError, ModelError, StorageError
from verigui.simulators.templates import KINDS, write_template


def true_p_sat(mass, friction, rng):
    """The templates' servo, discretised exactly, and run 2,000 times at once."""
    flow = np.array([[0, mass, 0], [-9, -1.5 - friction, 1], [0, 0, 0]]) / mass
    transition = linalg.expm(0.05 * flow)
    state, peak = np.zeros((3, 2000)), 0
    for _ in range(80):
        state[2] = 9 + rng.normal(0, 2, 2000)
        state = transition @ state
        peak = np.maximum(peak, state[0])
    return np.mean(peak < 1.25)


@pytest.fixture(scope="module")
def truth():
    points = np.array(list(itertools.product(np.linspace(0.5, 3, 11), np.linspace(0, 3, 13))))
    rng = np.random.default_rng(0)
    return points, np.array([true_p_sat(*point, rng) for point in points])


@pytest.mark.parametrize("kind", KINDS)
def test_each_template_runs_as_written_and_gives_the_true_map(kind, tmp_path, truth):
    settings = read_campaign(path := write_template(kind, tmp_path / "étude 1"))
    with Campaign.create(settings, tmp_path / "study.vgr") as campaign:
        list(campaign.run())
    result = verigui.load(tmp_path / "study.vgr")
    points, p_sat = truth
    prediction = result.predict(points)
    assert (len(result.points), result.failed.sum()) == (60, 0)
    assert np.abs(prediction.p_sat - p_sat).mean() < 0.07 < np.abs(p_sat.mean() - p_sat).mean() / 4
    assert prediction.verified.any()
    assert p_sat[prediction.verified].min() > 0.8
    run = campaign.snapshot.runs[0]
    again = verigui.load_model(path)(
        settings.space().named(run.point), np.random.default_rng(run.seed)
    )
    np.testing.assert_array_equal(again["x"], result.trace(0)["x"])


def test_nothing_is_overwritten_or_half_written(tmp_path, write):
    mine = write("plant.py", "mine")
    with pytest.raises(InputError, match=r"plant\.py already exists"):
        write_template("python", tmp_path)
    assert (list(tmp_path.iterdir()), mine.read_text()) == ([mine], "mine")
    with pytest.raises(StorageError, match="Cannot write"):
        write_template("python", mine)


def test_an_unknown_kind_and_a_missing_extra(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="Did you mean 'fmu'"):
        write_template("FMU", tmp_path)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ModelError, match=r'pip install "\.\[fmu\]"'):
        write_template("fmu", tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_machine_that_pythonfmu_has_no_binary_for(tmp_path, monkeypatch):
    monkeypatch.setattr("fmpy.platform", "darwin64")
    with pytest.raises(ModelError, match=r"no binary for this machine \(darwin64\)"):
        write_template("fmu", tmp_path)
    assert not list(tmp_path.iterdir())
