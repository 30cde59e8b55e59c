"""Replacing a file only once its successor is whole."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from verigui.errors import StorageError
from verigui.simulators.platforms import replace_file


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, with the same suffix, that takes the place of `path` on success."""
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    new_folders = [folder for folder in path.absolute().parents if not folder.exists()]
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        replace_file(draft, path)
    except StorageError:
        raise
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
        with suppress(OSError):
            for folder in new_folders:
                folder.rmdir()  # which leaves one that holds anything
