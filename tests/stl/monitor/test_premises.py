"""Pieces with their premises taken as true or false. `==` is the same premise, spelt exactly."""

import random
import re
from math import inf

import numpy as np
import pytest

from verigui_stl import parse
from verigui_stl.monitor.premises import premises_among

OPERATORS = ["not", "and", "or", "implies", "iff", "xor", "always", "eventually", "historically"]
OPERATORS += ["once", "until", "since", "next", "prev", "rise", "fall", "implies", "always"]
EXACTLY = {
    "flag > 0.5": "flag == 1",
    "flag <= 0": "flag == 0",
    "gear >= 3": "max(gear, 3) == gear",
    "2 * k < 3": "k == 1",
    "time > 2": "max(time, 3) == time",
}


def fitted(score):
    pieces = score.pieces.copy()
    for each in score.premises:
        values = dict(each.choices).get(premises_among(each.fineness), ())
        pieces[each.first : each.first + len(values)] = values
    return pieces


@pytest.mark.parametrize(("hold_last", "steps"), [(False, [1]), (True, [1]), (False, [0, 1, 2, 3])])
def test_signs_are_truths_and_margins_are_those_of_equalities(formulas, hold_last, steps):
    rng, changed, vacuous = random.Random(3), 0, 0
    for _ in range(150):
        shape = formulas.text(formulas.draw(rng, OPERATORS))
        text = re.sub(r"y [<>=]+ \d", lambda _: rng.choice(list(EXACTLY)), shape)
        trace = {"time": np.cumsum([0, 1, *rng.choices(steps, k=28)])}
        trace["x"] = [rng.choice([rng.uniform(0, 9), rng.randint(0, 9) + 0.0]) for _ in range(30)]
        trace["x"][:20:2] = [rng.uniform(0, 9) for _ in range(10)]
        trace["flag"] = rng.choices([0, 1], [1, rng.choice([0, 1, 9])], k=30)
        trace["gear"], constants = rng.choices([1, 2, 3, 4], k=30), {"k": rng.choice([1, 2])}
        score = parse(text, hold_last=hold_last).score(trace, constants)
        for each in score.premises:
            for _, values in each.choices:
                for index, value in enumerate(values, each.first):
                    assert value >= 0 if score.pieces_hold[index] else value <= 0, text
                    assert abs(value) >= abs(score.pieces[index]), text
            for index, distance in enumerate(each.vacuity, each.first):
                assert distance <= 0 or fitted(score)[index] == inf, text
                vacuous += 0 < distance < inf
        if len(score.premises) == 1 and max(score.premises[0].fineness) == 4:
            for premise, equality in EXACTLY.items():
                text = text.replace(premise, equality)
            exact = parse(text, hold_last=hold_last).score(trace, constants)
            (each,) = score.premises
            own = slice(each.first, each.first + len(each.choices[0][1]))
            assert fitted(score)[own].tolist() == exact.pieces[own].tolist(), text
            changed += (fitted(score) != score.pieces).any()
    assert changed > 15
    assert vacuous > 2


@pytest.mark.parametrize(
    ("text", "reported", "to_fit"),
    [
        ("always (on > 0.5 implies x < 0)", -0.5, -7.25),
        ("always (not on > 0.5 or x < 0)", -0.5, -7.25),
        ("always (rise(on >= 1) implies x < 0)", 0, -4.25),
        ("always (step > 0.2 implies x < 0)", -0.1, -7.25),
        ("always (on > 0.5 and x > 5 implies x < 0)", -0.5, -2.25),
        ("always (on > 0.5 implies count < 2)", -0.5, -7),
        ("eventually (on > 0.5 and x > 1)", 0.5, 6.25),
        ("mass > 2 implies always x < 0", -0.5, -11.25),
        ("echo > 2 implies always x < 0", -0.5, -11.25),
        ("x[0] > 0 implies always x < 0", -0.25, -11.25),
        ("always (mass > 3 implies x < 0)", 0.5, inf),
        # These have no premise, or a continuous one.
        ("always on < 0.5", -0.5, -0.5),
        ("always (x < mass)", -8.75, -8.75),
        ("peak > 1 implies always x < 0", -0.5, -0.5),
        ("mean(on) > 0 implies always x < 0", -4 / 11, -4 / 11),
    ],
)
def test_what_is_a_premise(trace, text, reported, to_fit):
    on = np.repeat([0, 1, 0], 4)
    run = trace(x=np.arange(12) + 0.25, on=on, step=0.3 * on, count=9 * on)
    score = parse(text).score(run | {"peak": 1.5, "echo": 2.5}, {"mass": 2.5, "echo": 2.5})
    assert (score.robustness, fitted(score).min()) == pytest.approx((reported, to_fit))
