import json

import numpy as np
import pytest

import verigui
from verigui.campaign.conclusions import answers_of
from verigui.campaign.runs import Purpose
from verigui.campaign.sensitivity import pairs_along
from verigui.campaign.warnings import coded_warnings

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
    assert "HAD NO EFFECT: do not rely on" in refused.out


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


# Terms in which c matters, but not at the centre of the box, nor where the margin is least.
LOCAL = {
    "one-mode": ({"choices": list("pqrst")}, "(b == 's') * max(c - 0.8, 0)"),
    "one-gear": ({"min": 1, "max": 6, "integer": True}, "(b == 5) * min(c - 0.2, 0)"),
    "one-end": ((0, 1), "(b > 0.85) * (c - 0.5) ** 2"),
}


@pytest.mark.parametrize("case", LOCAL)
def test_a_campaign_finds_an_effect_in_a_small_part_of_the_space(case):
    b, term = LOCAL[case]

    def model(theta, rng):
        return 2 - theta["a"] + 1e-3 * eval(term, dict(theta)) + 0.1 * rng.normal()

    result = verigui.verify(model, BOX | {"b": b, "c": (0, 1)}, budget=90, initial=30, batch=20)
    assert result.answers.reliance.reliable
    assert pairs_along(result._snapshot.runs, 2).has_effect


@pytest.mark.parametrize(("b", "term"), [*LOCAL.values(), ((-1, 1), "b * c")])
def test_check_looks_beyond_a_centre_that_switches_a_parameter_off(tmp_path, cli, b, term):
    (tmp_path / "m.py").write_text(f"def f(theta, rng): return 2 + eval({term!r}, dict(theta))")
    keys = b if isinstance(b, dict) else {"min": b[0], "max": b[1]}
    entry = ", ".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())
    (path := tmp_path / "c.toml").write_text(
        f'[model]\npython = "m.py:f"\n[parameters]\na = [0, 1]\nb = {{{entry}}}\nc = [0, 1]'
    )
    (warning,) = cli("check", path, "--json").data["warnings"]
    assert warning.startswith("Moving a had no effect")


def test_two_ignored_parameters_do_not_hide_each_other():
    def model(theta, rng):
        return 2 - theta["a"] + 0.1 * rng.normal()

    result = verigui.verify(model, BOX | {"c": (0, 1)}, budget=70, initial=20, batch=24)
    assert result.warnings[0].startswith("Moving b or c had no effect")


def test_pairs_in_a_part_of_the_space_make_no_claim_and_pass_no_gate(told):
    points = [(a, b) for a in (0.1, 0.2, 0.3) for b in (0, 0.5, 1)] + [(0.9, 0.5)]
    now = told(lambda theta, rng: 0.5 - theta["a"], points)
    (warning,) = coded_warnings(now)
    assert warning.data == {"parameters": ["b"]}
    assert "no effect" not in warning.finding
    assert answers_of(now).reliance.causes == ("effect-not-shown",)


def test_a_parameter_with_one_value_has_no_influence():
    a = np.linspace(0, 1, 20)
    result = verigui.fit(np.column_stack([a, a * 0 + 0.5]), 0.5 - a, BOX)
    assert result.summary()["influence"] == {"a": 1, "b": 0}
