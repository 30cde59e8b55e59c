"""The pieces of a run again, with premises taken as true or false.

In `always (flag > 0.5 implies x < 1)` no violation is worse than −0.5, whatever x does. The flag's
margin says nothing about the design, and hides the margin that does. Interface-aware robustness
(Ferrère, Ničković, Donzé, Ito and Kapinski, 2019) gives such a comparison ±∞, which changes no
sign.

A premise is known by what it reads, and not by how it is written: it is a comparison that is less
fine than another of its piece. One run cannot settle that, since a continuous signal may rest at 0.
So a run gives its pieces for each choice of premises that more runs may lead to.
"""

from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from verigui_stl.monitor.evaluation import Evaluation
from verigui_stl.monitor.pieces import Term
from verigui_stl.monitor.ties import margin
from verigui_stl.syntax.formula import Node

_MOST_LEVELS = 16  # of a signal that is not continuous
_SAMPLES_PER_LEVEL = 4  # with fewer, a signal has few levels only because the trace is short
_MOST_OPEN = 3  # groups of comparisons in one term, of which every subset is evaluated
_BOTH_WAYS = ("iff", "xor", "rise", "fall")


class Fineness(IntEnum):
    """What a comparison reads, from the coarsest to the finest."""

    GIVEN = 0  # parameters, first samples and the time
    FLAG = 1
    WHOLE = 2  # a few whole numbers, such as modes and gears
    STEPS = 3  # a few other values, such as a step command
    CONTINUOUS = 4


class Premises(NamedTuple):
    """What one run gives for the pieces of one term, which are numbered from `first`.

    `fineness` has an entry for each group of comparisons that read the same signals. `choices`
    pairs the indices of some groups with the pieces when those groups are true or false.
    `vacuity` is the margin by which the parameters alone make each piece hold, if any are compared.
    """

    first: int
    fineness: tuple[int, ...]
    choices: tuple[tuple[tuple[int, ...], tuple[float, ...]], ...]
    vacuity: tuple[float, ...]


def premises_among(fineness: Sequence[int]) -> tuple[int, ...]:
    """The indices of the groups that are less fine than the finest."""
    return tuple(index for index, each in enumerate(fineness) if each < max(fineness))


def find_premises(evaluation: Evaluation, constants: Mapping[str, Any]) -> Iterator[Premises]:
    """An entry for each term that may have premises. Call it with floating-point warnings off."""
    known: dict[str, Fineness] = {}

    def fineness_of(name: str, is_integrated: bool) -> Fineness:
        if name not in known:
            samples = evaluation.signals.samples(name)
            known[name] = (
                Fineness.GIVEN if name == "time" else _fineness(samples, constants.get(name))
            )
        return Fineness.CONTINUOUS if is_integrated and known[name] else known[name]

    first = 0
    for term in evaluation.plan.split.terms:
        groups = term.groups if len(term.groups) > 1 else {}
        fineness = [max((fineness_of(*each) for each in read), default=0) for read in groups]
        if fineness and min(fineness) < Fineness.CONTINUOUS:
            yield _premises(evaluation, term, first, tuple(map(int, fineness)))
        first += term.stretches


def _fineness(samples: np.ndarray, parameter: Any) -> Fineness:
    """Of a signal. A model may return the `parameter` of the same name as one."""
    some = samples[:: len(samples) // (4 * _MOST_LEVELS) + 1]  # enough to tell most signals
    if len(np.unique(some)) > _MOST_LEVELS or len(levels := np.unique(samples)) > _MOST_LEVELS:
        return Fineness.CONTINUOUS
    if np.array_equal(levels, [parameter]):
        return Fineness.GIVEN
    if (levels == np.rint(levels)).all():
        return Fineness.FLAG if np.abs(levels).max() <= 1 else Fineness.WHOLE
    has_steps = 1 < len(levels) <= len(samples) / _SAMPLES_PER_LEVEL
    return Fineness.STEPS if has_steps else Fineness.CONTINUOUS


def _premises(
    evaluation: Evaluation, term: Term, first: int, fineness: tuple[int, ...]
) -> Premises:
    groups = list(term.groups.values())
    values = {node: evaluation.formula(node) for group in groups for node in group}

    def truths(nodes: Sequence[Node]) -> dict[Node, np.ndarray]:
        return {n: np.where(values[n] == 0, 0.0, np.copysign(np.inf, values[n])) for n in nodes}

    def pieces(changed: dict[Node, np.ndarray]) -> tuple[float, ...]:
        again = evaluation.assuming(values | changed, term.clauses)
        return tuple(margin(again.pieces(term)).tolist())

    choices = tuple(
        (chosen, pieces(truths([node for index in chosen for node in groups[index]])))
        for chosen in _possible(fineness)
    )
    fixed, timed, others = list[Node](), list[Node](), list[Node]()
    for (read, group), each in zip(term.groups.items(), fineness, strict=True):
        (others if each else timed if ("time", False) in read else fixed).extend(group)
    vacuity: tuple[float, ...] = ()
    if fixed and choices:
        helps = _polarities(term)
        against = {n: np.full(len(values[n]), (0.0, -np.inf, np.inf)[helps[n]]) for n in others}
        vacuity = pieces(truths(timed) | against)
    return Premises(first, fineness, choices, vacuity)


def _possible(fineness: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The choices of premises that may follow when other runs show some groups to be finer."""
    given = [index for index, each in enumerate(fineness) if each == Fineness.GIVEN]
    others = [index for index, each in enumerate(fineness) if 0 < each < Fineness.CONTINUOUS]
    sizes = range(len(others) + 1 if len(others) <= _MOST_OPEN else 1)
    found = {tuple(sorted([*given, *some])) for n in sizes for some in combinations(others, n)}
    found.add(premises_among(fineness))
    return sorted(chosen for chosen in found if 0 < len(chosen) < len(fineness))


def _polarities(term: Term) -> dict[Node, int]:
    """For each clause, 1 if the term rises with it, −1 if it falls, and 0 if it may do either."""
    signs = {term.node: term.sign}
    for node in reversed(term.clauses):
        for place, arg in enumerate(node.args):
            is_negated = node.op == "not" or (node.op == "implies" and place == 0)
            sign = 0 if node.op in _BOTH_WAYS else -signs[node] if is_negated else signs[node]
            signs[arg] = sign if signs.get(arg, sign) == sign else 0
    return signs
