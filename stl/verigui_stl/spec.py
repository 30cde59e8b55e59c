"""The requirements of one text, ready to judge traces."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from verigui_stl.errors import Fault, SpecError, TraceError, listing, shortened, suggestion
from verigui_stl.limits import MAX_SPEC_BYTES
from verigui_stl.monitor.evaluation import Evaluation
from verigui_stl.monitor.explain import explain
from verigui_stl.monitor.explanation import Explanation
from verigui_stl.monitor.pieces import Piece, Term
from verigui_stl.monitor.plan import Plan
from verigui_stl.monitor.score import Score, score
from verigui_stl.syntax.document import Document, Entry, read_document
from verigui_stl.syntax.formula import Node
from verigui_stl.syntax.statements import fault_at
from verigui_stl.traces import Trace, flattened

ENGINES = ("array", "stock")
Constants = Mapping[str, Any] | None


def parse(
    text: str, formula: str | None = None, *, hold_last: bool = False, engine: str = "array"
) -> "Spec":
    """Reads requirements in signal temporal logic. Nothing in `text` is ever executed.

    `formula` names the one formula to judge; by default, all that no other uses must hold.
    With `hold_last`, a trace that is too short keeps its last values instead of being an error.
    `engine` is "array", or "stock" for unmodified RTAMT. Raises SpecError.
    """
    if not isinstance(text, str):
        raise TypeError(f"parse() takes the text of a requirement, not a {type(text).__name__}.")
    if engine not in ENGINES:
        raise SpecError(f"There is no engine {engine!r}. Choose from: {listing(ENGINES)}.")
    if len(text) > MAX_SPEC_BYTES or len(text.encode(errors="replace")) > MAX_SPEC_BYTES:
        raise SpecError("The requirement is longer than the limit of 1 MB of text.")
    return _parse(text, formula, hold_last, engine)


@lru_cache(maxsize=8)
def _parse(text: str, formula: str | None, hold_last: bool, engine: str) -> "Spec":
    """A campaign parses the same text for every simulation."""
    return Spec(text, formula, hold_last, engine)


class Spec:
    """Made by `parse`. It never changes, so it may be shared between threads, and it pickles.

    `formulas` are the names that `parse` accepts, where one with no name is "formula 1" and so on;
    `requirements` are those being judged, and `signals` the names that a trace must have;
    `definitions` are the constants and derived signals that those requirements use, and `notes`
    has the `text`, the `unit` and the `target` that are written above each requirement.
    A trace maps "time", in seconds, and each signal to a sequence of numbers of one length. It
    may also hold single numbers, and vector signals of shape (n, c). `constants` are more single
    numbers, such as a campaign's parameters. A name means the text's own definition if there is
    one, else the trace's entry, else the constant.
    """

    def __init__(self, text: str, formula: str | None, hold_last: bool, engine: str) -> None:
        self._arguments = (text, formula, hold_last, engine)
        try:
            self._document = document = read_document(text)
        except Fault as fault:
            fault.__context__ = None  # the parser's own error, which would not pickle
            raise fault.located(text) from None
        self.formulas = tuple(
            name for name, each in document.entries.items() if each.node.is_formula
        )
        if formula is not None and formula not in self.formulas:
            raise SpecError(
                f"There is no formula named '{shortened(formula)}'."
                f"{suggestion(formula, self.formulas)} The formulas are: {listing(self.formulas)}."
            )
        self.requirements = tuple(document.requirements if formula is None else [formula])
        self._entries = _needed(document, self.requirements)
        used = {name for entry in self._entries for name in entry.uses}
        self.definitions = tuple(sorted(used - set(self.formulas)))
        roots = [document.entries[name].node for name in self.requirements]
        self.notes = {name: document.entries[name].note for name in self.requirements}
        self._plan = Plan(roots, document.defined, hold_last, engine)
        self.signals = self._plan.signals
        if (start := self._plan.frozen) and start.signal in document.called_at_zero:
            raise fault_at(document.called_at_zero[start.signal], _frozen(start)).located(text)
        self._starts = sorted({node.signal for node in self._plan.nodes if node.op == "initial"})

    @property
    def pieces(self) -> tuple[Piece, ...]:
        """What each of `Score.pieces` is. They depend only on the text."""
        return self._plan.split.pieces

    @property
    def terms(self) -> list[Term]:
        """The formula of each side of each conjunct, in the order of `pieces`."""
        return self._plan.split.terms

    @property
    def roots(self) -> tuple[Node, ...]:
        """The formula of each requirement."""
        return self._plan.roots

    @property
    def targets(self) -> dict[str, float]:
        """Those that the text gives to the requirements being judged."""
        return {name: note.target for name, note in self.notes.items() if note.target}

    def robustness(self, trace: Mapping[str, Any], constants: Constants = None) -> float:
        """The margin by which the trace meets the requirements.

        Above 0 is satisfied and below 0 is not; at 0, `score` and `explain` say which.
        Raises TraceError.
        """
        return Evaluation(*self._prepared(trace, constants)).robustness

    def score(self, trace: Mapping[str, Any], constants: Constants = None) -> Score:
        """The robustness and the truth of each requirement and of each piece. Raises TraceError."""
        plan, trace = self._prepared(trace, constants)
        return score(Evaluation(plan, trace, pieces=True), constants or {})

    def explain(self, trace: Mapping[str, Any], constants: Constants = None) -> Explanation:
        """Every clause's robustness over time, what decides the result, and any warnings."""
        evaluation = Evaluation(*self._prepared(trace, constants), keep=True)
        warnings = [warning for entry in self._entries for warning in entry.warnings]
        warnings += [
            f"'{name}' is both defined in the requirement and a signal of the trace. "
            "The definition was used."
            for name in self.definitions
            if name in trace
        ]
        return explain(evaluation, warnings + self._document.warnings)

    def _prepared(self, trace: Mapping[str, Any], constants: Constants) -> tuple[Plan, Trace]:
        """The plan that suits the trace, and all that it may read by name."""
        if isinstance(trace, Trace):
            trace = trace.for_signals(self.signals)
        flat = flattened(trace, constants)
        for name, value in self._document.implicit.items():
            if name in trace and name not in self.signals and np.any(trace[name] != value):
                raise _two_meanings(name)
        with_columns = [name for name in self._starts if f"{name}[0]" in flat]
        for name in with_columns:
            if name in flat and f"{name}[0]" not in self.signals:
                raise _two_meanings(f"{name}[0]")
        vectors = frozenset(name for name in with_columns if name not in flat)
        plan = _with_vectors(self, vectors) if vectors else self._plan
        if plan.frozen and plan.frozen.signal in flat:
            raise TraceError(_frozen(plan.frozen))
        return plan, flat

    def __str__(self) -> str:
        """How the text was read, fully parenthesised and with its constants worked out."""
        lines = [
            (f"{each.node.label} := " if each.is_named else "") + str(each.node)
            for each in self._entries
        ]
        used = {name for entry in self._entries for name in entry.uses}
        lines += [root.label for root in self.roots if root.name in used]
        return ";\n".join(lines)

    def __repr__(self) -> str:
        return f"<Spec {shortened(str(self))!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _parse, self._arguments


def _needed(document: Document, requirements: tuple[str, ...]) -> list[Entry]:
    """The requirements and the definitions that they rest on, in the order of the file."""
    names = set(requirements)
    for entry in reversed(document.entries.values()):
        if entry.name in names:
            names |= entry.uses
    return [entry for entry in document.entries.values() if entry.name in names]


@lru_cache(maxsize=8)
def _with_vectors(spec: Spec, vectors: frozenset[str]) -> Plan:
    """The plan in which y[0] is a column, for each y of `vectors`."""
    text, _, hold_last, engine = spec._arguments
    try:
        document = read_document(text, vectors)
    except Fault as fault:
        raise TraceError(str(fault.located(text))) from None
    roots = [document.entries[name].node for name in spec.requirements]
    return Plan(roots, document.defined, hold_last, engine)


def _frozen(start: Node) -> str:
    name = start.label.removesuffix("[0]")
    return (
        f"This reads only the first sample of '{name}', so the temporal operator has nothing to "
        f"follow. Write {name} for the signal over time. {name}[0] is a column only if the trace "
        f"has {name} as a vector signal."
    )


def _two_meanings(name: str) -> TraceError:
    return TraceError(
        f"'{name}' is read as a constant, but is also a signal of the trace. For the "
        f'signal write "{name}", with the quotes; declare a constant with param.'
    )
