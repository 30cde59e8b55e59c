"""What the user is looking at: the maps' viewpoint, the chosen run and the chosen point."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.gui.background import Worker
from verigui.gui.state.frame import Frame, Viewpoint
from verigui.gui.state.session import Activity, Session

FrameMaker = Callable[[Snapshot, Viewpoint, Frame | None, bool], Frame]
_LAG = 30  # ms: the maps follow the table and the summary, so that no one repaint is long


class View(QObject):
    """Keeps `frame` up to date with the session and with the user's choices."""

    restarted = Signal()
    moved = Signal()
    frame_ready = Signal()
    selection_changed = Signal()
    failed = Signal(str)

    def __init__(self, session: Session, make_frame: FrameMaker) -> None:
        super().__init__(session)
        self.session = session
        self._make_frame = make_frame
        self.viewpoint = Viewpoint((), ())
        self.frame: Frame | None = None
        self.selected: Run | None = None
        self._picked: tuple[float, ...] | None = None
        # Two workers, so that the user's request never waits behind one of the campaign's.
        self._for_user, self._for_campaign = Worker(self), Worker(self)
        for worker in (self._for_user, self._for_campaign):
            worker.done.connect(self._take_frame)
            worker.failed.connect(self.failed)
        self._lag = QTimer(self, singleShot=True, interval=_LAG)
        self._lag.timeout.connect(self._follow)
        self._for_user.done.connect(lambda _: self._lag.start())
        session.replaced.connect(self._restart)
        session.updated.connect(self._lag.start)
        session.activity_changed.connect(self._sharpen)
        self.frame_ready.connect(self._sharpen)
        session.simulated.connect(self.select)

    def change(self, **changes: Any) -> None:
        """Change fields of the viewpoint."""
        viewpoint = replace(self.viewpoint, **changes)
        if viewpoint != self.viewpoint:
            self.viewpoint = viewpoint
            self._for_campaign.cancel()
            self._request(self._for_user)
            self.session.put_off_progress()
            self.moved.emit()

    def choose(self, requirement: str | None) -> None:
        """Map one requirement as it is written, or all of them, and turn to its worst run."""
        if requirement != self.viewpoint.requirement:
            self.selected = None
            self.change(requirement=requirement, margin=0.0)
            self.selection_changed.emit()

    def set_axis(self, position: int, parameter: int) -> None:
        """Put a parameter across (0) or up (1); if it is the other axis, the two swap."""
        old = self.viewpoint.axes
        axes = [old[position] if axis == parameter else axis for axis in old]
        axes[position] = parameter
        others = set(range(len(self.viewpoint.at))) - set(axes)
        self.change(axes=tuple(axes), worst=tuple(sorted(others)) if self.viewpoint.worst else ())

    def hold(self, parameter: int, value: float) -> None:
        """Slice through a parameter at this value."""
        at = list(self.viewpoint.at)
        at[parameter] = value
        self.change(at=tuple(at))

    @property
    def picked_place(self) -> tuple[float, ...] | None:
        """Where the pick lies on the maps."""
        return self._picked and tuple(self._picked[axis] for axis in self.viewpoint.axes)

    def point_at(self, place: tuple[float, ...]) -> tuple[float, ...]:
        """The point of the slice behind a place on the maps."""
        point = list(self.viewpoint.at)
        for axis, value in zip(self.viewpoint.axes, place, strict=True):
            point[axis] = value
        return tuple(point)

    def select(self, run: Run, move_slice: bool = True) -> None:
        """Choose a run and, with `move_slice`, have the slice pass through it."""
        self.selected, self._picked = run, run.point
        shown, at = self.viewpoint.axes, self.viewpoint.at
        if move_slice:
            self.change(at=tuple(at[i] if i in shown else x for i, x in enumerate(run.point)))
        self.selection_changed.emit()

    def pick(self, place: tuple[float, ...]) -> None:
        self._picked = self.point_at(place)
        self.selection_changed.emit()

    def go_to(self, point: tuple[float, ...]) -> None:
        """Pick a point on the map of all the requirements, and slice through it."""
        self.selected, self._picked = None, point
        self.change(at=point, worst=(), step=None, requirement=None, margin=0.0)
        self.selection_changed.emit()

    def _restart(self) -> None:
        self._for_user.cancel()
        self._for_campaign.cancel()
        self.frame = self.selected = self._picked = None
        if self.session.snapshot is not None:
            space = self.session.snapshot.space
            middle = tuple(float(axis.values[(len(axis.values) - 1) // 2]) for axis in space.axes)
            if space.outside(middle):
                middle = tuple(space.centre.tolist())
            # Design parameters first, and then those that make the finest map.
            kinds = [(not axis.design, axis.discrete, axis.categories > 0) for axis in space.axes]
            shown = sorted(space.varying, key=kinds.__getitem__)[:2]
            self.viewpoint = Viewpoint(tuple(shown), middle)
            self.restarted.emit()

    def _follow(self) -> None:
        is_behind = self.frame is None or self.frame.snapshot is not self.session.snapshot
        if is_behind and self.viewpoint.step is None and not self._for_user.awaited:
            self._request(self._for_campaign)

    def _sharpen(self) -> None:
        """Slices are coarse while the campaign runs, and are drawn in full once it rests."""
        awaited = self._for_user.awaited or self._for_campaign.awaited
        if self.frame and self.frame.coarse and not self._running and not awaited:
            self._request(self._for_campaign)

    @property
    def _running(self) -> bool:
        return self.session.activity is Activity.RUNNING

    def _request(self, worker: Worker) -> None:
        if (snapshot := self.session.snapshot) is not None:
            worker.submit(
                partial(self._make_frame, snapshot, self.viewpoint, self.frame, self._running)
            )

    def _take_frame(self, frame: Frame) -> None:
        self.frame = frame
        self.frame_ready.emit()
