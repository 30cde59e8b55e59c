"""How often an audit of the usual size passes, fails, and refutes a verdict of violated.

    python benchmarks/audit.py --audits 100

One campaign maps a slope at a target of 0.9. Each case then audits that map with another truth.
"""

from __future__ import annotations

import argparse
from collections import Counter, deque
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

import verigui
from verigui.campaign.auditing import run_audit
from verigui.campaign.loop import Campaign
from verigui.campaign.snapshot import Snapshot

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
}


def slope(theta: dict[str, float], rng: np.random.Generator) -> float:
    return 0.6 - theta["a"] + 0.05 * rng.standard_normal()


def outcomes(mapped: Snapshot, truth: Truth, seed: int) -> list[str]:
    def model(theta: dict[str, float], rng: np.random.Generator) -> float:
        return float(truth(theta["a"], theta["b"]) - rng.random())

    with Campaign.open(mapped, model=model, isolate=False) as campaign:
        campaign.update(settings=mapped.settings.changed(sampling={"seed": seed}))
        deque(run_audit(campaign), maxlen=0)
        audit = campaign.snapshot.audit
    return [audit.outcome, *["refuted"] * audit.violated.refuted]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--audits", type=int, default=100)
    count = parser.parse_args().audits
    mapped = verigui.verify(slope, {"a": (0, 1, 101), "b": (0, 1, 101)}, budget=150)._snapshot
    print('| Truth | Passed | Inconclusive | Failed | "Violated" refuted |\n' + "|---" * 5 + "|")
    for name, truth in CASES.items():
        seen = Counter(each for seed in range(count) for each in outcomes(mapped, truth, seed))
        shares = (seen[key] / count for key in ("passed", "inconclusive", "failed", "refuted"))
        print(f"| {name} |", *(f"{100 * share:.0f} % |" for share in shares), flush=True)


if __name__ == "__main__":
    main()
