"""The source of plant.fmu: a mass with viscous friction, driven by a force and a disturbance.

Use an FMU from any tool in its place, or edit this file and build it again:

    python -m pythonfmu build -f plant_fmu.py -d plant.fmu
"""

from pythonfmu import Fmi2Causality, Fmi2Initial, Fmi2Slave, Fmi2Variability, Real

SUBSTEPS = 10


class Mass(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        parameter = {"causality": Fmi2Causality.parameter, "variability": Fmi2Variability.fixed}
        driven = {"causality": Fmi2Causality.input}
        state = {"causality": Fmi2Causality.output, "initial": Fmi2Initial.exact}
        for name, start, role in [
            ("mass", 1.0, parameter),
            ("friction", 1.0, parameter),
            ("force", 0.0, driven),
            ("disturbance", 0.0, driven),
            ("x", 0.0, state),
            ("v", 0.0, state),
        ]:
            setattr(self, name, start)
            self.register_variable(Real(name, **role))

    def do_step(self, current_time, step_size):
        h = step_size / SUBSTEPS
        for _ in range(SUBSTEPS):
            self.v += (self.force + self.disturbance - self.friction * self.v) / self.mass * h
            self.x += self.v * h
        return True
