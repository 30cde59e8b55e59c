"""Each question has its own headline, and what that names is one click away."""

import re

import pytest
from scipy.stats import norm


def test_how_likely_a_failure_is(user, make_results):
    def margins(theta, rng):
        return {"peak": 1.4 - theta["gain"] + 0.01 * rng.normal(), "load": 9 - theta["mass"]}

    gain = {"distribution": "normal", "mean": 1, "std": 0.2}
    tables = {"parameters": {"gain": gain}, "sampling": {"aim": "probability", "budget": 50}}
    user.show(make_results(margins, without_spec=True, **tables))
    figure = user.results.summary.claim.text().removeprefix("The failure probability is about ")
    assert float(figure.partition(",")[0]) == pytest.approx(norm.sf(2), rel=0.3)
    each = user.column("Failure probability")
    assert float(each["peak"]) == pytest.approx(norm.sf(2), rel=0.3)
    user.click("Show the most likely failure")
    assert user.state.view.picked_place[0] == pytest.approx(1.4, abs=0.05)
    user.look("probability")


def test_whether_it_can_fail_at_all(user, make_results):
    stl = "push := always (force < 1); peak := always (position < 1.5)"
    sampling = {"aim": "falsify", "budget": 30, "initial": 20}
    user.show(make_results(requirement={"stl": stl}, sampling=sampling))
    summary = user.results.summary
    assert summary.claim.text().startswith("It can fail")
    repeats = user.column("Repeats")
    assert repeats["push"] == "no violation" != repeats["peak"]
    worst, inspector = user.snapshot.worst_run, user.results.inspector
    user.click(f"Show run {worst.number}")
    user.wait(lambda: inspector.heading.text() == f"Run {worst.number}")
    assert inspector.verdict.text() == "Violates 1 of 2 requirements: peak."
    user.look("falsify")


def test_which_designs_work(user, make_results):
    def margin(theta, rng):
        return 0.5 - abs(theta["gain"] - 0.8) - 0.1 * theta["mass"] + 0.01 * rng.normal()

    gain = {"min": 0, "max": 2, "points": 41, "role": "design"}
    user.show(make_results(margin, without_spec=True, parameters={"gain": gain}))
    summary = user.results.summary
    # At the greatest mass the gain may be within 0.2 of 0.8, which is 7 of its 41 values.
    named = re.findall(r"[\d.]+", summary.claim.text().partition(" meets ")[0])
    assert 5 <= len(named) <= 7
    assert all(abs(float(gain) - 0.8) < 0.2 for gain in named)
    assert user.find("Choose a design or narrow", within=summary)
    user.click("Show this design")
    assert user.state.view.picked_place[0] == pytest.approx(0.8, abs=0.11)
    user.look("design")
