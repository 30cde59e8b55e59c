import numpy as np

import verigui
from verigui.campaign.runs import Purpose

BOX = {"a": (0, 1), "b": (0, 1)}


def test_a_noisy_model_that_ignores_a_parameter_is_found_within_the_budget(tmp_path, cli):
    calls = []

    def deaf(theta, rng):
        calls.append(theta)
        return 2 - theta["a"] + 0.1 * rng.normal()

    result = verigui.verify(deaf, BOX, budget=32, initial=20, batch=4, out=tmp_path / "r.vgr")
    assert len(calls) == 32
    assert result.warnings[0].startswith("Moving b had no effect")
    refused = cli("report", tmp_path / "r.vgr", "--require", 0.1, status=1)
    assert "HAD NO EFFECT, do not rely on" in refused.out


def test_a_faint_effect_costs_one_run_and_a_plain_one_none():
    def model(theta, rng):
        return 2 - theta["a"] + 1e-9 * theta["b"] + 0.1 * rng.normal()

    result = verigui.verify(model, BOX, budget=32, initial=20, batch=4)
    runs = result._snapshot.runs
    (repeat,) = (run for run in runs if run.purpose is Purpose.SENSITIVITY)
    base = next(run for run in runs if run.seed == repeat.seed)
    assert np.not_equal(base.point, repeat.point).tolist() == [False, True]
    assert not any("no effect" in warning for warning in result.warnings)


def test_check_moves_each_parameter_with_the_same_seed(ramp_campaign, cli):
    plant = ramp_campaign.with_name("plant.py")
    plant.write_text(plant.read_text().replace("0.5 * theta", "0 * theta"))
    (warning,) = cli("check", ramp_campaign, "--json").data["warnings"]
    assert warning.startswith("Moving b had no effect")
    ramp_campaign.write_text(ramp_campaign.read_text().replace("< 0.9", "< 0.9 + b"))
    found = cli("check", ramp_campaign, "--json").data
    assert not found["warnings"]
    assert abs(found["robustness"] - 0.9) < 0.2


def test_a_parameter_with_one_value_has_no_influence():
    a = np.linspace(0, 1, 20)
    result = verigui.fit(np.column_stack([a, a * 0 + 0.5]), 0.5 - a, BOX)
    assert result.summary()["influence"] == {"a": 1, "b": 0}
