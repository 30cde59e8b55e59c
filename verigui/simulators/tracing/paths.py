"""Follows both sides of a branch, and merges what they have done.

A path is a condition under which the code gets somewhere, with the contents that the code's own
objects have there. Merging at once keeps the work in proportion to the length of the code: twenty
branches in a row are twenty selections, and not a million paths.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from verigui.simulators.engine import symbols
from verigui.simulators.engine.equations import Equations
from verigui.simulators.engine.symbols import CannotCompile, Symbol, Value
from verigui.simulators.tracing.values import (
    UNDEFINED,
    Choice,
    collapsed,
    described,
    merged,
    root_of,
)

_MOST_WORK = 50_000  # statements, which take a few seconds


class Variables(dict[str, Any]):
    """Those of one call. Unlike a dict's keys, they may exist on one side of a branch only."""


class Ended(BaseException):
    """This path goes no further here: it has returned, left a loop or raised an exception."""


class Path(NamedTuple):
    """Where one path stands. `value` is what it carries, such as a function's result."""

    condition: Value
    owned: dict[int, Any]
    contents: dict[int, Any]
    value: Any = None


class Paths:
    """The present path. Code may change only the objects that it has made, which it owns.

    Anything else would be state that lasts from one call to the next, which equations do not have.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.condition: Value = True
        self.faults: list[Value] = []
        self._owned: dict[int, Any] = {}
        self._originals: dict[int, tuple[Any, Any]] = {}
        self._shared: dict[int, Any] = {}
        self._exits = self._work = 0

    def own(self, item: Any) -> Any:
        if not symbols.is_number(item):
            root = root_of(item)
            self._owned[id(root)] = root
        return item

    def count_work(self, amount: int = 1) -> None:
        """A loop is written out turn by turn, so a very long one must be left to Python."""
        self._work += amount
        if self._work > _MOST_WORK:
            raise CannotCompile("it is too long once its loops are written out")

    def share(self, item: Any) -> None:
        """A library keeps a copy of it, where Python would have kept the array itself."""
        if isinstance(item, np.ndarray):
            self._shared[id(root_of(item))] = item

    def owns(self, item: Any) -> bool:
        return id(root_of(item)) in self._owned

    def will_change(self, item: Any) -> None:
        root = root_of(item)
        if id(root) not in self._owned:
            raise CannotCompile(
                f"it changes {described(item)} that it has not made itself, so it may keep state"
            )
        if id(root) in self._shared:
            raise CannotCompile("it changes an array that it has given to a library's object")
        if id(root) not in self._originals:
            self._originals[id(root)] = root, _contents(root)

    def fail(self, condition: Value) -> None:
        """Note that Python would raise an exception here, if the condition holds."""
        if isinstance(condition, Symbol) and condition.value is not None:
            condition = self.equations.decide(condition)
        if isinstance(condition, Symbol):
            self.faults.append(symbols.both(self.condition, condition))
        elif condition:
            raise ValueError("a value is outside the domain of an operation")

    def here(self, value: Any = None) -> Path:
        self.count_work(len(self._originals) // 8)
        changed = self._originals.items()
        contents = {key: _contents(item) for key, (item, _) in changed if key in self._owned}
        return Path(self.condition, self._owned.copy(), contents, value)

    def leave(self, waiting: list[Path], value: Any = None) -> None:
        """End this path for now. It waits to be joined with others, as at the end of a call."""
        waiting.append(self.here(value))
        self._exits += 1
        raise Ended

    def branch(self, condition: Value, one: Callable[[], Any], other: Callable[[], Any]) -> Any:
        """`one() if condition else other()`. A side that raises an exception becomes a fault."""
        if not isinstance(condition, Symbol) or condition.value is not None:
            return one() if self.equations.decide(condition) else other()
        start, exits, ends = self.here(), self._exits, []
        for side, taken in ((one, condition), (other, symbols.negation(condition))):
            self._go_to(start._replace(condition=symbols.both(start.condition, taken)))
            if (end := self.attempt(side)) is not None:
                ends.append(end)
        if not ends:
            raise Ended
        end = ends[0] if len(ends) == 1 else self._merge(condition, *ends)
        self._go_to(end if self._exits > exits else end._replace(condition=start.condition))
        return end.value

    def attempt(self, action: Callable[[], Any]) -> Path | None:
        """Where an action leads, or None if the path ends in it."""
        try:
            value = action()
        except Ended:
            return None
        except Exception:
            self.faults.append(self.condition)
            return None
        return self.here(value)

    def gather(self, action: Callable[[], Any], waiting: list[Path]) -> Any:
        """Follow an action, and join its end with the paths that have left it for `waiting`."""
        start, exits = self.condition, self._exits
        try:
            value = action()
            if not waiting:
                return value
            ends = [*waiting, self.here(value)]
        except Ended:
            ends = waiting
        except Exception:
            if not waiting:
                raise
            self.faults.append(self.condition)
            ends = waiting
        if not ends:
            raise Ended
        end = ends[-1]
        for earlier in reversed(ends[:-1]):
            end = self._merge(earlier.condition, earlier, end)
        self._exits -= len(waiting)
        self._go_to(end if self._exits > exits else end._replace(condition=start))
        return end.value

    def for_each(self, action: Callable[..., Any], *values: Any) -> Any:
        """Apply an action to values, for each of the objects that a `Choice` among them may be."""
        for index, value in enumerate(values):
            if isinstance(value, Choice):
                before, after = values[:index], values[index + 1 :]
                return self.branch(
                    value.condition,
                    lambda: self.for_each(action, *before, value.one, *after),  # noqa: B023
                    lambda: self.for_each(action, *before, value.other, *after),  # noqa: B023
                )
        return action(*values)

    def reading(self, action: Callable[..., Any], *values: Any) -> Any:
        """`for_each`, for an action that changes none of the values."""
        if any(isinstance(value, Choice) for value in values):
            return self.for_each(action, *collapsed(values))
        return action(*values)

    def _go_to(self, path: Path) -> None:
        self.condition, self._owned = path.condition, path.owned.copy()
        for key, (item, original) in self._originals.items():
            if key in path.owned:
                _refill(item, path.contents.get(key, original))

    def _merge(self, condition: Symbol, one: Path, other: Path) -> Path:
        contents = {}
        for key, (item, original) in self._originals.items():
            sides = [path.contents.get(key, original) for path in (one, other) if key in path.owned]
            if sides:
                contents[key] = _merged_contents(condition, item, sides[0], sides[-1])
        reached = symbols.either(one.condition, other.condition)
        value = merged(condition, one.value, other.value)
        return Path(reached, one.owned | other.owned, contents, value)


def _contents(item: Any) -> Any:
    if isinstance(item, np.ndarray):
        return list(item.flat)
    if isinstance(item, list):
        return list(item)
    return dict(item if isinstance(item, dict) else vars(item))


def _refill(item: Any, contents: Any) -> None:
    if isinstance(item, np.ndarray):
        item.flat[:] = np.fromiter(contents, object, len(contents))
    elif isinstance(item, list):
        item[:] = contents
    else:
        table = item if isinstance(item, dict) else vars(item)
        table.clear()
        table.update(contents)


def _merged_contents(condition: Symbol, item: Any, one: Any, other: Any) -> Any:
    if isinstance(item, Variables):
        names: Iterable[str] = one | other
        return {n: merged(condition, one.get(n, UNDEFINED), other.get(n, UNDEFINED)) for n in names}
    if isinstance(one, dict) and one.keys() == other.keys():
        return {key: merged(condition, value, other[key]) for key, value in one.items()}
    if isinstance(item, list | np.ndarray) and len(one) == len(other):
        return [merged(condition, *pair) for pair in zip(one, other, strict=True)]
    raise CannotCompile(f"the size of {described(item)} depends on a branch")
