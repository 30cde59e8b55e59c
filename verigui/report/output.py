"""Checks on where a report goes: it must never take the place of a results file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from verigui.campaign.storage.drafts import replacing
from verigui.errors import InputError, StorageError
from verigui.simulators.platforms import can_write

_DATABASE_START = b"SQLite format 3\0"


def checked_suffix(path: Path, suffixes: Sequence[str], what: str) -> str:
    """`path`'s suffix in lower case, if it is one of `suffixes`."""
    if path.suffix.lower() in suffixes:
        return path.suffix.lower()
    choices = " or ".join(filter(None, [", ".join(suffixes[:-1]), suffixes[-1]]))
    raise InputError(f"cannot write {what} as '{path.name}': the name must end in {choices}")


@contextmanager
def exporting(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` if the block ends without an error."""
    with replacing(path) as draft:
        if path.exists():
            _check_replaceable(path)
        draft.touch()  # so that a bad place is found before the costly work
        yield draft


def _check_replaceable(path: Path) -> None:
    if not path.is_file():
        raise StorageError(f"cannot write {path}: it is a folder, or not an ordinary file")
    with path.open("rb") as file:
        if file.read(len(_DATABASE_START)) == _DATABASE_START:
            raise InputError(f"{path} is a results file, and is kept. Choose another name.")
    if not can_write(path):
        raise StorageError(f"cannot write {path}: it is read-only")
