"""What is typed and clicked in a diagram, as changes to a campaign's tables."""

import numpy as np
import pytest

from verigui.errors import InputError
from verigui.gui.diagram import edits, limits, uncertainty
from verigui.gui.diagram.value_editors import BlockValue
from verigui.simulators.diagram.of_model import diagram_of
from verigui.simulators.diagram.sheet import Setting
from verigui_stl import parse


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("[1 -2 0.5]", [1, -2, 0.5]),
        ("[a - b]", ["a - b"]),
        ("[tau^2, max(a, 2), 1e-3]", ["tau^2", "max(a, 2)", 0.001]),
        ("[0 1; -k -3]", [[0, 1], ["-k", -3]]),
        ("[[1, 2], [3, 4]]", [[1, 2], [3, 4]]),
        ("[-inf, 2]", [-np.inf, 2]),
        ("2 * x[0]", "2 * x[0]"),
    ],
)
def test_lists_are_typed_as_in_matlab_or_python(qtbot, typed, value):
    field, other = BlockValue(), BlockValue()
    field.enter(typed)
    other.load(value)
    other.enter(other.line.text())
    assert field.value == other.value == value


@pytest.mark.parametrize(
    ("saved", "place", "number", "changed"),
    [
        ("[1 -2 3]", 1, -2, "[1 p 3]"),
        ("[1, 2.5e-3; 4 5]", 1, 0.0025, "[1, p; 4 5]"),
        ("k2 - 3", 0, 3, "k2 - p"),
        ("k2 -3", 0, -3, "k2 + p"),
        ("(k) -3", 0, 3, "(k) -p"),
        ("-2^2", 0, 2, "-p^2"),
        ("K(1) * w^2 / 4", 0, 4, "K(1) * w^2 / p"),
    ],
)
def test_one_number_of_a_dialog_becomes_a_parameter_of_the_same_value(
    saved, place, number, changed
):
    setting = Setting("Gain", ("options", "k/Gain"), "dialog", saved)
    chosen = uncertainty.candidates(setting, {}, [], {})[place]
    assert chosen.value == number
    assert uncertainty.with_parameter({}, setting, chosen, "p") == {"options": {"k/Gain": changed}}


def test_a_computed_gain_becomes_a_parameter_as_a_whole():
    setting = Setting("Gain", ("options", "k/Gain"), "dialog", "kp", reads=("kp",))
    (chosen,) = uncertainty.candidates(setting, {}, [], {"kp": 9})
    model = uncertainty.with_parameter({}, setting, chosen, "p")
    assert (chosen.value, model) == (9, {"params": {"k/Gain": "p"}})
    assert uncertainty.without_parameter(model, setting, "p", 8) == {}


def test_a_renamed_block_keeps_its_wires_and_its_requirements(tmp_path):
    (tmp_path / "law.py").write_text("law = ct.ss(inputs=['y'], outputs=['u'])")
    components = {
        "y": {"block": "ss", "input": ["u", "y2"], "C": [[1], [2]]},
        "y2": {"block": "expression", "formula": "max(y[0], 1) - y[1] * y2"},
        "law": {"control": "law.py:law", "signals": {"y": "y[0]"}},
    }
    model = {"components": components, "units": {"y[1]": "m"}}
    top = diagram_of(model, tmp_path, [])
    blocks = {block.name: block for block in top.blocks}
    new = edits.renamed(model, top, blocks["y"], "x")
    assert new["components"]["y2"]["formula"] == "max(x[0], 1) - x[1] * y2"
    assert new["components"]["law"]["signals"] == {"y": "x[0]"}
    assert (list(new["components"]), new["units"]) == (["x", "y2", "law"], {"x[1]": "m"})
    text = edits.renamed_in_spec('# y is small\nalways (y[0] + "y[1]" < y2)', blocks["y"], "x")
    assert text.startswith("# y is small")
    assert set(parse(text).signals) == {"x", "x[1]", "y2"}
    assert edits.renamed_in_spec("law < law.state", blocks["law"], "pi1") == "law < pi1.state"


@pytest.mark.parametrize(
    ("given", "margin"),
    [
        ({"limit": 4}, 4 - 7),
        ({"limit": 4, "to": 6}, 4 - 3),
        ({"limit": -1, "from": 5, "relation": "{} >= {}"}, 2 + 1),
        ({"limit": 5, "to": 2, "relation": "abs({}) < {}"}, 5 - 3),
        ({"limit": 5, "from": 1, "when": "eventually", "relation": "{} > {}"}, 7 - 5),
    ],
)
def test_a_limit_on_a_wire_means_what_its_form_says(given, margin):
    text = limits.with_limit("always (a < 9) # old", "sub/k:2", given | {"name": "always"}, 10)
    time = np.arange(11.0)
    trace = {"time": time, "sub/k:2": time - 3, "a": 0 * time}
    assert parse(text).explain(trace).requirements[0].robustness == 9
    assert parse(text, "always").explain(trace).requirements[0].robustness == margin


@pytest.mark.parametrize(
    ("text", "given", "cause"),
    [
        ("", {"limit": "1,5"}, "as a number"),
        ("", {"limit": 1, "from": 3, "to": 2}, "end after it starts"),
        ("small := always (x < 1)", {"limit": 1}, "already in use"),
        ("always (", {"limit": 1}, "First correct line 1"),
        ("y := 2 * x\nalways (y < 1)", {"limit": 1}, "hide this signal"),
    ],
)
def test_a_limit_that_cannot_be_is_refused(text, given, cause):
    with pytest.raises(InputError, match=cause):
        limits.with_limit(text, "y", given | {"name": "small"}, 10)
