"""A DHC-2 Beaver whose autopilot is engaged, from any attitude, in Dryden turbulence.

The autopilot turns to a heading of 112° and holds the altitude at which it was engaged.
"""

from verigui_models.autopilot._flight import SIGNALS, initial_state, simulate, system

__all__ = ["SIGNALS", "initial_state", "simulate", "system"]
