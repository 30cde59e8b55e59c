import threading

from verigui.gui import thread_priority
from verigui.gui.background import Worker
from verigui.verifier.gp import pacing


def test_background_work_waits_while_a_result_is_put_on_screen(qtbot, monkeypatch):
    monkeypatch.setattr(thread_priority, "_LONGEST_CLAIM", 60)
    shown, ordinary, order = Worker(None), Worker(None), []
    begun, ended = threading.Event(), threading.Event()

    def compute():
        begun.set()
        pacing.give_way()
        order.append("computed")
        ended.set()

    def draw(_):
        ordinary.submit(compute)
        begun.wait(10)
        ended.wait(0.1)
        order.append("drawn")

    shown.done.connect(draw)
    shown.submit(lambda: None)
    qtbot.waitUntil(lambda: ended.is_set() and not ordinary.awaited, timeout=90_000)
    assert order == ["drawn", "computed"]


def test_background_work_waits_for_an_urgent_worker(qtbot, monkeypatch):
    monkeypatch.setattr(thread_priority, "_LONGEST_CLAIM", 60)
    urgent, ordinary, order = Worker(None, urgent=True), Worker(None), []
    begun, proceed = threading.Event(), threading.Event()
    urgent.submit(lambda: (begun.set(), proceed.wait(), order.append("urgent")))
    assert begun.wait(10)
    ordinary.submit(lambda: (pacing.give_way(), order.append("ordinary")))
    qtbot.wait(100)
    proceed.set()
    qtbot.waitUntil(lambda: not (urgent.awaited or ordinary.awaited), timeout=90_000)
    assert order == ["urgent", "ordinary"]
