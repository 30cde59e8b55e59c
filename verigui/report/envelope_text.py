"""Words for what the results are about: the envelope, what its shares count, and the designs."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import astuple
from typing import TYPE_CHECKING

from verigui.campaign.settings.parts import parts_text
from verigui.report import text

if TYPE_CHECKING:
    from verigui.campaign.answers import Conclusion
    from verigui.campaign.settings.parameters import Parameter
    from verigui.campaign.settings.schema import Settings
    from verigui.verifier.answers.designs import Designs, NearestDesign
    from verigui.verifier.answers.region import Shares
    from verigui.verifier.space import Axis, Space, Value

Fact = tuple[str, str]
"""A label, and the words that go with it."""

_LENGTH = 300


def parameter_facts(settings: Settings, space: Space) -> Iterator[Fact]:
    """Each parameter's range, with its unit and whatever else gives the shares their meaning."""
    for axis in space.axes:
        kinds = {
            "design": axis.design,
            "whole numbers": axis.discrete and not axis.categories and axis.low == round(axis.low),
            "log axis": not axis.linear,
            "periodic": axis.periodic,
        }
        notes = [kind for kind, applies in kinds.items() if applies]
        if has_distribution(axis):
            notes.append(_law(axis.whole, settings.parameters[axis.name]))
        yield axis.name, text.axis_text(axis) + (f" ({'; '.join(notes)})" if notes else "")
    for name in space.fixed:
        given = settings.parameters[name]
        value = str(given.value).lower() if isinstance(given.value, bool) else given.value
        yield name, f"fixed at {value} {given.unit}".strip()


def has_distribution(axis: Axis) -> bool:
    return axis.varies and bool(axis.whole.distribution or getattr(axis.whole, "weights", None))


def _law(axis: Axis, given: Parameter) -> str:
    """A parameter's distribution, as the user gave it."""
    if given.weights:
        pairs = zip(axis.values, given.weights, strict=True)
        return ", ".join(f"{axis.text(i)} {text.percent(w / sum(given.weights))}" for i, w in pairs)
    law = given.distribution
    if isinstance(law, str):
        keys = given.model_dump(include={"mean", "std", "mode"}, exclude_none=True)
        law = {"scipy": law, **keys}
    numbers = [f"{key} {text.exact(float(x))}" for key, x in law.items() if key != "scipy"]
    if axis.distribution and axis.distribution.cut_off > 1e-6:
        numbers.append(f"with {100 * axis.distribution.cut_off:.2g} % cut off")
    return ", ".join([str(law["scipy"]), *numbers])


def envelope_facts(space: Space) -> Iterator[Fact]:
    """What limits the claim, beside the parameters' ranges."""
    if space.is_narrowed:
        before = (f"{a.name}: {text.axis_text(a.whole)}" for a in space.axes if a.narrowed_from)
        yield "Narrowed from", f"{'; '.join(before)}. Nothing is claimed outside the part above"
    for index, constraint in enumerate(space.constraints):
        yield "" if index else "Constraints", text.one_line(constraint.text)
    if space.correlations:
        pairs = (f"{a} and {b}, {text.exact(value)}" for a, b, value in space.correlations)
        yield "Correlations", "; ".join(pairs)


def share_facts(space: Space, answers: Conclusion, is_weighted: bool) -> Iterator[Fact]:
    """What the shares count, and the same by volume and, if `is_weighted`, by probability."""

    def said(shares: Shares) -> str:
        return ", ".join(f"{words} {name}" for name, words in text.share_texts(shares).items())

    whole = text.whole_text(answers)
    is_sampled = space.has_lattice and not space.discrete[space.varies].all()
    if max(astuple(answers.shares)) == 1:  # one verdict everywhere
        return
    if answers.shares_by_volume and is_sampled:
        points = f"{int((~space.outside_lattice).sum()):,} lattice points"
        yield (
            "By volume",
            f"About {said(answers.shares_by_volume)}. The other shares count the {points} of "
            f"{whole}, which give its faces more weight",
        )
    if answers.shares_by_probability and is_weighted:
        design = "for the best design, " if answers.designs and answers.designs.best else ""
        yield (
            "By probability",
            f"About {said(answers.shares_by_probability)} ({design}with the parameters "
            "weighted as in the failure probability)",
        )


def design_facts(space: Space, designs: Designs, minimize: str | None) -> Iterator[Fact]:
    """The best design, or else the nearest, what blocks it, and where it would hold."""
    if designs.best and (space.design & space.varies).any():
        yield "Best design", f"{named_text(space, designs.best)} ({_why(designs, minimize)})"
    elif designs.cost is not None:
        yield "Cost", f"The mean of {text.one_line(minimize or '')} is {text.number(designs.cost)}"
    elif designs.nearest:
        yield from _nearest(space, designs.nearest)


def _why(designs: Designs, minimize: str | None) -> str:
    if minimize is None or designs.cost is None:
        return "it has the most room to an unverified design or the end of a range"
    return f"the least cost: the mean of {text.one_line(minimize)} is {text.number(designs.cost)}"


def _nearest(space: Space, nearest: NearestDesign) -> Iterator[Fact]:
    if (space.design & space.varies).any():
        share, design = text.percent(nearest.share, "down"), named_text(space, nearest.design)
        yield "Nearest design", f"{design}, verified in {share} of the conditions"
    name = text.printable(nearest.requirement or "the requirement")
    state = "violated" if nearest.violated else "undecided, and more runs may settle it"
    place = f" at {named_text(space, nearest.condition)}" if nearest.condition else ""
    chance = text.probability(nearest.p_sat)
    yield "Blocked by", f"{name}{place}. That point, with a probability of {chance}, is {state}"
    if box := nearest.ranges:
        yield "It would hold for", text.ranges_text(space, box)


def narrowing_flags(space: Space, designs: Designs) -> str:
    """The flags of `rescore` that narrow results to the best design, or to the nearest one."""
    parts: dict[str, Value | tuple[Value, ...]] = dict(designs.best or {})
    if designs.nearest and (box := designs.nearest.ranges):
        parts = {**designs.nearest.design, **box.ranges, **box.choices}
    for axis in space.axes:
        whole = tuple(map(axis.value, axis.values)) if axis.categories else (axis.low, axis.high)
        if not axis.varies or parts.get(axis.name) == whole:
            parts.pop(axis.name, None)
    return " ".join(f"--narrow {shlex.quote(part)}" for part in parts_text(parts, space))


def named_text(space: Space, values: Mapping[str, Value]) -> str:
    return text.shortened_list(text.named_text(space, values), _LENGTH)
