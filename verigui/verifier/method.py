"""The choices that define a verification: surrogate, sampling strategy and what counts as safe.

Surrogates and strategies are registered by the path of the object that implements them, and
are imported on first use: reading a campaign file must not wait for SciPy.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from verigui.verifier.aims import AIMS, Aim

VERSION = 5
"""Of the method. Raise it with any change that moves a verdict or an answer for the same runs."""

SURROGATES = {
    "adaptive": "verigui.verifier.surrogates.adaptive:Adaptive",
    "paper": "verigui.verifier.surrogates.paper:Paper",
}
STRATEGIES = {
    "lookahead": None,  # the aim names the class
    "cdf-variance": "verigui.verifier.acquisition.paper:CdfVariance",
    "pdf-mean": "verigui.verifier.acquisition.paper:PdfMean",
    "pdf-variance": "verigui.verifier.acquisition.paper:PdfVariance",
    "random": "verigui.verifier.acquisition.paper:Random",
}
SCOPES = ("point", "region")


@dataclass(frozen=True)
class Method:
    """Any surrogate works with any strategy.

    `aim` steers `lookahead`. `noise` is ε: "fit" with the kernel, pooled from "repeats", or given
    in robustness units. A point is verified where p_sat ≥ `target` with probability `confidence`,
    and where each requirement named in `targets` meets its own target too. With `scope`
    "region", that probability is for all the verified points at once, and not for each alone.
    """

    surrogate: str = "adaptive"
    strategy: str = "lookahead"
    aim: str = "map"
    noise: str | float = "fit"
    target: float = 0.9
    confidence: float = 0.95
    targets: tuple[tuple[str, float], ...] = ()
    scope: str = "point"

    def __post_init__(self) -> None:
        known: dict[str, Collection[str]] = {
            "surrogate": SURROGATES,
            "strategy": STRATEGIES,
            "aim": AIMS,
            "scope": SCOPES,
        }
        for name, choices in known.items():
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        given = not isinstance(self.noise, str) and 0 <= self.noise < math.inf
        if not given and self.noise not in ("fit", "repeats"):
            raise ValueError(
                f'noise must be "fit", "repeats" or a standard deviation, not {self.noise!r}'
            )
        object.__setattr__(self, "targets", tuple(dict(self.targets).items()))
        own = [(f"the target of {name}", value) for name, value in self.targets]
        for name, value in [("target", self.target), ("confidence", self.confidence), *own]:
            if not 0 < value < 1:
                raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")

    def target_of(self, requirement: str) -> float:
        """The target of one requirement, judged alone."""
        return dict(self.targets).get(requirement, self.target)

    @property
    def goal(self) -> Aim:
        """The aim itself, of which `aim` is the name."""
        return AIMS[self.aim]

    @property
    def needs_surrogate(self) -> bool:
        """Whether the next runs are chosen from a fitted surrogate."""
        return STRATEGIES[self.strategy] is not None or self.goal.needs_surrogate

    def make_family(self) -> Any:
        """The `Family` that fits this method's kind of surrogate."""
        return resolve_name(SURROGATES[self.surrogate])()

    def make_strategy(self) -> Any:
        """The `Strategy` that chooses this method's runs."""
        return resolve_name(STRATEGIES[self.strategy] or self.goal.strategy)()
