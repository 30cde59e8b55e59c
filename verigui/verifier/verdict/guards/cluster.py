"""Places where the runs themselves contradict the surrogate.

A cluster of violations narrower than the kernel's length scales looks like noise to a Gaussian
process. Counting does not have that weakness. About each unexpected violation, a Bayes factor
compares the surrogate's leave-one-out predictions with one unknown local rate of violation.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betaln

from verigui.verifier.space import Array
from verigui.verifier.space.geometry import distances
from verigui.verifier.surrogates.points import Points
from verigui.verifier.verdict.guards.guard import Guard
from verigui.verifier.verdict.validation import Finding, Validation

_BAYES_FACTOR = 30.0  # for the unknown rate, with a uniform prior, against the surrogate
_BAYES_FACTOR_TO_WARN = 25.0  # for each run, since any run could have been the centre
_MOST_NEIGHBOURS = 16
_EDGE_PLACES = 3  # a cluster is taken to extend as far as this many places with a passing run


@dataclass(frozen=True)
class Cluster:
    """A ball in the unit cube about run number `run`, with the counts of the runs inside it."""

    run: int
    radius: float
    violations: int
    runs: int
    log_bayes_factor: float


@dataclass(frozen=True)
class ViolationClusters(Guard):
    code = "violation-cluster"
    meaning = "Runs near here violated the requirement where the surrogate expects them to pass."

    clusters: list[Cluster]
    runs: Validation

    @classmethod
    def find(cls, runs: Validation) -> Self | None:
        unexpected = np.flatnonzero(runs.violated & (runs.expected > min(runs.target, 0.9)))
        clusters = [cluster for run in unexpected if (cluster := _cluster_about(int(run), runs))]
        return cls(clusters, runs) if clusters else None

    def ceiling(self, points: Points) -> Array:
        cube, centres, geometry = points.cube(slice(None)), self.runs.cube, self.runs.geometry
        inside = [distances(cube, centres[c.run], geometry) < c.radius for c in self.clusters]
        return np.where(np.logical_or.reduce(inside), 0.0, 1.0)

    def warning(self, is_applied: bool) -> Finding | None:
        """Name the cluster that the surrogate explains worst."""
        several = (cluster for cluster in self.clusters if cluster.violations > 1)
        worst = max(several, key=lambda cluster: cluster.log_bayes_factor, default=None)
        enough = np.log(_BAYES_FACTOR_TO_WARN * len(self.runs.points))
        if worst is None or worst.log_bayes_factor < enough:
            return None
        return Finding(
            self.code,
            f"Near {self.runs.place(worst.run)}, {worst.violations} of {worst.runs} runs violated "
            "the requirement where the surrogate expects satisfaction: there may be a cluster of "
            "violations too narrow for it to map.",
            {"run": worst.run, "violations": worst.violations, "runs": worst.runs},
        )


def _cluster_about(run: int, runs: Validation) -> Cluster | None:
    known, passed = np.flatnonzero(runs.has_result), runs.passed
    logs = np.log(np.clip(np.where(passed, runs.expected, 1 - runs.expected), 1e-12, 1))
    gaps = distances(runs.cube, runs.cube[run], runs.geometry)
    order = known[np.argsort(gaps[known], kind="stable")]
    ends = np.append(np.diff(gaps[order]) > 0, True)  # a ball takes all repeats or none
    counts = np.flatnonzero(ends) + 1
    counts = counts[counts <= max(counts[0], _MOST_NEIGHBOURS)]
    violations = np.cumsum(~passed[order])[counts - 1]
    factors = betaln(violations + 1, counts - violations + 1) - logs[order].cumsum()[counts - 1]
    factors[violations <= (1 - runs.target) * counts] = -np.inf
    best = factors.argmax()
    if factors[best] <= np.log(_BAYES_FACTOR):
        return None
    radius = np.unique(gaps[passed & (gaps > 0)])[:_EDGE_PLACES].max(initial=1e-9)
    return Cluster(run, radius, int(violations[best]), int(counts[best]), float(factors[best]))
