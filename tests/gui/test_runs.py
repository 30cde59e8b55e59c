"""Filtering runs, overlaying their traces, and trying a point."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractButton

from verigui.campaign.results import read_results
from verigui.campaign.trying import tried_runs
from verigui.gui.state import overlay
from verigui.gui.state.inspection import worst_run

TWO = {"stl": "peak := always (abs(position) < 1)\npull := always (1000 * force > -1200)"}


def show_runs(user, results):
    user.show(results)
    if not user.results.table.isVisible():
        user.click("Runs", user.results.tables)
    return user.results.table


def peaks(curve):
    """Of each of the curves that NaN parts."""
    parts = np.split(curve.values, np.flatnonzero(np.isnan(curve.values)) + 1)[:-1]
    return sorted(np.nanmax(part) for part in parts)


def test_runs_are_filtered_by_result_and_by_a_condition(user, make_results):
    table = show_runs(user, make_results(requirement=TWO))
    runs = user.snapshot.runs
    user.choose("Runs to list", "Violated pull")
    pulled = [run for run in runs if not run.failed and run.margins.by_requirement()["pull"] < 0]
    assert table.runs == pulled != []
    user.fill("Condition on the parameters", "mas > 2")
    user.wait(lambda: "Did you mean 'mass'" in user.text(user.results.runs))
    user.fill("Condition on the parameters", "mass > 2 and gain < 1.6")
    expected = [run for run in pulled if run.point[1] > 2 and run.point[0] < 1.6]
    user.wait(lambda: table.runs == expected != [])
    assert user.results.runs.count.text() == f"{len(expected)} of 60"
    user.look("filtered")
    user.click_row(0)
    assert user.state.view.selected == expected[-1]


def test_the_listed_or_the_selected_traces_are_overlaid(user, make_results, monkeypatch):
    monkeypatch.setattr(overlay, "MOST_OVERLAID", 10)
    table = show_runs(user, make_results(requirement=TWO))
    lines, snapshot = user.results.inspector.signals.timelines, user.snapshot
    scored = [run for run in snapshot.runs if not run.failed]
    peak = {run: np.abs(snapshot.trace(run.key)["position"]).max() for run in scored}

    def drawn():
        user.wait(lambda: lines.plots and lines.plots[0].others and not lines.drawing)
        assert lines.plots[0].panel.quantity in ("position", "abs(position)")
        return {passed: peaks(curve) for passed, curve in lines.plots[0].others.items()}

    user.click("Overlay")
    found = drawn()
    assert len(found[True] + found[False]) == 10
    assert max(found[True]) < 1 < min(found[False])
    assert max(found[False]) == pytest.approx(max(peak.values()))
    assert f"10 runs of {len(scored)}, from the worst to the best" in user.text(lines)
    user.look("overlaid")

    user.click("Overlay")
    user.wait(lambda: not any(plot.others for plot in lines.plots))
    user.choose("Runs to list", "Violated peak")
    user.click_row(0)
    user.click_row(2, Qt.KeyboardModifier.ShiftModifier)
    chosen = [table.model().run_at(row) for row in range(3)]
    user.wait(lambda: user.results.inspector.run == chosen[0])
    assert drawn() == {False: pytest.approx(sorted(peak[run] for run in chosen))}


def test_the_worst_run_does_not_depend_on_a_requirements_unit(make_results):
    def simulate(theta, rng):
        time = np.linspace(0, 1, 3)
        return {"time": time, "x": theta["gain"] ** 4 + 0 * time, "y": theta["mass"] + 0 * time}

    def worst(scale):
        text = f"a := always (x < 1)\nb := always ({scale} * y < {scale} * 2.9)"
        tables = {"requirement": {"stl": text}, "sampling": {"budget": 40}}
        point = worst_run(read_results(path := make_results(simulate, **tables)), None).point
        path.unlink()
        return point

    assert worst(1) == worst(1e6)


def test_a_point_is_tried_and_the_audit_stands(user, project, make_results):
    show_runs(user, results := make_results(acceptance={"violations": 1000}))
    user.will_answer("Run it")
    user.will_answer("Audit", count=40)
    user.click("Audit")
    user.rest()
    audit, fit = user.snapshot.audit, user.snapshot.fit.runs
    counted = read_results(results).concluded.acceptance.violations

    def answer(dialog):
        (button,) = user.find("Try it", QAbstractButton, dialog)
        for typed, objection in (("3", "from 0 to 2 N/m"), ("high", "should be a number")):
            user.fill("gain", typed, within=dialog)
            assert objection in user.text(dialog)
            assert not button.isEnabled()
        user.fill("gain", "1.512", within=dialog)
        user.fill("mass", "1,25", within=dialog)
        user.look("try-a-point")
        user.click("Try it", dialog)

    user.will(answer)
    user.press("Ctrl+H")
    user.wait(lambda: user.results.inspector.heading.text().startswith("Tried run"))
    user.rest()
    saved = read_results(results)
    (tried,) = tried_runs(saved)
    assert (tried.point[1], tried.passed) == (1.25, False)
    assert (saved.audit, saved.fit.runs, len(saved.runs)) == (audit, fit, 60)
    assert saved.trace(tried.key)["position"].max() == pytest.approx(1 - tried.robustness)
    assert saved.concluded.acceptance.violations != counted
    user.choose("Runs to list", "Tried by hand")
    assert [run.key for run in user.results.table.runs] == [tried.key]
