"""The parameters and the randomness that one run is given."""

import numbers
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.names import hint
from verigui.simulators.randomness import draw_seed
from verigui.simulators.settings import Quantity


class Scope:
    """One run's θ and randomness. It notes which parameters were used, to catch a misspelt one."""

    def __init__(self, theta: Mapping[str, Any], rng: np.random.Generator) -> None:
        self.theta = theta
        self._entropy = rng.integers(2**32, size=4).tolist()
        self._seeds_drawn = 0
        self._used: set[str] = set()
        self._offered: dict[str, None] = {}
        self._refusals: dict[str, str] = {}

    def is_seed(self, quantity: Quantity) -> bool:
        """Whether it asks for a seed."""
        return quantity == "seed" and quantity not in self.theta

    def value(self, quantity: Quantity) -> Any:
        """The value of a number, of a parameter's name, or of "seed", which differs at each use."""
        if not isinstance(quantity, str):
            return quantity
        if quantity in self.theta:
            self._used.add(quantity)
            return self.theta[quantity]
        if self.is_seed(quantity):
            stream = f"seed {self._seeds_drawn}" if self._seeds_drawn else ""
            self._seeds_drawn += 1
            return draw_seed(self.generator(stream))
        raise ModelError(
            f"The model refers to '{quantity}', which is not one of the campaign's parameters. "
            f"{hint(quantity, self.theta)}"
        )

    def number(self, quantity: Quantity, named: Mapping[str, float] | None = None) -> float:
        """`value` where only a number will do. Text may be one of the `named` numbers."""
        named = named or {}
        is_literal = quantity in named and quantity not in self.theta
        value = quantity if is_literal else self.value(quantity)
        if isinstance(value, str) and value in named:
            return named[value]
        if not isinstance(value, numbers.Real):
            choices = f" {hint(str(value), named)}" if named else ""
            raise ModelError(
                f"The parameter '{quantity}' is {value!r}, but it is used as a number.{choices}"
            )
        return float(value)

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
