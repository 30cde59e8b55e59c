"""The colours that the window and the reports share.

Verdicts and lines take Okabe and Ito's colours, which colour-blind readers can tell apart, and
both colour maps rise steadily in lightness. Runs also differ in shape, so that colour is never the
only sign.
"""

from typing import Literal

Tone = Literal["alarm", "warning", "good", "plain"]
OUTCOME_TONES: dict[str, Tone] = {"passed": "good", "inconclusive": "warning", "failed": "alarm"}

VERDICT_COLOURS = {"verified": "#0072b2", "undecided": "#d9d9d9", "violated": "#e69f00"}
CHANGE_COLOURS = {  # in the order of `verigui.campaign.diff.CHANGES`
    "gained": "#0072b2",
    "newly_verified": "#8ecbf0",
    "still_verified": "#8b97a5",
    "never_verified": "#ececec",
    "now_undecided": "#f7cf7a",
    "lost": "#d55e00",
}
RUN_COLOURS = {"passed": "#ffffff", "violated": "#10151b", "failed": "#ff2d55", "newest": "#00d5ff"}
REQUIREMENT_COLOURS = (
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#6a3d9a",
    "#8c510a",
    "#9ad0c2",
    "#f4b183",
    "#7b1e2b",
)
OTHER_REQUIREMENTS, NOT_LIMITED = "#7f7f7f", "#dce9f4"
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")

P_SAT_MAP = "viridis"
VARIANCE_MAP = "magma"

# On paper
INK, MUTED, RULE, PANEL = "#1b2430", "#566170", "#cfd5dc", "#f3f5f7"
TONE_COLOURS = {  # (ink, fill)
    "alarm": ("#b3140f", "#fdeceb"),
    "warning": ("#8a5300", "#fff4dc"),
    "good": ("#005b8f", "#e8f3fa"),
    "plain": (MUTED, PANEL),
}
