"""The verified, undecided and violated shares of the envelope, as the runs add up."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg

from verigui.campaign.runs import Step
from verigui.gui.plots.base import Plot
from verigui.gui.theme import colours
from verigui.report import style
from verigui.verifier.answers.views import VERDICTS

_MOST_STEPS = 200  # a sequential campaign has more refits than the plot has pixels
_TAIL = 1.04  # the newest shares are drawn on this far, or a lone fit would have no width


class SharesPlot(Plot):
    """Three stacked areas, verified at the bottom."""

    def __init__(self) -> None:
        super().__init__("shares")
        self.label_axes("runs", "% of envelope")
        self.caption = "From the bottom: verified, undecided and violated."
        self.setFixedHeight(128)
        self.view.setMouseEnabled(False, False)
        self.plotItem.getAxis("left").setTicks([[(v, str(v)) for v in (0, 50, 100)]])
        self.plotItem.layout.setContentsMargins(0, 8, 12, 0)
        self._areas = [
            pg.PlotCurveItem(pen=None, brush=style.VERDICT_COLOURS[verdict], fillLevel=0)
            for verdict in VERDICTS
        ]
        self._replayed = pg.InfiniteLine()
        self._budget = 1.0
        self._drawn: object = None
        for item in (*self._areas, self._replayed):
            self.view.addItem(item)

    def draw(self, history: Sequence[Step], budget: int, replayed: int | None) -> None:
        """`replayed` is the index of the step to mark, if any."""
        if (wanted := (history, budget, replayed, colours())) == self._drawn:
            return  # most news is of runs, and not of fits
        self._drawn = wanted
        picks = np.linspace(0, len(history) - 1, min(len(history), _MOST_STEPS)).round()
        steps = [history[int(index)] for index in picks]
        before = [0, steps[0].runs] if steps else []  # until the first fit, all is undecided
        after = [_TAIL * steps[-1].runs] if steps else []
        runs = np.array(before + [step.runs for step in steps] + after, float)
        steps += steps[-1:]
        start = [0.0] * len(before)
        violated = np.array(start + [100 * step.shares.violated for step in steps])
        verified = np.array(start + [100 * step.shares.verified for step in steps])
        tops = np.full_like(runs, 100), 100 - violated, verified
        for area, top in zip(self._areas, tops, strict=True):
            area.setData(runs, top)
        self._replayed.setVisible(replayed is not None)
        if replayed is not None:
            self._replayed.setValue(history[replayed].runs)
            self._replayed.setPen(colours().text, width=2)
        self._budget = max(_TAIL * budget, runs.max(initial=1))
        self.reset_zoom()

    def reset_zoom(self) -> None:
        self.view.setRange(xRange=(0, self._budget), yRange=(0, 100), padding=0)
