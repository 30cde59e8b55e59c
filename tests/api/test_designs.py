"""Choosing a design, and narrowing the results to it."""

import numpy as np
import pytest

import verigui

GAIN = {"min": 0, "max": 10, "role": "design"}
PARAMETERS = {"gain": GAIN, "load": (0, 4)}
EDGE = 4 + 1.2816 * 0.1  # the least gain that meets the target under every load


def loop(theta, rng):
    time, gain, load = np.linspace(0, 2, 5), theta["gain"], theta["load"]
    fuel = (gain - 1) ** 2 + load + 0.1 * rng.standard_normal()
    error = load - gain + 0.1 * rng.standard_normal()
    return {"time": time, "error": error + 0 * time, "u": gain * time, "fuel": fuel}


@pytest.fixture(scope="module")
def study():
    return verigui.verify(loop, PARAMETERS, "small := always error < 0", budget=100)


@pytest.mark.parametrize(
    ("minimize", "mean"),
    [
        ("2 * gain", lambda gain: 2 * gain),
        ("gain + load", lambda gain: gain + 2),
        ("fuel + gain", lambda gain: (gain - 1) ** 2 + 2 + gain),
        ("integral(u)", lambda gain: 2 * gain),
    ],
)
def test_the_cheapest_verified_design_is_found_between_the_lattice_points(minimize, mean, tmp_path):
    keys = {"minimize": minimize, "budget": 120, "out": tmp_path / "a.vgr", "traces": False}
    result = verigui.verify(loop, PARAMETERS, "always error < 0", **keys)
    designs = result.answers.designs
    assert EDGE < designs.best["gain"] < 4.2
    assert designs.cost == pytest.approx(mean(designs.best["gain"]), rel=0.02)
    assert (abs(result.points[50:, 0] - EDGE) < 0.3).mean() > 0.5
    assert verigui.rescore(tmp_path / "a.vgr").answers.designs.cost == pytest.approx(
        designs.cost, rel=0.02
    )


def test_the_cheapest_of_some_choices():
    parameters = {"gain": {"choices": [8, 3, 5, 6], "role": "design"}, "load": (0, 4)}
    result = verigui.verify(loop, parameters, "always error < 0", minimize="gain", budget=70)
    assert (result.answers.designs.best, result.answers.designs.cost) == ({"gain": 5}, 5)


@pytest.mark.parametrize(
    ("minimize", "message"),
    [
        ("fule", "minimize needs 'fule'.*Did you mean 'fuel'"),
        ("u", "'u' changes with time"),
        ("gain > 1", "a number is needed"),
        ("integral(gain)", "names no signal"),
    ],
)
def test_a_cost_that_cannot_be_computed_is_refused(minimize, message):
    with pytest.raises(verigui.VeriguiError, match=message):
        verigui.verify(loop, PARAMETERS, "always error < 0", minimize=minimize, budget=20)
    with pytest.raises(verigui.InputError, match='role = "design"'):
        verigui.verify(loop, {"gain": (0, 1), "load": (0, 1)}, minimize="gain")


@pytest.mark.parametrize("unit", [1, 1e4])
def test_the_best_design_is_amid_the_verified_ones_whatever_the_units(unit):
    def simulate(theta, rng):
        return {"error": unit * -loop(theta, rng)["error"][0], "effort": 12 - theta["gain"]}

    best = verigui.verify(simulate, PARAMETERS, budget=80).answers.designs.best
    assert best["gain"] == pytest.approx((EDGE + 10) / 2, abs=0.15)


@pytest.mark.parametrize("extra", [0, 5])
def test_the_nearest_design_holds_over_the_ranges_that_are_given_for_it(extra):
    def simulate(theta, rng):
        others = sum(theta[f"x{i}"] for i in range(extra))
        return {
            "error": 0.01 * others - loop(theta, rng)["error"][0],
            "effort": 3.05 - theta["gain"],
        }

    parameters = PARAMETERS | {f"x{i}": (0, 1) for i in range(extra)}
    result = verigui.verify(simulate, parameters, budget=120)
    designs = result.answers.designs
    nearest = designs.nearest
    assert designs.best is None
    assert 2.6 < nearest.design["gain"] < 3.05
    assert (nearest.requirement, nearest.condition["load"], nearest.violated) == ("error", 4, True)
    low, high = nearest.ranges.ranges["load"]
    assert low == 0
    assert nearest.design["gain"] - 0.7 < high < nearest.design["gain"] - 0.1
    narrowed = verigui.rescore(result, narrow={**nearest.design, **nearest.ranges.ranges})
    assert narrowed.answers.designs.best == nearest.design


def test_narrowed_results_keep_every_run_and_concern_the_part(study):
    narrowed = verigui.rescore(study, narrow={"gain": 3.33, "load": (1, 3)})
    answers = narrowed.answers
    np.testing.assert_array_equal(narrowed.points, study.points)
    assert study.answers.violations > 0 == answers.violations == len(answers.counterexamples)
    assert answers.worst_run is answers.requirements[0].worst_run is None
    assert (answers.verified_fraction, answers.designs.best) == (1, {"gain": 3.33})
    assert answers.envelope.narrow == {"gain": 3.33, "load": (1, 3)}
    assert answers.failure_probability.upper < 0.01
    assert narrowed.map().verified.shape == (1, 401)
    points = [[3.33, 2], [3.33, 0.5], [9, 2]]
    assert narrowed.predict(points).outside.tolist() == [False, True, True]
    assert narrowed.predict(points).verified.tolist() == [True, False, False]
    np.testing.assert_allclose(narrowed.predict(points).mean, study.predict(points).mean)


@pytest.mark.parametrize("aim", ["map", "region", "probability", "falsify"])
def test_the_extension_and_the_audit_of_narrowed_results_keep_to_the_part(aim, tmp_path):
    calls = []

    def simulate(theta, rng):
        calls.append(theta)
        return loop(theta, rng)

    whole = verigui.verify(simulate, PARAMETERS, "always error < 0", budget=60, aim=aim)
    verigui.rescore(whole, out=tmp_path / "part.vgr", narrow={"gain": 3.33, "load": (1, 3.5)})
    longer = verigui.resume(tmp_path / "part.vgr", simulate, budget=100)
    gain, load = longer.points[60:].T
    assert len(gain) == 40
    assert (gain == 3.33).all()
    assert (abs(load - 2.25) <= 1.25).all()
    assert longer.answers.violations == (~longer.passed[60:]).sum()
    assert longer.answers.reliance.reliable
    if aim != "falsify":
        calls.clear()
        assert verigui.audit(longer, simulate).answers.audit.outcome == "passed"
        assert all(theta["gain"] == 3.33 and 1 <= theta["load"] <= 3.5 for theta in calls)


@pytest.mark.parametrize(
    ("narrow", "message"),
    [
        ({"gian": 5}, "no parameter 'gian'. Did you mean 'gain'"),
        ({"gain": 11}, "from 0 to 10, so it cannot be narrowed to 11"),
        ({"load": (3, 1)}, "must rise"),
        ({"load": (1, 2, 3)}, "one value, or the two ends"),
        ({"load": None}, "give load a value"),
        ({"load": "high"}, "should be a number"),
        ("gain=5", "should map names"),
    ],
)
def test_a_part_that_is_not_one_is_refused(study, narrow, message, tmp_path):
    with pytest.raises(verigui.InputError, match=f"(?i){message}"):
        verigui.rescore(study, out=tmp_path / "part.vgr", narrow=narrow)
    assert not list(tmp_path.iterdir())


def test_narrowing_from_the_command_line(study, cli, tmp_path):
    study.save(whole := tmp_path / "whole.vgr")
    parts = "--narrow", "gain = 5", "--narrow", "load=2:"
    data = cli("rescore", whole, "--out", tmp_path / "part.vgr", *parts, "--json").data
    assert data["envelope"]["narrow"] == {"gain": 5, "load": [2, 4]}
    said = cli("report", tmp_path / "part.vgr").out
    assert "gain 5 (design) load 2 to 4 Narrowed from gain: 0 to 10" in " ".join(said.split())
    refusal = cli("rescore", whole, "--out", tmp_path / "b.vgr", "--narrow", "gain", status=2)
    assert "write a part as gain=5" in refusal.err
