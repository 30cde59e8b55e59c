"""What is known about some requirements before any trace is seen."""

from collections import Counter
from collections.abc import Collection, Sequence

from verigui_stl.syntax.formula import Node, in_order


class Plan:
    """`nodes` are `in_order`; the `shared` ones have several users, so their values are kept."""

    def __init__(
        self, roots: Sequence[Node], defined: Collection[str], hold_last: bool, engine: str
    ) -> None:
        self.roots, self.hold_last, self.engine = tuple(roots), hold_last, engine
        self.defined = defined  # the names in their file, which a misspelt name may be meant as
        self.nodes = in_order(roots)
        self.signals = tuple(dict.fromkeys(node.signal for node in self.nodes if node.signal))
        uses = Counter([*roots, *(arg for node in self.nodes for arg in node.args)])
        self.shared = {node for node, count in uses.items() if count > 1}
