"""The parameters and the randomness that one run is given."""

from __future__ import annotations

import copy
import functools
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.blocks import formulas
from verigui.simulators.engine.equations import Equations
from verigui.simulators.engine.symbols import Value, cast, is_number
from verigui.simulators.names import hint
from verigui.simulators.randomness import draw_seed
from verigui.simulators.table import Quantity
from verigui.simulators.tracing.recipes import Recipes

SYMBOLIC = (float, int, bool, np.float64, np.int64)


class Scope:
    """One run's θ and randomness. It notes which parameters were used, to catch a misspelt one."""

    def __init__(self, theta: Mapping[str, Any], entropy: list[int], duration: float) -> None:
        self.theta, self._entropy, self._duration = theta, entropy, duration
        self._seeds: list[int] = []
        self._used: set[str] = set()
        self._offered: dict[str, None] = {}
        self._refusals: dict[str, str] = {}

    @functools.cached_property
    def recipes(self) -> Recipes:
        return Recipes(Equations(self._duration))

    @property
    def equations(self) -> Equations:
        """Those to which the parts that are built in this scope add their own."""
        return self.recipes.equations

    def with_new_equations(self) -> Scope:
        """The two scopes share what they note."""
        other = copy.copy(self)
        other.recipes = Recipes(Equations(self._duration))
        return other

    def with_symbols(self) -> Scope:
        """A scope whose numeric parameters are symbols, so that its equations suit any run."""
        other = self.with_new_equations()
        other.theta = {
            name: other.equations.parameter(name, value) if type(value) in SYMBOLIC else value
            for name, value in self.theta.items()
        }
        return other

    @property
    def has_drawn_seeds(self) -> bool:
        return bool(self._seeds)

    def is_seed(self, quantity: Quantity) -> bool:
        """Whether it asks for a seed."""
        return quantity == "seed" and quantity not in self.theta

    def value(self, quantity: Quantity) -> Any:
        """That of a number, a parameter's name, a formula, or "seed", which differs at each use."""
        if not isinstance(quantity, str):
            return quantity
        if quantity in self.theta:
            self._used.add(quantity)
            return self.theta[quantity]
        if self.is_seed(quantity):
            stream = f"seed {len(self._seeds)}" if self._seeds else ""
            self._seeds.append(draw_seed(self.generator(stream)))
            return self._seeds[-1]
        return self.number(quantity)

    def number(
        self,
        quantity: Quantity,
        named: Mapping[str, float] | None = None,
        signals: Mapping[str, Value] | None = None,
    ) -> Value:
        """`value` where only a number will do. Text may be one of the `named` numbers.

        With `signals`, a formula may use them and the time.
        """
        known: dict[str, Value] = formulas.CONSTANTS | dict(named or {})
        if signals is not None:
            known |= dict.fromkeys(formulas.CLOCK, self.equations.time)

        def look_up(name: str) -> Value:
            if signals and name in signals:
                return signals[name]
            if name in self.theta or self.is_seed(name):
                return self._as_number(name, self.value(name), named or {})
            if name not in known:
                raise ModelError(
                    f"The model refers to '{name}', which is not one of the campaign's "
                    f"parameters. {hint(name, [*self.theta, *(named or ())])}"
                )
            return known[name]

        if not isinstance(quantity, str):
            return np.float64(quantity)
        if quantity in self.theta or quantity in known or quantity in (signals or ()):
            return cast(look_up(quantity), np.float64)
        return formulas.parse(quantity).value(look_up)

    def _as_number(self, name: str, value: Any, named: Mapping[str, float]) -> Value:
        if isinstance(value, str) and value in named:
            return named[value]
        if not is_number(value):
            choices = f" {hint(str(value), named)}" if named else ""
            raise ModelError(
                f"The parameter '{name}' is {value!r}, but it is used as a number.{choices}"
            )
        return value

    def values(self, quantities: Mapping[str, Quantity]) -> dict[str, Any]:
        """`value` for each entry of a table."""
        return {name: self.value(quantity) for name, quantity in quantities.items()}

    def matching(self, names: Iterable[str]) -> dict[str, Any]:
        """The parameters that go to a system because it has something of the same name."""
        offered = dict.fromkeys(names)
        self._offered |= offered
        return {name: self.value(name) for name in offered if name in self.theta}

    def refuse(self, name: str, reason: str) -> None:
        """Note that a system has something of a parameter's name, but cannot take its value."""
        self._refusals[name] = reason

    def generator(self, name: str) -> np.random.Generator:
        """A stream for one source of noise, which adding or removing another does not change."""
        return np.random.default_rng([*self._entropy, len(name), *name.encode()])

    def check_all_used(self, read_by_spec: Collection[str]) -> None:
        """A parameter that reaches nothing would be "verified" over its whole range."""
        for name in self.theta:
            if name in self._used or (name in read_by_spec and name not in self._refusals):
                continue
            raise ModelError(
                f"The parameter '{name}' does not reach the model. "
                f"{self._refusals.get(name) or hint(name, self._offered)}",
                code="unused-parameter",
                advice="Refer to it under params, initial or inputs, or give it the name of one "
                "of the model's own parameters.",
            )
