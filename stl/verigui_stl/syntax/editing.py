"""Changing one requirement in the text of a spec, and leaving the rest as it was written."""

import re
from dataclasses import dataclass

from verigui_stl.syntax.grammar import parse_statement
from verigui_stl.syntax.lexemes import scan
from verigui_stl.syntax.notes import Comments, Note
from verigui_stl.syntax.statements import statements


@dataclass(frozen=True)
class Written:
    """A formula or a definition, which with its note fills `span`. `name` is "" if it has none."""

    name: str
    formula: str
    note: Note
    span: tuple[int, int] = (0, 0)

    def __str__(self) -> str:
        """With its note above it."""
        has_comment = any(lexeme.kind == "comment" for lexeme in list(scan(self.formula))[-1:])
        formula = self.formula.rstrip("; ") + ("\n;" if has_comment else "")
        return "\n".join(
            [*self.note.lines(), f"{self.name} := {formula}" if self.name else formula]
        )


def written(text: str) -> list[Written]:
    """In the order of the text, with names as they are written. Raises Fault."""
    comments, found = Comments(text), []
    for tokens in statements(text):
        kind, (note, start) = parse_statement(tokens, text).data, comments.above(tokens)
        if kind in ("definition", "requirement"):
            name, first = (str(tokens[0]), tokens[2]) if kind == "definition" else ("", tokens[0])
            end = tokens[-1].end_pos or 0
            found.append(Written(name, text[first.start_pos : end], note, (start, end)))
    return found


def replaced(text: str, old: Written | None, new: Written | None) -> str:
    """With no `old` one, the `new` one is added. With no `new` one, the `old` one is removed."""
    if old is None:
        return "\n\n".join(filter(None, (text.rstrip(), f"{new}\n")))
    before, after = text[: old.span[0]], text[old.span[1] :]
    if new is None:  # and its semicolon, and any comment on the rest of its line
        return before + re.sub(r"^[ \t]*;?[ \t]*((#|//).*)?\s*", "", after)
    gap = "\n" if before.rpartition("\n")[2].strip() else ""  # a note must start its line
    return f"{before}{gap}{new}{after}"
