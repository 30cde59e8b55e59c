"""Reads a whole file: its constants, its definitions and which of them are requirements."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from lark import Token, Tree

from verigui_stl.errors import Fault
from verigui_stl.limits import MAX_DEPTH, TOO_DEEP
from verigui_stl.syntax.builder import as_constant, as_formula, build
from verigui_stl.syntax.formula import Node, number_text
from verigui_stl.syntax.grammar import parse_statement
from verigui_stl.syntax.lexemes import check_bracket_depth
from verigui_stl.syntax.notes import MISPLACED, Comments, Note
from verigui_stl.syntax.scope import BUILT_IN, Scope
from verigui_stl.syntax.statements import fault_at, statements


@dataclass(frozen=True)
class Entry:
    """A formula or a derived signal. One with no name of its own is called "formula 2"."""

    name: str
    node: Node
    is_named: bool
    uses: frozenset[str]  # the constants and entries that it refers to
    warnings: tuple[str, ...]
    note: Note


@dataclass
class Document:
    """`entries` are in the order of the file, so each comes after those that it uses."""

    entries: dict[str, Entry] = field(default_factory=dict)
    requirements: list[str] = field(default_factory=list)
    defined: tuple[str, ...] = ()  # every name, constants included
    implicit: dict[str, float] = field(default_factory=dict)  # constants with no param or const
    called_at_zero: dict[str, Token] = field(default_factory=dict)  # as in Scope
    warnings: list[str] = field(default_factory=list)


def read_document(text: str, vectors: Collection[str] = ()) -> Document:
    """`vectors` are the signals that are known to have columns. Raises Fault."""
    check_bracket_depth(text)
    reader, comments = _Reader(vectors), Comments(text)
    for tokens in statements(text):
        reader.read(parse_statement(tokens, text), comments.above(tokens)[0])
    comments.check_end()
    return reader.finish()


class _Reader:
    """A definition waits for the next to start, since a `param` below it still applies to it."""

    def __init__(self, vectors: Collection[str]) -> None:
        self._document = Document()
        self._scope = Scope(vectors)
        self._params: set[str] = set()
        self._waiting: Any = None
        self._note = Note()  # of the waiting statement
        self._changed: dict[str, float] = {}  # earlier values of params set since it was written
        self._unused: dict[str, Token] = {}  # numbers defined as formulas are, and not yet used
        self._stated: set[str] = set()  # formulas that stand alone, and so are requirements
        self._last_name = ""
        self._unnamed = 0

    def read(self, statement: Any, note: Note) -> None:
        if statement.data in ("definition", "requirement"):
            self._settle()
            self._waiting, self._note = statement, note
        elif note.has_tags:
            raise fault_at(statement.children[0], MISPLACED)
        elif statement.data == "settings":
            for setting in statement.children[1::2]:
                self._set(setting.children[0], setting.children[2], statement.children[0])

    def finish(self) -> Document:
        self._settle()
        document = self._document
        if last := self._unused.get(self._last_name):
            raise fault_at(
                last,
                f"This defines '{last}' as a number, and nothing uses it. "
                "A requirement is a comparison, with <, > or ==.",
            )
        used = {name for entry in document.entries.values() for name in entry.uses}
        document.requirements = [
            name
            for name, entry in document.entries.items()
            if entry.node.is_formula
            and (name not in used or name in self._stated or entry.note.target)
        ]
        if not document.requirements:
            raise Fault("There is no formula. Write one, such as: always(abs(x) < 1)", 0, 0)
        document.defined = (*self._scope.names, *self._scope.quoted)
        document.called_at_zero = self._scope.called_at_zero
        document.implicit |= {name: BUILT_IN[name] for name in self._scope.built_ins}
        document.warnings += [
            f"'{name}' is defined as a number and never used. To compare, write '=='."
            for name in self._unused
        ]
        judged = set(document.requirements)
        document.warnings += [
            f"'{name}' is used by another formula, so it is not judged by itself. If it must hold "
            f'too, write "{name}" on a line of its own.'
            for name in self._scope.quoted
            if name not in judged
        ]
        return document

    def _set(self, name: Token, tree: Tree[Token], keyword: Token) -> None:
        mentioned = (child for subtree in tree.iter_subtrees() for child in subtree.children)
        if (
            self._waiting
            and self._waiting.data == "definition"
            and self._waiting.children[0] in mentioned
        ):
            self._settle()  # its value is needed now
        value = as_constant(build(tree, self._scope), self._scope)
        if keyword == "param" and name in self._params:
            self._changed.setdefault(str(name), self._scope.names[name].value)
        else:
            self._check_new(name)
        if keyword == "param":
            self._params.add(str(name))
        self._scope.define(name, Node("number", value=value))
        self._mark_used()

    def _settle(self) -> None:
        statement, self._waiting = self._waiting, None
        if statement is not None:
            part = build(statement.children[-1], self._scope)
            name = statement.children[0] if statement.data == "definition" else None
            node = part.node
            if name is None or name.type == "QUOTED":
                if node.op == "number":
                    raise part.fault("This is a number, not a formula. Compare it with a signal.")
                node = as_formula(part, self._scope)
            elif node.signal in self._scope.quoted:
                node = self._scope.formula_for(node) or node
            if self._note.has_tags and not (node.is_formula and (name or not node.label)):
                raise part.fault(MISPLACED)
            uses = self._mark_used()
            warnings = self._late_params(uses)
            if name is None:
                self._require(node, uses, warnings)
            else:
                self._define(name, node, uses, warnings)
        self._changed.clear()

    def _define(
        self, name: Token, node: Node, uses: frozenset[str], warnings: tuple[str, ...]
    ) -> None:
        self._check_new(name)
        self._last_name = str(name)
        if not node.is_formula:
            self._unused[str(name)] = name
        if node.op == "number":
            self._document.implicit[str(name)] = node.value
        else:
            if node.label:  # another name for a signal or a definition, which keeps its own
                node = Node("and" if node.is_formula else "chain", (node,))
            if node.depth > MAX_DEPTH:
                raise fault_at(name, TOO_DEEP)
            node = dataclasses.replace(node, label=str(name))
            entry = Entry(node.name, node, True, uses, warnings, self._note)
            self._document.entries[node.name] = entry
        self._scope.define(name, node)

    def _require(self, node: Node, uses: frozenset[str], warnings: tuple[str, ...]) -> None:
        self._last_name = ""
        if node.label:
            self._stated.add(node.name)
            return
        self._unnamed += 1
        while (name := f"formula {self._unnamed}") in self._document.entries:
            self._unnamed += 1
        self._document.entries[name] = Entry(name, node, False, uses, warnings, self._note)

    def _mark_used(self) -> frozenset[str]:
        uses = frozenset(self._scope.used)
        self._scope.used.clear()
        for name in uses:
            self._unused.pop(name, None)
        return uses

    def _late_params(self, uses: frozenset[str]) -> tuple[str, ...]:
        now = {name: self._scope.names[name].value for name in self._changed if name in uses}
        return tuple(
            f"'{name}' is set to {number_text(value)} just below a formula that uses it. As in "
            f"Breach, the formula takes that value, not {number_text(self._changed[name])}."
            for name, value in now.items()
            if value != self._changed[name]
        )

    def _check_new(self, name: Token) -> None:
        bare = name.strip('"')
        if bare != bare.strip():
            raise fault_at(name, "A name cannot start or end with a space.")
        if bare in self._scope.names or bare in self._document.entries:
            raise fault_at(
                name, f"'{bare}' is defined twice. Rename one; only a param may be set again."
            )
