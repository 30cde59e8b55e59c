import os
import random

import pytest

COUNT = int(os.environ.get("VERIGUI_PROGRAMS", "40"))
NAMES = ["a", "b", "c", "k", "y", "z"]
EXPRESSIONS = [
    *("({} + {})", "({} - {})", "({} * {})", "({} / (1 + {} ** 2))", "(-{})", "abs({})"),
    *("math.sin({})", "np.tanh({})", "float({})", "min({}, {})", "np.maximum({}, {})"),
    *("np.clip({}, -1, 1.5)", "math.sqrt(abs({}))", "math.copysign({}, 0.1 + {})", "np.sign({})"),
    *("({} if {test} else {})", "helper({}, {})", "inner({})", "np.interp({}, XS, YS)"),
    *("GEARS[int(2.9 * np.tanh({}))]", "v[int(abs(1.9 * math.cos({})))]", "w[0]", "whole[1]"),
    *("np.where({test}, {}, {})[()]", "(M @ v)[1]", "np.linalg.solve(M, [{}, {}, 1])[0]"),
    *(
        "sum(s * {} for s in w)",
        "box['held']",
        "({} if isinstance(a, float) else {})",
        "({} % 1.3)",
    ),
]
TESTS = [
    "{} > {}",
    "{} <= 0.5",
    "-1 < {} < 1.1",
    "a == b",
    "({test} and {test})",
    "(not {test} or {test})",
]
STATEMENTS = [
    *(
        "y = {}",
        "z = {}",
        "y += {}",
        "y, z = z, {}",
        "v[1] = {}",
        "w[:2] = {}, {}",
        "w *= np.tanh({})",
    ),
    *("w = v", "v = v + {}", "w = v[::-1]", "whole[1] = 3.7 * np.tanh({})", "box['held'] = {}"),
    *("shift(v, {})", "v[v > {}] = 0.25"),
]
COMPOUND = [
    *("if {test}:\n{block}", "if {test}:\n{block}\nelif {test}:\n{block}\nelse:\n{block}"),
    "if {test}:\n  return [{}, y, z, *v, *w]",
    "for i in range(2):\n  if {test}:\n    continue\n{block}\n  if {test}:\n    break",
    "y = 3 * math.sin(y)\nwhile y > 0.7:\n  y -= 0.9",
    "try:\n  z = p['absent']\nexcept KeyError:\n{block}",
]
FRAME = """
XS, YS, GEARS = [-1, 0, 0.5, 2], [1, -1, 0.3, 2], [4, 2.5, 1.6]
M = np.array([[2, 0.3, 0], [0.1, -1.7, 0.4], [0, 0.6, 1.9]])

def helper(one, other):
  if one > other:
    return one - other
  return 0.3 * other

def shift(array, amount):
  array += np.tanh(amount)

def f(t, x, u, p):
  a, b, c = u
  k, y, z, box = p["k"], 0.1, a, dict(held=0)
  v, w, whole = np.zeros(3), np.array([a, b, 1]), np.array([1, 2])
  inner = lambda s: math.cos(s + y)
{body}
  return [box["held"] + whole[1], y, z, *v, *w]
"""


class Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)

    def fill(self, text, depth):
        while "{test}" in text:
            text = text.replace("{test}", self.random.choice(TESTS if depth > 0 else TESTS[:4]), 1)
            depth -= 1
        while "{}" in text:
            text = text.replace("{}", self.expression(depth - 1), 1)
        return text

    def expression(self, depth):
        if depth <= 0 or self.random.random() < 0.2:
            return self.random.choice([*NAMES, f"{self.random.uniform(0, 2):.3f}"])
        return self.fill(self.random.choice(EXPRESSIONS), depth)

    def block(self, depth, count):
        lines = []
        for _ in range(count):
            is_compound = depth > 0 and self.random.random() < 0.45
            text = self.fill(self.random.choice(COMPOUND if is_compound else STATEMENTS), 3)
            while "{block}" in text:
                text = text.replace("{block}", self.block(depth - 1, 2), 1)
            lines += text.splitlines()
        return "\n".join(f"  {line}" for line in lines)


@pytest.mark.parametrize("seed", range(COUNT))
def test_a_random_program_is_compiled_and_gives_the_same(define, compare, seed):
    source = FRAME.format(body=Writer(seed).block(2, 6))
    model = compare(define(source)["f"], samples=40)
    assert (model.engines, model.notes) == ({"compiled"}, ()), source
