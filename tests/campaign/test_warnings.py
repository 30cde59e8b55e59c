"""Each warning has a case that raises it, and a like case that does not."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from verigui.campaign import fitting
from verigui.campaign.conclusions import answers_of
from verigui.campaign.rescore import rescore
from verigui.campaign.runs import SKIPPED, Purpose, plan
from verigui.campaign.warnings import coded_warnings, warnings_on_ranges
from verigui.simulators.job import Outcome, failure

GRID = list(product(np.linspace(0, 1, 4), repeat=2))
LINE = [(a, 0.5) for a in np.linspace(0, 1, 8)]


def codes(snapshot):
    found = coded_warnings(snapshot)
    assert not any(re.search(r"`|--\w|\[\w+\]", warning.finding) for warning in found)
    return {warning.code for warning in found}


def slope(theta, rng):
    return 0.9 - theta["a"] - 0.37 * theta["b"]


def traced(theta, rng):
    return {"time": [0, 1], "x": [0, theta["a"] + 0.37 * theta["b"]], "u": [0, 1]}


def sometimes(odd, usual=slope):
    return lambda theta, rng: odd if theta["a"] > 0.7 else usual(theta, rng)


def named(theta, rng):
    return {"p": slope(theta, rng), "q": theta["b"]}


def spec(text):
    return {"model": traced, "requirement": {"stl": text}}


def flat(theta, rng):
    return {"time": [0, 1], "x": [0, 0.5]}


CASES = {
    "same-output": (spec("always x < 1") | {"model": flat}, {"model": lambda theta, rng: 1.0}),
    "no-effect": (
        {"model": lambda theta, rng: 0.5 - theta["a"], "points": GRID},
        {"model": lambda theta, rng: min(0.5 - theta["a"], 3 - 3.1 * theta["b"]), "points": GRID},
    ),
    "unvaried-parameter": ({"model": slope, "points": LINE}, {"model": slope}),
    "on-the-limit": (spec("always u < 1"), spec("always u <= 1")),
    "shadowed-parameter": (spec("param a = 2\nalways x < a"), spec("always x < 2 + a")),
    "runs-skipped": ({"model": sometimes(SKIPPED)}, {"model": sometimes(failure("no"))}),
    "runs-failed": ({"model": sometimes(failure("no"))}, {"model": sometimes(SKIPPED)}),
    "margins-missing": (
        {"model": sometimes({"p": 0.1}, named)},
        {"model": sometimes({"q": 0.2, "p": 0.1}, named)},
    ),
    "monitor": (spec("always (u > 5 -> x < 2)"), spec("always (u > 0.5 -> x < 2)")),
    "unfinished": ({"model": slope, "sampling": {"budget": 13}}, {"model": slope}),
}


@pytest.mark.parametrize("code", CASES)
def test_warnings_about_the_runs(told, code):
    raising, quiet = (told(**keys) for keys in CASES[code])
    assert code in codes(raising)
    assert code not in codes(quiet)
    assert answers_of(raising).reliance.reliable == (code not in ("same-output", "no-effect"))


def test_a_plateau_is_not_taken_for_a_parameter_with_no_effect(told):
    assert not codes(told(lambda theta, rng: 0.25 if theta["a"] < 0.9 else -0.25, GRID))


def test_a_range_that_looks_like_a_list_of_values():
    (warning,) = warnings_on_ranges({"gears": [3, 4, 5], "gain": [0, 1, 21], "lag": (1, 2)})
    assert warning.data == {"parameter": "gears"}


def audited(snapshot, outcomes, region=None):
    points = [(0.1, 0.1)] * len(outcomes)
    planned = plan(points, Purpose.AUDIT, 0, 0, 0, region or len(snapshot.runs))
    return snapshot.including([run.made(o) for run, o in zip(planned, outcomes, strict=True)])


@pytest.mark.parametrize(
    ("expected", "odd", "region"),
    [
        (set(), [Outcome(-1.0)], None),
        ({"audit-failed"}, [Outcome(-1.0)] * 20, None),
        ({"audit-failed-before"}, [Outcome(-1.0)] * 20, 5),
        ({"audit-runs-failed"}, [failure("no")], None),
        ({"audit-runs-skipped"}, [SKIPPED], None),
    ],
)
def test_warnings_about_audits(told, expected, odd, region):
    assert codes(audited(told(slope), [Outcome(1.0)] * 40 + odd, region)) == expected


def test_traces_that_have_gone_are_reported(told, tmp_path):
    snapshot = told(path=tmp_path / "r.vgr", **spec("always x < 1"))
    assert not codes(snapshot)
    snapshot.path.unlink()
    assert codes(replace(snapshot)) == {"traces-unreadable"}


def test_rescoring_says_what_it_leaves_behind(told):
    keys = spec("low := always x < 1; high := always x > -1") | {
        "verdict": {"targets": {"low": 0.95}}
    }
    whole = told(**keys)
    lost = {"runs-dropped", "targets-dropped", "audit-failed-before"}
    assert not lost & codes(rescore(whole, "low := always x < 2", None, None))
    partial = told(**keys | {"model": sometimes(Outcome(0.3), traced)})
    partial = audited(partial, [Outcome(-1.0)] * 20)
    assert lost <= codes(rescore(partial, "other := always x < 2", None, None))


def test_rescoring_takes_new_targets(told):
    snapshot = told(named)
    assert rescore(snapshot, None, None, None, targets={"p": 0.99}).fit.surrogate.method.targets
    with pytest.raises(ValueError, match="No requirement"):
        rescore(snapshot, None, None, None, targets={"r": 0.99})


def test_self_checks_that_raise_become_a_warning(told, monkeypatch):
    fitted = fitting.fitted(told(slope))
    assert "unchecked" not in codes(fitted)
    monkeypatch.setattr(fitted.fit.surrogate, "findings", lambda: 1 / 0)
    assert "unchecked" in codes(replace(fitted))
