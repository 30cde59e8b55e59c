"""A mass under PD position control follows the command r while a disturbance pushes it."""

import control as ct


def update(t, state, inputs, params):
    x, v = state
    r, disturbance = inputs
    force = params["kp"] * (r - x) - params["kd"] * v + disturbance
    return [v, (force - params["friction"] * v) / params["mass"]]


# `control` may also name a function that returns a system. It is given the parameters that it
# has arguments for, which suits transfer functions and state-space systems.
servo = ct.nlsys(
    update,
    inputs=["r", "disturbance"],
    states=["x", "v"],
    outputs=["x", "v"],
    params={"mass": 1.0, "friction": 1.0, "kp": 9.0, "kd": 1.5},
)
