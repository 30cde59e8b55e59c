"""The summary of the results page."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPushButton

from verigui.campaign.auditing import run_audit
from verigui.campaign.loop import Campaign
from verigui.campaign.results import read_results
from verigui.gui.state.answers import answer
from verigui.report.statement import statement_of

LEFT = Qt.MouseButton.LeftButton


@pytest.mark.usefixtures("any_model")
def test_a_failed_audit_takes_the_place_of_the_verified_share(user, make_results):
    results = make_results()

    def never_passes(theta, rng):
        return {"time": [0, 1], "position": [0, 5]}

    with Campaign.open(results, model=never_passes, isolate=False) as campaign:
        list(run_audit(campaign, 40))
    user.show(results)
    summary = user.results.summary
    assert summary.outcome.text() == "AUDIT FAILED: do not rely on these results"
    assert summary.claim.text() == "Nothing is claimed, because the audit failed."
    assert "audit" not in user.results.warnings.text()
    assert "Safe ranges" not in user.text()
    assert user.find("Extend", QPushButton, summary)
    assert "FAILED its audit" in user.results.maps.plots[2].caption
    frame, table = user.state.view.frame, user.results.table.model()
    refuted = {probe.point for probe in user.snapshot.audit.probes if probe.refuted}
    assert {frame.runs[index].point for index in frame.marks["refuted"]} == refuted != set()
    assert (len(frame.marks["audit violated"]), table.rowCount()) == (40, 100)
    user.click("Show the worst refuted point")
    assert user.state.view.selected.point in refuted
    assert "refuted" in user.results.table.selectedIndexes()[-1].data()
    user.wait(lambda: user.results.inspector.heading.text().startswith("Audit run"))
    assert "verified, but the audit FAILED" in user.results.maps.readout.text()
    user.look("refuted")


def test_the_summary_is_the_reports_statement_with_its_detail_folded(user, make_results):
    stl = "# It shall not overshoot.\npeak := always (position < 3)\npull := always (force > -1)"
    tables = {"model": {"units": {"position": "m"}}, "acceptance": {"verified": 0.9}}
    user.window.resize(1366, 700)
    user.show(make_results(requirement={"stl": stl}, **tables))
    summary, found = user.results.summary, statement_of(user.snapshot)
    assert summary.outcome.text() == "Acceptance failed"
    assert summary.claim.text().split() == found.claim.split()
    for part in (summary.outcome, summary.claim, user.find("Audit", QPushButton, summary)[0]):
        assert part.visibleRegion().boundingRect() == part.rect()
    assert user.text(summary).count("surrogate, a statistical model") == 1
    highest = max(
        3 - run.margins.by_requirement()["peak"] for run in user.snapshot.runs if run.margins
    )
    assert float(user.column("Worst value")["peak"]) == pytest.approx(highest, abs=1e-3)
    said = [user.column(heading)["peak"] for heading in ("Wording", "Limit", "Unit")]
    assert said == ["It shall not overshoot.", "position < 3", "m"]
    assert user.column("Verdict")["pull"] == "Violated in part"
    assert user.results.table_title.text() == "Over the whole envelope"
    assert "Influence" not in user.text(summary)
    user.click("Show details")
    assert "Influence" in user.text(summary)
    assert "0 to 2 N/m" in user.text(summary)
    user.look("details")
    user.click("Hide details")
    assert "Influence" not in user.text(summary)


def test_a_snapshot_that_the_other_process_has_kept_is_compared_anew(project, make_results):
    snapshot = read_results(make_results())
    assert answer(snapshot)[0].statement.distrust == ""
    with (project / "plant.py").open("a") as model:
        model.write("GAIN = 2")
    assert answer(snapshot)[0].statement.distrust == "MODEL CHANGED"


def test_a_laptops_window_hides_and_clips_nothing(user, make_results):
    spec = "always (position > -5) and always[1, 2] (abs(position - 1) < 0.05 + abs(force))"
    more = {name: {"min": 0, "max": 1, "points": 3} for name in "cdefg"}
    more["mass"] = {"min": 1, "max": 3, "points": 3, "unit": "kilograms " * 8}
    user.window.resize(1366, 700)
    tables = {"requirement": {"stl": spec}, "sampling": {"budget": 40}}
    maps = user.show(make_results(parameters=more, **tables))
    signals = user.results.inspector.signals
    user.wait(lambda: signals.isVisible() and user.results.warnings.isVisible())
    user.wait(lambda: maps.plots[0].view.height() > 120)
    user.look("laptop")
    assert all(user.find(f"Set {name}")[0].visibleRegion().rectCount() for name in "cdefg")
    box = maps.plots[0].plotItem.getAxis("left").label.sceneBoundingRect()
    assert 0 <= box.top() + 4 < box.bottom() - 4 <= maps.plots[0].height()  # less its margins
    both = signals.tree.topLevelItem(0).child(0)
    always, leaf = both.child(1), both.child(1).child(0)
    assert (both.text(0), always.text(0)) == ("… and …", "always[1, 2] …")
    assert leaf.text(0).startswith("abs(position - 1)")
    assert leaf.text(1) == always.text(1) == f"{user.snapshot.worst_run.robustness:.4g}"
