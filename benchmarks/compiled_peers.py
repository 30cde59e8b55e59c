"""Some of the loops in `compiled_loops.py`, written by hand for CasADi, JAX and PathSim.

Each takes classical Runge–Kutta steps. Its inputs at the stages are computed beforehand.
"""

from types import SimpleNamespace

import casadi
import jax
import numpy as np
import pathsim.blocks
import pathsim.solvers

jax.config.update("jax_enable_x64", True)


def cruise(m, x, u, p):
    demand = 0.5 * (u[0] - x[0]) + 0.1 * x[1]
    throttle = m.fmin(m.fmax(demand, 0), 1)
    drive = 12 * m.fmax(190 * (1 - 0.4 * (12 * x[0] / 420 - 1) ** 2), 0) * throttle
    drag = p * 9.8 * (m.sin(u[2]) + 0.01 * m.sign(x[0])) + 0.4992 * m.fabs(x[0]) * x[0]
    return [(drive - drag) / p, u[0] - x[0] + 20 * (throttle - demand)]


def mrac(m, x, u, p):
    y, wanted, a, kr, b, ky = (x[i] for i in range(6))
    plant, step = 0.5 * (kr * u[0] + ky * y) - y, p * (wanted - y)
    return [plant, 2 * (u[0] - wanted), -2 * (a + u[0]), -step * a, -2 * (b + y), -step * b]


def pendulum(m, x, u, p):
    return [x[1], 12 * (u[0] - x[0]) + 6 * x[2] - p * x[1] - 9.81 * m.sin(x[0]), u[0] - x[0]]


def tanks(m, x, u, p):
    flows = [m.fmin(m.fmax(0.3 + 0.4 * (u[0] - x[3]), 0), 1)]
    flows += [p * m.sqrt(m.fmax(x[i], 0)) for i in range(4)]
    return [flows[i] - flows[i + 1] for i in range(4)]


EQUATIONS = {
    "cruise": (cruise, [20, 1.7], "v"),
    "mrac": (mrac, [0] * 6, "y"),
    "pendulum": (pendulum, [0] * 3, "angle"),
    "tanks": (tanks, [0.5] * 4, "h0"),
}
"""With the initial state, and the output that its first entry is."""


def inputs_at(case, t):
    return np.array(
        [np.interp(t, *u) if isinstance(u, tuple) else u + 0 * t for u in case.inputs.values()]
    )


def problem(case, t, substeps, functions, stack):
    """One sample's step, and for each sample the inputs at all its half steps."""
    (rates, initial, output), h = EQUATIONS[case.name], (t[1] - t[0]) / substeps
    count = len(case.inputs)

    def step(x, u, p):
        def f(state, half_steps):
            return stack(
                rates(functions, state, u[half_steps * count : (half_steps + 1) * count], p)
            )

        for k in range(0, 2 * substeps, 2):
            k1 = f(x, k)
            k2 = f(x + h / 2 * k1, k + 1)
            k3 = f(x + h / 2 * k2, k + 1)
            x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(x + h * k3, k + 2))
        return x

    u = np.vstack([inputs_at(case, t[:-1] + k * h / 2) for k in range(2 * substeps + 1)])
    return SimpleNamespace(step=step, u=u, initial=np.array(initial, float), output=output)


def with_casadi(case, t, substeps):
    given = problem(case, t, substeps, casadi, casadi.vcat)
    x, u, p = (
        casadi.SX.sym(*each) for each in (("x", len(given.initial)), ("u", len(given.u)), ("p", 1))
    )
    whole = casadi.Function("step", [x, u, p], [given.step(x, u, p)]).mapaccum(len(t) - 1)
    arguments = casadi.DM(given.initial), casadi.DM(given.u), *case.theta.values()
    return lambda: {
        "time": t,
        given.output: np.append(given.initial[0], whole(*arguments).full()[0]),
    }


def with_jax(case, t, substeps):
    given = problem(case, t, substeps, jax.numpy, jax.numpy.array)

    @jax.jit
    def whole(u, p):
        return jax.lax.scan(lambda x, now: (given.step(x, now, p),) * 2, given.initial, u)[1]

    arguments = jax.numpy.array(given.u.T), *case.theta.values()
    return lambda: {
        "time": t,
        given.output: np.append(given.initial[0], np.asarray(whole(*arguments))[:, 0]),
    }


def with_pathsim(case, t, substeps):
    (rates, initial, output), (p,) = EQUATIONS[case.name], case.theta.values()

    def run():
        plant = pathsim.blocks.ODE(
            lambda x, _, now: np.array(rates(np, x, inputs_at(case, now), p)),
            np.array(initial, float),
        )
        scope = pathsim.blocks.Scope()
        options = {"dt": t[1] / substeps, "Solver": pathsim.solvers.RK4, "log": False}
        pathsim.Simulation([plant, scope], [pathsim.Connection(plant, scope)], **options).run(t[-1])
        moments, (values,) = scope.read()
        return {"time": moments, output: values}

    return run


SIMULATORS = {"CasADi": with_casadi, "JAX": with_jax, "PathSim": with_pathsim}
