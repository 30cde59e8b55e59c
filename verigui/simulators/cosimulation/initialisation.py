"""Finds consistent signals at time 0, while blocks are still in their initialisation mode."""

from collections.abc import Sequence

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.cosimulation import wiring
from verigui.simulators.cosimulation.member import Member, exchange, labels

_TOLERANCE = 1e-9


def initialise(members: Sequence[Member], parts: Sequence[wiring.Part], values: np.ndarray) -> None:
    """Settle `values`, which hold the sources and the resting inputs, and start every block.

    Some FMUs compute their outputs only when they leave initialisation. So blocks leave it one by
    one, upstream first, and those that remain in it are told of any change.
    """
    waiting = [member for member in members if member.block.has_initialisation]
    if not waiting:
        return
    read = np.unique(np.concatenate([member.reads for member in members]))
    feeders = [member for member in members if np.isin(member.writes, read).any()]
    _settle(feeders, values, read)
    waiting.sort(key=lambda member: wiring.starting_rank(member.part, parts))
    for member in waiting:
        member.block.end_initialisation(member.inputs(values))
        if member in feeders and member is not waiting[-1]:
            known = values[read]
            member.forget()
            member.respond(values)
            if not np.array_equal(values[read], known):
                _settle(feeders, values, read)
    for member in waiting:
        member.block.start()
        member.forget()


def _settle(members: Sequence[Member], values: np.ndarray, read: np.ndarray) -> None:
    """Initial equations can close an algebraic loop, as when each part starts in steady state."""
    exchange(members, values, 1)
    guess = values.copy()
    written = np.array([column for member in members for column in member.writes], dtype=int)
    signals = np.intersect1d(written, read)
    unsettled = exchange(members, values, len(signals) + 1)
    if unsettled and not _solve(members, values, guess, signals):
        raise ModelError(
            f"The initial equations of {labels(unsettled)} form an algebraic loop, and no "
            "solution was found. Give a state in the loop a fixed start value."
        )


def _solve(
    members: Sequence[Member], values: np.ndarray, guess: np.ndarray, signals: np.ndarray
) -> bool:
    """Look for `signals` that one more pass leaves as they are. True if `values` now holds them."""
    from scipy import optimize

    def passed(trial: np.ndarray) -> np.ndarray:
        values[signals] = trial
        for member in members:
            member.forget()
            member.respond(values)
        return values[signals]

    first = guess[signals]
    sizes = np.maximum(np.abs(first), np.abs(passed(first)))
    sizes[sizes == 0] = 1.0

    def residual(scaled: np.ndarray) -> np.ndarray:
        trial = first + (scaled - 1) * sizes  # the solver's differences are relative to `scaled`
        return (passed(trial) - trial) / sizes

    solution = optimize.root(residual, np.ones(len(signals)), tol=_TOLERANCE**1.5).x
    return bool(np.abs(residual(solution)).max() <= _TOLERANCE)
