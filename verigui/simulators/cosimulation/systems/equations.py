"""The equations of a python-control system, found by following its functions."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import control
import numpy as np

from verigui.simulators.blocks.dynamic import linear_response, realisation
from verigui.simulators.engine.equations import Origin, connect, wire
from verigui.simulators.engine.symbols import CannotCompile, Value, cast, dot, present_value
from verigui.simulators.tracing.recipes import Recipe, Recipes, recipe_of
from verigui.simulators.tracing.tracer import Rule, Tracer
from verigui.simulators.tracing.values import array, has_symbols, objects, real

Response = tuple[list[Value], list[Value]]
"""The outputs, and the states' derivatives or next values."""

CONNECTORS = (control.interconnect, control.InterconnectedSystem)
_EVALUATORS = ("_rhs", "_out", "dynamics", "output", "_update_params")


class Flattener:
    """Turns the systems of one `part` of a model into equations."""

    def __init__(self, tracer: Tracer, part: str) -> None:
        self._tracer, self._part = tracer, part

    def response(
        self,
        system: Any,
        t: Value,
        x: Sequence[Value],
        u: Sequence[Value],
        params: Mapping[str, Any],
    ) -> Response:
        """As in python-control, `params` win over the system's own."""
        for name in _EVALUATORS:
            if not getattr(system, name).__module__.startswith("control."):
                raise CannotCompile(f"its class {type(system).__name__} replaces {name}")
        is_joined = isinstance(system, control.InterconnectedSystem)
        recipe = recipe_of(system)
        has_own_parts = is_joined and recipe and recipe.function in CONNECTORS
        if isinstance(system, control.StateSpace) and not has_own_parts:
            return linear_response(_matrices(system, self._tracer.recipes), x, u)
        if recipe and not has_own_parts:  # a library has put this run's numbers into its functions
            self._tracer.equations.is_reusable = False
        params = system.params | dict(params)
        if is_joined:
            return self._joined(system, t, x, u, params)
        outputs = list(x[: system.noutputs])
        if system.outfcn is not None:
            outputs = self._values(system.outfcn, t, x, u, params)
        changes = self._values(system.updfcn, t, x, u, params) if len(x) else []
        if len(changes) != len(x) or system.noutputs not in (None, len(outputs)):
            raise CannotCompile("a function of it returns the wrong number of values")
        return outputs, changes

    def _values(self, function: Any, t: Value, x: Any, u: Any, params: Any) -> list[Value]:
        vectors = (self._tracer.own(array(list(each), float)) for each in (x, u))
        result = self._tracer.without_none(self._tracer.call(function, t, *vectors, params))
        return [cast(each, np.float64) for each in objects(result).flat]

    def _joined(self, system: Any, t: Value, x: Any, u: Any, params: Any) -> Response:
        inputs: list[Value] = []
        outputs: list[Value] = []
        changes: list[Value] = []
        states = iter(x)
        for each in system.syslist:
            origins = (
                Origin(f"{each.name}.{port}", self._part, True) for port in each.input_labels
            )
            wires = list(map(wire, origins))
            found = self.response(
                each, t, list(itertools.islice(states, each.nstates)), wires, params
            )
            inputs, outputs, changes = inputs + wires, outputs + found[0], changes + found[1]
        rows = zip(system.connect_map, system.input_map, strict=True)
        connect(inputs, [dot(inner, outputs) + dot(outer, u) for inner, outer in rows])
        return [dot(row, outputs + inputs) for row in system.output_map], changes


def _matrices(system: Any, recipes: Recipes) -> Any:
    if (recipe := recipe_of(system)) is None:
        return _abcd(system)[:4]
    written = _as_written(recipe, recipes)
    if written and all(
        np.size(one) == other.size
        and np.allclose(real(array(one, float), present_value).ravel(), other.ravel(), 1e-12, 0)
        for one, other in zip(written, _abcd(system), strict=False)
    ):
        return [
            objects(one).reshape(other.shape)
            for one, other in zip(written, _abcd(system), strict=False)
        ]
    return recipes.follow(Recipe(_abcd, (system,), {}), _abcd(system))[:4]


def _abcd(system: Any) -> tuple[Any, ...]:
    """With the sample time as text, which the equations then assume."""
    return system.A, system.B, system.C, system.D, repr(system.dt)


def _as_written(recipe: Recipe, recipes: Recipes) -> Any:
    """The matrices in terms of the coefficients that were given, so that no run need build them."""
    function, args = recipe.function, recipe.args
    if has_symbols(recipe.keywords):
        return None
    if (
        function in (control.ss, control.StateSpace)
        and len(args) >= 4
        and not has_symbols(args[4:])
    ):
        rows, columns = (
            len(np.atleast_2d(objects(args[2]))),
            np.atleast_2d(objects(args[1])).shape[1],
        )
        is_zero = not has_symbols(args[3]) and not objects(args[3]).any()
        return [*args[:3], np.zeros((rows, columns)) if is_zero else args[3]]
    inner = recipe_of(args[0]) if len(args) == 1 else None
    if inner and function in (control.ss, control.tf2ss, control.StateSpace, realised):
        return _as_written(inner, recipes)
    if function in (control.tf, control.TransferFunction, control.tf2ss) and len(args) >= 2:
        num, den = (objects(each) for each in args[:2])
        if max(num.ndim, den.ndim) <= 1 and not has_symbols(args[2:]):
            return realisation(recipes.equations, list(num.flat), list(den.flat))
    return None


def realised(system: Any) -> Any:
    """A transfer function in state space. Without Slycot, a matrix goes entry by entry."""
    try:
        return control.ss(system, name=system.name)
    except control.ControlMIMONotImplemented:
        rows, columns = system.shape
    entries = control.append(*(control.ss(system[place]) for place in np.ndindex(rows, columns)))
    spread, total = np.tile(np.eye(columns), (rows, 1)), np.repeat(np.eye(rows), columns, axis=1)
    matrices = entries.A, entries.B @ spread, total @ entries.C, total @ entries.D @ spread
    return control.ss(
        *matrices, system.dt, inputs=system.input_labels, outputs=system.output_labels
    )


def _evaluating(side: int) -> Rule:
    def rule(tracer: Tracer, system: Any, t: Any, x: Any, u: Any, params: Any = None) -> Any:
        x, u = (list(objects(each).flat) for each in (x, u))
        return array(Flattener(tracer, "").response(system, t, x, u, params or {})[side], float)

    return rule


RULES: dict[Any, Rule] = {
    control.NonlinearIOSystem.output: _evaluating(0),
    control.NonlinearIOSystem.dynamics: _evaluating(1),
}
"""For a function that evaluates another system."""
