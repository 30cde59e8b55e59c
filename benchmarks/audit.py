"""How often an audit of the usual size passes, fails, and refutes a verdict of violated.

    python benchmarks/audit.py --audits 500

One campaign maps a slope at a target of 0.9. Each case then audits that map with another truth.
The runs are chosen and judged as in a campaign, but are not saved.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

import verigui
from verigui.verifier.answers import audit_design as design
from verigui.verifier.answers.audit import AuditRun, judge, judge_violated
from verigui.verifier.answers.verdicts import Verdicts

TARGET, CONFIDENCE = STANDARD = 0.9, 0.95

Truth = Callable[[float, float], float]
"""p_sat at a point."""

CASES: dict[str, Truth] = {
    "The map is right": lambda a, b: ndtr((0.6 - a) / 0.05),
    "p_sat is 0.9 everywhere": lambda a, b: 0.9,
    "p_sat is 0.85 everywhere": lambda a, b: 0.85,
    "p_sat is 0.8 everywhere": lambda a, b: 0.8,
    "The boundary is one σ of the noise further in": lambda a, b: ndtr((0.55 - a) / 0.05),
    "2 % of the verified region always fails": lambda a, b: max(a, b) > 0.09 and a < 0.55,
    "The boundary is one σ further out": lambda a, b: ndtr((0.65 - a) / 0.05),
    "The boundary is two σ further out": lambda a, b: ndtr((0.7 - a) / 0.05),
}


def slope(theta: dict[str, float], rng: np.random.Generator) -> float:
    return 0.6 - theta["a"] + 0.05 * rng.standard_normal()


def outcomes(region: Verdicts, truth: Truth, rng: np.random.Generator) -> list[str]:
    def run(points: np.ndarray) -> list[AuditRun]:
        """Worst first, as the size of a margin would order them."""
        margins = sorted((truth(a, b) - rng.random(), (a, b)) for a, b in points.tolist())
        return [AuditRun(point, margin > 0) for margin, point in margins]

    runs = design.usual_runs(*STANDARD, has_violated=True)
    spread, repeats = design.violated_runs(runs, *STANDARD)
    uniform, probing = design.split_runs(runs - spread - repeats, *STANDARD)
    inside = run(design.uniform_points(region, uniform, rng))
    suspects = np.array([*dict.fromkeys(each.point for each in inside if not each.passed)])
    audit = judge(inside, run(design.probe_points(region, suspects, probing)), *STANDARD, 0)
    outside = run(design.violated_points(region, spread, rng))
    again = run(np.array([outside[-1].point] * repeats))
    refuted = judge_violated(outside, again, TARGET, {}, CONFIDENCE).refuted
    return [audit.outcome, *["refuted"] * refuted]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--audits", type=int, default=500)
    count = parser.parse_args().audits
    result = verigui.verify(slope, {"a": (0, 1, 101), "b": (0, 1, 101)}, budget=150)
    region, rng = result._snapshot.fit.region, np.random.default_rng(0)
    print('| Truth | Passed | Inconclusive | Failed | "Violated" refuted |\n' + "|---" * 5 + "|")
    for name, truth in CASES.items():
        seen = Counter(each for _ in range(count) for each in outcomes(region, truth, rng))
        shares = (seen[key] / count for key in ("passed", "inconclusive", "failed", "refuted"))
        print(f"| {name} |", *(f"{100 * share:.1f} % |" for share in shares), flush=True)


if __name__ == "__main__":
    main()
