"""The results page."""

from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QImage
from PySide6.QtWidgets import QLabel, QScrollArea, QSlider

from verigui.campaign.auditing import run_audit
from verigui.campaign.loop import Campaign
from verigui.campaign.results import read_results
from verigui.gui.plots.images import image_maps
from verigui.gui.state.answers import answer
from verigui.gui.theme import DARK
from verigui.report.style import VERDICT_COLOURS
from verigui.verifier.gp.latent import Marginal
from verigui.verifier.surrogate import Surrogate
from verigui.verifier.verdict.claim import reasons
from verigui_models import cbba

LEFT = Qt.MouseButton.LeftButton


def redrawn(user):
    view = user.state.view
    user.wait(lambda: view.frame.viewpoint == view.viewpoint)
    return view.frame


def free_place(user):
    """A lattice point on a map that is well clear of every run."""
    lattice = user.snapshot.space.survey(2000)[:, :2]
    scale = np.ptp(lattice, axis=0)
    gaps = np.linalg.norm((lattice[:, None] - user.snapshot.points[:, :2]) / scale, axis=-1)
    return tuple(lattice[gaps.min(axis=1).argmax()])


def test_the_maps_show_the_right_verdict_at_the_right_place(user, make_results):
    maps = user.show(make_results())
    user.qtbot.keyClick(user.find("Runs", within=maps)[0], Qt.Key.Key_Space)
    verdicts = maps.plots[2]
    user.wait(user.results.inspector.signals.isVisible)  # the last panel to change the layout
    user.look("maps")
    picture = verdicts.grab().toImage()
    for gain, verdict in ((0.4, "verified"), (1.5, "violated")):
        pixel = user.pixel(verdicts, gain, 2.5)
        assert picture.pixelColor(pixel).name() == VERDICT_COLOURS[verdict]
        user.qtbot.mouseMove(verdicts.viewport(), pixel)
        assert f"gain = {gain} N/m, mass = 2.5 kg:  {verdict}" in maps.readout.text()
    assert user.state.view.frame.contour[:, 0] == pytest.approx(0.96, abs=0.12)
    assert "each point alone" in user.text()

    plane = user.state.view.frame.plane
    cell = tuple(np.argwhere(~plane.verified & ~plane.violated)[0])
    place = [values[index] for values, index in zip(plane.values, cell, strict=True)]
    user.qtbot.mouseMove(verdicts.viewport(), user.pixel(verdicts, *place))
    assert "undecided" in maps.readout.text()
    assert reasons()[user.snapshot.fit.predict([place]).reason[0]] in user.text(maps)


def test_a_run_clicked_on_a_map_is_selected_and_shown(user, make_results):
    plot = user.show(make_results()).plots[0]
    run = next(run for run in user.snapshot.runs if run.passed and run.point[0] < 0.5)
    user.qtbot.mouseClick(plot.viewport(), LEFT, pos=user.pixel(plot, *run.point))
    run = user.state.view.selected
    assert run.point[0] < 0.5
    user.wait(lambda: user.results.inspector.heading.text() == f"Run {run.number}")
    assert user.results.table.selectedIndexes()[0].data() == str(run.number)
    (plot,) = user.results.inspector.signals.timelines.plots
    assert plot.panel.curve.values.max() == pytest.approx(1 - run.robustness)

    user.click_heading(3)
    user.click_heading(3)
    user.click_heading(3)
    gains = [float(user.results.table.model().index(row, 3).data()) for row in range(60)]
    assert gains == sorted(gains)
    assert user.results.table.selectedIndexes()[0].data() == str(run.number)


def test_a_results_file_runs_no_code_until_the_user_agrees(user, project, make_results):
    plot = user.show(make_results()).plots[0]
    place = free_place(user)
    user.qtbot.mouseClick(plot.viewport(), LEFT, pos=user.pixel(plot, *place))
    for command in ("Simulate here", "Extend", "Audit", "Start anew"):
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
    user.click("Simulate here")
    user.rest()
    assert user.state.view.selected.point == pytest.approx(place)
    assert len(user.snapshot.runs) == 61


def test_the_replay_slider_goes_back_batch_by_batch(user, make_results):
    user.show(make_results())
    slider = user.find("Replay", QSlider)[0]
    for key, runs in ((Qt.Key.Key_Left, 50), (Qt.Key.Key_Home, 40), (Qt.Key.Key_End, 60)):
        user.qtbot.keyClick(slider, key)
        assert len(redrawn(user).snapshot.fit.runs) == runs


def test_with_three_parameters_the_axes_are_chosen_and_the_third_slid(user, make_results):
    user.show(make_results(parameters={"drag": {"min": 0, "max": 1, "points": 5}}))
    user.choose("Across", "drag")
    user.choose("Up", "mass")
    assert redrawn(user).plane.p_sat.shape == (5, 21)
    slider = user.find("gain", QSlider)[0]
    user.qtbot.keyClick(slider, Qt.Key.Key_End)
    assert not redrawn(user).plane.verified.any()
    user.qtbot.keyClick(slider, Qt.Key.Key_Home)
    assert redrawn(user).plane.verified.mean() > 0.5
    user.choose("Other parameters", "Worst case")
    assert redrawn(user).plane.violated.all()

    user.state.view.pick((0.5, 1.5))
    user.will_answer("Run it")
    user.click("Simulate here")
    user.rest()
    gain, *place = user.snapshot.runs[-1].point
    assert (gain > 1, place) == (True, [1.5, 0.5])


def test_one_parameter_gives_a_curve(user, project, make_results):
    campaign = project / "servo.toml"
    campaign.write_text(campaign.read_text().replace("mass =", "# mass ="))
    plot = user.show(make_results()).plots[0]
    gain, p_sat = plot.curve.getData()
    assert plot.isVisible()
    assert p_sat[gain < 0.8].min() > 0.8 > 0.2 > p_sat[gain > 1.2].max()


@pytest.mark.usefixtures("any_model")
def test_a_failed_audit_takes_the_place_of_the_verified_share(user, make_results):
    results = make_results()

    def never_passes(theta, rng):
        return {"time": [0, 1], "position": [0, 5]}

    with Campaign.open(results, model=never_passes, isolate=False) as campaign:
        list(run_audit(campaign, 40))
    user.show(results)
    user.wait(lambda: "FAILED its audit" in user.results.warnings.text())
    assert user.results.warnings.property("role") == "error-banner"
    assert user.results.summary.verified.text() == "Audit failed"
    assert "Withheld" in user.text()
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
    user.wait(lambda: user.results.summary.verified.text() == "Model changed")
    assert "set-up" not in warnings.text()


def test_a_snapshot_that_the_other_process_has_kept_is_compared_anew(project, make_results):
    snapshot = read_results(make_results())
    assert answer(snapshot)[0].distrust == ""
    with (project / "plant.py").open("a") as model:
        model.write("GAIN = 2")
    assert answer(snapshot)[0].distrust == "MODEL CHANGED"


def test_runs_of_a_changed_model_are_not_mixed_in_without_a_question(user, project, make_results):
    results = make_results(sampling={"budget": 40})
    before = results.read_bytes()
    with (project / "plant.py").open("a") as model:
        model.write("GAIN = 2")
    user.show(results)
    user.state.view.pick((1, 2))
    user.will_answer("Run it")
    for command in ("Extend", "Audit", "Simulate here"):
        user.will_answer("Cancel", "The model has changed")
        user.click(command)
        assert not user.state.busy
    user.will_answer("Start a new campaign")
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
    user.click("Simulate here")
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


def test_a_click_on_a_map_never_moves_the_slice_and_keys_do_what_clicks_do(user, make_results):
    maps = user.show(make_results(parameters={"drag": {"min": 0, "max": 1, "points": 5}}))
    view, plot, runs = user.state.view, maps.plots[0], user.snapshot.runs
    marks, at = view.frame.marks, view.viewpoint.at
    near = {runs[index] for kind in ("passed", "violated", "failed") for index in marks[kind]}
    assert {runs[index] for index in marks["newest"]} <= near < set(runs)
    for run in runs:
        user.qtbot.mouseClick(plot.viewport(), LEFT, pos=user.pixel(plot, *run.point[:2]))
        assert view.selected in {None, *near}
        assert view.viewpoint.at == at

    view.pick((1, 2))
    user.qtbot.keyClick(plot, Qt.Key.Key_Right)
    user.qtbot.keyClick(plot, Qt.Key.Key_Down, Qt.KeyboardModifier.ShiftModifier)
    assert view.picked_place == pytest.approx((1.05, 1.8))
    assert "gain = 1.05 N/m, mass = 1.8 kg" in maps.readout.text()
    user.qtbot.keyClick(plot, Qt.Key.Key_Return)
    assert view.picked_place == view.selected.point[:2]
    user.qtbot.keyClick(plot, Qt.Key.Key_Plus)
    assert np.ptp(maps.plots[2].view.viewRange()[0]) < 1.7
    reached = set()
    for _ in range(30):
        user.press("Tab")
        reached.add(user.window.focusWidget())
    assert set(maps.plots) <= reached


def test_one_map_can_fill_the_page_and_does_so_on_a_small_screen(user, make_results):
    maps = user.show(make_results(sampling={"budget": 40}))
    user.click("Fill the page")
    (plot,) = maps.plots
    user.wait(lambda: plot.width() > 900 and plot.height() > 500)
    user.press("Ctrl+M")
    assert len(maps.plots) == 3
    user.window.resize(910, 470)  # 1366 x 768 at a scale of 1.5
    user.click("Maps")
    user.wait(lambda: plot.view.height() > 200)
    user.look("small")
    for page in ("Home", "Set-up", "Strategies"):
        user.click(page)
        for area in user.window.findChildren(QScrollArea):
            assert not area.horizontalScrollBar().isVisible()
    assert user.window.size().toTuple() == (910, 470)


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
    assert "whole region" in user.results.maps.plots[2].plotItem.titleLabel.text
    assert "at least 0.5, at 60" in user.results.summary.claim.text()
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
    assert all(user.find(name, QSlider)[0].visibleRegion().rectCount() for name in "cdefg")
    box = maps.plots[0].plotItem.getAxis("left").label.sceneBoundingRect()
    assert 0 <= box.top() + 4 < box.bottom() - 4 <= maps.plots[0].height()  # less its margins
    both = signals.tree.topLevelItem(0).child(0)
    always, leaf = both.child(1), both.child(1).child(0)
    assert (both.text(0), always.text(0)) == ("… and …", "always[1, 2] …")
    assert leaf.text(0).startswith("abs(position - 1)")
    assert leaf.text(1) == always.text(1) == f"{user.snapshot.worst_run.robustness:.4g}"


def test_named_margins_stay_text_and_a_lone_choice_gives_steps(user, project, make_results):
    (project / "servo.toml").write_text(
        '[parameters]\nmode = { choices = ["<i>a", "b", "c"] }\n'
        "[sampling]\nbudget = 60\ninitial = 60"
    )

    def margins(theta, rng):
        return {"<b>x": (theta["mode"] == "b") - 0.5 + 0.02 * rng.normal(), "=y": 9 + rng.normal()}

    plot = user.show(make_results(margins)).plots[0]
    table = user.results.requirements
    assert [table.topLevelItem(row).text(0) for row in (1, 2)] == ["<b>x", "=y"]
    assert "<b>" not in table.topLevelItem(1).toolTip(0)
    assert plot.curve.yData == pytest.approx([0, 0, 1, 1, 0, 0], abs=0.05)
    assert plot.plotItem.getAxis("bottom").tickStrings([0, 1, 2], 1, 1) == ["<i>a", "b", "c"]
    user.wait(lambda: user.results.inspector.verdict.text() == "Violates <b>x.")
    user.choose("Requirement to map", "=y")
    frame = redrawn(user)
    assert (frame.plane.verified.all(), len(frame.marks["violated"])) == (True, 0)
    assert table.currentItem().text(0) == "=y"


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


def test_markup_stays_text_on_screen_and_in_saved_plots(user, project, make_results, tmp_path):
    campaign = project / "servo.toml"
    campaign.write_text(campaign.read_text().replace("Servo", "<h1>A & B").replace("kg", "<i>kg"))
    plot = user.show(make_results()).plots[0]
    assert "<h1>A & B" in user.text()
    labels = [label for label in user.window.findChildren(QLabel) if "<" in label.text()]
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}
    assert not any("<h1>" in label.toolTip() for label in labels)

    for name in ("map.svg", "map.png"):
        user.will_pick(tmp_path / name)
        plot.save_as()
    words = "".join(ElementTree.parse(tmp_path / "map.svg").getroot().itertext())
    assert "mass [<i>kg]" in words
    assert QImage(tmp_path / "map.png").width() == 2 * plot.width()
    with pytest.raises(OSError, match="nowhere"):
        plot.save(tmp_path / "nowhere" / "map.svg")


def test_a_narrow_map_keeps_its_colour_bar_in_sight(qtbot):
    plot = image_maps()[0]
    qtbot.addWidget(plot)
    plot.resize(250, 200)
    plot.show()
    assert plot.plotItem.width() <= plot.width()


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
