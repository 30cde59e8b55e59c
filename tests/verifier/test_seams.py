"""A new strategy or guard is one class, and one line to register it."""

import sys

import numpy as np

from verigui.verifier import method
from verigui.verifier.acquisition.sampling import initial_points, next_points
from verigui.verifier.method import Method
from verigui.verifier.surrogate import fit_surrogate
from verigui.verifier.verdict import claim
from verigui.verifier.verdict.guards import GUARDS
from verigui.verifier.verdict.guards.guard import Guard


class Diagonal:
    def initial(self, space, count, rng):
        return space.from_cube(np.tile(np.linspace(0, 1, count)[:, None], space.dimension))

    def choose(self, surrogate, count, rng, pending):
        return self.initial(surrogate.space, count + len(pending), rng)[len(pending) :]


class LeftHalf(Guard):
    code, meaning = "left-half", "Nothing is verified on the left."

    @classmethod
    def find(cls, runs):
        return cls()

    def ceiling(self, points):
        return 1.0 * (points.cube(slice(None))[:, 0] > 0.5)


def fitted(square, rng, **choices):
    points = rng.random((40, 2))
    values = 1 + points[:, 1] + 0.05 * rng.standard_normal(40)
    return fit_surrogate(square, Method(**choices), points, values)


def test_a_toy_strategy_chooses_the_points(monkeypatch, square, rng):
    monkeypatch.setitem(sys.modules, "toys", sys.modules[__name__])
    monkeypatch.setitem(method.STRATEGIES, "diagonal", "toys:Diagonal")
    first = initial_points(square, Method(strategy="diagonal"), 3, rng)
    later = next_points(fitted(square, rng, strategy="diagonal"), 2, rng, first[:1])
    assert first.tolist() == [[0, 0], [0.5, 0.5], [1, 1]]
    assert later.tolist() == first[1:].tolist()


def test_a_toy_guard_withholds_verdicts_and_gives_its_reason(monkeypatch, square, rng):
    monkeypatch.setattr(claim, "GUARDS", [*GUARDS, LeftHalf])
    at = fitted(square, rng).predict([[0.2, 0.5], [0.8, 0.5]])
    assert at.verified.tolist() == [False, True]
    assert at.reason.tolist() == ["left-half", ""]
    assert claim.reasons()["left-half"] == LeftHalf.meaning
