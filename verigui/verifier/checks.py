"""Self-checks from leave-one-out predictions."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from verigui.verifier.surrogate import Surrogate


def self_checks(surrogate: Surrogate) -> tuple[str, ...]:
    """Reasons to doubt the surrogate's verdicts."""
    if not surrogate.rule.strongest:
        return ("There are too few runs with a result for any verdict.",)
    return ()
