"""Work off the interface thread."""

import threading

import pytest
from PySide6.QtCore import QObject

from verigui.gui.background import Stream, Worker, finish_workers
from verigui.gui.state.progress import Pace


@pytest.fixture
def owner(qapp):
    owner = QObject()
    yield owner
    finish_workers(owner)


def test_of_the_requests_that_wait_only_the_newest_is_made(qtbot, owner):
    worker, results, gate = Worker(owner), [], threading.Event()
    worker.done.connect(results.append)
    worker.submit(gate.wait)
    for number in range(100):
        worker.submit(lambda number=number: (number, threading.current_thread().name))
    gate.set()
    qtbot.waitUntil(lambda: not worker.awaited)
    assert results == [True, (99, "verigui-gui_0")]


def test_a_cancelled_result_never_arrives(qtbot, owner):
    worker, results = Worker(owner), []
    worker.done.connect(results.append)
    worker.submit(lambda: "stale")
    worker.cancel()
    worker.submit(lambda: "fresh")
    qtbot.waitUntil(lambda: not worker.awaited)
    assert results == ["fresh"]


def test_a_stream_is_thinned_but_its_last_item_precedes_its_error(qtbot, owner):
    def work(stop):
        yield from range(10_000)
        raise OSError("disk full")

    stream, seen = Stream(owner), []
    stream.progressed.connect(seen.append)
    stream.ended.connect(seen.append)
    stream.start(work)
    qtbot.waitUntil(lambda: not stream.running)
    assert seen[-2:] == [9999, "disk full"]
    assert len(seen) < 100


def test_time_left_leaves_out_the_start_up(monkeypatch):
    pace, estimate = Pace(), None
    for clock, done in ((0, 0), (30, 1), (32, 2), (34, 3)):
        monkeypatch.setattr("time.monotonic", lambda clock=clock: clock)
        estimate = pace.time_left(done, 13)
    assert estimate == "about 20 s left"
