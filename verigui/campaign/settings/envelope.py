"""The [envelope] table of a campaign file, and the other expressions of its parameters."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field, field_validator

from verigui.campaign.settings.parameters import Parameter, Scalar, space_of
from verigui.campaign.settings.problems import SettingsError
from verigui.simulators.names import hint
from verigui.simulators.table import Table
from verigui.verifier.space import Array, AxisError, Constraint, Space
from verigui_stl import SpecError

if TYPE_CHECKING:
    from verigui_stl.pointwise import Expression


class Envelope(Table):
    """[envelope]: which points of the box can occur, and which of them the results concern."""

    constraints: tuple[str, ...] = ()
    """Conditions on the parameters, such as `"t1 < t2"`, in the requirement language without time.
    A point that breaks one, or at which one has no value, is never run and has no verdict. Shares
    are of what is left, and distributions are conditioned on it. Constraints that leave less than
    1e-8 of the box are refused, and so is an equality of continuous parameters. If fewer than 20
    points of a default lattice are left, a sample takes its place."""
    correlations: tuple[tuple[str, str, float], ...] = ()
    """Pairs of parameters with the correlation of their normal scores (a Gaussian copula), as in
    `[["meal", "error", 0.6]]`. For two normal parameters that is the ordinary correlation. They
    change the failure probability and the mean cost, but no verdict, since they make no point
    impossible. Design parameters and choices cannot be correlated."""
    narrow: dict[str, list[Scalar] | Scalar] = Field(default_factory=dict)
    """The part that the results concern, as in `{ gain = 5, alt = [3000, 4000] }`.
    `verigui rescore --narrow` sets it. The lattice is laid over that part, and the fit keeps the
    runs beyond it. On a periodic axis, a range from 350 to 10 wraps round."""

    @field_validator("constraints", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given

    @field_validator("narrow", mode="before")
    @classmethod
    def _one_complaint(cls, given: Any) -> Any:
        for name, part in given.items() if isinstance(given, Mapping) else ():
            values = part if isinstance(part, list | tuple) else [part]
            if not all(
                isinstance(x, str) or (isinstance(x, Real) and math.isfinite(x)) for x in values
            ):
                raise ValueError(f"give {name} a value, a (min, max) or choices, not {part!r:.80}")
        return given

    @field_validator("correlations", mode="before")
    @classmethod
    def _triples(cls, given: Any) -> Any:
        is_list = isinstance(given, list | tuple)
        if not (is_list and all(isinstance(x, list | tuple) and len(x) == 3 for x in given)):
            raise ValueError('give a list of two names and a number each, as in [["a", "b", 0.6]]')
        return given


def space_in(parameters: Mapping[str, Parameter], envelope: Envelope) -> Space:
    """The space of these parameters in this envelope. Raises `SettingsError`."""
    if envelope == Envelope():
        return space_of(parameters)
    table = {name: each.model_dump(exclude_defaults=True) for name, each in parameters.items()}
    return _space(json.dumps(table), envelope.model_dump_json())


@lru_cache(maxsize=4)
def _space(parameters_json: str, envelope_json: str) -> Space:
    """Finding the envelope takes a moment, and every snapshot of a campaign asks for it."""
    parameters = {name: Parameter(**keys) for name, keys in json.loads(parameters_json).items()}
    envelope, box = Envelope.model_validate_json(envelope_json), space_of(parameters)
    for first, second, _ in envelope.correlations:
        _check_varies(first, box, "correlations")
        _check_varies(second, box, "correlations")
    for name in envelope.narrow:
        _check_varies(name, box, "narrow")
    constraints = [constraint_of(text, box) for text in envelope.constraints]
    axes, key = (parameters[name].axis(name) for name in box.names), "constraints"
    try:
        space = Space(axes, box.fixed, constraints, envelope.correlations)
        key = "narrow"
        return space.narrowed(envelope.narrow) if envelope.narrow else space
    except ValueError as error:
        key = error.key if isinstance(error, AxisError) and key != "narrow" else key
        raise _problem(("envelope", key), str(error)) from None


def _check_varies(name: str, box: Space, key: str) -> None:
    if name in box.fixed:
        raise _problem(("envelope", key), f"the parameter {name} has a fixed value")
    if name not in box.names:
        raise _problem(
            ("envelope", key), f"there is no parameter '{name}'. {hint(name, box.names)}"
        )


@dataclass(frozen=True, eq=False)
class OfPoints:
    """An expression of the parameters, as a function of (m, d) points of a `box`.

    A choice stands for its own value. Text can only be compared with other text, so a number, its
    entry in `codes`, stands in for it.
    """

    expression: Expression
    box: Space
    codes: dict[str, float]

    def __call__(self, points: Array) -> Array:
        values: dict[str, Any] = dict(self.codes)
        for name in self.expression.names:
            if name in self.box.fixed:
                values[name] = self._number(self.box.fixed[name])
            elif name in self.box.names:
                values[name] = self._column(self.box.names.index(name), points)
        return np.broadcast_to(self.expression(values), len(points))

    def _column(self, index: int, points: Array) -> Array:
        axis, column = self.box.axes[index], points[:, index]
        if axis.categories:
            numbers = np.array([self._number(axis.value(each)) for each in axis.values])
            return np.asarray(numbers[np.clip(np.rint(column), 0, axis.high).astype(np.intp)])
        if axis.periodic:
            turned = axis.low + (column - axis.low) % (axis.high - axis.low)
            return np.where((axis.low <= column) & (column <= axis.high), column, turned)
        return column

    def _number(self, value: Any) -> float:
        return self.codes.get(value.strip(), -1.0) if isinstance(value, str) else float(value)


def constraint_of(text: str, box: Space) -> Constraint:
    key, known = ("envelope", "constraints"), (*box.names, *box.fixed)
    expression = _parsed(text, True, known, key)
    texts = {name: {x.strip() for x in _values(name, box) if isinstance(x, str)} for name in known}
    labels = [name for name in expression.names if name not in known]
    for name in labels:
        others = expression.uses(name)
        if not (choosers := [other for other in others if texts.get(other or "")]):
            raise _problem(key, f"in '{text}', there is no parameter '{name}'. {hint(name, known)}")
        for other in choosers:
            if name not in (choices := texts[other or ""]):
                advice = hint(name, sorted(choices))
                raise _problem(key, f"in '{text}', '{name}' is not a choice of {other}. {advice}")
    words = {name for name in expression.names if name in labels or texts[name]}
    for name in sorted(words):
        if not expression.uses(name) <= words:
            problem = f"{name} is text, so it can only be compared with a choice, by == or !="
            raise _problem(key, f"in '{text}', {problem}")
    every = sorted({label for name in expression.names for label in texts.get(name, ())} - {*known})
    codes = {label: 1e100 * (1 + index) for index, label in enumerate(every)}
    names = tuple(name for name in expression.names if name in box.names)
    return Constraint(text, names, OfPoints(expression, box, codes))


def _values(name: str, box: Space) -> list[Any]:
    """The choices of a parameter, or its fixed value."""
    if name in box.fixed:
        return [box.fixed[name]]
    axis = box.axes[box.names.index(name)]
    return [axis.value(index) for index in range(axis.categories)]


def cost_of(text: str | None, parameters: Mapping[str, Parameter]) -> Expression | None:
    """The expression of `minimize`, if there is one. Raises `SettingsError`."""
    if text is None:
        return None
    key = ("verdict", "minimize")
    if not any(each.role == "design" for each in parameters.values()):
        raise _problem(key, 'minimize needs a parameter with role = "design"')
    expression = _parsed(text, False, tuple(parameters), key)
    if expression.has_integrals and set(expression.names) <= parameters.keys():
        raise _problem(key, f"'{text}' integrates over time, but names no signal of the model")
    for name in parameters.keys() & expression.names:
        each = parameters[name]
        if any(isinstance(value, str) for value in each.choices or [each.value]):
            raise _problem(key, f"{name} is text, not a number. Let the model return its cost")
    return expression


def _parsed(
    text: str, is_condition: bool, known: tuple[str, ...], key: tuple[str, str]
) -> Expression:
    from verigui_stl.pointwise import Expression

    try:
        return Expression(text, is_condition, known, with_integrals=not is_condition)
    except SpecError as error:
        raise _problem(key, f"in '{text}': {error}") from None


def _problem(key: tuple[str, str], text: str) -> SettingsError:
    return SettingsError([(key, text if text[-1] in ".?…^" else f"{text}.")])
