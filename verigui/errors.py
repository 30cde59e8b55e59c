"""Errors whose message is written for the user, and is shown without a traceback."""


class VeriguiError(Exception):
    """Base of every error that verigui raises on purpose.

    The message is the `finding`, which suits every front, followed by any `advice`, which may name
    flags, commands and keys. The window shows the finding, and words its own advice from `code`.
    """

    def __init__(self, finding: object = "", *more: object, code: str = "", advice: str = ""):
        super().__init__(f"{finding} {advice}" if advice else finding, *more)
        self.finding, self.code, self.advice = str(finding), code, advice


class InputError(VeriguiError, ValueError):
    """A setting, an argument or a file that cannot be used."""


class ModelError(VeriguiError, RuntimeError):
    """A model that cannot be loaded or run at all. One bad run is data, not a `ModelError`."""


class StorageError(VeriguiError, OSError):
    """A file that cannot be written: in use, read-only, or on a full disk."""
