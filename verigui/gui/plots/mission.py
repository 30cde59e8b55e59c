"""A mission's routes and schedule. An agent has one colour in both."""

import numpy as np
import pyqtgraph as pg

from verigui.gui.plots.base import Plot
from verigui.gui.plots.timelines import series_colour
from verigui.gui.theme import colours
from verigui.report.figures.mission import Mission


class _MissionPlot(Plot):
    _mission = Mission({}, {}, {})

    def draw(self, mission: Mission) -> None:
        self._mission = mission
        self.restyle()
        self.reset_zoom()

    def _colour_of(self, agent: str) -> str:
        return series_colour([*{**self._mission.routes, **self._mission.schedule}].index(agent))

    def _write(self, text: str, x: float, y: float, colour: str, below: float = 0.5) -> None:
        item = pg.TextItem(text, colour, anchor=(0.5, below))
        font = self.font()
        font.setPointSizeF(font.pointSizeF() - 1.5)
        item.setFont(font)
        item.setPos(x, y)
        self.plotItem.addItem(item)


class RoutesPlot(_MissionPlot):
    def __init__(self) -> None:
        super().__init__("routes", "Routes (× marks a missed task)")
        self.label_axes("x", "y")
        self.view.setAspectLocked()
        self.view.setDefaultPadding(0.1)  # room for the labels

    def restyle(self) -> None:
        self.plotItem.clear()
        theme = colours()
        for agent, path in self._mission.routes.items():
            colour = self._colour_of(agent)
            self.plotItem.plot(*path.T, pen=colour, antialias=True)
            self.plotItem.addItem(pg.ScatterPlotItem(*path[:1].T, symbol="s", size=7, brush=colour))
        for site, (x, y) in self._mission.sites.items():
            missed = self._mission.was_missed(site)
            colour, symbol, size = (theme.error, "x", 10) if missed else (theme.text, "o", 5)
            marker = pg.ScatterPlotItem([x], [y], symbol=symbol, size=size, pen=None, brush=colour)
            self.plotItem.addItem(marker)
            self._write(site.removeprefix("task"), x, y, colour, below=0.95)


class SchedulePlot(_MissionPlot):
    def __init__(self) -> None:
        super().__init__("schedule", "Schedule (task numbers)")
        self.label_axes("time [s]", "")
        self.view.invertY()
        self.view.setMouseEnabled(x=True, y=False)

    def reset_zoom(self) -> None:
        self.view.enableAutoRange(x=True)
        self.view.setYRange(-0.9, len(self._mission.schedule) - 0.6, padding=0)

    def restyle(self) -> None:
        self.plotItem.clear()
        schedule = self._mission.schedule
        self.plotItem.getAxis("left").setTicks([list(enumerate(schedule))])
        for line, (agent, jobs) in enumerate(schedule.items()):
            tasks, starts, ends = np.reshape(jobs, (-1, 3)).T
            if jobs:
                colour = self._colour_of(agent)
                bars = pg.BarGraphItem(
                    x0=starts, x1=ends, y=line, height=0.4, brush=colour, pen=colour
                )
                self.plotItem.addItem(bars)
            for task, middle in zip(tasks[:100], (starts + ends) / 2, strict=False):
                self._write(f"{task:g}", middle, line - 0.2, colours().text, below=0.85)
