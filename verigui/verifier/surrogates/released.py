"""Fits that were saved by results formats 1 and 2, which must give the verdicts that they gave.

Both fitted one model to the robustness. Version 1 set no jumps apart, and had two guards fewer.
"""

from __future__ import annotations

from verigui.verifier.gp.regression import State
from verigui.verifier.margins import Columns, Margins
from verigui.verifier.space import Array, Mask
from verigui.verifier.surrogates.adaptive import Adaptive
from verigui.verifier.surrogates.labels import Labels, plain_labels, with_crash_codes, with_jumps

_FIRST_GUARDS = {"few-runs", "no-results", "no-margin", "extrapolation", "violation-cluster"}
_GUARDS = {1: _FIRST_GUARDS, 2: _FIRST_GUARDS | {"common-rate", "uniform-outliers"}}
_MOST_EXACT = 1200  # runs, past which the posterior was sparse
_PARTS = {"regression": "regression", "survival": "no hard failure", "windfall": "vacuous pass"}


class ReleasedAdaptive(Adaptive):
    """The adaptive surrogate as it labelled runs and withheld verdicts in an earlier version."""

    def __init__(self, version: int) -> None:
        self.version = version

    def least(self, margins: Margins, columns: Columns) -> tuple[Array, bool]:
        return margins.least(columns), True

    def label(self, cube: Array, values: Array, passed: Mask) -> tuple[Labels, Array]:
        labels = with_crash_codes(plain_labels(values), cube, values)
        return (with_jumps(labels, cube, values) if self.version > 1 else labels), values

    def applies(self, guard: str) -> bool:
        return guard in _GUARDS[self.version]


def family(state: State) -> ReleasedAdaptive | None:
    """What restores this state, if today's surrogates would give other verdicts from it."""
    is_released = state.get("version") in _GUARDS and state["surrogate"] == "adaptive"
    return ReleasedAdaptive(state["version"]) if is_released else None


def in_present_form(state: State, pieces: int) -> State:
    """A state of version 1 or 2, laid out as today's. It keeps its version."""
    if "models" in state:
        return state
    parts = {new: _renamed(state[old]) for old, new in _PARTS.items() if old in state}
    return {
        "version": state["version"],
        "surrogate": state["surrogate"],
        "models": [{"columns": list(range(pieces)), **parts}],
        "result": _renamed(state["answering"]) if "answering" in state else None,
    }


def _renamed(state: State) -> State:
    if "model" not in state:
        return state
    model = state["model"]
    kernel = {key: value for key, value in model["kernel"].items() if key != "periodic"}
    warp = {"scale": model["warp"]["unit"], "shape": model["warp"]["shape"]}
    model = model | {"kernel": kernel, "warp": warp, "tolerance": 0.0}
    return state | {"model": model, "most exact": _MOST_EXACT}
