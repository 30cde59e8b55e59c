from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from verigui.verifier.gp.lazy import lazy


def test_two_objects_compute_their_values_at_the_same_time_and_once():
    both = Barrier(2, timeout=10)

    class Meeting:
        @lazy
        def arrival(self):
            return both.wait()

    meetings = Meeting(), Meeting()
    with ThreadPoolExecutor(2) as threads:
        arrivals = list(threads.map(lambda meeting: meeting.arrival, meetings))
    assert sorted(arrivals) == [0, 1]
    assert [meeting.arrival for meeting in meetings] == arrivals
