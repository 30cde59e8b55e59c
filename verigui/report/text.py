"""The wording and number formats that the terminal, the window and the reports share.

Nothing is rounded in the claim's favour: a verified share goes down, a violated share goes up, and
safe ranges shrink.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import TYPE_CHECKING, Literal, Protocol

from verigui_stl.errors import shortened

if TYPE_CHECKING:
    from verigui.campaign.answers import Cause, Conclusion
    from verigui.campaign.runs import Run
    from verigui.campaign.settings.schema import Settings, Verdict
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.region import Box, Shares
    from verigui.verifier.space import Axis, Space, Value
    from verigui_stl import Clause

Rounding = Literal["down", "up", "nearest"]


# For each cause of distrust: its label, and a clause that follows "because"
_CAUSES: dict[Cause, tuple[str, str]] = {
    "model-changed": ("MODEL CHANGED", "the model has changed since these runs"),
    "requirement-changed": ("REQUIREMENT CHANGED", "the requirement has changed since these runs"),
    "audit-failed": ("AUDIT FAILED", "the audit failed"),
    "point-refuted": ("MAP REFUTED", "a run that was tried at a verified point did not pass"),
    "compiled-differs": ("RUNS MAY BE WRONG", "the compiled model differs from its code"),
    "no-effect": ("PARAMETER HAD NO EFFECT", "a parameter had no effect on the model"),
    "effect-not-shown": (
        "PARAMETER IS UNTESTED",
        "no run shows that a parameter reaches the model",
    ),
    "slow-runs-missing": ("SLOW RUNS ARE MISSING", "the slowest runs have not ended"),
    "audit-failed-before": ("EARLIER AUDIT FAILED", "these runs failed an earlier audit"),
    "imports-unchecked": ("IMPORTS NOT CHECKED", "the imported runs may be of another model"),
}
_MODES = {"down": ROUND_FLOOR, "up": ROUND_CEILING, "nearest": ROUND_HALF_EVEN}
_DIGITS = 13  # beyond these a float holds only the dust of its arithmetic, as in 0.1 + 0.2
_RANGE_DIGITS = 3  # below the leading digit of a range's width
NAMES_RANKED = 6
_REQUIREMENT_LENGTH = 400
_UNBROKEN = re.compile(r" (?=%|= )|(?<= =) |(?<=[≤≥≈<>=]) (?=[-+]?\d)")
# Control characters, marks that reorder the text around them, and halves of surrogate pairs
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class HasUnit(Protocol):
    @property
    def unit(self) -> str: ...


def code_point(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def printable(text: str) -> str:
    """The text, with characters that would vanish or do harm written as in "[U+001B]"."""
    return _UNPRINTABLE.sub(lambda found: code_point(found[0]), text.replace("\r\n", "\n"))


def one_line(text: str) -> str:
    """As `printable`, with no break that would let a user's text pass for a line of ours."""
    return " ".join(printable(text).replace("\t", " ").splitlines())


def unbroken(text: str) -> str:
    """With spaces that do not end a line in "95 %", "kd = 15" and "≤ 0.99"."""
    return _UNBROKEN.sub("\N{NO-BREAK SPACE}", text)


def sentence(words: str) -> str:
    """With its first letter a capital."""
    return words[:1].upper() + words[1:]


def shortened_list(text: str, length: int) -> str:
    """As `shortened`, but cut after a comma, since half a number reads as another number."""
    whole, comma, _ = text[: length - 1].rpartition(", ")
    return f"{whole}, …" if len(text) > length and comma else shortened(text, length)


def _decimal(value: float) -> Decimal:
    return Decimal(f"{value:.{_DIGITS}g}")


def _rounded(value: Decimal, exponent: int, rounding: Rounding) -> Decimal:
    """`value` as a whole number of 10 ** `exponent`."""
    return value.scaleb(-exponent).to_integral_value(_MODES[rounding]).scaleb(exponent)


def number(value: float, digits: int = 4) -> str:
    """A number to `digits` significant figures, with no exponent below ten million."""
    if math.isinf(value):
        return "+inf" if value > 0 else "-inf"
    text = f"{value + 0.0:.{digits}g}"
    return f"{value:.0f}" if "e+" in text and abs(value) < 1e7 else text


def significant(value: float, digits: int, rounding: Rounding) -> float:
    """A number rounded to so many significant figures, but never to less than a whole number."""
    exponent = min(_decimal(value).adjusted() - digits + 1, 0)
    return float(_rounded(_decimal(value), exponent, rounding))


def exact(value: float) -> str:
    """A setting, or a number already rounded, with all its digits."""
    return number(value, _DIGITS)


def percent(share: float, rounding: Rounding = "nearest") -> str:
    """A share to a tenth of a percent. Only 0 reads as 0 %, and only 1 as 100 %."""
    if share in (0, 1):
        return f"{share * 100:.0f} %"
    tenths = _rounded(_decimal(share) * 100, -1, rounding)
    if tenths <= 0:
        return "< 0.1 %"
    if tenths >= 100:
        return "99.9 %" if rounding == "down" else "> 99.9 %"
    return f"{tenths:.1f} %"


def probability(value: float, rounding: Rounding = "down") -> str:
    """A probability to three places, or up to six near 1. An estimate never rounds up to 1."""
    if math.isnan(value):
        return "unknown"
    places = 3
    while places < 6 and 0 < 1 - value < 10.0 ** (1 - places):
        places += 1
    shown = _rounded(_decimal(value), -places, rounding)
    if value < 1 and shown >= 1 and rounding != "up":
        shown = 1 - Decimal(1).scaleb(-places)
    return f"{shown:.{places}f}"


def risk(value: float, rounding: Rounding = "nearest", beside: float = 1) -> str:
    """A failure probability to two significant figures, as in "0.034" and "2.1e-7".

    A bound takes an exponent if the estimate that it stands `beside` has one.
    """
    if value in (0, 1):
        return f"{value:.0f}"
    if not value < 0.99:
        return probability(value, rounding)
    shown = _rounded(_decimal(value), _decimal(value).adjusted() - 1, rounding)
    return f"{shown:.1e}" if min(float(shown), beside or 1) < 0.001 else f"{float(shown):#.2g}"


def count(quantity: int, noun: str) -> str:
    """As in "1 run" and "1,200 runs"."""
    return f"{quantity:,} {noun}{'' if quantity == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def share_texts(shares: Shares) -> dict[str, str]:
    """The three shares by verdict, as percentages that add up to 100."""
    rest = _undecided(shares)
    return {
        "verified": percent(shares.verified, "down"),
        "undecided": percent(
            float(rest) if 0 < rest < 1 and shares.undecided else shares.undecided
        ),
        "violated": percent(shares.violated, "up"),
    }


def _undecided(shares: Shares) -> Decimal:
    verified = _rounded(_decimal(shares.verified), -3, "down")
    return 1 - verified - _rounded(_decimal(shares.violated), -3, "up")


def reason_texts(answers: Conclusion) -> dict[str, str]:
    """The undecided share for each reason, largest first. They add up as `share_texts` has it."""
    if len(parts := dict(answers.undecided_reasons)) < 2:
        return dict.fromkeys(parts, share_texts(answers.shares)["undecided"])
    first, *others = parts
    taken = sum(_rounded(_decimal(parts[code]), -3, "nearest") for code in others)
    parts[first] = max(float(_undecided(answers.shares) - taken), 1e-9)
    return {code: percent(share) for code, share in parts.items()}


def title_text(settings: Settings) -> str:
    """A campaign's title, or else its name, with any revision."""
    title = settings.title or settings.name
    return one_line(f"{title}, revision {settings.revision}" if settings.revision else title)


def caveat(verdict: Verdict) -> str:
    """What must be said beside a map of the verdicts."""
    about = "each point alone" if verdict.scope == "point" else "the whole region"
    return f"Verified is a claim about {about}, and holds only if the surrogate is right."


def standard_text(verdict: Verdict) -> str:
    """What a verified point is claimed to have, with any targets of single requirements."""
    own = ", ".join(f"{exact(target)} for {name}" for name, target in verdict.targets.items())
    also = f" (and {shortened_list(printable(own), 200)})" if own else ""
    return (
        f"probability at least {exact(verdict.target)}{also} at "
        f"{exact(verdict.confidence * 100)} % confidence"
    )


def with_unit(text: str, owner: HasUnit) -> str:
    if owner.unit[:1].isdigit():  # "2 1/s" reads as one number
        return f"{text} ({owner.unit})"
    return f"{text} {owner.unit}" if owner.unit else text


def value_text(axis: Axis, value: float) -> str:
    """A parameter's value and unit, with the digits that it takes to place it on its axis."""
    return with_unit(axis.text(value), axis)


def place_text(space: Space, indices: Iterable[int], values: Iterable[float]) -> str:
    """Values of the parameters with these indices, as in "mass = 2 kg, gain = 0.5"."""
    pairs = zip((space.axes[index] for index in indices), values, strict=True)
    return ", ".join(f"{axis.name} = {value_text(axis, value)}" for axis, value in pairs)


def point_text(space: Space, point: Sequence[float]) -> str:
    """Every parameter's value."""
    return place_text(space, range(space.dimension), point)


def named_text(space: Space, values: Mapping[str, Value]) -> str:
    """Values of some parameters, given by name as a model receives them."""
    indices = [space.names.index(name) for name in values]
    return place_text(
        space, indices, [space.axes[i].parse(values[space.names[i]]) for i in indices]
    )


def held_text(space: Space, shown: Sequence[int], point: Iterable[float]) -> str:
    """The values at which a slice over the `shown` parameters holds the others."""
    held = {index: value for index, value in enumerate(point) if index not in shown}
    return place_text(space, held.keys(), held.values())


def axis_text(axis: Axis) -> str:
    """A parameter's whole range."""
    if axis.categories or not axis.varies:
        return with_unit(", ".join(map(axis.text, axis.values)), axis)
    return with_unit(f"{exact(axis.low)} to {exact(axis.high)}", axis)


def range_text(axis: Axis, low: float, high: float) -> str:
    """A safe range, rounded inward. One that wraps round a periodic axis is given in two parts."""
    if low <= axis.low and high >= axis.high:
        return f"{axis_text(axis)} (the whole {'part' if axis.narrowed_from else 'range'})"
    if high <= axis.high:
        return with_unit(_inward(axis, low, high), axis)
    parts = _inward(axis, low, axis.high), _inward(axis, axis.low, high - (axis.high - axis.low))
    return f"{with_unit(' and '.join(parts), axis)} (wraps round)"


def _inward(axis: Axis, low: float, high: float) -> str:
    finest = _decimal(max(abs(axis.low), abs(axis.high))).adjusted() - _DIGITS + 1
    start, end = (
        _rounded(Decimal(value), finest, "nearest") if axis.linear else _decimal(value)
        for value in (low, high)
    )
    if start >= end:
        return f"only {exact(float(start))}"
    exponent = (end - start).adjusted() - _RANGE_DIGITS
    finer = exponent if axis.linear else min(exponent, start.adjusted() - _RANGE_DIGITS)
    start, end = _rounded(start, finer, "up"), _rounded(end, exponent, "down")
    return f"{exact(float(start))} to {exact(float(end))}"


def range_texts(space: Space, box: Box) -> dict[str, str]:
    """Each parameter's safe range or safe choices, by name."""

    def safe(axis: Axis) -> str:
        if not axis.varies:
            return axis_text(axis)
        if not axis.categories:
            return range_text(axis, *box.ranges[axis.name])
        labels = [axis.text(axis.parse(choice)) for choice in box.choices[axis.name]]
        return ", ".join(labels) + (" (every choice)" if len(labels) == axis.categories else "")

    return {a.name: safe(a) for a in space.axes if a.name in box.ranges or a.name in box.choices}


def ranges_text(space: Space, box: Box) -> str:
    """The ranges that a box narrows, as in "mass: 1 to 2 kg; any other values"."""
    ranges = range_texts(space, box)
    narrow = [
        f"{axis.name}: {ranges[axis.name]}"
        for axis in space.axes
        if axis.name in ranges and axis.varies and not _is_spanned(axis, box)
    ]
    is_all = len(narrow) == sum(axis.varies and axis.name in ranges for axis in space.axes)
    return "; ".join(narrow if is_all else [*narrow, "any value of the others"])


def _is_spanned(axis: Axis, box: Box) -> bool:
    if axis.categories:
        return len(box.choices[axis.name]) == len(axis.values)
    low, high = box.ranges[axis.name]
    return low <= axis.low and high >= axis.high


def whole_text(answers: Conclusion) -> str:
    """What the shares are of."""
    if answers.envelope and answers.envelope.narrow:
        return "the narrowed part"
    return "the envelope"


def box_text(box: Box, answers: Conclusion) -> str:
    """How much a box of safe ranges holds, and how far it was checked."""
    share = f"{percent(box.share, 'down')} of {whole_text(answers)}"
    if answers.envelope and answers.envelope.constraints:
        share += ", where the constraints still apply"
    if box.searched:
        return f"{share}; a search found no unverified point, but did not try them all"
    return share


def influence_text(influence: Mapping[str, float]) -> str:
    """The most influential parameters, in order."""
    if not any(influence.values()):
        return "none stands out: the prediction is the same everywhere"
    ranked = [f"{name} {share * 100:.0f} %" for name, share in influence.items()]
    rest = [f"and {len(ranked) - NAMES_RANKED} more"] if len(ranked) > NAMES_RANKED else []
    return ", ".join(ranked[:NAMES_RANKED] + rest)


def influence_caveat(answers: Conclusion) -> str:
    """What to say beside the influence if no parameter changes the verdict; otherwise ""."""
    for verdict in ("verified", "undecided", "violated"):
        if getattr(answers.shares, verdict) == 1 and any(answers.influence.values()):
            return f"The whole map is {verdict}, so this is about robustness, not the verdict."
    return ""


def influence_answer(answers: Conclusion, length: int = 1000) -> str:
    """The ranking, cut to `length`, with its caveat."""
    narrow = answers.envelope.narrow if answers.envelope else {}
    is_held = {name for name, part in narrow.items() if not isinstance(part, tuple)}
    shares = {name: share for name, share in answers.influence.items() if name not in is_held}
    ranking = shortened_list(influence_text(shares), length)
    return f"{ranking}. {note}" if (note := influence_caveat(answers)) else ranking


def requirement_text(snapshot: Snapshot) -> str:
    """What the runs were judged by, on one line."""
    if (spec := snapshot.spec()) is None:
        if not any(run.margins for run in snapshot.runs):
            return "Each run gives its own robustness"
        names = shortened_list(printable(", ".join(snapshot.requirements)), _REQUIREMENT_LENGTH)
        return f"Each run gives its own margins: {names}"
    return shortened(one_line(str(spec)), _REQUIREMENT_LENGTH)


def result_of(run: Run) -> str:
    """A run "passed", "violated" the requirement, "failed" to give a result or was "skipped"."""
    if run.skipped:
        return "skipped"
    return "failed" if run.failed else "passed" if run.passed else "violated"


def runs_text(snapshot: Snapshot) -> str:
    """The runs made, and how they ended."""
    made, tally = len(snapshot.runs), Counter(map(result_of, snapshot.runs_inside))
    total = (
        f"{made:,}" if snapshot.finished else f"{made:,} of {snapshot.settings.sampling.budget:,}"
    )
    skipped = f", {tally['skipped']:,} skipped" if tally["skipped"] else ""
    counts = ", ".join(f"{tally[name]:,} {name}" for name in ("passed", "violated", "failed"))
    if snapshot.space.is_narrowed:
        inside = len(snapshot.runs_inside)
        return f"{total}, of which {inside:,} lie in the narrowed part ({counts}{skipped})"
    return f"{total} ({counts}{skipped})"


def run_text(space: Space, run: Run) -> str:
    """A scored run in one line."""
    return (
        f"run {run.number}, robustness {number(run.robustness)} at {point_text(space, run.point)}"
    )


def clause_text(clause: Clause) -> str:
    """A clause, with its name if it has one."""
    return f"{clause.name} := {clause.text}" if clause.name else clause.text


def audit_failed(snapshot: Snapshot) -> bool:
    """Whether the present region has been shown to be wrong."""
    return snapshot.audit is not None and snapshot.audit.outcome == "failed"


def distrust(answers: Conclusion) -> str:
    """In a few words, why the answers must not be relied on; "" if nothing says so."""
    return "" if answers.reliance.reliable else _CAUSES[answers.reliance.causes[0]][0]


def distrust_reason(answers: Conclusion) -> str:
    """The same as a clause, for answers that must not be relied on."""
    return _CAUSES[answers.reliance.causes[0]][1]


def distrust_prefix(answers: Conclusion) -> str:
    """What goes before each claim that must not be relied on."""
    return f"{cause}, do not rely on: " if (cause := distrust(answers)) else ""


def share_bound(share: float) -> str:
    """An upper bound on a share, as a percentage that is rounded up to two digits."""
    exact = _decimal(share) * 100
    return f"{_rounded(exact, min(exact.adjusted() - 1, 0), 'up'):f} %"
