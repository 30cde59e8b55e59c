"""The limits that requirements set, so that a margin can be given as a value beside its limit."""

from dataclasses import dataclass, replace
from itertools import groupby

from verigui_stl.monitor.pieces import Term
from verigui_stl.spec import Spec
from verigui_stl.syntax.formula import Node, number_text

# The robustness of these is their operand's at one moment.
_SELECTING = ("always", "eventually", "historically", "once", "next", "prev", "and")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


@dataclass(frozen=True)
class Threshold:
    """`quantity relation bound`, as in beta < 4. Its margin is the distance to the bound."""

    quantity: str
    relation: str
    bound: float

    @property
    def is_upper(self) -> bool:
        return self.relation.startswith("<")

    def value_at(self, margin: float) -> float:
        """The value of the quantity that has this margin."""
        return self.bound - margin if self.is_upper else self.bound + margin

    def margin_at(self, value: float) -> float:
        return self.bound - value if self.is_upper else value - self.bound

    def __str__(self) -> str:
        return f"{self.quantity} {self.relation} {number_text(self.bound)}"


def thresholds(spec: Spec) -> dict[str, tuple[Threshold | None, ...]]:
    """For each requirement, one for each of its conjuncts, as `Piece.conjunct` numbers them.

    A conjunct has None unless its margin is exactly the distance of one quantity from one number.
    """
    sides = [piece for piece in spec.pieces if not piece.stretch]
    found: dict[str, list[Threshold | None]] = {name: [] for name in spec.requirements}
    pairs = zip(sides, spec.terms, strict=True)
    for (requirement, _), group in groupby(pairs, lambda pair: pair[0][:2]):
        found[spec.requirements[requirement]].append(_joined([term for _, term in group]))
    return {name: tuple(each) for name, each in found.items()}


def _joined(sides: list[Term]) -> Threshold | None:
    """Two sides are e and -e, of abs(e)."""
    if (compared := _comparison(sides[0].node, sides[0].sign < 0)) is None:
        return None
    quantity, relation, bound = compared
    threshold = Threshold(quantity.label or str(quantity), relation, bound)
    if len(sides) == 1:
        return threshold
    other = _comparison(sides[1].node, sides[1].sign < 0)
    if other and other[0].op == "negate" and other[0].args[0] is quantity:
        return replace(threshold, quantity=f"abs({threshold.quantity})")
    return None


def _comparison(node: Node, negated: bool) -> tuple[Node, str, float] | None:
    """The quantity, the relation and the bound under some temporal operators."""
    while node.op in (*_SELECTING, "not") and len(node.args) == 1:
        node, negated = node.args[0], negated != (node.op == "not")
    if node.op not in _MIRRORED:
        return None
    (left, right), relation = node.args, _NEGATED[node.op] if negated else node.op
    is_difference = left.signs == ("-",) and any(each.op == "number" for each in left.args)
    if is_difference and right.op == "number" and right.value == 0:  # as in 55 - x >= 0
        left, right = left.args
    if left.op == "number":
        left, right, relation = right, left, _MIRRORED[relation]
    return (left, relation, right.value) if right.op == "number" != left.op else None
