"""The choices that define a verification: surrogate, sampling strategy and what counts as safe."""

from __future__ import annotations

import math
from dataclasses import dataclass

STRATEGIES = ("lookahead", "cdf-variance", "pdf-mean", "pdf-variance", "random")
SURROGATES = ("adaptive", "paper")
AIMS = ("map", "region")


@dataclass(frozen=True)
class Method:
    """Any surrogate works with any strategy.

    `aim` steers `lookahead`: to the best map everywhere, or to the largest verified region.
    `noise` is ε: "fit" with the kernel, pooled from "repeats", or given in robustness units.
    A point is verified where p_sat ≥ `target` with probability `confidence`.
    """

    surrogate: str = "adaptive"
    strategy: str = "lookahead"
    aim: str = "map"
    noise: str | float = "fit"
    target: float = 0.9
    confidence: float = 0.95

    def __post_init__(self) -> None:
        for name, choices in (("surrogate", SURROGATES), ("strategy", STRATEGIES), ("aim", AIMS)):
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        given = not isinstance(self.noise, str) and 0 <= self.noise < math.inf
        if not given and self.noise not in ("fit", "repeats"):
            raise ValueError(
                f'noise must be "fit", "repeats" or a standard deviation, not {self.noise!r}'
            )
        for name in ("target", "confidence"):
            if not 0 < (value := getattr(self, name)) < 1:
                raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")
