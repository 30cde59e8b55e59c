"""What a margin map can show: one conjunct of a requirement, whose margin has a single unit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from verigui.campaign.snapshot import Snapshot
from verigui.campaign.units import margin_units, plot_units
from verigui.verifier.margins import Columns, Margins
from verigui.verifier.space import Array
from verigui.verifier.surrogates.labels import typical_size
from verigui_stl import Spec
from verigui_stl.monitor.pieces import Term
from verigui_stl.monitor.premises import premises_among
from verigui_stl.syntax.formula import Node
from verigui_stl.thresholds import Threshold, thresholds

_TAKES_WORST = {"always": True, "historically": True, "eventually": False, "once": False}
_FEWEST_VALUES = 3  # with fewer, the runs only pass or fail


@dataclass(frozen=True)
class Quantity:
    """The least margin of some `columns` of the fit, as the value of what its `threshold` limits.

    With no threshold the value is the margin itself. `name` is as in "largest abs(beta)".
    `size` is the usual distance of a run from the limit, and `nearest` the least margin of any run
    in the envelope, as a multiple of that.
    """

    requirement: str
    columns: Columns
    name: str
    unit: str
    threshold: Threshold | None
    size: float
    nearest: float

    @property
    def label(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name

    def value_at(self, margin: float) -> float:
        return self.threshold.value_at(margin) if self.threshold else margin

    def values_at(self, margins: Array) -> Array:
        if self.threshold is None:
            return margins
        return self.threshold.bound + (-margins if self.threshold.is_upper else margins)


def quantities(now: Snapshot) -> list[Quantity]:
    """All that can be mapped, in the spec's order."""
    if not (now.fit.surrogate and now.fit.has_requirement_maps):
        return []
    table, spec = now.fit.surrogate.margins, now.spec()
    described = _described(now, spec, table) if spec else _unnamed(now, table)
    is_inside, found = ~now.space.outside(now.fit.surrogate.points), []
    for requirement, columns, name, unit, threshold in described:
        margins = table.least(columns)
        margins = margins[np.isfinite(margins)]
        if len(np.unique(margins)) >= _FEWEST_VALUES:
            size = typical_size(margins)
            inside = table.least(columns)[is_inside]
            nearest = float(inside.min(where=np.isfinite(inside), initial=margins.max())) / size
            found.append(Quantity(requirement, columns, name, unit, threshold, size, nearest))
    return found


def most_telling(offered: Sequence[Quantity], requirement: str | None = None) -> Quantity | None:
    """Of one requirement or of any, that which came nearest its limit, or went farthest past."""
    own = (each for each in offered if requirement in (None, each.requirement))
    return min(own, key=lambda each: each.nearest, default=None)


_Described = tuple[str, Columns, str, str, Threshold | None]


def _unnamed(now: Snapshot, table: Margins) -> Iterator[_Described]:
    """The margins that a model gives itself."""
    word = "margin" if any(run.margins for run in now.runs) else "robustness"
    for index, requirement in enumerate(now.requirements):
        yield requirement, table.columns(index), word, "", None


def _described(now: Snapshot, spec: Spec, table: Margins) -> Iterator[_Described]:
    limits, units = thresholds(spec), plot_units(now.settings, now.provenance)
    common = margin_units(now.settings, now.provenance)
    firsts = [column for column, piece in enumerate(spec.pieces) if not piece.stretch]
    is_split = list(table.pieces) == [piece[:4] for piece in spec.pieces]
    for index, requirement in enumerate(spec.requirements):
        own, conjuncts = limits[requirement], table.conjuncts(table.columns(index))
        for number, columns in enumerate(conjuncts):
            terms = {
                first: term
                for first, term in zip(firsts, spec.terms, strict=True)
                if spec.pieces[first].requirement == index and (first in columns or not is_split)
            }
            threshold = own[number] if len(own) == len(conjuncts) else None
            groups = {
                reading: nodes
                for first, term in terms.items()
                for reading, nodes in _kept(now, table, first, term, is_split).items()
            }
            known = _units_of([node for nodes in groups.values() for node in nodes], units)
            if len(known) > 1:
                continue
            unit = common[requirement] if len(conjuncts) == 1 or len(groups) > 1 else ""
            if len(groups) == 1:
                unit = unit or min(known, default="") or _shared(spec, index, common)
            if threshold:
                name = f"{_extreme(next(iter(terms.values())), threshold)} {threshold.quantity}"
                yield requirement, columns, name.strip(), unit, threshold
            elif unit or len(groups) == 1:
                part = f" of part {number + 1}" if len(conjuncts) > 1 else ""
                yield requirement, columns, f"margin{part}", unit, None


def _shared(spec: Spec, index: int, units: Mapping[str, str]) -> str:
    """A requirement's unit, if all its comparisons read the same signals."""
    sides = (piece for piece in spec.pieces if not piece.stretch)
    pairs = zip(sides, spec.terms, strict=True)
    readings = {r for piece, term in pairs if piece.requirement == index for r in term.groups}
    return units[spec.requirements[index]] if len(readings) == 1 else ""


def _units_of(comparisons: Sequence[Node], units: Mapping[str, str]) -> set[str]:
    sides = (arg.label or str(arg) for node in comparisons for arg in node.args)
    return {units[side] for side in sides if units.get(side)}


def _kept(
    now: Snapshot, table: Margins, first: int, term: Term, is_split: bool
) -> dict[object, list[Node]]:
    """A term's comparisons by the signals that they read, less those that are premises."""
    premises = _premises(now, table, first) if is_split and len(term.groups) > 1 else ()
    groups = enumerate(term.groups.items())
    return {reading: nodes for place, (reading, nodes) in groups if place not in premises}


def _premises(now: Snapshot, table: Margins, first: int) -> tuple[int, ...]:
    """The groups of comparisons that the fit takes as true or false, in the term at this column."""
    runs = [run.margins for run in now.runs if run.number in now.fit.runs]
    entries = {
        row: entry
        for row, margins in enumerate(runs)
        for entry in (margins and margins.premises) or ()
        if entry.first == first and table.has_result[row]
    }
    if not entries:
        return ()
    chosen = premises_among(np.max([each.fineness for each in entries.values()], axis=0).tolist())
    fitted = (
        dict(each.choices).get(chosen, ())[:1] == (table.values[row, first],)
        for row, each in entries.items()
    )
    return chosen if all(fitted) else ()


def _extreme(term: Term, threshold: Threshold) -> str:
    """Which of a run's values decides, or "" if the quantity has only one."""
    node, is_plain, takes_worst = term.node, term.sign > 0, set()
    while node.is_formula and len(node.args) == 1:
        if node.op in _TAKES_WORST:
            takes_worst.add(_TAKES_WORST[node.op] == is_plain)
        node, is_plain = node.args[0], is_plain != (node.op == "not")
    if len(takes_worst) != 1:
        return "deciding" if takes_worst else ""
    return "largest" if takes_worst.pop() == threshold.is_upper else "smallest"
