import itertools
import runpy
import textwrap

import control as ct
import numpy as np
import pytest

HEADER = """
import bisect, collections, copy, dataclasses, functools, logging, math, random, time, types
import control as ct
import numpy as np
import pandas, scipy.interpolate, scipy.linalg, scipy.special
"""
NUMBERS = itertools.count()


@pytest.fixture
def define(write):
    """The names that a source text defines, when it is run as a file of the user's."""
    return lambda text: runpy.run_path(
        write(f"user{next(NUMBERS)}.py", HEADER + textwrap.dedent(text))
    )


@pytest.fixture
def compare(load, offer):
    """Assert that the outputs of `f(t, x, u, p)` are Python's, for random u and for several p["k"].

    Returns the model. Half of the inputs' values are multiples of 0.5, where comparisons tie.
    """

    def compare(f, samples=60, ks=(0.7, -1.3, 2.0)):
        count = np.size(f(0.5, np.zeros(0), np.full(3, 0.3), {"k": 0.7}))
        system = ct.nlsys(None, f, inputs=["a", "b", "c"], outputs=count, params={"k": 1.0}, dt=1)
        rng = np.random.default_rng(1)
        values = rng.uniform(-2, 2, (3, samples))
        values[:, ::2] = np.round(2 * values[:, ::2]) / 2 + 0.0
        inputs = {
            n: {"times": range(samples), "values": v.tolist()}
            for n, v in zip("abc", values, strict=True)
        }
        model = load(control=offer(system), duration=samples - 1, inputs=inputs)
        model.engines = set()
        for k in ks:
            with np.errstate(all="ignore"):
                trace = model({"k": k}, rng)
                expected = [
                    system.output(float(t), [], u.copy(), {"k": k}) for t, u in enumerate(values.T)
                ]
            model.engines.add(model.engine)
            found = np.array([trace[name] for name in system.output_labels]).T
            np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-9, atol=1e-11)
        return model

    return compare
