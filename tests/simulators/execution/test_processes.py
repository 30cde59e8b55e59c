import os
import threading
import time
from contextlib import closing

import pytest

from verigui.simulators.execution.processes import Process
from verigui.simulators.execution.serve import CallError


def test_calls_return_or_raise_what_they_do_there_whatever_they_print():
    with closing(Process()) as process:
        assert process.call(os.getpid) == process.child.pid
        assert process.call(print, "not part of the reply") is None
        with pytest.raises(ValueError, match="invalid literal") as raised:
            process.call(int, "seven")
        assert "In the other process" in str(raised.value.__cause__)
        assert process.call(divmod, 7, 2) == (3, 1)
    assert not process.scratch.exists()


@pytest.mark.parametrize("call", [(os._exit, 3), (threading.Lock,)], ids=["dies", "no pickle"])
def test_a_call_that_cannot_be_answered_says_so(call):
    with closing(Process()) as process, pytest.raises(CallError):
        process.call(*call)


def test_another_thread_can_end_a_call():
    with closing(Process()) as process:
        threading.Timer(0.2, process.end).start()
        with pytest.raises(CallError):
            process.call(time.sleep, 600)
