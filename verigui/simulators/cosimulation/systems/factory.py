"""Follows the function that builds a system, so that it need not be called for each run.

The systems that it makes are real ones, for the present parameters. A nonlinear one keeps symbols
in its `params` and closures. A linear one that depends on the parameters is marked with its recipe.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping
from typing import Any

import control

from verigui.simulators.cosimulation.systems.equations import CONNECTORS, RULES, realised
from verigui.simulators.engine.symbols import CannotCompile
from verigui.simulators.tracing.calls import Followed
from verigui.simulators.tracing.interpreter import Interpreter
from verigui.simulators.tracing.recipes import Recipe, Recipes, recipe_of
from verigui.simulators.tracing.values import Array, has_symbols, leaves, mapped

_BUILDERS = (control.nlsys, control.NonlinearIOSystem, *CONNECTORS)
_JOINERS = (
    *(control.feedback, control.series, control.parallel, control.negate),
    *(control.NonlinearIOSystem.feedback, operator.add, operator.sub, operator.mul, operator.neg),
)


def symbolic_system(function: Any, arguments: Mapping[str, Any], recipes: Recipes) -> Any:
    """Raises CannotCompile."""
    builder = _Builder(recipes, RULES)
    system = builder.trace(lambda: builder.in_state_space(builder.call(function, **arguments)))
    if not isinstance(system, control.NonlinearIOSystem):
        raise CannotCompile("it does not return a system")
    return system


class _Builder(Interpreter):
    def natively(self, recipe: Recipe) -> Any:
        function, given = recipe.function, list(leaves((recipe.args, recipe.keywords)))
        is_nonlinear = any(_is_nonlinear(each) for each in given)
        about_labels = getattr(function, "__qualname__", "").startswith("InputOutputSystem.")
        if function in _BUILDERS or (is_nonlinear and (function in _JOINERS or about_labels)):
            return self._joined(recipe, about_labels)
        result = super().natively(recipe)
        is_new = isinstance(result, control.LTI) and all(result is not each for each in given)
        return self.own(result) if is_new else result

    def is_plain(self, item: Any) -> bool:
        if _is_nonlinear(item):
            return not any(
                recipe_of(each) or _has_stand_ins(each.params) or _has_closure(each)
                for each in _within(item)
            )
        return super().is_plain(item)

    def in_state_space(self, item: Any) -> Any:
        if not isinstance(item, control.TransferFunction):
            return item
        return self.natively(Recipe(realised, (item,), {}))

    def _joined(self, recipe: Recipe, about_labels: bool) -> Any:
        """python-control only stores what these calls are given."""

        def ready(item: Any) -> Any:
            return self.in_state_space(item) if recipe_of(item) else self.fixed(item)

        args = tuple(
            each if isinstance(each, dict) else mapped(ready, each) for each in recipe.args
        )
        keywords = {k: v if k == "params" else mapped(ready, v) for k, v in recipe.keywords.items()}
        result = recipe.function(*args, **keywords)
        if not isinstance(result, control.InputOutputSystem):
            return result
        given = [part for each in leaves((args, keywords)) for part in _within(each)]
        recipes = {recipe_of(each) for each in given} - {None}
        if not about_labels and not recipes <= {recipe_of(each) for each in _within(result)}:
            raise CannotCompile("python-control has converted a system that depends on parameters")
        if recipes and isinstance(result, control.LTI):
            Recipe(recipe.function, args, keywords).mark(result)
        if about_labels:
            return result
        self.own(result.params)
        return self.own(result)


def _is_nonlinear(item: Any) -> bool:
    return isinstance(item, control.NonlinearIOSystem) and not isinstance(item, control.LTI)


def _has_stand_ins(params: Any) -> bool:
    return has_symbols(params) or any(isinstance(each, Array) for each in leaves(params))


def _has_closure(system: Any) -> bool:
    """Whether a function of it, or the object that has that as a method, was made while tracing."""
    functions = (system.updfcn, system.outfcn)
    owners = [*functions, *(getattr(each, "__self__", None) for each in functions)]
    held = [*owners, *(getattr(each, "func", None) for each in functions)]
    return any(
        isinstance(each, Followed) or has_symbols(getattr(each, "__dict__", None)) for each in held
    )


def _within(item: Any) -> Iterator[Any]:
    """A system and all its subsystems."""
    if isinstance(item, control.InputOutputSystem):
        yield item
        for each in getattr(item, "syslist", ()):
            yield from _within(each)
