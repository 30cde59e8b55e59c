"""What is written above a requirement: its wording, its unit and its target."""

import re
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from verigui_stl.syntax.lexemes import LINE_END, Lexeme, scan

if TYPE_CHECKING:
    from lark import Token

TAGS = ("@unit", "@target")
MISPLACED = "A @unit or a @target belongs on its own line, just above a requirement's formula."

_MARKS = re.compile(r"^/\*+|\*+/$")
_RULE = re.compile(r"[-=*#/_~\s]*")


class Note(NamedTuple):
    """`text` is the wording, on one line. `target` is a probability of satisfaction."""

    text: str = ""
    unit: str = ""
    target: float | None = None

    @property
    def has_tags(self) -> bool:
        return bool(self.unit or self.target)

    def lines(self) -> list[str]:
        """As they are written above a formula."""
        written = {"#": self.text, "@unit": self.unit, "@target": self.target}
        return [f"{mark} {' '.join(str(each).split())}" for mark, each in written.items() if each]


class Comments:
    """Hands the comments of a text to its statements, in order. Raises Fault."""

    def __init__(self, text: str) -> None:
        self._text = text
        lexemes = scan(text) if re.search("[#@]|//|/\\*", text) else ()
        self._waiting = deque(each for each in lexemes if each.kind == "comment")

    def above(self, statement: Sequence["Token"]) -> tuple[Note, int]:
        """The statement's note, and where that starts in the text.

        The wording is in the lines of comment just above, with no blank line after them.
        """
        first = start = statement[0].start_pos or 0
        end = statement[-1].end_pos or 0
        tags: dict[str, Lexeme] = {}
        words: list[str] = []
        before, is_attached = self._up_to(start), True
        self._refuse_tags([*(x for x in before if not x.starts_line), *self._up_to(end)])
        for comment in reversed(before):
            gap, start = self._text[comment.end : start].replace("\r\n", "\n"), comment.start
            is_attached &= comment.starts_line and len(LINE_END.findall(gap)) < 2
            if tag := next((each for each in TAGS if comment.text.startswith(each)), None):
                if tag in tags:
                    raise tags[tag].fault(f"This requirement is given a {tag} twice.")
                tags[tag], first = comment, start
            elif is_attached and not comment.text.startswith("@"):
                words.append(_wording(comment.text))
                first = start
        unit = tags["@unit"].text.removeprefix("@unit").strip() if "@unit" in tags else ""
        target = _target(tags["@target"]) if "@target" in tags else None
        return Note(" ".join(" ".join(reversed(words)).split()), unit, target), first

    def check_end(self) -> None:
        self._refuse_tags(self._up_to(len(self._text)))

    def _up_to(self, position: int) -> list[Lexeme]:
        found = []
        while self._waiting and self._waiting[0].start < position:
            found.append(self._waiting.popleft())
        return found

    @staticmethod
    def _refuse_tags(comments: Sequence[Lexeme]) -> None:
        for comment in comments:
            if comment.text.startswith(TAGS):
                raise comment.fault(MISPLACED)


def _wording(comment: str) -> str:
    """Without the comment's own marks, and without lines that only decorate it."""
    is_block = comment.startswith("/*")
    lines = LINE_END.split(_MARKS.sub("", comment) if is_block else comment.lstrip(comment[0]))
    kept = (line for line in lines if not _RULE.fullmatch(line))
    return " ".join(line.lstrip().removeprefix("* ") if is_block else line for line in kept)


def _target(tag: Lexeme) -> float:
    try:
        value = float(re.split("#|//", tag.text.removeprefix("@target"))[0])
    except ValueError:
        value = 0.0
    if not 0 < value < 1:
        raise tag.fault("A target is a probability between 0 and 1, as in: @target 0.99")
    return value
