"""Decides what becomes of a call: a rule stands in, a library makes it, or it is followed."""

from __future__ import annotations

import abc
import dataclasses
import functools
import inspect
import sys
from collections.abc import Mapping
from types import BuiltinMethodType, FunctionType, MethodType
from typing import Any

import numpy as np

from verigui.simulators.engine.symbols import CannotCompile
from verigui.simulators.tracing import numpy_rules, python_rules
from verigui.simulators.tracing.recipes import (
    Recipe,
    Recipes,
    Unusable,
    is_object,
    is_system,
    recipe_of,
)
from verigui.simulators.tracing.tracer import Rule, Tracer, python_method
from verigui.simulators.tracing.values import (
    Array,
    Choice,
    array,
    collapsed,
    has_symbols,
    leaves,
    mapped,
    varies,
)

_STRUCTURAL = python_rules.STRUCTURAL | numpy_rules.STRUCTURAL
_RULES = python_rules.RULES | numpy_rules.RULES
_LARGEST_ARRAY = 10_000  # a larger one from a library is taken for a table, and stays as it is

# Their functions give the same result for the same arguments, and change nothing else.
_PURE = (
    *("math", "cmath", "_operator", "_bisect", "numpy", "control", "scipy.linalg", "scipy.special"),
    *(
        "scipy.signal",
        "scipy.interpolate",
        "scipy.optimize",
        "scipy.integrate",
        "scipy.io",
        "pandas",
    ),
)
_PURE_BUILTINS = (float, int, complex, str, round, pow, divmod, sorted, set, frozenset, slice)
_PURE_OWNERS = (str, float, int, complex, tuple, np.generic, np.ndarray)
_RANDOM = ("random", "_random", "numpy.random", "scipy.stats")
_RANDOM_IN_CONTROL = ("white_noise", "rss", "drss")


class Followed:
    """A function that the traced code has defined. Only the interpreter can call it."""

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        raise CannotCompile("it passes a function of its own to a library")

    def __deepcopy__(self, memo: Any) -> Followed:
        return self


class Caller(Tracer):
    """`rules` are those of a further library, and always apply."""

    def __init__(self, recipes: Recipes, rules: Mapping[Any, Rule]) -> None:
        super().__init__(recipes)
        self._structural = _STRUCTURAL | dict(rules)

    @abc.abstractmethod
    def follow(self, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """Interpret a function that is written in Python."""

    def call(self, function: Any, /, *args: Any, **keywords: Any) -> Any:
        if isinstance(function, Choice):
            return self.for_each(lambda each: self.call(each, *args, **keywords), function)
        if isinstance(function, functools.partial):
            return self.call(function.func, *function.args, *args, **function.keywords | keywords)
        if isinstance(function, MethodType):
            return self.call(function.__func__, function.__self__, *args, **keywords)
        if isinstance(function, Followed):
            return self.follow(function, args, keywords)
        if hasattr(function, "py_func") or hasattr(function, "cache_info"):  # Numba's, or a cache
            return self.call(function.__wrapped__, *args, **keywords)
        if not isinstance(function, type) and (method := python_method(function, "__call__")):
            return self.call(method, function, *args, **keywords)
        if rule := self._structural.get(function):
            return self._by_rule(rule, function, args, keywords)
        module = _module_of(function)
        if _is_in(module, _RANDOM) or (
            _is_in(module, ["control"]) and _name(function) in _RANDOM_IN_CONTROL
        ):
            raise CannotCompile("it draws random numbers")
        if _is_pure(function, module):
            return self._of_library(function, module, *collapsed((args, keywords)))
        if isinstance(function, FunctionType):
            return self.follow(function, args, keywords)
        if isinstance(function, type):
            return self._instance(function, args, keywords)
        raise CannotCompile(f"it calls {_name(function)}, which is not written in Python")

    def _by_rule(self, rule: Rule, function: Any, args: Any, keywords: Any) -> Any:
        def apply(*values: Any) -> Any:
            try:
                bound = inspect.signature(rule).bind(self, *values, **keywords)
            except TypeError:
                raise CannotCompile(f"it calls {_name(function)} with such arguments") from None
            result = rule(*bound.args, **bound.kwargs)
            is_numpy = function not in python_rules.STRUCTURAL
            return self.fresh(result, values, keywords) if is_numpy else result

        if function in python_rules.STRUCTURAL:  # it may change an argument, or return it
            return self.for_each(apply, *args)
        if function not in numpy_rules.STRUCTURAL or not isinstance(args[0], Choice):
            args, keywords = collapsed((args, keywords))
        return self.for_each(apply, *args)

    def _of_library(self, function: Any, module: str, args: Any, keywords: Any) -> Any:
        given = (args, keywords)
        if has_symbols(given) and (rule := _rule_for(function, module)):
            try:
                return self._by_rule(rule, function, args, keywords)
            except CannotCompile:
                if varies(given):
                    raise
        if not varies(given):
            return self.natively(Recipe(function, args, keywords))
        if _is_in(module, ["control"]) and isinstance(function, FunctionType):
            return self.follow(function, args, keywords)
        raise CannotCompile(f"it calls {_name(function)} on a value that changes during a run")

    def natively(self, recipe: Recipe) -> Any:
        given = list(leaves((recipe.args, recipe.keywords)))
        if not all(map(self.is_plain, given)):
            raise CannotCompile(f"it passes an object of its own to {_name(recipe.function)}")
        name, depends = _name(recipe.function), has_symbols(given) or any(map(recipe_of, given))
        if name.endswith(("__setitem__", "__setattr__")):
            raise CannotCompile(f"it changes a {type(given[0]).__name__} of a library's")
        result = recipe.present_result()
        if result is None and any(isinstance(each, np.ndarray) for each in given):
            raise CannotCompile(f"it calls {name} to change an array")
        if depends and any(is_object(each) and not is_system(each) for each in given):
            self.equations.is_reusable = False  # the call may have left the numbers in that object
        if is_object(result) and not is_system(result):
            for each in given:
                self.share(each)
        # An object may hand out its own arrays, so a write to a copy of those would be lost.
        is_new = not any(map(is_object, given))
        if depends:
            result = self.recipes.follow(recipe, result)
            return self.fresh(result) if is_new else result

        def adopted(item: Any) -> Any:
            if type(item) is not np.ndarray:
                return item
            if not item.flags.writeable and any(isinstance(each, Array) for each in given):
                raise CannotCompile(f"{_name(recipe.function)} returns a view of an array")
            is_usual = item.dtype in (float, np.int64, bool) and item.size <= _LARGEST_ARRAY
            return self.own(array(item)) if is_new and is_usual and item.flags.writeable else item

        return mapped(adopted, result)

    def is_plain(self, item: Any) -> bool:
        """Whether a library can be given it, once its symbols have been replaced by numbers."""
        return not (
            isinstance(item, Followed | Unusable)
            or (hasattr(item, "__dict__") and _holds_symbols(item))
        )

    def _instance(self, kind: Any, args: Any, keywords: Any) -> Any:
        if issubclass(kind, BaseException):
            return kind.__new__(kind)
        if issubclass(kind, tuple) and hasattr(kind, "_fields"):
            return kind(*args, **keywords)
        if kind.__new__ is not object.__new__ or hasattr(kind, "__slots__"):
            raise CannotCompile(f"it makes a {kind.__name__}")
        item = self.own(object.__new__(kind))
        is_data: bool = dataclasses.is_dataclass(kind)
        if is_data and kind.__init__.__code__.co_filename == "<string>":
            self._fill_fields(item, inspect.signature(kind).bind(*args, **keywords).arguments)
        elif kind.__init__ is not object.__init__:
            self.call(kind.__init__, item, *args, **keywords)
        return item

    def _fill_fields(self, item: Any, given: Mapping[str, Any]) -> None:
        for field in dataclasses.fields(item):
            if field.name in given:
                vars(item)[field.name] = given[field.name]
            elif field.default_factory is not dataclasses.MISSING:
                vars(item)[field.name] = self.call(field.default_factory)
        if method := python_method(item, "__post_init__"):
            self.call(method, item)


def _holds_symbols(item: Any) -> bool:
    is_data = not isinstance(item, np.ndarray | type) and not inspect.ismodule(item)
    return is_data and has_symbols(vars(item))


def _rule_for(function: Any, module: str) -> Rule | None:
    if _is_in(module, ["scipy"]):
        from verigui.simulators.tracing import scipy_rules

        return scipy_rules.RULES.get(function)
    return _RULES.get(function)


def _module_of(function: Any) -> str:
    owner = getattr(function, "__self__", None) if isinstance(function, BuiltinMethodType) else None
    if isinstance(function, np.ufunc):
        special = sys.modules.get("scipy.special")
        if getattr(special, function.__name__, None) is function:
            return "scipy.special"
        return "numpy" if getattr(np, function.__name__, None) is function else ""
    if isinstance(owner, np.ufunc):
        return _module_of(owner)
    if owner is not None and not inspect.ismodule(owner):
        return "numpy" if isinstance(owner, _PURE_OWNERS) else type(owner).__module__
    return str(getattr(function, "__module__", ""))


def _is_pure(function: Any, module: str) -> bool:
    is_search = function in (list.index, list.count, tuple.index, tuple.count)
    return _is_in(module, _PURE) or function in _PURE_BUILTINS or is_search


def _is_in(module: str, packages: Any) -> bool:
    return any(module == each or module.startswith(f"{each}.") for each in packages)


def _name(function: Any) -> str:
    name = str(getattr(function, "__qualname__", getattr(function, "__name__", "an object")))
    return name.removesuffix(".__call__")
