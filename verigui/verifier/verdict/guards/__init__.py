"""The guards, in the order in which their reasons are given."""

from verigui.verifier.verdict.guards.cluster import ViolationClusters
from verigui.verifier.verdict.guards.common_rate import CommonRate, UniformOutliers
from verigui.verifier.verdict.guards.coverage import (
    Extrapolation,
    FewRuns,
    NoMargin,
    NoResults,
    Untested,
)
from verigui.verifier.verdict.guards.guard import Guard

GUARDS: list[type[Guard]] = [
    FewRuns,
    NoResults,
    Untested,
    Extrapolation,
    ViolationClusters,
    CommonRate,
    NoMargin,
    UniformOutliers,
]
