"""Simulink models as diagrams: where their parts lie, and what their wires are called."""

import numpy as np
import pytest

from tests.simulators.simulink.writing import B, write
from verigui.simulators.cosimulation.model import Cosimulation
from verigui.simulators.diagram.marks import marks_of
from verigui.simulators.diagram.of_model import diagram_of
from verigui.simulators.diagram.sheet import LEFT
from verigui.simulators.settings import ModelSettings

LOOP = """Model { Name "loop"
System {
Block { BlockType Step
  Name "r"
  Position [20, 35, 50, 65] }
Block { BlockType Sum
  Name "e"
  IconShape "round"
  Inputs "|+-"
  Position [90, 40, 110, 60] }
Block { BlockType TransferFcn
  Name "G"
  Numerator "[K]"
  Denominator "[1, 2*w -3]"
  Position [150, 30, 250, 70] }
Block { BlockType Gain
  Name "H"
  Orientation "left"
  Position [180, 105, 210, 135] }
Block { BlockType Mux
  Name "both"
  Inputs "2"
  Position [320, 41, 325, 79] }
Line { SrcBlock "r"
  SrcPort 1
  DstBlock "e"
  DstPort 1 }
Line { SrcBlock "G"
  SrcPort 1
  Points [25, 0]
  Branch { DstBlock "both"
    DstPort 1 }
  Branch { Points [0, 70]
    DstBlock "H"
    DstPort 1 } }
Line { SrcBlock "H"
  SrcPort 1
  Points [-75, 0]
  DstBlock "e"
  DstPort 2 }
} }""".replace("{ ", "{\n").replace(" }", "\n}")


def test_blocks_and_lines_lie_where_they_were_saved(tmp_path):
    (tmp_path / "loop.mdl").write_text(LOOP)
    sheet = diagram_of({"simulink": "loop.mdl"}, tmp_path, [])
    blocks = {block.name: block for block in sheet.blocks}
    assert [each.symbol.outline for each in sheet.blocks] == [
        "box",
        "circle",
        "box",
        "triangle",
        "bar",
    ]
    assert blocks["G"].symbol.fraction == ("K", "s² + 2·w s − 3")
    assert blocks["H"].facing == LEFT
    assert {wire.signal: wire.paths for wire in sheet.wires} == {
        "r": [[(50, 50), (90, 50)]],
        "G": [[(250, 50), (320, 50)], [(250, 50), (280, 50), (280, 120), (210, 120)]],
        "H": [[(180, 120), (100, 120), (100, 60)]],
    }


def test_a_line_with_no_saved_bends_goes_round_the_blocks(tmp_path):
    blocks = {
        "e": B("Sum", Inputs="|+-", IconShape="round", Position="[90, 40, 110, 60]"),
        "k": B("Gain", Position="[150, 30, 190, 70]"),
        "x": B("Integrator", Position="[230, 35, 260, 65]"),
    }
    write(tmp_path / "loop.slx", blocks, ["e -> k", "k -> x", "x -> e:2"])
    *forward, back = diagram_of({"simulink": "loop.slx"}, tmp_path, []).wires
    assert [len(wire.paths[0]) for wire in forward] == [2, 2]
    assert back.paths == [[(260, 50), (272, 50), (272, 98), (100, 98), (100, 60)]]


@pytest.mark.parametrize("component", ["", "part"])
def test_each_wire_is_named_so_that_the_trace_has_its_own_signal(tmp_path, component):
    """Each constant has a value of its own. Their names are also on other blocks' lines."""
    values = {"a": 1, "b": 2, "c": 3, "d e": 4, "d_e": 5, "f": 6, "g": 7, "time": 8, "b ": 10}
    blocks = {name: B("Constant", Value=value) for name, value in values.items()}
    blocks |= {f"end {n}": B("Terminator") for n in range(8)} | {"out": B("Outport")}
    inner = {"k": B("Constant", Value=9), "y": B("Outport")}
    blocks |= {"sub": B("SubSystem", inner, ["k -> y as twice"]), "end": B("Terminator")}
    lines = ["a -> end 0 as b", "b -> end 1", "c -> end 2 as twice", "d e -> end 3 as d e"]
    lines += ["d_e -> end 4", "f -> out", "g -> end 5 as out", "time -> end 6", "sub -> end"]
    lines += ["b  -> end 7"]
    write(tmp_path / "names.slx", blocks, lines, StopTime="1")
    model = {"simulink": "names.slx"}
    if component:
        model = {"components": {component: model}, "duration": 1}
    top = diagram_of(model, tmp_path, [])
    sheets = [top, *(block.inside for *_, block in top.trails() if block.inside)]
    wires = [
        wire for sheet in sheets for wire in sheet.wires if wire.source[0].origin == "simulink"
    ]
    run = Cosimulation(ModelSettings(**model), tmp_path, tmp_path, [wire.signal for wire in wires])
    trace = run({}, np.random.default_rng(0))
    found = {wire.source[0].name: trace[wire.signal][-1] for wire in wires}
    assert found == values | {"sub": 9, "k": 9}


def test_a_mask_hides_a_variable_and_a_held_one_is_certain(tmp_path):
    masked = B("SubSystem", {"inner": B("Gain", Gain="m")}, mask={"m": "2"})
    blocks = {"plain": B("Gain", Gain="2*m"), "A": B("Gain", Gain="A"), "K": B("Gain", Gain="K")}
    write(tmp_path / "m.slx", blocks | {"masked": masked})
    model = {"simulink": "m.slx", "hold": ["K"], "recompute": ["A"]}
    top = diagram_of(model, tmp_path, ["m"])
    marks = marks_of(top, model, ["m"], {(): {"A": ["m"], "K": ["m"]}}, {})
    assert marks == {"plain": ["uncertain"], "A": ["uncertain"]}
