"""What the user is looking at: the maps' viewpoint, the chosen run and the chosen point."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from verigui.campaign.runs import Run
from verigui.gui.background import Worker
from verigui.gui.state.frame import Frame, Request, Viewpoint, first_viewpoint
from verigui.gui.state.session import Activity, Session
from verigui.verifier.margins import Columns

_LAG = 30  # ms: the maps follow the table and the summary, so that no one repaint is long
_PATIENCE = 350  # ms for which a picture, with its own labels, may lag behind a slider at rest
_PAUSE = 150  # ms without a change, after which a coarse frame is computed in full


class View(QObject):
    """Keeps `frame` up to date with the session and with the user's choices.

    The `viewpoint` is what was asked for. While that is computed, no frame is `on_screen`, except
    that a frame lags briefly behind a slider. Labels must therefore read `shown`.
    """

    restarted = Signal()
    moved = Signal()
    screen_changed = Signal()
    selection_changed = Signal()
    failed = Signal(str)

    def __init__(self, session: Session, make_frame: Callable[[Request], Frame]) -> None:
        super().__init__(session)
        self.session = session
        self._make_frame = make_frame
        self.viewpoint = Viewpoint((), ())
        self.frame: Frame | None = None
        self.on_screen: Frame | None = None
        self.has_failed = False
        self.selected: Run | None = None
        self._picked: tuple[float, ...] | None = None
        self._is_untouched = True
        # Two workers, so that the user's request never waits behind one of the campaign's.
        self._for_user, self._for_campaign = Worker(self), Worker(self)
        for worker in (self._for_user, self._for_campaign):
            worker.done.connect(self._take_frame)
            worker.failed.connect(self._fail)
        self._lag = self._timer(_LAG, self._follow)
        self._patience = self._timer(_PATIENCE, lambda: self._put_on_screen(None))
        self._pause = self._timer(_PAUSE, self._sharpen)
        self._for_user.done.connect(lambda _: self._lag.start())
        session.replaced.connect(self._restart)
        session.updated.connect(self._lag.start)
        session.activity_changed.connect(self._lag.start)
        session.activity_changed.connect(self._pause.start)
        session.simulated.connect(self.select)

    @property
    def shown(self) -> Viewpoint:
        """That of the picture on screen or, if there is none, of the one to come."""
        return self.on_screen.viewpoint if self.on_screen else self.viewpoint

    @property
    def running(self) -> bool:
        return self.session.activity is Activity.RUNNING

    def change(self, **changes: Any) -> None:
        """Change fields of the viewpoint."""
        self._is_untouched = False
        self._turn_to(replace(self.viewpoint, **changes))

    def slide(self, **changes: Any) -> None:
        """As `change`, but the picture stays until the next is there, so that it does not blink."""
        self._is_untouched = False
        self._turn_to(replace(self.viewpoint, **changes), is_slid=True)

    def choose(self, requirement: str | None) -> None:
        """Map one requirement as it is written, or all of them, and turn to its worst run."""
        if requirement != self.viewpoint.requirement:
            self.selected = None
            self._turn_to(replace(self.viewpoint, requirement=requirement, margin=0.0, columns=()))
            self.selection_changed.emit()

    def show_margin(self, columns: Columns) -> None:
        """Have the margin map show the quantity that has these columns."""
        self._turn_to(replace(self.viewpoint, columns=columns))

    def set_axis(self, position: int, parameter: int) -> None:
        """Put a parameter across (0) or up (1). It changes places with the one that was there."""
        assert self.session.snapshot is not None
        old, worst = self.viewpoint.axes, set(self.viewpoint.worst)
        axes = [old[position] if axis == parameter else axis for axis in old]
        axes[position] = parameter
        is_design = self.session.snapshot.space.design
        if parameter in worst and not is_design[old[position]]:
            worst.add(old[position])
        self.change(axes=tuple(axes), worst=tuple(sorted(worst - {parameter})))

    def hold(self, parameter: int, value: float) -> None:
        """Slice through a parameter at this value."""
        at, worst = list(self.viewpoint.at), self.viewpoint.worst
        at[parameter] = value
        self.slide(at=tuple(at), worst=tuple(index for index in worst if index != parameter))

    @property
    def picked_place(self) -> tuple[float, ...] | None:
        """Where the pick lies on the maps."""
        return self._picked and tuple(self._picked[axis] for axis in self.viewpoint.axes)

    def point_at(self, place: tuple[float, ...]) -> tuple[float, ...]:
        """The point of the slice behind a place on the maps."""
        point = list(self.shown.at)
        for axis, value in zip(self.shown.axes, place, strict=True):
            point[axis] = value
        return tuple(point)

    def select(self, run: Run, move_slice: bool = True) -> None:
        """Choose a run and, with `move_slice`, have the slice pass through it."""
        self.selected, self._picked = run, run.point
        free, at = (*self.viewpoint.axes, *self.viewpoint.worst), self.viewpoint.at
        if move_slice:
            self.slide(at=tuple(at[i] if i in free else x for i, x in enumerate(run.point)))
        self.selection_changed.emit()

    def pick(self, place: tuple[float, ...]) -> None:
        self._picked = self.point_at(place)
        self.selection_changed.emit()

    def go_to(self, point: tuple[float, ...]) -> None:
        """Pick a point on the map of all the requirements, and slice through it."""
        self.selected, self._picked = None, point
        self.change(worst=(), step=None, requirement=None, margin=0.0)
        self.slide(at=point)
        self.selection_changed.emit()

    def _timer(self, interval: int, then: Callable[[], None]) -> QTimer:
        timer = QTimer(self, singleShot=True, interval=interval)
        timer.timeout.connect(then)
        return timer

    def _turn_to(self, viewpoint: Viewpoint, is_slid: bool = False) -> None:
        if viewpoint == self.viewpoint:
            return
        self.viewpoint, self.has_failed = viewpoint, False
        self._pause.stop()
        self._for_campaign.cancel()
        if not (is_slid and self.on_screen):
            self._for_user.cancel()
            self._put_on_screen(None)
        else:
            self._patience.start()
        self._request(self._for_user, coarse=True)
        self.session.put_off_progress()
        self.moved.emit()

    def _restart(self) -> None:
        self._for_user.cancel()
        self._for_campaign.cancel()
        self.frame = self.on_screen = self.selected = self._picked = None
        self.has_failed, self._is_untouched = False, True
        if self.session.snapshot is not None:
            self.viewpoint = first_viewpoint(self.session.snapshot)
            self.restarted.emit()
        self._put_on_screen(None)

    def _follow(self) -> None:
        snapshot = self.session.snapshot
        if (
            snapshot and self._is_untouched and snapshot.fit.answers
        ):  # it may have a best design now
            first = first_viewpoint(snapshot)
            self._turn_to(replace(self.viewpoint, axes=first.axes, at=first.at, worst=first.worst))
        is_behind = self.frame is None or self.frame.snapshot is not snapshot
        if is_behind and self.viewpoint.step is None and not self._for_user.awaited:
            self._request(self._for_campaign, self.running or self.on_screen is None)

    def _sharpen(self) -> None:
        """A frame is coarse at first and while the campaign runs, and is then made in full."""
        awaited = self._for_user.awaited or self._for_campaign.awaited
        if self.on_screen and self.on_screen.coarse and not self.running and not awaited:
            self._request(self._for_campaign, coarse=False)

    def _request(self, worker: Worker, coarse: bool) -> None:
        if (snapshot := self.session.snapshot) is not None:
            request = Request(snapshot, self.viewpoint, self.frame, coarse, self.running)
            worker.submit(partial(self._make_frame, request))

    def _take_frame(self, frame: Frame) -> None:
        self.frame, self.has_failed = frame, False
        if frame.viewpoint == self.viewpoint:
            self._put_on_screen(frame)
            self._pause.start()
        elif self.on_screen:  # the slider has moved on
            self._put_on_screen(frame)
            self._patience.start()

    def _fail(self, message: str) -> None:
        self.has_failed = True
        self._put_on_screen(None)
        self.failed.emit(message)

    def _put_on_screen(self, frame: Frame | None) -> None:
        self._patience.stop()
        self.on_screen = frame
        self.screen_changed.emit()
