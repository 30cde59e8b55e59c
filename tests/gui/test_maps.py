"""The maps of the results page."""

from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QLabel, QScrollArea, QSlider

from verigui.gui.plots.images import image_maps
from verigui.report.style import VERDICT_COLOURS
from verigui.verifier.verdict.claim import reasons

LEFT = Qt.MouseButton.LeftButton


def redrawn(user):
    view = user.state.view
    user.wait(lambda: view.frame.viewpoint == view.viewpoint)
    return view.frame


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
