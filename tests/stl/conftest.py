"""Random formulas, as nested tuples (operator, bounds, *operands), and their text."""

import numpy as np
import pytest

from verigui_stl import parse

WINDOWS = ("always", "eventually", "historically", "once", "until", "since")
BINARY = ("and", "or", "implies", "iff", "xor", "until", "since")


class Formulas:
    def draw(self, rng, operators, depth=3):
        if depth == 0 or rng.random() < 0.1:
            return (rng.choice(["<", "<=", ">", ">="]), None, rng.choice("xy"), rng.randint(0, 9))
        op = rng.choice(operators)
        bounds = None
        if op in WINDOWS and rng.random() < 0.75:
            begin = rng.choice([0, 0, 1, 2])
            bounds = (begin, begin + rng.randint(0, 3))
        return (
            op,
            bounds,
            *(self.draw(rng, operators, depth - 1) for _ in range(1 + (op in BINARY))),
        )

    def text(self, formula, step=1):
        op, bounds, *operands = formula
        if op[0] in "<>":
            return f"{operands[0]} {op} {operands[1]}"
        if bounds:
            op += f"[{bounds[0] * step!r},{bounds[1] * step!r}]"
        parts = [f"({self.text(operand, step)})" for operand in operands]
        return f" {op} ".join(parts) if len(parts) == 2 else op + parts[0]


@pytest.fixture
def formulas():
    return Formulas()


@pytest.fixture
def trace():
    """Builds a trace whose time is 0, 1, 2, ... unless given."""

    def build(**signals):
        return {"time": np.arange(len(next(iter(signals.values()))))} | signals

    return build


@pytest.fixture
def robustness(trace):
    def evaluate(text, hold_last=False, **signals):
        return parse(text, hold_last=hold_last).robustness(trace(**signals))

    return evaluate
