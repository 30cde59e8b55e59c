"""The choices that define a verification: surrogate, sampling strategy and what counts as safe.

Surrogates, strategies and aims are registered by the path of the object that implements them, and
are imported on first use: reading a campaign file must not wait for SciPy.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

SURROGATES = {
    "adaptive": "verigui.verifier.surrogates.adaptive:Adaptive",
    "paper": "verigui.verifier.surrogates.paper:Paper",
}
STRATEGIES = {
    "lookahead": None,  # each aim is a form of it
    "cdf-variance": "verigui.verifier.acquisition.paper:CdfVariance",
    "pdf-mean": "verigui.verifier.acquisition.paper:PdfMean",
    "pdf-variance": "verigui.verifier.acquisition.paper:PdfVariance",
    "random": "verigui.verifier.acquisition.strategy:Random",
}
AIMS = {
    "map": "verigui.verifier.acquisition.aims.map:Map",
    "region": "verigui.verifier.acquisition.aims.region:Region",
    "probability": "verigui.verifier.acquisition.aims.probability:Probability",
    "falsify": "verigui.verifier.acquisition.aims.falsify:Falsify",
}
SCOPES = ("point", "region")
_REGISTRIES: dict[str, Mapping[str, str | None]] = {
    "surrogate": SURROGATES,
    "strategy": STRATEGIES,
    "aim": AIMS,
}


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
        for name, choices in {**_REGISTRIES, "scope": SCOPES}.items():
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

    def make(self, choice: str) -> Any:
        """The object that implements this method's "surrogate" or "strategy"."""
        return resolve_name(_REGISTRIES[choice][getattr(self, choice)] or AIMS[self.aim])()
