"""Building and changing a model in its diagram."""

import os
import tomllib

import control
import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QListWidget

from tests.gui.diagrams import LEFT, Diagram
from tests.simulators.simulink.writing import B, write
from verigui.simulators.templates import write_template
from verigui_resources import example_path


def test_a_loop_is_built_from_blocks(user, tmp_path):
    user.click("Build a loop from blocks")
    diagram = Diagram(user)
    diagram.drawn()
    user.look("empty")
    diagram.add("Step", "r")
    diagram.add("Difference")
    diagram.add("PID controller", kp=2, ki=3)
    diagram.add("Transfer function", "y", den="[0.5 1]")
    assert diagram.checked() == ["pid", "y", "error"]
    user.look("loose")
    diagram.connect("r", "error", 0)
    diagram.connect("error", "pid")
    diagram.connect("pid", "y")
    diagram.click("error")
    user.choose("Input 2 (−)", "y")
    assert diagram.checked() == []

    time, values = diagram.plot("y").curve
    loop = control.feedback(control.tf([2, 3], [1, 0]) * control.tf(1, [0.5, 1]))
    exact = control.step_response(loop, np.linspace(0, 10, 10_001))
    assert values == pytest.approx(np.interp(time, exact.time, exact.outputs), abs=1e-4)
    diagram.require("y", "REQ-1", "At most", 1.2, window=(1, 8), unit="m", wording="No overshoot.")
    assert diagram.page.plot.plot.panel.title == "y [m]"
    user.look("wire")

    diagram.click("y")
    diagram.make_uncertain("den", 0.3, 0.8, name="tau", unit="s", number=1)
    diagram.rename("position")
    diagram.click("pid")
    diagram.make_uncertain("kp", 1, 4, design=True)
    assert (diagram.marks("position"), diagram.marks("error")) == (["uncertain"], [])
    user.look("loop")
    user.will_pick(tmp_path / "loop.toml")
    user.press("Ctrl+S")
    saved = tomllib.loads((tmp_path / "loop.toml").read_text())
    assert saved["model"] == {
        "duration": 10,
        "inputs": {"r": {"step": 1}},
        "units": {"position": "m"},
        "components": {
            "error": {"block": "expression", "formula": "r - position"},
            "pid": {"block": "pid", "input": "error", "kp": "kp", "ki": 3},
            "position": {"block": "tf", "input": "pid", "num": [1], "den": ["tau", 1]},
        },
    }
    assert saved["parameters"] == {
        "tau": {"min": 0.3, "max": 0.8, "unit": "s"},
        "kp": {"min": 1, "max": 4, "role": "design"},
    }
    assert saved["requirement"]["stl"] == (
        '# No overshoot.\n@unit m\n"REQ-1" := always[1, 8] (position <= 1.2)\n'
    )


def test_blocks_are_removed_and_put_back(user):
    user.open(example_path("exchanger"))
    first = user.state.draft.table
    user.look("short set-up")
    user.click("7 blocks and 3 sources: edit them in the diagram")
    diagram = Diagram(user)
    diagram.click("valve")
    user.look("exchanger")
    diagram.press(Qt.Key.Key_Delete)
    assert diagram.checked() == ["steam"]
    assert list(user.state.draft.table["parameters"]) == ["gain", "dead_time"]
    diagram.connect("stem", "steam")
    assert diagram.checked() == []
    diagram.click_wire("setpoint")
    diagram.press(Qt.Key.Key_Delete)
    assert diagram.state.model["components"]["demand"]["input"] == "in2 - measured"
    for _ in range(3):
        user.press("Ctrl+Z")
    assert user.state.draft.table is first
    assert diagram.marks("valve") == ["uncertain"]

    diagram.click("stem")
    diagram.rename("valve")
    assert "already in use" in user.text()
    diagram.press(Qt.Key.Key_Right)
    user.click("Range of backlash")
    user.click("Make fixed")
    assert diagram.state.model["components"]["valve"]["width"] == 2
    diagram.set(width="play")
    assert diagram.checked() == ["valve"]
    assert "There is no parameter 'play'" in user.text()
    user.click("Set-up")
    assert "valve: width: There is no parameter 'play'." in user.text(user.setup)
    user.state.draft.load({}, user.folder)


def _lag(folder, name="lag.slx", **others):
    inner = {
        "u": B("Inport", Position="[20, 43, 50, 57]"),
        "k": B("Gain", Gain="2", Position="[90, 35, 120, 65]"),
        "lag": B(
            "TransferFcn", Numerator="[b]", Denominator="[0.5 1]", Position="[160, 30, 230, 70]"
        ),
        "y": B("Outport", Position="[280, 43, 310, 57]"),
    }
    blocks = {
        "r": B("Step", Time="0", After="size_of_r", Position="[20, 35, 50, 65]"),
        "plant": B(
            "SubSystem",
            inner | others,
            ["u -> k", "k -> lag", "lag -> y"],
            Position="[100, 25, 190, 75]",
        ),
        "out": B("Outport", Position="[250, 43, 280, 57]"),
    }
    return write(folder / name, blocks, ["r -> plant", "plant -> out"], StopTime="4")


def test_a_dropped_simulink_model_is_completed_and_changed(user, project):
    path = _lag(project)
    (project / "init.m").write_text("a = 4; b = 1 / a;")
    before = {each: each.read_bytes() for each in project.iterdir()}
    diagram = Diagram(user)
    assert diagram.drop(path) == ["r"]
    assert "init.m" in user.message
    user.look("missing")
    diagram.set(size_of_r=3)
    assert diagram.checked() == []

    diagram.open("plant")
    diagram.click("k")
    diagram.set(Gain=5)
    assert diagram.marks("plant/k") == diagram.marks("plant") == ["changed"]
    assert diagram.block("k").symbol.texts[0] == "5"
    diagram.click("lag")
    diagram.make_uncertain("a", 1, 3)
    assert "Choose what b should do when a varies." in user.text()
    user.choose("Derived values", "Follow")
    user.look("derived")
    user.click("Apply")
    name = diagram.make_uncertain("Denominator", 0.2, 0.3, number=1)
    assert diagram.marks("plant") == ["uncertain", "changed"]
    user.look("dialog")
    time, values = diagram.plot("lag").curve
    assert values == pytest.approx(3 * 5 / 2 * (1 - np.exp(-time / 0.25)), abs=1e-3)
    assert set(diagram.plot("k").curve.values) == {15}
    diagram.require("k", "effort", "Below, in magnitude", 20, window=(0, 5))
    assert "ends at 4 s" in user.text()
    diagram.require("k", "effort", "Below, in magnitude", 20, window=(0, 4))
    user.click("Top level")
    assert diagram.block("plant") is diagram.state.selection
    user.click("Test one run")
    user.wait(lambda: "At the centre" in user.text())
    assert "margin of 5" in user.text()
    assert diagram.state.model == {
        "simulink": "lag.slx",
        "setup": ["init.m"],
        "recompute": ["b"],
        "options": {"size_of_r": 3, "plant/k/Gain": 5, "plant/lag/Denominator": f"[{name} 1]"},
    }
    assert {each: each.read_bytes() for each in project.iterdir()} == before
    user.state.draft.load({}, user.folder)


def test_what_is_in_the_way_is_marked_and_found(user, project):
    path = _lag(
        project, "lag.mdl", lag=B("S-Function", FunctionName="own", Position="[160, 30, 230, 70]")
    )
    diagram = Diagram(user)
    assert diagram.drop(path) == ["r", "plant/lag"]
    assert diagram.marks("plant") == ["problem"]
    faults = user.find("Problems", QListWidget)[0]
    user.qtbot.mouseClick(
        faults.viewport(), LEFT, pos=faults.visualItemRect(faults.item(1)).center()
    )
    assert diagram.block("plant/lag") is diagram.state.selection
    assert "S-function" in user.text()
    user.look("obstacle")
    diagram.press(Qt.Key.Key_Escape)
    diagram.press(Qt.Key.Key_Left)
    assert diagram.state.selection.name == "r"
    user.fill("Find", "K")
    user.qtbot.keyClick(user.find("Find")[0], Qt.Key.Key_Return)
    assert diagram.block("plant/k") is diagram.state.selection

    diagram.canvas.setFocus()
    user.press("Return")
    names = []
    for key in (Qt.Key.Key_Tab,) * 5 + (Qt.Key.Key_Escape,):
        names.append(user.window.focusWidget().accessibleName())
        user.qtbot.keyClick(user.window.focusWidget(), key)
    assert names == ["Gain", "Make Gain uncertain", "Show signal", "Problems", "Top level", "Find"]
    assert user.window.focusWidget() is diagram.canvas

    canvas, middle = diagram.canvas, diagram.block("k").box.centre
    scale, place = canvas.scale, canvas.to_screen(middle)
    diagram.drag(QPoint(5, 5), QPoint(45, 15))
    assert (canvas.to_screen(middle) - place).toPoint() == QPoint(40, 10)
    diagram.press(Qt.Key.Key_Plus)
    assert canvas.scale > scale
    user.click("Fit the diagram")
    assert canvas.to_screen(middle) == place


def test_the_diagram_follows_the_set_up_files(user, project):
    diagram, script = Diagram(user), project / "later" / "values.m"
    assert diagram.drop(_lag(project)) == ["r", "plant/lag"]
    script.parent.mkdir()
    script.write_text("b = 1;")
    user.will_pick(script)
    user.click("Add a set-up file…")
    assert diagram.checked() == ["r"]
    script.write_text("b = 1; size_of_r = 2;")
    os.utime(script, (1, 1))
    user.state.draft.review_later()  # as when the user comes back to the window
    user.wait(lambda: not diagram.state.faults)
    script.unlink()
    diagram.set(size_of_r=3)
    assert diagram.checked() == [""]
    assert "values.m does not exist" in diagram.state.faults[0].text


def test_a_damaged_simulink_file_leaves_the_campaign_as_it_was(user, project):
    user.open(project / "servo.toml")
    (project / "bad.slx").write_text("<b>no model</b>")
    user.window.open(project / "bad.slx")
    user.wait(lambda: "cannot be read" in user.message)
    assert user.state.draft.name == "Servo"


def test_a_function_is_one_box_and_is_not_run_to_draw_it(user, project):
    user.open(project / "servo.toml")
    user.click("Show the diagram")
    diagram = Diagram(user)
    diagram.click("simulate")
    box = diagram.block("simulate")
    assert [port.name for port in (*box.inputs, *box.outputs)] == ["gain", "mass", "position"]
    user.look("function")
    diagram.click_wire("position")
    diagram.checked()
    assert not (project / "imported").exists()
    user.click("Plot")
    assert diagram.plot("position").curve.values.max() == pytest.approx(1, abs=0.15)
    assert [port.name for port in diagram.block("simulate").outputs][:1] == ["position"]


def test_blocks_are_put_round_a_system(user, tmp_path):
    path = write_template("control", tmp_path / "own")
    user.open(path)
    user.click("Model")
    diagram = Diagram(user)
    diagram.drawn()
    diagram.add("Gain", "half", formula="0.5 * r")
    assert "is now one component" in user.message
    diagram.connect("half", "servo", "r")
    diagram.click("disturbance")
    diagram.rename("load")
    assert diagram.checked() == []
    assert diagram.state.model["components"]["servo"] == {
        "control": "plant.py:servo",
        "initial": {"x": 0, "v": 0},
        "signals": {"r": "half", "disturbance": "load"},
    }
    assert diagram.plot("x").curve.values[-20:].mean() == pytest.approx(0.5, abs=0.15)


def test_a_simulink_model_joins_a_loop_as_a_block(user, project):
    blocks = {"u": B("Inport"), "k": B("Gain", Gain="k"), "y": B("Outport")}
    path = write(project / "drive.slx", blocks, ["u -> k", "k -> y"])
    user.click("New campaign")
    user.click("Or build a loop from blocks")
    diagram = Diagram(user)
    diagram.add("Constant", "r", constant=2)
    user.will_pick(path)
    diagram.add("Simulink model…")
    diagram.connect("r", "drive", "u")
    assert diagram.checked() == ["drive/k"]
    diagram.open("drive")
    diagram.click("k")
    diagram.set(k="3 * j")
    assert "Give a number" in user.text()
    diagram.set(k="3 * 2")
    assert diagram.checked() == []
    assert set(diagram.plot("k").curve.values) == {12}
    assert set(diagram.plot("u").curve.values) == {2}
