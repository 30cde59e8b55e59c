"""A mass under PD position control follows a unit step while a random force pushes it."""

import numpy as np

KP, KD = 9.0, 1.5
DURATION, STEP, SUBSTEPS = 4.0, 0.05, 50


def simulate(theta, rng, noise_std=2.0):
    """Return a trace. `theta` holds the parameters by name; take all randomness from `rng`."""
    time = np.linspace(0, DURATION, round(DURATION / STEP) + 1)
    x, v = np.zeros_like(time), np.zeros_like(time)
    position = velocity = 0.0
    for k in range(1, len(time)):
        disturbance = rng.normal(0, noise_std)
        for _ in range(SUBSTEPS):
            force = KP * (1 - position) - KD * velocity + disturbance
            velocity += (force - theta["friction"] * velocity) / theta["mass"] * STEP / SUBSTEPS
            position += velocity * STEP / SUBSTEPS
        x[k], v[k] = position, velocity
    return {"time": time, "x": x, "v": v}
