"""What the rules for Python's and NumPy's functions can ask of the interpreter."""

from __future__ import annotations

import abc
from collections.abc import Callable, ItemsView, Iterable, KeysView, ValuesView
from typing import Any

import numpy as np

from verigui.simulators.engine import symbols
from verigui.simulators.engine.symbols import CannotCompile, Symbol, Value
from verigui.simulators.tracing.paths import Paths
from verigui.simulators.tracing.recipes import Recipe, Recipes
from verigui.simulators.tracing.values import (
    Array,
    Choice,
    collapsed,
    described,
    leaves,
    mapped,
    real,
    root_of,
)

Rule = Callable[..., Any]
"""Stands in for a function. It takes the tracer, and then that function's arguments."""

_COLLECTIONS = (
    list,
    tuple,
    range,
    dict,
    set,
    frozenset,
    str,
    KeysView,
    ValuesView,
    ItemsView,
    np.ndarray,
)


class Tracer(Paths, abc.ABC):
    """Follows one call of the user's code, with all the calls that it makes."""

    def __init__(self, recipes: Recipes) -> None:
        super().__init__(recipes.equations)
        self.recipes = recipes

    @abc.abstractmethod
    def call(self, function: Any, /, *args: Any, **keywords: Any) -> Any:
        """As `function(*args, **keywords)`."""

    @abc.abstractmethod
    def natively(self, recipe: Recipe) -> Any:
        """Have a library make a call whose arguments do not change during a run."""

    def fixed(self, value: Any) -> Any:
        """Plain numbers for a size, a key or the like, which may depend on parameters alone."""

        def number(symbol: Symbol) -> Any:
            return float(symbol) if symbol.value is None else self.equations.fix(symbol)

        if any(isinstance(each, Choice) for each in leaves(value)):
            raise CannotCompile("it needs a fixed value, but this one changes during a run")
        return real(value, number)

    def truth(self, value: Any) -> Value:
        """As `bool(value)`."""
        if isinstance(value, Choice):
            return self.for_each(self.truth, value)
        if isinstance(value, Array):
            if value.size != 1:
                raise ValueError("The truth value of an array is ambiguous.")
            value = value.flat[0]
        if isinstance(value, Symbol):
            return symbols.truth(value)
        if method := python_method(value, "__bool__") or python_method(value, "__len__"):
            return self.truth(self.call(method, value))
        return bool(value)

    def items(self, value: Any) -> Iterable[Any]:
        """What a loop over it gives. An iterator is refused, since reading it changes it."""
        value = collapsed(value) if isinstance(value, Choice) else value
        if type(value).__module__.startswith("control."):
            return self.natively(Recipe(list, (value,), {}))
        if not isinstance(value, _COLLECTIONS):
            raise CannotCompile(f"it loops over {described(value)}")
        return value

    def without_none(self, value: Any) -> Any:
        """For use as numbers. A variable that one branch has left as None would raise an error."""

        def present(each: Any) -> Any:
            if each is None:
                raise TypeError("None is not a number.")
            return each

        return collapsed(mapped(lambda each: self.for_each(present, each), value))

    def fresh(self, result: Any, *sources: Any) -> Any:
        """Own the arrays in a result, unless they are views of those that it was made from."""
        old = {id(root_of(each)) for each in leaves(sources) if isinstance(each, np.ndarray)}
        for each in leaves(result):
            if isinstance(each, Array) and id(root_of(each)) not in old:
                self.own(each)
        return result


def python_method(item: Any, name: str) -> Any:
    """The function that its class has under this name, if that is written in Python."""
    method = None if isinstance(item, Symbol) else getattr(type(item), name, None)
    return method if hasattr(method, "__code__") else None
