"""What goes wrong with a requirement, a trace or a file, told so that it can be mended."""

import difflib
from collections.abc import Iterable

_EXCERPT_WIDTH = 100


class SpecError(ValueError):
    """The text of a requirement cannot be read, or can be read in more than one way.

    `line` and `column` count from 1, and `length` characters from there are at fault.
    """

    def __init__(
        self, message: str, line: int = 1, column: int = 1, length: int = 1, source_line: str = ""
    ) -> None:
        super().__init__(message, line, column, length, source_line)
        self.message = message
        self.line = line
        self.column = column
        self.length = length
        self._source_line = source_line

    def __str__(self) -> str:
        if not self._source_line.strip():
            return self.message
        skipped = max(0, self.column - 1 - _EXCERPT_WIDTH // 2)
        if len(self._source_line) <= _EXCERPT_WIDTH:
            skipped = 0
        excerpt = self._source_line[skipped : skipped + _EXCERPT_WIDTH]
        excerpt = "".join(char if char.isprintable() else " " for char in excerpt)
        indent = self.column - 1 - skipped
        caret = " " * indent + "^" * min(self.length, _EXCERPT_WIDTH + 1 - indent)
        return f"line {self.line}, column {self.column}: {self.message}\n  {excerpt}\n  {caret}"


class TraceError(ValueError):
    """A trace or table cannot be read, or does not hold what the requirement needs."""


class TextError(ValueError):
    """A file cannot be read as text."""


class Fault(Exception):
    """A mistake at characters `start` to `end`; `parse` turns it into a SpecError."""

    def __init__(self, message: str, start: int, end: int) -> None:
        super().__init__(message)
        self.message, self.start, self.end = message, start, end

    def located(self, text: str) -> SpecError:
        before = text[: self.start].replace("\r\n", "\n").replace("\r", "\n").split("\n")
        rest = text[self.start :].replace("\r", "\n").partition("\n")[0]
        length = max(1, min(self.end - self.start, len(rest)))
        return SpecError(self.message, len(before), len(before[-1]) + 1, length, before[-1] + rest)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or "" if none is near."""
    by_folded = {candidate[:80].casefold(): candidate for candidate in known if candidate != name}
    nearest = difflib.get_close_matches(name[:80].casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""


def listing(names: Iterable[str], most: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    shown = [shortened(name) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def shortened(text: str, most: int = 80) -> str:
    """At most `most` characters, ending in "…" if any were cut."""
    return text if len(text) <= most else text[: most - 1] + "…"
