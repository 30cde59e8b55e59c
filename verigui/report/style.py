"""The colours that the window and the reports share.

The colours are Okabe and Ito's (2008), which stay apart under the common colour blindnesses, and
both colour maps rise steadily in lightness. Runs also differ in shape, so that colour is never the
only sign.
"""

VERDICT_COLOURS = {"verified": "#0072b2", "undecided": "#d9d9d9", "violated": "#e69f00"}
RUN_COLOURS = {"passed": "#ffffff", "violated": "#d55e00", "failed": "#000000", "newest": "#cc79a7"}
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")

P_SAT_MAP = "viridis"
VARIANCE_MAP = "magma"
