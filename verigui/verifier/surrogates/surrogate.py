"""Moved to `verigui.verifier.surrogate`."""

from verigui.verifier.surrogate import Surrogate, fit_surrogate, restore_surrogate

__all__ = ["Surrogate", "fit_surrogate", "restore_surrogate"]
