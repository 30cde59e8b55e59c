"""Whole jobs, done with clicks and keys alone."""

import json

import psutil
import pytest
from PySide6.QtCore import Qt

from verigui.campaign.results import read_results
from verigui.campaign.settings.files import read_campaign


def set_up_a_new_campaign(user, project):
    user.click("New campaign")
    user.fill("Campaign", "My servo")
    user.will_pick(project / "plant.py")
    user.click("Browse…")
    user.click("+ Add a parameter")
    for row, entries in enumerate([("gain", 0, 2), ("mass", 1, 3)]):
        for field, text in zip(("name", "min", "max"), entries, strict=True):
            user.fill(field, text, row)
    user.fill("Budget", 80)
    user.fill("Batch", 20)


def load_a_spec_and_mend_it(user, project):
    (project / "peak.stl").write_text("# no overshoot\nalways (position < 1")
    user.will_pick(project / "peak.stl")
    user.click("Load…")
    editor = user.setup.requirement.editor
    user.wait(editor.extraSelections)
    assert "Line 2" in user.setup.requirement.status.text()
    user.click("Start")
    assert user.snapshot is None
    assert "marked fields" in user.message
    user.qtbot.keyClick(editor, Qt.Key.Key_End, Qt.KeyboardModifier.ControlModifier)
    user.qtbot.keyClicks(editor, ")")
    user.wait(lambda: not editor.extraSelections())


def test_from_a_model_of_ones_own_to_an_audited_report(user, project):
    set_up_a_new_campaign(user, project)
    load_a_spec_and_mend_it(user, project)
    user.will_pick(project / "mine.toml")
    user.click("Save")
    saved = read_campaign(project / "mine.toml")
    assert (saved.model.python, saved.sampling.budget) == ("plant.py:simulate", 80)
    assert saved.spec_text().endswith("(position < 1)")

    (project / "slow").touch()
    user.click("Start")
    user.wait(lambda: user.snapshot and len(user.snapshot.runs) > 5)
    user.click("Stop")
    user.rest()
    (project / "slow").unlink()
    assert "Stopped" in user.text()
    assert str(project / "my-servo.vgr") in user.text()
    made = user.snapshot.runs

    user.restart()
    user.click("my-servo.vgr")
    user.wait(lambda: user.snapshot)
    assert [run.point for run in user.snapshot.runs] == [run.point for run in made]
    user.will_answer("Run it", "trust")
    user.will_answer("Extend", "The budget is 80", count=20)
    user.click("Extend")
    user.rest()
    assert len(user.snapshot.runs) == 100
    assert user.state.findings.answers.shares.verified == pytest.approx(0.46, abs=0.06)
    failed = int(user.snapshot.failed.sum())
    assert f"{failed} of 100 runs failed" in user.results.warnings.text()

    user.click_heading(2)  # by robustness: failed runs, then the worst
    inspector = user.results.inspector
    user.click_row(0)
    user.wait(inspector.error.isVisible)
    assert "the solver <b>diverged</b>" in inspector.error.toPlainText()
    user.click_row(failed)
    user.wait(inspector.signals.isVisible)
    assert user.state.view.selected == user.snapshot.worst_run
    assert inspector.verdict.text().endswith(" at 1 s.")

    user.will_answer("Audit", count=40)
    user.click("Audit")
    user.rest()
    assert f"of {user.snapshot.audit.runs} fresh runs" in user.text()

    user.will_pick(project / "review")
    user.click("Export report")
    user.wait(lambda: "Writing" not in user.message)
    assert user.message == f"Saved {project / 'review.html'}"
    assert "My servo" in (project / "review.html").read_text(encoding="utf-8")


def test_an_example_starts_with_no_question_and_overwrites_nothing(user, tmp_path):
    earlier = tmp_path / "documents" / "cl-mrac-tracking.vgr"
    earlier.parent.mkdir()
    earlier.write_text("precious")
    user.click("Adaptive control (CL-MRAC)")
    user.wait(user.setup.isVisible)
    user.click("Start")
    user.wait(lambda: user.state.view.frame and user.state.view.frame.plane)
    user.click("Pause")
    user.rest()
    paused_at = len(user.snapshot.runs)
    assert "Paused" in user.text()
    assert "not finished" in user.results.warnings.text()
    plane = user.state.view.on_screen.plane
    assert plane.p_sat[plane.lattice].shape == (201, 201)

    user.click("Resume")
    user.wait(lambda: len(user.snapshot.runs) > paused_at)
    assert "not finished" not in user.results.warnings.text()
    user.click("Stop")
    user.rest()
    user.will_pick(tmp_path / "region.json")
    user.press("Ctrl+Shift+E")
    user.wait(lambda: "Saved" in user.message)
    assert json.loads((tmp_path / "region.json").read_bytes())["runs"] == len(user.snapshot.runs)
    assert earlier.read_text() == "precious"
    assert user.snapshot.path.name == "cl-mrac-tracking-2.vgr"


def test_closing_during_a_hung_run_leaves_no_process_and_loses_no_run(user, project):
    (project / "slow").touch()
    user.open(project / "servo.toml")
    user.click("Start")
    user.wait(lambda: user.snapshot and user.snapshot.runs)
    (project / "hang").touch()
    user.wait(lambda: (project / "hanging").exists() and (project / "hanging").read_text())
    user.will_answer("Cancel", "Stop and close")
    assert not user.window.close()
    seen = len(user.snapshot.runs)

    user.will_answer("Stop and close")
    assert user.window.close()
    assert not psutil.pid_exists(int((project / "hanging").read_text()))
    assert len(read_results(project / "servo.vgr").runs) >= seen > 0


def test_a_model_that_cannot_load_says_why_and_leaves_no_file(user, project):
    (project / "plant.py").write_text("import no_such_module")
    user.open(project / "servo.toml")
    user.click("Start")
    user.wait(lambda: not user.state.busy)
    assert "no_such_module" in user.message
    assert user.setup.isVisible()
    assert not list(project.glob("*.vgr"))


def test_a_new_start_that_fails_keeps_the_results_that_were_open(user, project, make_results):
    results = make_results(sampling={"budget": 40})
    user.open(results)
    user.rest()
    (project / "plant.py").write_text("import no_such_module")
    user.will_answer("Run it")
    user.will_answer("Start the revision")
    user.click("Start anew")
    user.rest()
    assert "no_such_module" in user.message
    assert (user.snapshot.path, user.results.table.model().rowCount()) == (results, 40)
    assert user.commands.report.isEnabled()


def test_a_model_mended_after_failing_every_run_is_resumed(user, project):
    model = (project / "plant.py").read_text()
    (project / "plant.py").write_text("def simulate(theta, rng): return 1 / 0")
    user.open(project / "servo.toml")
    user.click("Start")
    user.rest()
    assert "ZeroDivisionError" in user.message
    (project / "plant.py").write_text(model)
    user.click("Resume")
    user.rest()
    table = user.results.table.model()
    shown = [table.index(row, 1).data() for row in range(table.rowCount())]
    assert (len(shown), shown.count("failed")) == (60, user.snapshot.failed.sum())
    assert "passed" in shown


def exchange(user, action, path):
    user.will_pick(path)
    user.menu("Campaign", action)
    user.rest()


def fill_in(path, blanks=0):
    """Give the listed runs their robustness, but for the last few."""
    header, *rows = path.read_text(encoding="utf-8-sig").splitlines()
    made = len(rows) - blanks
    done = [f"{row}{1 - float(row.split(',')[1])}" for row in rows[:made]]
    path.write_text("\n".join([header, *done, *rows[made:]]))
    return path


def test_a_campaign_with_no_model_is_run_corrected_and_audited_through_csv_files(user, project):
    commands, table = user.commands, project / "points.csv"
    user.open(project / "servo.toml")
    user.choose("Kind", "None")
    user.fill(user.setup.requirement.editor, "")
    user.fill("Budget", 40)
    user.click("Start")
    user.rest()
    exchange(user, commands.write_points, table)
    exchange(user, commands.import_results, fill_in(table, blanks=2))
    assert "Took 38 runs" in user.message
    assert user.snapshot.robustness == pytest.approx(1 - user.snapshot.points[:, 0])
    user.click("Audit")
    assert "2 listed runs are still to come" in user.message
    exchange(user, commands.pass_over, table)
    assert "2 passed over" in user.message
    assert user.snapshot.finished
    frame = user.state.view.frame
    assert not any(frame.runs[index].skipped for index in frame.marks["newest"])

    header, first, *_ = table.read_text().splitlines()
    table.write_text(f"{header}\n{first.rpartition(',')[0]},0.123")
    for answer, taken in (("Cancel", False), ("Replace", True)):
        user.will_pick(table)
        user.will_answer(answer, "Replace results")
        user.menu("Campaign", commands.import_results)
        user.wait(lambda: not user.unasked and user.message)
        user.rest()
        assert (user.results.table.model().index(39, 2).data() == "0.123") == taken
    assert "1 corrected" in user.message

    user.will_answer("Audit", "listed for you", count=60)
    user.will_pick(project / "uniform.csv")
    user.click("Audit")
    user.rest()
    exchange(user, commands.import_results, fill_in(project / "uniform.csv"))
    assert "List the next points to finish the audit" in user.text()
    exchange(user, commands.write_points, project / "probes.csv")
    exchange(user, commands.import_results, fill_in(project / "probes.csv"))
    assert user.snapshot.audit_progress == (60, 60)
    assert f"of {user.snapshot.audit.runs} fresh runs" in user.text()


def test_a_template_is_written_opened_and_tested(user, tmp_path):
    user.will_answer("Choose where…")
    user.will_pick(tmp_path)
    user.click("Start from a template")
    user.wait(user.setup.isVisible)
    assert user.state.draft.path == tmp_path / "python-campaign" / "campaign.toml"
    user.click("Test one run")
    user.wait(lambda: not user.state.busy)
    assert "with a margin of" in user.setup.trial.result.text()


def test_strategies_are_compared(user, project):
    user.open(project / "servo.toml")
    user.fill("Budget", 20)
    user.click("More options", index=-1)
    user.fill("Initial runs", 10)
    user.click("Strategies")
    user.choose("Protocol", "Raw")
    page = user.window.workbench.strategies
    for key, count in (("starts", 1), ("points", 20), ("repeats", 3)):
        user.fill(page.counts[key], count)
    user.click("Compare the strategies")
    user.wait(lambda: not user.state.busy)
    assert not user.message
    assert "pdf-variance" in page.table.text()
    assert [len(plot.plotItem.listDataItems()) for plot in page.plots] == [5, 4, 10]
    assert "has changed" not in user.text()
    user.state.draft.set({"verdict": {"target": 0.5}})
    user.wait(lambda: "set-up has changed" in user.text())


def test_a_campaign_goes_on_to_the_audit_that_its_criteria_ask_for(user, project):
    user.open(project / "servo.toml")
    user.fill("Verified share, at least", 0.3)
    user.qtbot.keyClick(user.find("The audit must pass")[0], Qt.Key.Key_Space)
    user.click("Start")
    user.wait(lambda: "Acceptance passed" in user.text())
    user.rest()
    user.look("accepted")
    assert user.snapshot.audit.outcome == "passed"
    user.window.turn_to("Set-up")
    user.fill("Violating runs, at most", 0)
    user.click("Re-score")
    user.wait(lambda: "Acceptance failed" in user.text())
    assert "Failed: no run may violate" in user.text()
