"""The results page."""

from contextlib import closing

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from verigui.campaign.auditing import run_audit
from verigui.campaign.loop import Campaign
from verigui.campaign.results import read_results
from verigui.gui.theme import DARK
from verigui.verifier.gp.latent import Marginal
from verigui.verifier.surrogate import Surrogate
from verigui_models import cbba

LEFT = Qt.MouseButton.LeftButton


def test_a_results_file_runs_no_code_until_the_user_agrees(user, project, make_results):
    plot = user.show(make_results()).plots[0]
    place = user.free_place()
    user.qtbot.mouseClick(plot.viewport(), LEFT, pos=user.pixel(plot, *place))
    for command in ("Try a point", "Extend", "Audit", "Start anew"):
        user.will_answer("Cancel", "Run the code")
        user.click(command)
    user.will_answer("Cancel", "Run the code")
    user.press("Ctrl+T")
    assert not user.state.busy
    assert not (project / "imported").exists()
    drafted = user.snapshot.settings.changed(model={"python": "mine.py:simulate"})
    user.state.approve(drafted)  # to vouch for another model is not to vouch for the file's
    assert not user.state.needs_approval(drafted)

    user.click("Results")
    user.will_answer("Run it")
    user.will_answer("Add it to the campaign")
    user.click("Try a point")
    user.rest()
    assert user.state.view.selected.point == pytest.approx(place)
    assert len(user.snapshot.runs) == 61


def test_results_say_when_the_set_up_or_the_model_has_moved_on(user, project, make_results):
    user.show(make_results())
    warnings, editor = user.results.warnings, user.setup.requirement.editor
    user.click("Set-up")
    user.fill(editor, "always (position < 0.1)")
    user.wait(lambda: "set-up's changed requirement." in warnings.text())
    user.fill(editor, "always (position < 1)")
    user.wait(lambda: "changed" not in warnings.text())
    with (project / "plant.py").open("a") as model:
        model.write("GAIN = 2")
    user.state.draft.review_later()  # as on coming back from an editor
    user.wait(lambda: "model has changed" in warnings.text())
    user.wait(lambda: user.results.summary.outcome.text().startswith("MODEL CHANGED"))
    assert "set-up" not in warnings.text()


def test_runs_of_a_changed_model_are_not_mixed_in_without_a_question(user, project, make_results):
    results = make_results(sampling={"budget": 40})
    before = results.read_bytes()
    with (project / "plant.py").open("a") as model:
        model.write("GAIN = 2")
    user.show(results)
    user.state.view.pick((1, 2))
    user.will_answer("Run it")
    for command in ("Extend", "Audit", "Try a point"):
        user.will_answer("Cancel", "The model has changed")
        user.click(command)
        assert not user.state.busy
    user.will_answer("Start a new campaign")
    user.will_answer("Start with no comparison")
    user.click("Extend")
    user.rest()
    assert user.snapshot.path != results
    assert results.read_bytes() == before


def test_a_model_that_was_moved_is_located_and_remembered(user, project, make_results):
    results = make_results(sampling={"budget": 40})
    moved = project / "elsewhere" / "plant.py"
    moved.parent.mkdir()
    (project / "plant.py").rename(moved)
    user.show(results)
    user.state.view.pick((1, 2))
    user.will_answer("Locate…", "missing")
    user.will_pick(moved)
    user.will_answer("Run it")
    user.will_answer("Add it to the campaign")
    user.click("Try a point")
    user.rest()
    saved = read_results(results)
    assert (len(saved.runs), saved.runs[-1].failed) == (41, False)
    assert saved.settings.model.files(saved.settings.folder) == [moved]
    user.wait(lambda: user.state.draft.review.can_run)


def test_an_idle_window_follows_what_another_program_adds(user, make_results):
    results = make_results(sampling={"budget": 40})
    user.show(results)
    with Campaign.open(results, isolate=False) as campaign:
        campaign.simulate_at((1, 2))
    user.wait(lambda: user.results.table.model().rowCount() == 41)
    user.rest()
    assert user.state.findings.answers.runs == 41


def test_an_audit_of_nothing_is_refused_before_any_question(user, make_results):
    user.show(make_results(requirement={"stl": "always position > 9"}, sampling={"budget": 40}))
    user.click("Audit")
    assert "Nothing is verified" in user.message


def test_a_run_that_cannot_be_read_is_not_shown_under_the_last_ones_verdict(user, make_results):
    results, inspector = make_results(sampling={"budget": 40}), user.results.inspector
    user.show(results)
    user.wait(inspector.verdict.text)
    results.unlink()
    user.click_row(3)
    user.wait(lambda: inspector.heading.text() == "The run cannot be shown")
    assert not inspector.verdict.text()


def test_rescoring_needs_no_model_and_keeps_the_old_results(user, project, make_results):
    results = make_results()
    (project / "plant.py").unlink()
    user.show(results)
    before, old = user.snapshot.robustness, results.read_bytes()
    user.click("Re-score")
    assert "Change the requirement, the target or the confidence" in user.message
    user.fill(user.setup.requirement.editor, "always (position < 1.5)")
    user.click("Re-score")
    user.rest()
    np.testing.assert_allclose(user.snapshot.robustness, before + 0.5)
    assert results.read_bytes() == old


def test_saved_verdicts_are_shown_under_another_method_until_they_are_rescored(
    user, make_results, monkeypatch
):
    results = make_results()
    saved = read_results(results).fit.map().verified
    monkeypatch.setattr(
        Marginal, "quantile", lambda self, z, old=Marginal.quantile: old(self, 4 * z)
    )
    user.show(results)
    np.testing.assert_array_equal(user.state.view.frame.plane.verified, saved)
    assert user.state.findings.answers.shares.verified == saved.mean()
    user.wait(lambda: "as they were saved" in user.results.warnings.text())
    user.click("Re-score")
    user.wait(lambda: user.snapshot.path != results)
    user.rest()
    assert user.state.findings.answers.shares.verified < saved.mean()
    user.wait(lambda: "as they were saved" not in user.results.warnings.text())


def test_a_new_target_is_applied_by_rescoring_even_with_no_traces(user, make_results):
    user.show(make_results(run={"traces": False}, sampling={"budget": 40}))
    before, verified = user.snapshot, user.state.findings.answers.shares.verified
    user.click("Set-up")
    user.fill("Target", 0.5)
    user.fill("Confidence", 0.6)
    user.click("More options", index=-1)
    user.choose("Scope", "The whole region")
    user.wait(lambda: "Re-score applies" in user.results.warnings.text())
    user.click("Re-score")
    user.rest()
    assert user.snapshot.path != before.path
    np.testing.assert_array_equal(user.snapshot.robustness, before.robustness)
    assert user.state.findings.answers.shares.verified > verified
    assert "whole region" in user.results.maps.plots[-1].plotItem.titleLabel.text
    assert "at least 0.5 at 60" in user.results.summary.claim.text()
    user.wait(lambda: "do not reflect" not in user.results.warnings.text())


@pytest.mark.usefixtures("any_model")
def test_resume_finishes_a_stopped_audit(user, make_results):
    results = make_results(sampling={"budget": 40})

    def passes(theta, rng):
        return {"time": [0, 1], "position": [0, 0]}

    with Campaign.open(results, model=passes, isolate=False) as campaign:
        with closing(run_audit(campaign, 12)) as steps:
            next(steps)
        campaign.extend(50)
    user.show(results)
    assert "Audit stopped" in user.text()
    assert "Choose Resume to finish the audit" in user.text()
    user.will_answer("Run it")
    user.will_answer("Finish the audit", "Both the campaign and its audit")
    user.click("Resume")
    user.rest()
    assert (len(user.snapshot.runs), user.snapshot.audit_progress) == (40, (12, 12))
    assert "to finish the audit" not in user.text()


def test_results_that_cannot_be_fitted_still_list_and_show_their_runs(
    user, make_results, monkeypatch
):
    results = make_results(sampling={"budget": 40})
    monkeypatch.setattr(Surrogate, "predict", lambda *_: 1 / 0)
    maps = user.show(results)
    assert user.results.table.model().rowCount() == 40
    assert "the fit failed" in maps.readout.text()
    user.wait(lambda: "No surrogate could be fitted" in user.results.warnings.text())
    user.wait(user.commands.export_trace.isEnabled)
    assert not user.message


def test_a_mission_shows_routes_and_a_schedule(user, make_results):
    def fly(theta, rng):
        return cbba.trace({"wind_direction": 40, "wind_speed": 20 * theta["gain"]}, rng)

    tables = {"requirement": {"stl": "eventually score > required_score"}}
    user.show(make_results(fly, sampling={"budget": 8, "initial": 8}, **tables))
    inspector = user.results.inspector
    user.wait(inspector.routes.isVisible)
    names = inspector.schedule.plotItem.getAxis("left")._tickLevels[0]
    assert [name for _, name in names] == ["uav1", "uav2", "uav3", "uav4"]
    user.click("Signals")
    assert [plot.panel.quantity for plot in inspector.signals.timelines.plots] == ["score"]


def test_theme_and_layout_are_remembered(user, make_results):
    results = make_results()
    plot = user.show(results).plots[0]
    user.commands.themes["Dark"].trigger()
    assert plot.grab().toImage().pixelColor(1, 1) == QColor(DARK.card)
    user.results.splitters[2].setSizes([420, 900])
    user.restart()
    user.show(results)
    assert user.commands.themes["Dark"].isChecked()
    assert user.results.summary.width() > 380
