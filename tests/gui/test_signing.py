"""From a diagram to a report that can be signed, by clicks and keys alone."""

import os
import shutil
from itertools import product

import control
import numpy as np
import pypdf
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPlainTextEdit

from tests.gui.diagrams import Diagram
from tests.simulators.simulink.writing import B, write

TIME = np.linspace(0, 10, 1001)


def export(user, button, path):
    """Gives the text of each page of the PDF."""
    user.will_pick(path)
    user.click(button)
    user.wait(lambda: user.message == f"Saved {path}")
    if folder := os.environ.get("VERIGUI_PICTURES"):
        shutil.copy(path, folder)
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages]


def tick(user, name):
    user.qtbot.keyClick(user.find(name)[0], Qt.Key.Key_Space)


def build_a_speed_loop(user):
    user.click("Build a loop from blocks")
    diagram = Diagram(user)
    diagram.add("Step", "demand")
    diagram.add("Noise")
    diagram.add("Sum", "measured")
    diagram.add("Difference")
    diagram.add("PID controller", kp=1, ki=0.6)
    diagram.add("Delay", "late")
    diagram.add("Transfer function", "speed")
    wires = "demand error 0", "measured error 1", "error pid 0", "pid late 0", "late speed 0"
    for source, target, port in map(str.split, (*wires, "speed measured 0", "noise measured 1")):
        diagram.connect(source, target, int(port))
    assert diagram.checked() == []
    diagram.click("pid")
    diagram.make_uncertain("kp", 0.2, 3, design=True)
    diagram.click("late")
    diagram.make_uncertain("delay", 0.05, 0.4, unit="s")
    diagram.click("speed")
    diagram.make_uncertain("num", 0.8, 1.6, name="gain", unit="1/s")
    user.look("loop-1-block")
    overshoot = "The speed shall overshoot by less than 15 %."
    diagram.require("speed", "REQ-1", "Below", 1.15, unit="m/s", wording=overshoot)
    rise = "From 5 s on, the speed shall be above 85 % of the demand."
    diagram.require("speed", "REQ-2", "Above", 0.85, window=(5, 10), wording=rise)
    assert diagram.plot("speed").unit == "m/s"
    user.look("loop-2-wire")


def test_a_loop_of_blocks_is_constrained_and_its_design_is_audited_and_passes(user, tmp_path):
    build_a_speed_loop(user)
    user.click("Set-up")
    user.fill("Campaign", "Speed loop")
    user.fill(user.find("Constraints", QPlainTextEdit)[0], "gain * delay < 0.45")
    user.fill("Budget", 120)
    user.fill("Batch", 30)
    user.choose("Scope", "The whole region")
    tick(user, "Some design must be verified")
    tick(user, "The audit must pass")
    user.look("loop-3-set-up")
    user.click("Start")
    user.wait(lambda: user.state.view.on_screen and user.state.view.on_screen.plane)
    user.look("loop-4-running")
    user.rest()
    user.look("loop-5-designs")
    every = user.snapshot

    def choose(dialog):
        user.wait(lambda: "100 % of this part" in dialog.outlook.text())
        user.look("loop-6-choosing")
        user.click("Make the new results", dialog)

    user.will(choose)
    user.click("Choose a design or narrow", user.results.summary)
    user.wait(lambda: user.snapshot.path != every.path)
    user.rest()
    assert user.results.summary.outcome.text() == "Acceptance inconclusive"
    user.will_answer("Audit", count=200)
    user.click("Audit", user.results.summary)
    user.rest()
    assert user.results.summary.outcome.text() == "Acceptance passed"
    user.look("loop-7-passed")
    first, *others = export(user, "Export report", tmp_path / "loop.pdf")

    assert all(run.point[1] * run.point[2] < 0.45 for run in user.snapshot.all_runs)
    kp = user.snapshot.settings.envelope.narrow["kp"]
    claim = f"kp = {user.snapshot.space.axes[0].text(kp, True)} meets both requirements over this"
    assert claim in " ".join(user.results.summary.claim.text().split())
    for words in ("Acceptance passed", claim, "gain * delay < 0.45", "speed < 1.15", "Approved by"):
        assert words in first
    assert "The model's blocks" in others[0]

    peaks = []  # by python-control, at the corners of the envelope
    for gain, share in product((0.8, 1.125, 1.6), (0, 1)):
        delay = np.interp(share, (0, 1), (0.05, min(0.4, 0.45 / gain)))
        plant = control.tf(*control.pade(delay, 6)) * control.tf(gain, [1, 1])
        loop = control.feedback(control.tf([kp, 0.6], [1, 0]) * plant)
        speed = control.step_response(loop, TIME).outputs
        peaks.append(speed.max())
        assert speed[TIME >= 5].min() > 0.85
    worst = float(user.column("Worst value")["REQ-1"])
    assert max(peaks) - 0.03 < worst < max(peaks) + 0.03 < 1.18
    assert f"speed < 1.15 {worst:g} m/s 0 Verified" in first


def write_a_servo(folder):
    """position'' = (kp * (1 - position) - damping * position') / mass"""

    def at(x, y=40, width=30):
        return f"[{x}, {y}, {x + width}, {y + 30}]"

    load = {
        "force": B("Inport", Position=at(20)),
        "net": B("Sum", Inputs="|+-", IconShape="round", ShowName="off", Position=at(90)),
        "1/m": B("Gain", Gain="1/mass", Position=at(160, width=60)),
        "v": B("Integrator", Position=at(260)),
        "x": B("Integrator", Position=at(350)),
        "friction": B("Gain", Gain="damping", Orientation="left", Position=at(160, 110, 70)),
        "out": B("Outport", Position=at(430)),
    }
    lines = "force -> net", "net -> 1/m", "1/m -> v", "v -> x", "v -> friction", "x -> out"
    blocks = {
        "Demand": B("Step", Time=0, Position=at(20)),
        "Error": B("Sum", Inputs="|+-", IconShape="round", ShowName="off", Position=at(100)),
        "Controller": B("Gain", Gain="4", Position=at(180, width=40)),
        "Load": B("SubSystem", load, [*lines, "friction -> net:2"], Position=at(280, width=100)),
        "position": B("Outport", Position=at(450)),
    }
    lines = "Demand -> Error", "Error -> Controller", "Controller -> Load", "Load -> position"
    (folder / "init.m").write_text("mass = 1;  % kg\ndamping = 3;  % N s/m\n")
    return write(folder / "servo.slx", blocks, [*lines, "Load -> Error:2"])


def overshoots(kp, mass, damping):
    """By more than 20 %, in closed form."""
    zeta = np.minimum(damping / (2 * np.sqrt(kp * mass)), 0.999)
    return np.exp(-np.pi * zeta / np.sqrt(1 - zeta**2)) > 0.2


def test_a_simulink_file_is_verified_and_a_changed_gain_is_found_to_be_a_regression(user, tmp_path):
    model = write_a_servo(tmp_path)
    saved, diagram = model.read_bytes(), Diagram(user)
    assert diagram.drop(model) == []
    user.look("servo-1-dropped")
    diagram.open("Load")
    diagram.click("1/m")
    diagram.make_uncertain("mass", 0.6, 1.6, unit="kg")
    diagram.click("friction")
    diagram.make_uncertain("damping", 2.6, 4, unit="N s/m")
    user.look("servo-2-subsystem")
    user.click("Top level")
    wording = "The position shall overshoot by less than 20 %."
    diagram.require("Load", "REQ-1", "Below", 1.2, unit="m", wording=wording)
    user.look("servo-3-wire")
    user.click("Set-up")
    user.fill("Budget", 60)
    user.fill("Batch", 20)
    user.fill("Verified share, at least", 1)
    tick(user, "The audit must pass")
    user.look("servo-4-set-up")
    user.click("Start")
    user.rest()
    assert user.results.summary.outcome.text() == "Acceptance passed"
    assert not overshoots(4, 1.6, 2.6)
    user.look("servo-5-passed")
    first = export(user, "Export report", tmp_path / "servo.pdf")[0]
    assert "The system meets the requirement over this envelope" in first
    assert "Simulink itself was not run" in first

    user.click("Model")
    diagram.click("Controller")
    diagram.set(Gain=8)
    assert diagram.marks("Controller") == ["changed"]

    def revise(dialog):
        user.fill("New revision", "B", within=dialog)
        user.look("servo-6-revising")
        user.click("Start the revision", dialog)

    user.will(revise)
    user.click("Start anew")
    page = user.window.workbench.changes
    user.wait(lambda: page.isVisible() and page.view.on_screen)
    assert "Regression: runs confirm a loss" in user.text(page)
    user.look("servo-7-regression")
    diff, space = page.changes.diff, user.snapshot.space
    truth = overshoots(8, *space.points_at(np.arange(space.size)).T).mean()
    assert 0.1 < truth - 0.03 < diff.shares.lost <= truth + 0.002
    assert all(overshoots(8, *run.point) for run in diff.confirmed.loss)
    assert "Regression" in export(user, "Export the comparison", tmp_path / "changes.pdf")[0]
    user.click("Results")
    user.rest()
    assert user.results.summary.outcome.text().startswith("Acceptance failed")
    user.look("servo-8-failed")
    assert "Acceptance failed" in export(user, "Export report", tmp_path / "servo-b.pdf")[0]
    assert model.read_bytes() == saved
