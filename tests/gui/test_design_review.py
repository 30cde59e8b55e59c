"""A design review of a motor with six requirements, done with clicks and keys alone."""

import json

import numpy as np
import pytest
from PySide6.QtCore import Qt

from verigui_stl import read_trace

LEFT = Qt.MouseButton.LeftButton

MOTOR = """
import numpy as np

def simulate(theta, rng, gain=1.0):
    assert type(theta["delay"]) is int
    t = np.linspace(0, 2, 41)
    load = np.log10(theta["friction"]) + 3 + 0.05 * theta["delay"] + 0.02 * rng.normal()
    peak = 0.05 + 0.01 * theta["delay"] + 0.02 * (theta["mode"] == "<b>pid")
    speed = 1 - np.exp(-6 * t) + peak * np.exp(-(((t - 0.9) / 0.2) ** 2))
    current = gain * (4 + 3 * load) * np.exp(-(((t - 0.3) / 0.3) ** 2))
    return {"time": t, "speed": speed, "current": current, "heat": 5 * load * t, "volts": 9 * speed}
"""

REQUIREMENTS = """rise := eventually[0,0.6] (speed > 0.8)
overshoot := always (speed < 1.3)
settling := always[1.5,2] (abs(speed - 1) < 0.05)
stall := always[0,1] (current < 10)
thermal := always (heat < 60)
supply := always (volts < 24)"""


@pytest.fixture
def fitter(caplog):
    """Here the fits and maps are made in processes of their own, as they are for a user."""
    caplog.set_level("DEBUG", "verigui")
    yield
    assert "fitting process failed" not in str([each.msg for each in caplog.get_records("call")])


def set_up(user, folder):
    (folder / "motor.py").write_text(MOTOR)
    user.click("New campaign")
    user.fill("Campaign", "Motor")
    user.click("More options")
    user.qtbot.keyClicks(user.find("Notes")[0], "<script>for the review")
    user.will_pick(folder / "motor.py")
    user.click("Browse…")
    user.wait(lambda: user.state.draft.review.function.parameters)
    user.take_offer("a parameter", "friction", "delay", "mode")
    names = [line.name.value for line in user.setup.forms["parameters"].rows]
    kinds = {"friction": "Logarithmic", "delay": "Integer", "mode": "Choices"}
    for row, name in enumerate(names):
        user.choose("Kind of parameter", kinds[name], row)
    assert names == ["delay", "friction", "mode"]
    for row, (low, high) in enumerate([(0, 4), (0.001, 1)]):
        user.fill("min", low, row)
        user.fill("max", high, row)
    user.click("Points and distribution", index=1)
    user.fill("Points", 31)
    user.fill("choices", "<b>pid, =lead")
    editor = user.setup.requirement.editor
    for line in REQUIREMENTS.splitlines():
        user.qtbot.keyClicks(editor, line)
        user.qtbot.keyClick(editor, Qt.Key.Key_Return)
    user.fill("Budget", 60)
    user.fill("Batch", 30)


def test_a_design_review(user, tmp_path):
    user.look("home")
    set_up(user, tmp_path)
    user.click("Test one run")
    user.wait(lambda: "At the centre" in user.setup.trial.result.text() and not user.state.busy)
    user.look("tested")
    user.click("Start")
    user.rest()
    user.look("results")

    # The current peaks at 4 + 3 * load, so it passes 10 A in the top third of the decades.
    table, view = user.results.requirements, user.state.view
    limiting = {name: float(text.strip("<> %")) for name, text in user.column("Limiting").items()}
    assert max(limiting, key=limiting.get) == "stall"
    assert limiting["stall"] == pytest.approx(38, abs=6)
    assert [name for name, runs in user.column("Violating runs").items() if runs != "0"] == [
        "stall"
    ]
    plot = user.results.maps.plots[1]
    user.qtbot.mouseMove(plot.viewport(), user.pixel(plot, np.log10(0.5), 2))
    assert "limited by stall" in user.results.maps.detail.text()
    assert "friction = 0.5" in user.results.maps.readout.text()

    assert table.topLevelItem(1).text(0) == "stall"
    row = table.visualItemRect(table.topLevelItem(1))
    user.qtbot.mouseClick(table.viewport(), LEFT, pos=row.center())
    user.wait(lambda: view.frame.viewpoint.requirement == "stall")
    as_written = view.frame.plane.verified.mean()
    user.fill("Limit", 11.5)
    effect = user.results.maps.requirement.effect
    user.wait(lambda: "verified" in effect.text() and view.on_screen)
    assert effect.text().startswith("What if, not the verdict")
    assert "What if current &lt; 11.5" in user.results.maps.plots[-1].plotItem.titleLabel.text
    assert view.on_screen.plane.verified.mean() - as_written == pytest.approx(1.5 / 9, abs=0.08)
    user.look("eased")

    inspector = user.results.inspector
    user.wait(lambda: inspector.run == user.snapshot.worst_run)
    assert inspector.verdict.text() == "Violates 1 of 6 requirements: stall."
    worst = user.snapshot.worst_run
    for name in ("stall.csv", "stall.mat", "stall.npz"):
        user.will_pick(tmp_path / name)
        user.click("Export trace")
        user.wait(lambda name=name: user.message.startswith("Saved") and name in user.message)
        user.wait(user.commands.export_trace.isEnabled)
        trace = read_trace(tmp_path / name)
        np.testing.assert_equal(dict(trace), user.snapshot.trace(worst.key))
        assert 10 - trace["current"].max() == worst.robustness < 0

    before = user.state.findings.answers.shares.verified
    user.click("Set-up")
    user.take_offer("an option", "gain")
    user.fill("value", 0.85)
    user.look("set-up")
    user.will_answer("Start with no comparison")
    user.click("Start anew")
    user.rest()
    assert user.state.findings.answers.shares.verified > before + 0.1

    user.will_pick(tmp_path / "motor.vgr")
    user.click("Compare with earlier results")
    page = user.window.workbench.changes
    user.wait(lambda: page.isVisible() and page.view.frame)
    # At 0.85 of the current, the limit moves from a load of 2 to one of 2.59, out of 3.
    assert float(page.headline.text().split(": ")[-1].split()[0]) == pytest.approx(17, abs=5)
    assert page.headline.text().endswith("and 0 % is lost")
    assert "Model's values: gain" in user.text(page)
    user.qtbot.mouseMove(page.map.viewport(), user.pixel(page.map, -0.8, 2))
    assert page.readout.text().endswith("gained")
    user.look("changes")
    user.will_pick(tmp_path / "changes.json")
    user.click("Export the comparison")
    user.wait(lambda: user.message.startswith("Saved"))
    exported = json.loads((tmp_path / "changes.json").read_bytes())
    assert exported["gained_fraction"] == pytest.approx(0.17, abs=0.05)

    user.will_answer("Audit", count=60)
    user.click("Audit")
    user.rest()
    assert f"of {user.snapshot.audit.runs} fresh runs" in user.text()
    user.wait(lambda: "Audit violations" in user.state.findings.reading.columns)
    assert user.column("Audit violations")["rise"] == f"0 of {user.snapshot.audit.runs}"
    user.click("Runs", user.results.tables)
    runs = user.results.table.model()
    assert runs.rowCount() == 120
    assert {runs.index(row, 10).data() for row in range(120)} == {"<b>pid", "=lead"}
    user.look("audited")

    user.click("Set-up")
    user.fill("Revision", "=B")
    user.will_answer("Use the set-up's", "title, revision or notes")
    user.will_pick(tmp_path / "review")
    user.click("Export report")
    user.wait(lambda: "Writing" not in user.message)
    report = (tmp_path / "review.html").read_text(encoding="utf-8")
    assert "stall" in report
    assert "revision =B" in report
    user.wait(lambda: user.snapshot.settings.revision == "=B")  # read back from the file
    assert "&lt;script&gt;for the review" in report
