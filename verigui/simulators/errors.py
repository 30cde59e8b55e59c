"""The two ways in which a run asks to be made again in a fresh worker."""

from verigui.simulators.job import Outcome

EARLIER_RUNS_WRONG = "compiled-differs"
"""The code of a `ModelError` that a fresh worker would only hide."""


class WorkerError(Exception):
    """The process or the machine could not make this run, so a fresh worker must make it again.

    It never becomes a failed run. If it keeps happening, its message is shown in a `ModelError`.
    """


class UnconfirmedError(Exception):
    """A failure, such as a crash, that earlier runs in the same process may have caused.

    Its `outcome` counts against the design only if the run fails again in a fresh worker.
    """

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome
