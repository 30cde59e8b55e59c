"""Editing requirements as a table, and testing them on one run."""

import re

import pytest
from PySide6.QtCore import Qt

from verigui_stl import parse

SPEC = """param top = 1   # of the travel

# The position shall stay below the top.
@unit m
peak := always (position < top)  # agreed
/* The force shall
   stay small. */
"REQ 2" := always (abs(force) < 2);
"""


def click_row(user, row):
    table = user.setup.requirement.table.table
    middle = table.visualItemRect(table.item(row, 0)).center()
    user.qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=middle)


def test_rows_are_added_edited_and_removed_and_the_rest_is_kept(user, project):
    (project / "reqs.stl").write_text(SPEC)
    user.open(project / "servo.toml")
    form = user.setup.requirement
    user.will_pick(project / "reqs.stl")
    user.click("Load…")
    user.wait(form.table.isVisible)
    assert form.table.table.item(1, 1).text() == "The force shall stay small."

    def add(dialog):
        user.fill("Identifier", "force", within=dialog)
        for formula, objection in (
            ("always (force <", "never closed"),
            ("x < 1; y < 2", "one formula"),
            ("peak and force < 3", "one formula"),
        ):
            user.fill("Formula", formula, within=dialog)
            assert objection in user.text(dialog)
            assert not dialog.buttons[0].isEnabled()
        user.fill("Identifier", "REQ-3", within=dialog)
        user.fill("Formula", "eventually (position > 0.1) # soon", within=dialog)
        user.fill("Wording", "It shall <b>move</b>.", within=dialog)
        user.fill("Target", "99 %", within=dialog)
        user.look("add-a-requirement")
        user.click("Add", dialog)

    def edit(dialog):
        user.fill("Formula", "always (position < 2 * top)", within=dialog)
        user.click("Apply", dialog)

    user.will(add)
    user.click("+ Add a requirement")
    click_row(user, 0)
    user.will(edit)
    user.click("Edit…")
    user.look("table-of-requirements")
    click_row(user, 1)
    user.click("Remove")
    text = user.state.draft.table["requirement"]["stl"]
    assert text.startswith(SPEC[: SPEC.index("/*")].replace("< top", "< 2 * top"))
    assert "force" not in text
    notes = parse(text).notes
    assert list(notes) == ["peak", "REQ-3"]
    assert tuple(notes["REQ-3"]) == ("It shall <b>move</b>.", "", 0.99)
    assert (project / "reqs.stl").read_text() == SPEC
    user.press("Ctrl+Z")
    user.wait(lambda: form.table.table.rowCount() == 3)


def test_one_run_gives_every_requirement_in_its_own_unit(user, project):
    lines = [f"r{n} := always (position^{n} < 2)" for n in range(2, 7)]
    lines += ["@unit mm\nhigh := always (1000 * force > -9000)"]
    user.open(project / "servo.toml")
    user.fill(user.setup.requirement.editor, "")
    user.setup.requirement.editor.insertPlainText("\n".join(lines))
    user.click("Test one run")
    trial = user.setup.trial
    user.wait(lambda: len(trial.plots.plots) == 6 and not user.state.busy)
    assert trial.result.text().startswith("At the centre: meets all 6 requirements. ")
    last = trial.details.text().splitlines()[-1]
    pattern = r"high is met: it needs 1000 \* force > -9000 mm, and it reaches (\S+) mm\."
    assert float(re.fullmatch(pattern, last)[1]) == pytest.approx(-1000, abs=100)
    user.look("tested")
