"""Constraints and narrowing in the window."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPlainTextEdit

from verigui.report.style import VERDICT_COLOURS


def test_constraints_are_typed_and_the_maps_are_blank_outside(user, project):
    user.open(project / "servo.toml")
    form = user.setup.forms["envelope"]
    (box,) = user.find("Constraints", QPlainTextEdit, form)
    user.fill(box, "gain < mas")
    user.wait(lambda: "Did you mean 'mass'" in user.text(form))
    user.fill(box, "gain < mass - 1")
    user.click("Start")
    user.wait(lambda: user.snapshot)
    user.rest()
    gain, mass = user.snapshot.points.T
    assert (gain < mass - 1).all()
    maps = user.results.maps
    user.qtbot.keyClick(user.find("Runs", within=maps)[0], Qt.Key.Key_Space)
    user.wait(user.results.inspector.signals.isVisible)  # the last panel to change the layout
    user.look("constrained")
    verdicts = maps.plots[2]
    picture = verdicts.grab().toImage()
    inside, outside = (picture.pixelColor(user.pixel(verdicts, 0.6, y)).name() for y in (2.5, 1.2))
    assert inside == VERDICT_COLOURS["verified"]
    assert outside not in VERDICT_COLOURS.values()


def test_results_are_narrowed_to_one_point_and_show_nothing_beyond_it(user, make_results):
    user.show(make_results())
    before = user.snapshot

    def answer(dialog):
        assert not dialog.buttons[0].isEnabled()
        user.fill("Greatest gain", 2.5, within=dialog)
        assert "takes values from 0 to 2" in user.text(dialog)
        user.fill("Greatest gain", 0.6, within=dialog)
        user.wait(lambda: "verifies about 100 % of this part" in dialog.outlook.text())
        user.look("narrowing")
        for name, value in (("gain", "0,52"), ("mass", 2.5)):
            for end in ("Least", "Greatest"):
                user.fill(f"{end} {name}", value, within=dialog)
        user.click("Make the new results", dialog)

    user.will(answer)
    user.menu("Campaign", user.commands.narrow)
    user.wait(lambda: user.snapshot.path != before.path)
    user.rest()
    assert len(user.snapshot.runs) == len(before.runs)
    assert "Narrowed to gain 0.52 N/m mass 2.5 kg" in " ".join(user.text().split())
    user.wait(lambda: "(outside this part)" in user.results.inspector.heading.text())
    user.look("narrowed")
    user.click("Runs", user.results.tables)
    assert user.results.table.runs == []
    user.choose("Runs to list", "Outside this part")
    assert len(user.results.table.runs) == 60
    assert not user.state.draft.review_now().changes_from(user.snapshot.settings)
    plot = next(plot for plot in user.results.maps.plots if plot.isVisible())
    assert plot.plotItem.getAxis("bottom").tickValues(-1, 2, 500) == [(1.0, [0.52])]
