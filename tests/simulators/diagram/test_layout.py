"""Diagrams that are laid out automatically, checked by geometry."""

import random
import tomllib
from itertools import combinations, pairwise
from pathlib import Path

import pytest

from verigui.simulators.diagram.lettering import polynomial
from verigui.simulators.diagram.of_model import diagram_of
from verigui.simulators.diagram.shapes import shapes_of
from verigui.simulators.diagram.sheet import DOWN, LEFT, Box
from verigui_resources import example_path


def random_model(seed, count):
    """Mostly a chain, with branches, feedback and loose ends. Gives the names that each reads."""
    rng = random.Random(seed)
    sources = [f"u{n}" for n in range(1 + count // 8)]
    names, components, reads = [f"b{n}" for n in range(count)], {}, {}
    for place, name in enumerate(names):
        near = names[max(place - 3, 0) : place] or sources
        others = rng.sample([*sources, *names[max(place - 9, 0) : place + 9]], 2)
        reads[name] = list(dict.fromkeys([rng.choice(near), *others[: rng.choice([0, 0, 1, 2])]]))
        text = rng.choice([" - ", " + ", " * "]).join(reads[name])
        components[name] = rng.choice(
            [
                {"block": "expression", "formula": text},
                {"block": "tf", "input": text, "num": [1], "den": [2, 1]},
                {"block": "saturation", "input": text, "limits": [0, 1]},
            ]
        )
    return {"inputs": {name: {"step": 1} for name in sources}, "components": components}, reads


def segments(wire):
    found = {each for path in wire.paths for each in pairwise(path)}
    return [Box(min(a, c), min(b, d), max(a, c), max(b, d)) for (a, b), (c, d) in found]


@pytest.mark.parametrize(("seeds", "count"), [(range(150), 5), (range(40), 14), (range(1), 120)])
def test_wires_join_what_is_read_and_keep_clear(seeds, count):
    for seed in seeds:
        model, reads = random_model(seed, count)
        sheet = diagram_of(model, Path(), [])
        joined = {
            (wire.signal, (block.owner or block).name)
            for wire in sheet.wires
            for block, _ in wire.targets
            if not wire.source[0].owner
        }
        assert joined == {(signal, name) for name, signals in reads.items() for signal in signals}
        assert not any(a.box.meets(b.box) for a, b in combinations(sheet.blocks, 2)), seed
        parts = [(wire, each) for wire in sheet.wires for each in segments(wire)]
        for wire in sheet.wires:
            for path, (_, port) in zip(wire.paths, wire.targets, strict=False):
                assert (path[0], path[-1]) == (wire.source[1].at, port.at)
        for _, part in parts:
            assert part.width == 0 or part.height == 0
            assert not any(part.meets(block.box.grown(-1)) for block in sheet.blocks), seed
        for (one, a), (other, b) in combinations(parts, 2):
            if one is not other and (a.width == 0) == (b.width == 0):
                assert not a.meets(b.grown(1)), (seed, one.signal, other.signal)


def test_a_loop_has_its_forward_path_in_line_and_its_sensor_below():
    model = tomllib.loads(example_path("exchanger").read_text())["model"]
    sheet = diagram_of(model, Path(), ["gain", "backlash", "dead_time"])
    blocks = {block.name: block for block in sheet.blocks}
    forward = ["setpoint", "setpoint - measured", "demand", "stem", "valve", "steam"]
    xs, ys = zip(*(blocks[name].box.centre for name in forward), strict=True)
    assert list(xs) == sorted(xs)
    assert len(set(ys)) == 1
    assert blocks["measured"].facing == LEFT
    assert blocks["measured"].box.top > blocks["demand"].box.bottom
    assert [(p.label, p.side) for p in blocks[forward[1]].inputs] == [("+", LEFT), ("−", DOWN)]


def test_a_system_is_drawn_without_running_its_code(tmp_path):
    (tmp_path / "law.py").write_text(
        "raise SystemExit\n"
        "def law(k): return ct.ss([], [], [], [[k, -k]], inputs=['r', 'x'], outputs='u')\n"
        "plant = build()\n"
    )
    components = {
        "law": {"control": "law.py:law", "signals": {"u": "force"}},
        "plant": {"control": "law.py:plant", "signals": {"f": "force"}},
    }
    sheet = diagram_of({"inputs": {"r": 1}, "components": components}, tmp_path, [])
    ends = {w.signal: (w.source[0].name, [b.name for b, _ in w.targets]) for w in sheet.wires}
    assert ends == {"r": ("r", ["law"]), "force": ("law", ["plant"]), "x": ("plant", ["law"])}


@pytest.mark.parametrize("wrong", [None, "", "(", 3, [], [[1], "a"], {"a": 1}, "time", True])
def test_an_unfinished_table_can_be_drawn(wrong):
    keys = ("input", "formula", "num", "C", "step", "signals", "options", "params", "setup")
    kinds = [{"block": kind} for kind in ("tf", "ss", "expression", "pid", wrong)]
    kinds += [{kind: wrong} for kind in ("fmu", "control", "simulink", "dryden")]
    components = {f"c{n}": kind | dict.fromkeys(keys, wrong) for n, kind in enumerate(kinds)}
    sheet = diagram_of(
        {"components": components | {"c": wrong}, "inputs": {"u": wrong}}, Path(), []
    )
    assert {"u", "c", *components} <= {block.path for block in sheet.blocks}
    assert shapes_of(sheet, {})


def test_polynomials_are_written_as_by_hand():
    assert polynomial(["1", "0", "-2.5", "a + b", "K"], "s") == "s⁴ − 2.5s² + (a + b) s + K"
    assert polynomial(["-1", "0.5"], "z", rising=True) == "−1 + 0.5z⁻¹"
