"""The study of Quindlen et al., for any campaign: every strategy from the same starts, each map
measured against ground truth from repeated simulation."""

from verigui.campaign.comparison.plan import Plan, Progress
from verigui.campaign.comparison.scores import Comparison, read_comparison
from verigui.campaign.comparison.study import compare

__all__ = ["Comparison", "Plan", "Progress", "compare", "read_comparison"]
