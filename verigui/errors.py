"""Errors whose message is written for the user, and is shown without a traceback."""


class VeriguiError(Exception):
    """Base of every error that verigui raises on purpose."""


class InputError(VeriguiError, ValueError):
    """A setting, an argument or a file that cannot be used."""


class ModelError(VeriguiError, RuntimeError):
    """A model that cannot be loaded or run at all. One bad run is data, not a `ModelError`."""


class StorageError(VeriguiError, OSError):
    """A file that cannot be written: in use, read-only, or on a full disk."""
