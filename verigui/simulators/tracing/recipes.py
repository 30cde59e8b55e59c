"""Calls of a library whose arguments depend on the parameters alone, such as `control.lqr`.

They are made again before each run, and the numbers that they return are further parameters of the
equations. So the equations themselves need not be found again.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from verigui.simulators.engine.equations import Equations
from verigui.simulators.engine.operations import OPERATIONS, READS_TABLE
from verigui.simulators.engine.symbols import CannotCompile, Symbol, present_value
from verigui.simulators.tracing.values import array, leaves, mapped, real

_MARK = "_verigui_recipe"


@dataclass(frozen=True, eq=False)
class Recipe:
    """A call. Its arguments may hold symbols, and objects that other recipes have made."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    keywords: dict[str, Any]

    def __deepcopy__(self, memo: Any) -> Recipe:
        return self

    def present_result(self) -> Any:
        args, keywords = real((self.args, self.keywords), present_value)
        return self.function(*args, **keywords)

    def mark(self, product: Any) -> Any:
        vars(product)[_MARK] = self.as_it_stands()
        return product

    def as_it_stands(self) -> Recipe:
        """With copies of its arguments, which the code may go on to change."""
        return Recipe(self.function, _copied(self.args), _copied(self.keywords))


def _copied(item: Any) -> Any:
    if type(item) is dict:
        return {key: _copied(value) for key, value in item.items()}
    if type(item) in (list, tuple):
        return type(item)(map(_copied, item))
    if isinstance(item, np.ndarray):
        return item.copy()
    if is_system(item):
        item = copy.copy(item)
        item.params = _copied(getattr(item, "params", {}))
    return item


class Unusable:
    """Stands for a result that symbols cannot, such as the complex poles from `control.lqr`."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __getitem__(self, key: Any) -> Any:
        raise CannotCompile("it uses a result that depends on parameters, and is no real number")


def recipe_of(item: Any) -> Recipe | None:
    """How an object is made in each run, if it depends on the parameters."""
    return getattr(item, "__dict__", {}).get(_MARK)


def is_object(item: Any) -> bool:
    """Whether it is an instance with attributes of its own, other than an array or a function."""
    return hasattr(item, "__dict__") and not isinstance(item, np.ndarray | FunctionType | type)


def is_system(item: Any) -> bool:
    """Or another object of python-control's, whose methods change nothing but its labels."""
    return is_object(item) and type(item).__module__.startswith("control.")


def _leaf(whole: Any, index: int) -> Any:
    return list(leaves(whole))[index]


class Recipes:
    """Those whose numbers one set of equations uses, in the order in which they were met."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self._used: list[tuple[Recipe, list[Any]]] = []

    def follow(self, recipe: Recipe, result: Any) -> Any:
        """The present result of a recipe, with symbols for its real numbers.

        The equations assume that its integers and texts stay as they are, and that a zero in an
        array stays 0. A system is marked with the recipe instead.
        """
        if is_system(result):
            return recipe.mark(copy.copy(result))
        pattern: list[Any] = []

        def symbol(value: Any) -> Symbol:
            return self.equations.parameter(f"={len(self.equations.parameters)}", value)

        def convert(item: Any) -> Any:
            if isinstance(item, float):
                found: Any = symbol(item)
                pattern.append(_Numbers((), [0], self._last_names(1)))
            elif isinstance(item, np.ndarray) and item.dtype == float:
                places, found = np.flatnonzero(item).tolist(), array(item)
                for place in places:
                    found.flat[place] = symbol(item.flat[place])
                pattern.append(_Numbers(item.shape, places, self._last_names(len(places))))
            elif is_system(item):
                whole = recipe.mark(SimpleNamespace())
                found = Recipe(_leaf, (whole, len(pattern)), {}).mark(copy.copy(item))
                pattern.append(Unusable())
            elif is_object(item) or isinstance(item, dict | tuple):  # it holds this run's numbers
                self.equations.is_reusable = False
                pattern.append(Unusable())
                found = item
            else:
                found = item if isinstance(item, int | str | None) else Unusable()
                pattern.append(found)
            return found

        converted = mapped(convert, result)
        self._used.append((recipe.as_it_stands(), pattern))
        return converted

    def _last_names(self, count: int) -> list[str]:
        end = len(self.equations.parameters)
        return [f"={index}" for index in range(end - count, end)]

    def parameters(self, theta: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """θ with the recipes' numbers. None if the equations do not suit this θ."""
        if not self._used:
            return theta
        run = _Evaluation(self.equations, theta)
        for recipe, pattern in self._used:
            try:
                results = list(leaves(run.result(recipe)))
            except Exception:  # the user's own code is called next, and reports it
                return None
            if len(results) != len(pattern) or not all(map(run.take, pattern, results)):
                return None
        return run.values


@dataclass(frozen=True)
class _Numbers:
    """The entries of an array that are not 0, and the names of the parameters that take them."""

    shape: tuple[int, ...]
    places: list[int]
    names: list[str]


class _Evaluation:
    def __init__(self, equations: Equations, theta: Mapping[str, Any]) -> None:
        self.values = dict(theta)
        self._names = {id(symbol): name for name, symbol in equations.parameters.items()}
        self._known: dict[int, Any] = {}

    def take(self, expected: Any, result: Any) -> bool:
        if isinstance(expected, Unusable):
            return True
        if not isinstance(expected, _Numbers):
            return type(result) is type(expected) and bool(result == expected)
        result = np.asarray(result)
        if result.shape != expected.shape or result.dtype != float:
            return False
        numbers = result.ravel()[expected.places]
        self.values.update(zip(expected.names, numbers.tolist(), strict=True))
        return np.count_nonzero(numbers) == np.count_nonzero(result)

    def result(self, recipe: Recipe) -> Any:
        if id(recipe) not in self._known:
            given = real((recipe.args, recipe.keywords), lambda s: s.kind(self._number(s)))
            args, keywords = mapped(self._remade, given)
            self._known[id(recipe)] = recipe.function(*args, **keywords)
        return self._known[id(recipe)]

    def _remade(self, item: Any) -> Any:
        recipe = recipe_of(item)
        return item if recipe is None else self.result(recipe)

    def _number(self, value: Any) -> Any:
        if not isinstance(value, Symbol):
            return float(value)
        if value.op == "slot":
            return float(self.values[self._names[id(value)]])
        if id(value) not in self._known:
            if value.op in READS_TABLE:
                operands = [value.args[0].data, 0, *map(self._number, value.args[1:])]
            else:
                operands = list(map(self._number, value.args))
            is_cast = value.op == "same"
            found = operands[0] if is_cast else OPERATIONS[value.op].function(*operands)
            self._known[id(value)] = float(found)
        return self._known[id(value)]
