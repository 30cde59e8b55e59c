"""The model in the set-up."""

import tomllib

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QToolButton

from tests.gui.diagrams import Diagram
from tests.simulators.simulink.writing import B, write
from verigui.campaign.settings.files import read_campaign
from verigui.campaign.settings.parameters import Parameter
from verigui.campaign.settings.schema import Requirement, Settings
from verigui.simulators.settings import ModelSettings


def test_a_simulink_model_offers_its_variables_and_signals(user, project):
    blocks = {"u": B("Inport"), "k": B("Gain", Gain="k * size_of_u"), "y": B("Outport")}
    path = write(project / "gain.slx", blocks, ["u -> k", "k -> y"])
    (project / "init.m").write_text("tau = 0.5; k = 1 / tau;")
    user.click("New campaign")
    user.choose("Kind", "Simulink model")
    user.will_pick(path)
    user.click("Browse…")
    user.fill("Set-up", "init.m")
    user.wait(lambda: "tau" in str(user.state.model_reader.interface))
    assert "Outputs: y" in user.text()
    user.take_offer("an input", "u")
    user.take_offer("an option", "size_of_u")
    user.take_offer("a parameter", "tau")
    user.fill("Recompute", "k")
    user.look("simulink")
    assert user.state.draft.table["model"] == {
        "simulink": "gain.slx",
        "setup": ["init.m"],
        "recompute": ["k"],
        "inputs": {"u": {"constant": 0}},
        "options": {"size_of_u": 0},
    }


def test_every_key_of_a_campaign_has_a_field(user, project):
    user.open(project / "servo.toml")
    forms, row = user.setup.forms, user.setup.forms["parameters"].rows[0].editor
    assert {*forms, *user.setup.top_level.own_keys} == set(Settings.model_fields)
    for name in ("envelope", "sampling", "verdict", "run"):
        assert forms[name].own_keys == set(Settings.model_fields[name].annotation.model_fields)
    assert forms["model"].own_keys == set(ModelSettings.model_fields)
    assert forms["requirement"].own_keys | {"stl", "file"} == set(Requirement.model_fields)
    assert {*row.parts, *row.details.own_keys, "integer"} == set(Parameter.model_fields)

    while "More options" in [each.text() for each in user.setup.findChildren(QToolButton)]:
        user.click("More options")
    user.fill(user.setup.requirement.editor, "peak := always position < 1")
    user.choose("role", "Design")
    user.click("Points and distribution", index=1)
    user.choose("Distribution", "Normal")
    for field, text in (("Title", "=Servo"), ("Revision", 2), ("Mean", 2), ("Std. deviation", 0.3)):
        user.fill(field, text)
    user.choose("Question", "Can it fail at all?")
    user.choose("Scope", "The whole region")
    user.fill("Max violations", 3)
    user.click("+ Add a target")
    user.fill("name", "peak", -1)
    user.fill("probability", 0.99)
    user.qtbot.keyClick(user.find("Asynchronous")[0], Qt.Key.Key_Space)
    user.click("Save")
    user.look("options")
    saved = read_campaign(project / "servo.toml")
    assert (saved.title, saved.revision, saved.run.asynchronous) == ("=Servo", "2", True)
    assert (saved.sampling.aim, saved.sampling.stop_violations) == ("falsify", 3)
    assert (saved.verdict.scope, saved.verdict.targets) == ("region", {"peak": 0.99})
    assert (saved.parameters["gain"].role, saved.parameters["mass"].std) == ("design", 0.3)


def test_a_co_simulation_is_entered_in_the_form(user, project):
    (project / "plant.fmu").touch()
    user.open(project / "servo.toml")
    user.choose("Kind", "Block diagram")
    user.click("+ Add a system")
    user.fill("name", "plant")
    user.choose("Kind", "FMU", 1)
    user.fill("FMU", "plant.fmu")
    user.fill("Duration [s]", 4)
    user.click("0 blocks and 0 sources: edit them in the diagram")
    diagram = Diagram(user)
    diagram.add("Step", "force", step="gain")
    diagram.add("Relay")
    diagram.connect("force", "relay")
    user.click("More values")
    diagram.set(initial=1, limits="[-1 1]")
    user.click("Set-up")
    user.fill("name", "drive")
    user.click("Save")
    assert tomllib.loads((project / "servo.toml").read_text())["model"] == {
        "components": {
            "drive": {"fmu": "plant.fmu"},
            "relay": {"block": "relay", "input": "force", "limits": [-1, 1], "initial": 1},
        },
        "duration": 4,
        "inputs": {"force": {"step": "gain"}},
    }
