"""The aims of a campaign. A new aim is a strategy, and one entry in `AIMS`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Aim:
    """Everything that depends on what the runs are spent on.

    Attributes
    ----------
    question : str
        The aim in words, as the window offers it.
    strategy : str
        The class that chooses the runs, as "module:name". It is imported on first use, so that
        reading a campaign file does not wait for SciPy.
    answer : {"region", "probability", "counterexamples"}
        The answer that comes first in every summary and report. An audit tests the failure
        probability if that is the answer, and the verified region otherwise.
    batch : int
        The number of runs between fits, unless the user gives one.
    initial, initial_per_parameter : int
        The runs before the first fit are the larger of `initial` and `initial_per_parameter` times
        the number of parameters, unless the user gives their number.
    needs_surrogate : bool
        If not, the strategy is given only the `TrainingData`, and fits are made less often.
    """

    question: str
    strategy: str
    answer: Literal["region", "probability", "counterexamples"] = "region"
    batch: int = 10
    initial: int = 50
    initial_per_parameter: int = 0
    needs_surrogate: bool = True


AIMS = {
    "map": Aim(
        "Where does it hold? Map the whole envelope",
        "verigui.verifier.acquisition.lookahead:AccurateMap",
    ),
    "region": Aim(
        "Where does it hold? Verify as much as possible",
        "verigui.verifier.acquisition.lookahead:LargestRegion",
    ),
    "probability": Aim(
        "How likely is a failure?",
        "verigui.verifier.acquisition.probability:NarrowestBounds",
        answer="probability",
        initial=20,
        initial_per_parameter=3,  # enough for both tails of every parameter
    ),
    "falsify": Aim(
        "Can it fail at all?",
        "verigui.verifier.acquisition.search.falsify:Falsify",
        answer="counterexamples",
        batch=1,  # a search learns from each run in turn
        initial=5,
        needs_surrogate=False,
    ),
}
