"""What does a table of requirements cost, and do its verdicts depend on units or on the path taken?

    python benchmarks/requirements.py [LOOP] --budget 450

One outside loop is verified three times: with its requirements merged into one margin, with its own
table, and with further requirements that never come near failing, up to fifty. Only inference is
timed: the fits, the choice of runs, and each requirement's verdicts at the end.
"""

from __future__ import annotations

import argparse
import resource
import time

import numpy as np
from outside_loops import LOOPS, Loop

from verigui.verifier.acquisition.sampling import initial_points, next_points
from verigui.verifier.margins import Margins
from verigui.verifier.method import Method
from verigui.verifier.space import Axis, Space
from verigui.verifier.surrogate import Surrogate, fit_surrogate
from verigui.verifier.surrogates.points import Scattered
from verigui_stl import parse


def run_table(
    loop: Loop, budget: int, seed: int = 0, *, merged: bool = False, count: int = 0
) -> tuple[Surrogate, float]:
    """The last surrogate of a campaign with `count` requirements, and the seconds of inference."""
    space = Space(Axis(name, *ends) for name, ends in loop.parameters.items())
    spec, method, rng = parse(loop.spec), Method(), np.random.default_rng(seed)
    points, scores, state, seconds = initial_points(space, method, 50, rng), [], None, 0.0
    while True:
        scores += [spec.score(loop.simulate(space.theta(p), rng)) for p in points[len(scores) :]]
        values, passed = ([getattr(s, key) for s in scores] for key in ("pieces", "pieces_hold"))
        margins = _padded(Margins(spec.requirements, spec.pieces, values, passed), count)
        if merged:
            margins = Margins.of(margins.least(margins.columns()))
        start = time.process_time()
        surrogate = fit_surrogate(space, method, points, margins, state)
        if len(points) >= budget:
            places = Scattered(space.to_cube(space.survey(4000)))
            for name in (None, *surrogate.requirements):
                surrogate.predict_at(places, name).undecided.mean()
            return surrogate, seconds + time.process_time() - start
        points, state = np.vstack([points, next_points(surrogate, 10, rng)]), surrogate.state
        seconds += time.process_time() - start


def _padded(margins: Margins, count: int) -> Margins:
    """The table, and copies of its requirements whose limits are eased far beyond any run."""
    names, pieces, blocks = list(margins.names), list(margins.pieces), [margins.values]
    for index in range(len(names), count):
        columns = margins.columns(index % len(margins.names))
        names.append(f"eased {index}")
        pieces += [margins.pieces[column]._replace(requirement=index) for column in columns]
        blocks.append(margins.values[:, columns] + index * np.abs(margins.least(columns)).max())
    values = np.hstack(blocks)
    return Margins(tuple(names), tuple(pieces), values, values > 0)


def agreement(first: Surrogate, second: Surrogate) -> float:
    """The share of points at which two surrogates give the same verdict."""
    a, b = (each.predict(first.space.survey(20_000)) for each in (first, second))
    return float(np.mean((a.verified == b.verified) & (a.violated == b.violated)))


def refitted(surrogate: Surrogate, scale: float = 1.0) -> Surrogate:
    """A fit to the same runs from nothing, with the first requirement in other units."""
    old = surrogate.margins
    values = old.values * [scale if piece.requirement == 0 else 1 for piece in old.pieces]
    margins = Margins(old.names, old.pieces, values, old.passed)
    return fit_surrogate(surrogate.space, surrogate.method, surrogate.points, margins)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("loop", nargs="?", choices=LOOPS, default="crane")
    parser.add_argument("--budget", type=int, default=450)
    options = parser.parse_args()
    loop = LOOPS[options.loop]
    _, one = run_table(loop, options.budget, merged=True)
    table, several = run_table(loop, options.budget)
    print(f"One margin: {one:.1f} CPU s")
    print(f"{len(loop.requirements)} requirements: {several / one:.2f} times that", flush=True)
    _, fifty = run_table(loop, options.budget, count=50)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"50 requirements: {fifty / several:.2f} times the table's, in {memory:.2f} GB")
    fresh = refitted(table)
    print(f"A fresh fit agrees with the campaign on {agreement(table, fresh):.1%} of verdicts")
    print(f"Units 4,096 times smaller keep {agreement(fresh, refitted(table, 4096)):.2%} of them")


if __name__ == "__main__":
    main()
