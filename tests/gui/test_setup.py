"""The set-up form and the spec editor."""

import tomllib

import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QComboBox, QLineEdit

from tests.simulators.simulink.writing import B, write
from verigui.campaign.settings.files import read_campaign
from verigui.errors import ModelError
from verigui.gui.background import describe_error
from verigui.gui.setup.fields import Value, Values, Words
from verigui.gui.state.review import review
from verigui.simulators.script import FunctionNames, function_names
from verigui.simulators.templates import KINDS
from verigui_resources import EXAMPLES, example_path, template_path


def is_marked(field):
    return field.property("role") == "invalid"


def drop(widget, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(path)])
    how = Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    for event in (QDragEnterEvent(QPointF(9, 9), *how), QDropEvent(QPointF(9, 9), *how)):
        QApplication.sendEvent(widget, event)


def test_every_shipped_campaign_survives_a_load_an_edit_and_a_save(user, tmp_path):
    sources = [template_path(kind) / "campaign.toml" for kind in KINDS]
    for number, source in enumerate([*sources, *map(example_path, EXAMPLES)]):
        user.open(source)
        user.fill("Target", 0.8)
        user.will_pick(tmp_path / f"{number}.toml")
        user.press("Ctrl+Shift+S")
        expected = read_campaign(source).changed(verdict={"target": 0.8}).moved_to(tmp_path)
        saved = read_campaign(tmp_path / f"{number}.toml")
        assert saved.with_spec_inline().to_table() == expected.with_spec_inline().to_table()
        assert saved.requirement is None or saved.requirement.file is None


def test_folded_keys_and_comments_survive_editing_their_table(user, project):
    path = project / "servo.toml"
    extra = '\ndata = ["a b.csv"] # needed\noptions = { gains = [1, 2.5], label = "12" }'
    path.write_text(path.read_text().replace(':simulate"', f':simulate"{extra}') + "seed = 7\n")
    user.open(path)
    user.click("+ Add an option")
    user.fill("name", "fast", 2)
    user.fill("value", "true", 2)
    user.fill("Batch", 5)
    user.click("Save")
    saved = tomllib.loads(path.read_text())
    assert saved["model"]["options"] == {"gains": [1, 2.5], "label": "12", "fast": True}
    assert (saved["model"]["data"], saved["sampling"]["seed"]) == (["a b.csv"], 7)
    assert "# needed" in path.read_text()


def test_a_misspelt_key_is_shown_marked_and_removable(user, project):
    path = project / "servo.toml"
    path.write_text(path.read_text() + "budgt = 7\nseed = -1\n")
    user.open(path)
    assert is_marked(user.find("budgt", QLineEdit)[0])
    assert is_marked(user.find("Seed", QLineEdit)[0])  # unfolded because it is wrong
    assert "'budget'" in user.text()
    user.fill("budgt", "")
    user.fill("Seed", "1")
    user.wait(lambda: user.state.draft.review.can_run)


def test_a_bad_field_is_marked_where_it_stands(user, project):
    user.open(project / "servo.toml")
    for name, index, text, complaint in (
        ("min", 1, "5", "must be below max"),
        ("name", 1, "gain", "used twice"),
        ("Target", 0, "90", "less than 1"),
        ("Function", 0, "missing.py", "no file"),
    ):
        field = user.find(name, QLineEdit)[index]
        sound = field.text()
        user.fill(field, text)
        user.click("Start")
        assert is_marked(field)
        assert not is_marked(user.find("Budget", QLineEdit)[0])
        assert complaint in user.text()
        assert not user.state.busy
        user.fill(field, sound)
        user.wait(lambda field=field: not is_marked(field))


def test_every_kind_of_parameter_is_shown_and_keeps_its_keys_when_edited(user, project):
    path = project / "servo.toml"
    entries = """
        a = { min = 1, max = 1000, log = true, integer = true }
        b = { choices = ["x, y", "12", 12.0, true], weights = [1, 2, 3, 4] }
        c = { value = 9.81 }
        d = { distribution = "normal", mean = 5, std = 2 }
        e = { min = 0, max = 1, role = "design" }
    """
    path.write_text(path.read_text().replace("[requirement]", f"{entries}\n[requirement]"))
    user.open(path)
    expected = tomllib.loads(path.read_text())["parameters"]
    kinds = [box.currentText() for box in user.find("Kind of parameter", QComboBox)]
    assert kinds == ["Range", "Range", "Integer", "Choices", "Fixed", "Range", "Range"]
    for row, entry in enumerate(expected.values()):
        user.fill("unit", "u", row)
        entry["unit"] = "u"
    assert user.state.draft.table["parameters"] == expected

    user.choose("Distribution", "Triangular", 1)
    user.click("Start")
    assert user.state.draft.table["parameters"]["d"] == {"distribution": "triangular", "unit": "u"}
    assert not user.state.busy
    user.choose("Kind of parameter", "Logarithmic")
    user.click("Start")
    assert is_marked(user.find("min", QLineEdit)[0])


def test_a_models_own_names_are_offered_and_its_code_is_run_only_on_request(user, project):
    (project / "lag.py").write_text(
        "import control, pathlib\n"
        "pathlib.Path(__file__).with_name('built').touch()\n"
        "def lag(tau=0.5): return control.ss(-1 / tau, 1 / tau, 1, 0, inputs='u', outputs='y')\n"
    )
    (project / "lag.toml").write_text('[model]\ncontrol = "lag.py:lag"\n')
    user.open(project / "lag.toml")
    assert not (project / "built").exists()
    user.click("Read the model")
    user.wait(lambda: "Outputs: y" in user.text())
    user.take_offer("an input", "u")
    user.take_offer("a parameter", "tau")
    user.fill("min", 1)
    table = user.state.draft.table
    assert table["model"]["inputs"] == {"u": {"constant": 0}}
    assert table["parameters"] == {"tau": {"min": 1}}


def test_results_with_a_simulink_component_say_who_simulated_it(user, project):
    write(project / "k.slx", {"k": B("Constant", Value="k"), "y": B("Outport")}, ["k -> y"])
    (project / "k.toml").write_text(
        '[model]\nduration = 1\ncomponents.plant.simulink = "k.slx"\n[parameters]\nk = [0, 1, 9]\n'
        '[requirement]\nstl = "always (y < 0.6)"\n[sampling]\nbudget = 6\ninitial = 6\n'
    )
    user.open(project / "k.toml")
    user.wait(lambda: "Outputs: y" in user.text())
    assert user.find("Model", QLineEdit)[0].text() == "k.slx"
    user.look("component")
    user.click("Start")
    user.rest()
    assert user.text().count("Simulink itself was not run") == 1
    assert "No run has been compared" in user.text()


def test_a_functions_names_are_read_from_its_text(tmp_path):
    path = tmp_path / "model.py"
    path.write_text(
        "def other(p, rng): return p['z']\n"
        "def f(p, rng, n, gain=-2.5, *, law='pi', table=[1], **rest):\n"
        "    p['set'] = rest['not a parameter']\n"
        "    return max(p['b'], p.get('a', 0)) + p['b'] + p[law]"
    )
    found = function_names(path, "f")
    assert [each.name for each in found.parameters] == ["b", "a"]
    options = {each.name: each.start for each in found.options}
    assert options == {"n": None, "gain": -2.5, "law": "pi", "table": None}
    for text in ("def f(): pass", "def f(:", "f = 1"):
        path.write_text(text)
        assert function_names(path, "f") == FunctionNames()


def test_one_run_is_plotted_and_names_what_failed_and_what_had_no_effect(user, project):
    plant = project / "plant.py"
    plant.write_text(plant.read_text().replace('theta.get("mass", 3)', "3"))
    user.open(project / "servo.toml")
    user.fill(
        user.setup.requirement.editor, "low := always force < 2; mid := always position < 0.5"
    )
    user.click("Test one run")
    user.wait(lambda: not user.state.busy)
    assert "violates 1 of 2 requirements: mid" in user.setup.trial.result.text()
    assert "Moving mass had no effect" in user.text()
    user.wait(lambda: not user.setup.trial.plots.drawing)
    titles = [plot.panel.title for plot in user.setup.trial.plots.plots if plot.isVisible()]
    assert titles == ["position: violates mid", "force: meets low"]


def test_no_advice_in_the_window_names_a_flag_or_a_table():
    error = ModelError("Unconnected: u.", code="unfed-input", advice="See [model.inputs].")
    assert describe_error(error).startswith("Unconnected: u. Give it a value under “Inputs”")
    assert describe_error(ModelError("It exists.", advice="Use --overwrite.")) == "It exists."
    for advice in ("Set `batch`.", "Use 'verigui ask'.", "See [run].", "Give it integer = true."):
        assert describe_error(ModelError("No.", advice=advice)) == "No."
    assert describe_error(ModelError("No.", advice="Make more runs.")) == "No. Make more runs."


def test_one_run_lists_signals_that_are_then_completed_and_checked(user, project):
    user.open(project / "servo.toml")
    form = user.setup.requirement
    user.fill(form.editor, "")
    user.click("Test one run")
    user.wait(lambda: not user.state.busy)
    assert "Signals: position, force" in user.setup.trial.result.text()
    user.qtbot.keyClicks(form.editor, "1 > pos")
    user.qtbot.keyClick(form.editor.completer.popup(), Qt.Key.Key_Return)
    assert form.editor.toPlainText() == "1 > position"
    user.qtbot.keyClicks(form.editor, " + forse")
    user.wait(lambda: "Did you mean 'force'" in form.status.text())
    assert form.editor.extraSelections()[0].cursor.selectedText() == "forse"
    shown = user.setup.trial.result.text()
    assert shown == "Not tested since the last change.\nSignals: position, force"
    user.will_answer("Cancel", "no signal 'forse'")
    user.click("Start")
    assert not user.state.busy
    assert not list(project.glob("*.vgr"))


def test_a_dropped_spec_offers_its_formulas_and_changes_only_when_saved(user, project):
    spec, text = project / "two.stl", "low := always position < 1\nsoft := always force < 2\n"
    spec.write_text(text, encoding="utf-16")
    user.open(project / "servo.toml")
    form = user.setup.requirement
    drop(form.editor.viewport(), spec)
    user.wait(lambda: form.formula.box.count() == 3)
    user.choose("Formula", "soft")
    assert user.state.draft.table["requirement"] == {"file": "two.stl", "formula": "soft"}

    user.qtbot.keyClicks(form.editor, "/* new */ ")
    assert user.state.draft.table["requirement"] == {"stl": f"/* new */ {text}", "formula": "soft"}
    user.will_answer("Cancel", "Replace the requirement")
    drop(user.window, spec)
    user.wait(lambda: not user.unasked)
    user.will_pick(project / "three.stl")
    user.click("Save…")
    assert (project / "three.stl").read_text() == f"/* new */ {text}"
    assert spec.read_text(encoding="utf-16") == text


def test_a_comment_is_highlighted_across_lines(user):
    editor = user.setup.requirement.editor
    editor.setPlainText("# a\n/* open\nalways 1\n*/ always x")
    first_colours = []
    for line in range(4):
        pieces = editor.document().findBlockByNumber(line).layout().formats()
        first_colours.append([piece.format.foreground().color().name() for piece in pieces])
    comment = first_colours[0]
    assert first_colours[1] == first_colours[2] == comment
    assert len(set(first_colours[3])) == 2


def test_undo_takes_back_the_last_edit_wherever_the_cursor_is(user, project):
    user.open(project / "servo.toml")
    draft, editor = user.state.draft, user.setup.requirement.editor
    tables = [draft.table]
    for edit in (
        lambda: user.fill(editor, "always force < 2"),
        lambda: user.fill("name", "gain", 1),  # used twice, so not a table for now
        lambda: user.fill("Budget", 777),
        lambda: user.click("Remove this parameter"),
    ):
        edit()
        tables.append(draft.table)
    budget = user.find("Budget", QLineEdit)[0]
    budget.setFocus()
    user.press("Ctrl+Z")
    assert [field.text() for field in user.find("max", QLineEdit)] == ["2", "3"]
    assert (draft.table, budget.text()) == (tables[3], "777")
    for table in tables[2::-1]:
        user.press("Ctrl+Z")
        assert draft.table == table
    assert (editor.toPlainText(), editor.hasFocus()) == ("always (position < 1)", True)
    assert not user.window.isWindowModified()
    user.press("Ctrl+Shift+Z")
    user.menu("Edit", user.commands.redo)
    assert [field.text() for field in user.find("name", QLineEdit)] == ["gain", "gain"]
    user.fill("Batch", 3)
    assert not user.commands.redo.isEnabled()


def test_help_opens_the_manual_and_follows_its_links(user):
    user.press("F1")
    manual = user.window.manual
    assert manual.page.toPlainText().startswith("A first loop")
    manual.page.anchorClicked.emit(QUrl("models.md"))
    assert manual.contents.currentItem().text() == manual.page.toPlainText().partition("\n")[0]
    user.click("Back", manual)
    assert manual.page.toPlainText().startswith("A first loop")
    manual.turn_to("window.md#reading-the-results")
    assert manual.page.textCursor().block().text() == "Reading the results"
    assert manual.page.verticalScrollBar().value() > 0
    for action in user.commands.manual_pages:
        action.trigger()
        assert manual.page.textCursor().block().blockFormat().headingLevel()
    assert manual.page.textCursor().block().text() == "Glossary"


def test_edits_are_not_lost_without_a_question(user, project):
    user.open(project / "servo.toml")
    user.fill("Budget", 77)
    assert user.window.isWindowModified()
    user.will_answer("Cancel", "Save the changes")
    user.press("Ctrl+N")
    assert user.state.draft.table["sampling"]["budget"] == 77
    user.will_answer("Save", "Save the changes")
    assert user.window.close()
    assert read_campaign(project / "servo.toml").sampling.budget == 77


def test_saving_cannot_replace_another_kind_of_file(user, project):
    user.open(project / "servo.toml")
    user.will_pick(project / "study.vgr")
    user.will_answer("OK", "must end in .toml")
    user.will_pick(project / "study")
    user.press("Ctrl+Shift+S")
    assert [path.name for path in project.glob("study*")] == ["study.toml"]


def test_an_unreadable_file_is_refused_and_the_open_campaign_kept(user, project):
    user.open(project / "servo.toml")
    for name in ("broken.toml", "broken.vgr"):
        (project / name).write_text("[[ not = what it seems")
        drop(user.window, project / name)
        user.wait(lambda name=name: name in user.message and "Opening" not in user.message)
        assert user.state.draft.name == "Servo"


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (Words, [r"C:\Program Files\sim.exe", "--mass={mass}", "it's", "", "#1"]),
        (Values, ["a, b", "12", 12.0, True, 'say "x"', " padded", "plain text"]),
        *((Value, value) for value in (2, -1e-9, "mass", "12", "true", [1, "a"], {"a": False})),
    ],
)
def test_a_field_reads_back_what_it_shows(qtbot, kind, value):
    field = kind()
    qtbot.addWidget(field)
    field.load(value)
    field.enter(field.line.text())
    assert field.value == value


def test_paths_written_on_windows_are_found_as_the_command_line_finds_them(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "limit.stl").write_text("always (x < 1)")
    (tmp_path / "parts" / "plant.py").touch()
    table = {
        "model": {"python": "plant.py:simulate", "folder": ".\\parts"},
        "parameters": {"a": [0, 1]},
        "requirement": {"file": "parts\\limit.stl"},
    }
    found = review(table, tmp_path)
    assert found.can_run
    assert found.requirement.text == found.settings.spec_text() == "always (x < 1)"
