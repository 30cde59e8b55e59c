"""Four stochastic systems to verify, and the parts that they are made of.

``mrac``, ``autopilot``, ``cbba`` and ``servo`` are the case studies; each has a function
``simulate(theta, rng, noise=1.0)`` that a campaign can name. ``beaver`` (an aircraft) and
``dryden`` (turbulence) stand alone. Import the module that you need: this one loads nothing.
"""
