"""A digital PD position controller."""

import control as ct


def controller(kp=9.0, kd=1.5, sample_time=0.02):
    """u = kp (r - x) - kd v. A parameter named kp or kd would be passed in here."""
    return ct.ss([], [], [], [[kp, -kp, -kd]], sample_time, inputs=["r", "x", "v"], outputs=["u"])
