"""What a comparison is to do, and how far it has got."""

from __future__ import annotations

from dataclasses import dataclass

from verigui.errors import InputError
from verigui.simulators.names import hint
from verigui.verifier.method import STRATEGIES

PROTOCOLS = ("gaussian", "raw")
LEAST = {"starts": 1, "points": 20, "repeats": 2}


@dataclass(frozen=True)
class Plan:
    """`starts` campaigns for each strategy, against `repeats` runs at each of `points` points.

    The "gaussian" protocol is the paper's: a run is the true mean robustness plus Gaussian noise of
    one size. The "raw" protocol uses the simulator's runs as they come. "lookahead" runs on the
    adaptive surrogate, and the paper's four strategies on the paper's.
    """

    starts: int = 10
    protocol: str = "gaussian"
    strategies: tuple[str, ...] = tuple(STRATEGIES)
    points: int = 2000
    repeats: int = 50

    def __post_init__(self) -> None:
        for word, known in [
            (self.protocol, PROTOCOLS),
            *((s, STRATEGIES) for s in self.strategies),
        ]:
            if word not in known:
                raise InputError(f"'{word}' is not known. {hint(word, known)}")
        for name, least in LEAST.items():
            if getattr(self, name) < least:
                raise InputError(f"{name} should be at least {least}, not {getattr(self, name)}")
        if not self.strategies or len(set(self.strategies)) < len(self.strategies):
            raise InputError("name at least one strategy, and each only once")


@dataclass(frozen=True)
class Progress:
    """`done` of `total` steps of the present stage: "ground truth", then "campaigns"."""

    done: int
    total: int
    stage: str
