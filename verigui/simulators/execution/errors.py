"""Trouble that says nothing about the design."""


class WorkerError(Exception):
    """The process or the machine could not make this run, so a fresh worker must make it again.

    It never becomes a failed run. If it keeps happening, its message is shown in a `ModelError`.
    """
