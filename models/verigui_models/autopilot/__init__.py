"""A DHC-2 Beaver whose autopilot is engaged, from any attitude, in Dryden turbulence.

The autopilot turns to a heading of 112° and holds the altitude at which it was engaged.

The laws are there to be verified, and not to be copied. After a large turn, their limit on the roll
rate leaves the aircraft swinging about its heading. The paper does not give its turbulence, only
that it spreads the margins little, so the default here is milder than "light".
"""

from verigui_models.autopilot._flight import SIGNALS, initial_state, simulate, system

__all__ = ["SIGNALS", "initial_state", "simulate", "system"]
