"""Hands each operator of a formula to RTAMT's offline interpreter.

A clause becomes an RTAMT specification over the generated signals p and q, with bounds in whole
samples, and its result is a signal of the clause above. RTAMT's syntax trees are built directly:
no text reaches its parser. One clause at a time keeps RTAMT's recursion shallow, and evaluates a
shared definition once.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from rtamt.semantics.abstract_discrete_time_offline_interpreter import (
    discrete_time_offline_interpreter_factory,
)
from rtamt.semantics.enumerations.comp_op import StlComparisonOperator
from rtamt.semantics.interval.interval import Interval
from rtamt.semantics.stl.discrete_time.offline.ast_visitor import StlDiscreteTimeOfflineAstVisitor
from rtamt.syntax.ast.parser.abstract_ast_parser import AbstractAst
from rtamt.syntax.node.ltl.always import Always
from rtamt.syntax.node.ltl.conjunction import Conjunction
from rtamt.syntax.node.ltl.disjunction import Disjunction
from rtamt.syntax.node.ltl.eventually import Eventually
from rtamt.syntax.node.ltl.fall import Fall
from rtamt.syntax.node.ltl.historically import Historically
from rtamt.syntax.node.ltl.implies import Implies
from rtamt.syntax.node.ltl.neg import Neg
from rtamt.syntax.node.ltl.next import Next
from rtamt.syntax.node.ltl.once import Once
from rtamt.syntax.node.ltl.predicate import Predicate
from rtamt.syntax.node.ltl.previous import Previous
from rtamt.syntax.node.ltl.rise import Rise
from rtamt.syntax.node.ltl.since import Since
from rtamt.syntax.node.ltl.until import Until
from rtamt.syntax.node.ltl.variable import Variable
from rtamt.syntax.node.stl.timed_always import TimedAlways
from rtamt.syntax.node.stl.timed_eventually import TimedEventually
from rtamt.syntax.node.stl.timed_historically import TimedHistorically
from rtamt.syntax.node.stl.timed_once import TimedOnce
from rtamt.syntax.node.stl.timed_since import TimedSince
from rtamt.syntax.node.stl.timed_until import TimedUntil

from verigui_stl.errors import TraceError
from verigui_stl.monitor.windows import (
    FixedWindow,
    VaryingWindow,
    Window,
    bounded_until,
    highest,
    lowest,
    lowest_to_end,
    until,
)

_P, _Q = Variable("p"), Variable("q")
_IFF = Conjunction(Implies(_P, _Q), Implies(_Q, _P))  # RTAMT's own iff and xor have the wrong sign
_CLAUSES = {
    "<": Predicate(_P, _Q, StlComparisonOperator.LESS),
    "<=": Predicate(_P, _Q, StlComparisonOperator.LEQ),
    ">": Predicate(_P, _Q, StlComparisonOperator.GREATER),
    ">=": Predicate(_P, _Q, StlComparisonOperator.GEQ),
    "not": Neg(_P),
    "and": Conjunction(_P, _Q),
    "or": Disjunction(_P, _Q),
    "implies": Implies(_P, _Q),
    "iff": _IFF,
    "xor": Neg(_IFF),
    "next": Next(_P),
    "s_next": Neg(Next(Neg(_P))),
    "prev": Previous(_P),
    "rise": Rise(_P),
    "fall": Fall(_P),
    "always": Always(_P),
    "eventually": Eventually(_P),
    "until": Until(_P, _Q),
    "historically": Historically(_P),
    "once": Once(_P),
    "since": Since(_P, _Q),
}
_BOUNDED = {
    "always": TimedAlways,
    "eventually": TimedEventually,
    "until": TimedUntil,
    "historically": TimedHistorically,
    "once": TimedOnce,
    "since": TimedSince,
}
_Operator = Callable[..., np.ndarray]


def _visits(operator: _Operator, arity: int = 1, *, bounded: bool = False) -> _Operator:
    """A visitor method that applies `operator` to the values of a node's operands."""

    def visit(self: Any, node: Any, *args: Any, cells: Window | None = None) -> np.ndarray:
        operands = [self.visit(child, *args) for child in node.children[:arity]]
        if bounded:
            operands.append(cells or FixedWindow(*self.time_unit_transformer(node)))
        return operator(*operands)

    return visit


def _backwards(operator: _Operator) -> _Operator:
    """The past form of a future operator."""

    def mirrored(*operands: Any) -> np.ndarray:
        return operator(*(x[::-1] if isinstance(x, np.ndarray) else x for x in operands))[::-1]

    return mirrored


def _previous(values: np.ndarray, initial: float = np.inf) -> np.ndarray:
    return np.concatenate([[initial], values[:-1]])


def _rise(values: np.ndarray) -> np.ndarray:
    return np.minimum(values, -_previous(values, -np.inf))


class ArrayVisitor(StlDiscreteTimeOfflineAstVisitor):
    """RTAMT's operators on NumPy arrays, with the same values as its own on lists.

    The keyword `cells` may give a bounded operator its windows, as it must if stamps are uneven.
    """

    visitNot = _visits(np.negative)
    visitAnd = _visits(np.minimum, 2)
    visitOr = _visits(np.maximum, 2)
    visitImplies = _visits(lambda premise, conclusion: np.maximum(-premise, conclusion), 2)
    visitNext = _visits(_backwards(_previous))
    visitPrevious = _visits(_previous)
    visitRise = _visits(_rise)
    visitFall = _visits(lambda values: _rise(-values))
    visitAlways = _visits(lowest_to_end)
    visitEventually = _visits(_backwards(np.maximum.accumulate))
    visitUntil = _visits(until, 2)
    visitHistorically = _visits(np.minimum.accumulate)
    visitOnce = _visits(np.maximum.accumulate)
    visitSince = _visits(_backwards(until), 2)
    visitTimedAlways = _visits(lowest, bounded=True)
    visitTimedEventually = _visits(highest, bounded=True)
    visitTimedUntil = _visits(bounded_until, 2, bounded=True)
    visitTimedHistorically = _visits(_backwards(lowest), bounded=True)
    visitTimedOnce = _visits(_backwards(highest), bounded=True)
    visitTimedSince = _visits(_backwards(bounded_until), 2, bounded=True)

    def visitPredicate(self, node: Any, *args: Any, **_: Any) -> np.ndarray:
        left, right = (self.visit(child, *args) for child in node.children)
        is_upper_limit = node.operator in (StlComparisonOperator.LESS, StlComparisonOperator.LEQ)
        return right - left if is_upper_limit else left - right


_INTERPRETERS = {
    "array": discrete_time_offline_interpreter_factory(ArrayVisitor),
    "stock": discrete_time_offline_interpreter_factory(StlDiscreteTimeOfflineAstVisitor),
}


class Engine:
    """An RTAMT interpreter. It keeps state, so no two threads may share one."""

    def __init__(self, name: str) -> None:
        self._is_stock = name == "stock"
        self._ast = AbstractAst(antrlLexerType=None, antrlParserType=None)
        self._interpreter = _INTERPRETERS[name]()
        self._interpreter.set_ast(self._ast)
        self._bounded: dict[tuple[Any, ...], tuple[Any, tuple[int, int]]] = {}

    def apply(self, op: str, *operands: np.ndarray, window: Window | None = None) -> np.ndarray:
        """The robustness of one operator over time, from that of its operands; all shaped (n,)."""
        cells: Window | None = window if isinstance(window, VaryingWindow) else None
        if cells and self._is_stock:
            raise TraceError(
                "Stock RTAMT counts time bounds in samples, and these time stamps are uneven. "
                "Use the array engine."
            )
        if window is None:
            self._ast.specs = [_CLAUSES[op]]
        else:
            bounds = (0, 0) if cells else window
            if (op, bounds) not in self._bounded:
                clause = _BOUNDED[op](*(_P, _Q)[: len(operands)], Interval(*bounds))
                self._bounded[op, bounds] = clause, self._interpreter.time_unit_transformer(clause)
            clause, samples = self._bounded[op, bounds]
            self._ast.specs, cells = [clause], cells or FixedWindow(*samples)
        self._ast.offline_results = {}  # where RTAMT 0.4 keeps every array that it has computed
        signals = [values.tolist() for values in operands] if self._is_stock else operands
        self._interpreter.set_variable_to_ast_from_dataset(dict(zip("pq", signals, strict=False)))
        # The interpreter's evaluate() adds only two Python loops over the time stamps to this.
        (result,) = self._interpreter.visitAst(self._ast, len(operands[0]), cells=cells)
        return np.asarray(result, dtype=float)
