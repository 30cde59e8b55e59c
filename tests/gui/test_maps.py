"""The maps of the results page."""

from threading import Event
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QLabel, QScrollArea, QSlider

from verigui.campaign.maps import Fit
from verigui.gui.plots.images import image_maps
from verigui.report.style import VERDICT_COLOURS
from verigui.verifier.verdict.claim import reasons

LEFT = Qt.MouseButton.LeftButton
DRAG = {"drag": {"min": 0, "max": 1, "points": 5}}


def redrawn(user):
    view = user.state.view
    user.wait(lambda: view.on_screen and view.shown == view.viewpoint and not view.frame.coarse)
    user.wait(lambda: not any(plot.is_blank for plot in user.results.maps.plots))
    return view.frame


def names(maps):
    return [plot.name for plot in maps.plots if plot.isVisible()]


def tick(user, button, entry):
    def choose():
        menu = QApplication.activePopupWidget()
        actions = {each.text(): each for each in menu.actions()}
        if entry not in actions:
            user.surprises.append(list(actions))
            menu.close()
        else:
            user.qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(actions[entry]).center())

    QTimer.singleShot(50, choose)
    user.click(button)
    user.wait(lambda: not QApplication.activePopupWidget())


@pytest.fixture
def gate(monkeypatch):
    """Slices are computed only while this is set. They fail while it has an `error`."""
    gate, compute = Event(), Fit.slice

    def when_set(*arguments):
        gate.wait()
        if gate.error:
            raise ValueError(gate.error)
        return compute(*arguments)

    gate.error = ""
    gate.set()
    monkeypatch.setattr(Fit, "slice", when_set)
    yield gate
    gate.set()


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

    plane = user.state.view.frame.plane
    cell = np.argwhere(plane.verdicts[plane.lattice] == 1)[0] * plane.strides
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
    user.show(make_results(parameters=DRAG))
    user.choose("Across", "drag")
    user.choose("Up", "mass")
    plane = redrawn(user).plane
    assert plane.p_sat[plane.lattice].shape == (5, 21)
    slider = user.find("gain", QSlider)[0]
    user.qtbot.keyClick(slider, Qt.Key.Key_End)
    assert not redrawn(user).plane.verified.any()
    user.qtbot.keyClick(slider, Qt.Key.Key_Home)
    assert redrawn(user).plane.verified.mean() > 0.5
    user.qtbot.keyClick(user.find("Worst case")[0], Qt.Key.Key_Space)
    assert redrawn(user).plane.violated.all()

    user.state.view.pick((0.5, 1.5))
    user.will_answer("Run it")
    user.will_answer("Try it")
    user.click("Try a point")
    user.wait(lambda: user.state.view.selected)
    user.rest()
    frame = user.state.view.frame
    (tried,) = (*frame.marks["tried violated"], *frame.marks["failed"][frame.marks["failed"] >= 60])
    gain, *place = frame.runs[tried].point
    assert (gain > 1, place) == (True, [1.5, 0.5])


def test_the_margin_map_is_in_the_signals_unit_and_its_limit_can_be_typed(user, make_results):
    maps = user.show(make_results(model={"units": {"position": "m"}}))
    assert names(maps) == ["margin", "p_sat", "verdict"]
    margin, _, verdict = maps.plots
    assert margin.plotItem.titleLabel.text == "largest position [m]"
    for words, gain in {"limit 1": 1, "0.5": 0.5, "1.5": 1.5}.items():  # the position peaks at gain
        assert np.nanmedian(margin.contours.labels[words][:, 0]) == pytest.approx(gain, abs=0.04)
    margin.hovered.emit((0.6, 2))
    said = maps.detail.text().removeprefix("largest position: ").split()
    assert (float(said[0]), said[1]) == (pytest.approx(0.6, abs=0.03), "m")

    assert user.find("Limit")[0].text() == "1"
    user.fill("Limit", "1.4")
    frame, effect = redrawn(user), maps.requirement.effect
    assert frame.plane.values[0][frame.plane.verified[:, 0]].max() == pytest.approx(1.3, abs=0.1)
    assert "What if position &lt; 1.4 m" in verdict.plotItem.titleLabel.text
    assert "What if position < 1.4 m: this is not the verdict" in verdict.caption
    user.wait(lambda: "% verified" in effect.text())
    assert float(effect.text().split(": ")[1].split()[0]) == pytest.approx(66, abs=5)
    user.look("what if")
    user.qtbot.keyClicks(user.find("Limit")[0], "x")
    assert effect.text() == "Type a number. The maps are for position < 1.4 m."
    user.click("Back to the limit as written")
    assert (redrawn(user).what_if, user.find("Limit")[0].text()) == ("", "1")

    tick(user, "Choose maps", "CDF variance")
    tick(user, "Choose maps", "Verdict")
    assert "cdf_variance" in names(maps)
    assert "verdict" not in names(maps)


def test_no_picture_stands_under_labels_that_are_not_its_own(user, make_results, gate, tmp_path):
    maps = user.show(make_results(parameters=DRAG))
    verdicts, blue = maps.plots[-1], VERDICT_COLOURS["verified"]

    def shows_verified():
        picture = verdicts.grab().toImage()
        pixels = ((x, picture.height() // 2) for x in range(0, picture.width() * 2 // 3, 7))
        return any(picture.pixelColor(*pixel).name() == blue for pixel in pixels)

    assert shows_verified()
    gate.clear()
    user.choose("Across", "drag")
    user.choose("Up", "mass")
    assert (shows_verified(), verdicts.caption) == (False, "")
    assert maps.readout.text() == "Computing the map…"
    with pytest.raises(ValueError, match="no map to save"):
        verdicts.save(tmp_path / "map.png")
    gate.set()
    slider, value = user.find("gain", QSlider)[0], user.find("Set gain")[0]
    user.qtbot.keyClick(slider, Qt.Key.Key_Home)
    redrawn(user)

    gate.clear()
    user.qtbot.keyClick(slider, Qt.Key.Key_End)  # where all is violated
    assert (shows_verified(), value.text()) == (True, "gain = 0 N/m")
    user.wait(lambda: value.text() == "gain = 2 N/m")
    assert not shows_verified()
    gate.set()
    user.qtbot.keyClick(slider, Qt.Key.Key_Home)
    redrawn(user)

    gate.error = "out of order"
    user.qtbot.keyClick(slider, Qt.Key.Key_End)
    user.wait(lambda: maps.readout.text() == "This map could not be computed.")
    assert (shows_verified(), value.text()) == (False, "gain = 2 N/m")


def test_the_first_view_holds_the_best_design_in_its_worst_conditions(user, project, make_results):
    (project / "servo.toml").write_text(
        '[parameters]\nk = { min = 0, max = 1, points = 5, role = "design" }\n'
        "a = [0, 1, 4]\nb = [0, 1, 4]\nc = [0, 1, 4]\nd = [0, 1, 4]\n"
        "[sampling]\nbudget = 50\ninitial = 50"
    )

    def margin(theta, rng):
        k, *conditions = theta.values()
        return k - np.dot(conditions, (0.02, 0.3, 0.04, 0.3))

    def least():
        return redrawn(user).plane.median.min()

    user.show(make_results(margin))
    view, k = user.state.view, user.snapshot.fit.answers.designs.best["k"]
    assert (view.viewpoint.axes, view.viewpoint.worst) == ((2, 4), (1, 3))
    assert least() == pytest.approx(k - 0.66, abs=0.005)
    user.click("Set c")
    user.qtbot.keyClick(user.find("c", QSlider)[0], Qt.Key.Key_Home)
    assert least() == pytest.approx(k - 0.62, abs=0.005)
    assert [user.find(f"Set {name}")[0].text() for name in "ac"] == ["a: worst", "c = 0"]
    tick(user, "Others", "Take the worst case of all")
    assert least() == pytest.approx(-0.66, abs=0.005)
    user.look("designs")


def test_a_running_campaign_shows_probability_and_variance_at_any_size(user, project):
    campaign = project / "servo.toml"
    spec = "a := always (position < 1); b := always (force > -1.2)"
    campaign.write_text(
        campaign.read_text().replace("always (position < 1)", spec).replace("= 60", "= 5000")
    )
    user.open(campaign)
    user.click("Start")
    view, maps = user.state.view, user.results.maps
    user.wait(lambda: view.on_screen and view.on_screen.plane)
    for size in ((1920, 1050), (1160, 680), (910, 470)):
        user.window.resize(*size)
        user.results.switch.turn_to("Maps")
        user.look("running")
        user.wait(lambda: not any(plot.is_blank for plot in maps.plots))
        assert names(maps)[:2] == ["p_sat", "cdf_variance"]
        assert all(plot.image.isVisible() and plot.view.width() > 100 for plot in maps.plots)
    user.press("Shift+F5")
    user.wait(lambda: not user.state.busy)


def test_one_parameter_gives_a_curve(user, project, make_results):
    campaign = project / "servo.toml"
    campaign.write_text(campaign.read_text().replace("mass =", "# mass ="))
    plot, margin = user.show(make_results()).plots
    gain, position = margin.curve.getData()
    assert position[gain < 1.7] == pytest.approx(gain[gain < 1.7], abs=0.04)
    gain, p_sat = plot.curve.getData()
    assert plot.isVisible()
    assert p_sat[gain < 0.8].min() > 0.8 > 0.2 > p_sat[gain > 1.2].max()


def test_a_click_on_a_map_never_moves_the_slice_and_keys_do_what_clicks_do(user, make_results):
    maps = user.show(make_results(parameters=DRAG))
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
