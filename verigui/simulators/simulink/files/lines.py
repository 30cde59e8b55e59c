"""The lines of a system, with their branches flattened."""

from __future__ import annotations

import re

from verigui.simulators.simulink.files.nodes import Budget, Damaged, Node
from verigui.simulators.simulink.files.tree import Block, Line, Port

_PORT = re.compile(r"([a-z]*):?(\d{0,6})")


def lines_of(system: Node, blocks: dict[str, Block], budget: Budget) -> list[Line]:
    names = {block.parameters.get("SID", ""): name for name, block in blocks.items()}
    lines = [_line(node, names, budget) for node in system.all("Line")]
    for line in lines:
        for port in filter(None, [line.source, *line.targets]):
            if port.block not in blocks:
                raise Damaged(f"a line ends at the block {port.block!r}, which is not there")
    return lines


def _line(top: Node, names: dict[str, str], budget: Budget) -> Line:
    line = Line(_end(top, "Src", names), [])
    waiting: list[tuple[Node, list[tuple[float, float]]]] = [(top, [])]
    while waiting:
        node, before = waiting.pop()
        numbers = list(map(float, re.findall(r"-?\d+(?:\.\d+)?", node.get("Points"))))
        bends = before + list(zip(numbers[::2], numbers[1::2], strict=False))
        budget.spend(len(bends) // 4)
        line.name = line.name or node.get("Name")
        # A physical connection has no direction, so a branch of it can have a source too.
        for side in ("Dst",) if node is top else ("Src", "Dst"):
            if port := _end(node, side, names):
                line.targets.append(port)
                line.bends.append(bends)
        waiting += [(branch, bends) for branch in reversed(node.all("Branch"))]
    return line


def _end(node: Node, side: str, names: dict[str, str]) -> Port | None:
    if side in node.values:
        number, _, port = node.values[side].partition("#")
        block = names.get(number, f"number {number}")
    elif f"{side}Block" in node.values:
        block, port = node.values[f"{side}Block"], node.get(f"{side}Port")
    else:
        return None
    parts = _PORT.fullmatch(port.lower())
    if parts is None or int(parts[2] or 1) < 1:
        raise Damaged(f"a line ends at the port {port!r} of {block!r}, which is not understood")
    kind = parts[1] or ("out" if side == "Src" else "in")
    if kind in ("lconn", "rconn"):
        return Port(block, "physical", int(parts[2] or 1), kind == "rconn")
    return Port(block, kind, int(parts[2] or 1))
