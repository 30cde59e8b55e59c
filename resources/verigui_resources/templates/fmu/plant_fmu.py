"""The source of plant.fmu: a mass under PD position control, pushed by a disturbance.

Use an FMU from any tool in its place, or edit this file and build it again:

    python -m pythonfmu build -f plant_fmu.py -d plant.fmu
"""

from pythonfmu import Fmi2Causality, Fmi2Initial, Fmi2Slave, Fmi2Variability, Real

SUBSTEPS = 50


class Servo(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.mass, self.friction, self.kp, self.kd = 1.0, 1.0, 9.0, 1.5
        self.r = self.disturbance = self.x = self.v = 0.0
        for name in ("mass", "friction", "kp", "kd"):
            self.register_variable(
                Real(name, causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed)
            )
        for name in ("r", "disturbance"):
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        for name in ("x", "v"):
            self.register_variable(
                Real(name, causality=Fmi2Causality.output, initial=Fmi2Initial.exact)
            )

    def do_step(self, current_time, step_size):
        for _ in range(SUBSTEPS):
            force = self.kp * (self.r - self.x) - self.kd * self.v + self.disturbance
            self.v += (force - self.friction * self.v) / self.mass * step_size / SUBSTEPS
            self.x += self.v * step_size / SUBSTEPS
        return True
