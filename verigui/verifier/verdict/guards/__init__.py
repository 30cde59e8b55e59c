"""The guards, in the order in which their reasons are given."""

from verigui.verifier.verdict.guards.cluster import ViolationClusters
from verigui.verifier.verdict.guards.common_rate import CommonRate
from verigui.verifier.verdict.guards.extrapolation import Extrapolation
from verigui.verifier.verdict.guards.few_runs import FewRuns
from verigui.verifier.verdict.guards.guard import Guard
from verigui.verifier.verdict.guards.no_margin import NoMargin
from verigui.verifier.verdict.guards.no_results import NoResults
from verigui.verifier.verdict.guards.uniform_outliers import UniformOutliers

GUARDS: list[type[Guard]] = [
    FewRuns,
    NoResults,
    Extrapolation,
    ViolationClusters,
    CommonRate,
    NoMargin,
    UniformOutliers,
]
