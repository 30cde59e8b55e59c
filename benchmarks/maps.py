"""How much faster is a map of the autopilot's 937,692 points than scikit-learn's `predict`?

    python benchmarks/maps.py

Both surrogates are fitted to 500 runs of their own campaigns. A map's time includes p̂_sat, the
CDF variance and the verdicts. Its error is the largest against exact prediction at 100,000 points.
"""

from __future__ import annotations

import time

import numpy as np
from accuracy import run_campaign
from problems import PROBLEMS
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from verigui.verifier.method import Method
from verigui.verifier.surrogate import Surrogate


def scikit_learn_seconds(paper: Surrogate) -> float:
    """In chunks, since one call would need 7 GB."""
    space, state = paper.space, paper.state["regression"]
    kernel = ConstantKernel(state["variance"]) * RBF(state["scales"])
    regressor = GaussianProcessRegressor(kernel, alpha=state["noise"] ** 2, optimizer=None)
    regressor.fit(space.to_cube(paper.points), paper.robustness)
    lattice = space.to_cube(space.points_at(np.arange(space.size)))
    start = time.process_time()
    for chunk in np.array_split(lattice, 50):
        regressor.predict(chunk, return_std=True)
    return time.process_time() - start


def map_seconds_and_error(surrogate: Surrogate) -> tuple[float, float]:
    space, start = surrogate.space, time.process_time()
    prediction = surrogate.predict_grid([axis.values for axis in space.axes])
    p_sat, *_ = prediction.p_sat, prediction.cdf_variance, prediction.undecided
    seconds = time.process_time() - start
    sample = np.random.default_rng(0).choice(space.size, 100_000, replace=False)
    exact = surrogate.predict(space.points_at(sample)).p_sat
    return seconds, float(np.abs(p_sat.ravel()[sample] - exact).max())


def main() -> None:
    methods = Method("paper", "cdf-variance"), Method()
    surrogates = [run_campaign(PROBLEMS["autopilot"], method, 0, 500) for method in methods]
    baseline = scikit_learn_seconds(surrogates[0])
    print(f"scikit-learn: {baseline:.1f} CPU s")
    for surrogate in surrogates:
        seconds, error = map_seconds_and_error(surrogate)
        print(
            f"{surrogate.method.surrogate}: {seconds:.2f} CPU s, {baseline / seconds:.1f} times "
            f"faster, largest error {error:.1e}"
        )


if __name__ == "__main__":
    main()
