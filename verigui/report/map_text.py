"""What the window and the reports say about maps, and about limits that are moved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from verigui.campaign.conclusions import answers_of
from verigui.campaign.units import margin_units
from verigui.report import text
from verigui.verifier.answers.views import VERDICTS
from verigui_stl.thresholds import Threshold, thresholds

if TYPE_CHECKING:
    from verigui.campaign.quantities import Quantity
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.region import Sensitivity
    from verigui.verifier.answers.views import Plane
    from verigui.verifier.space import Space

BETWEEN = (
    "The answers count only the points of the lattice. Between them, a map shows the surrogate's "
    "verdict, and is verified only next to a verified lattice point."
)
MEDIAN = (
    "Half of the runs at a point are expected to be worse than the median. A map of it shows how "
    "much room there is, and is not the verdict."
)
NO_VALUE = {-1: "most runs fail", 1: "no value in most runs"}
"""By its sign, what an infinite median stands for."""

_MOST_NAMED = 4
_NAME_LENGTH = 40


@dataclass(frozen=True)
class Limit:
    """The number that moves a requirement: its one limit or, if it has none, its least margin."""

    threshold: Threshold
    unit: str
    is_single: bool

    @property
    def subject(self) -> str:
        """What stands before the number, as in "beta <"."""
        quantity = text.shortened(text.one_line(self.threshold.quantity), _NAME_LENGTH)
        return f"{quantity} {self.threshold.relation}"

    def number_at(self, margin: float) -> str:
        return text.number(self.threshold.value_at(margin), 10)

    def text_at(self, margin: float) -> str:
        """As in "beta < 4 deg"."""
        return f"{self.subject} {text.with_unit(self.number_at(margin), self)}"


def limit_of(snapshot: Snapshot, requirement: str) -> Limit:
    spec = snapshot.spec()
    first, *others = thresholds(spec)[requirement] if spec else (None,)
    unit = margin_units(snapshot.settings, snapshot.provenance).get(requirement, "")
    if first and not others:
        return Limit(first, unit, True)
    return Limit(Threshold("margin", ">", 0.0), unit, False)


def limit_title(requirement: str, limit: Limit) -> str:
    written = "It has no single limit, so the number is the margin needed at each, in its own unit."
    if limit.is_single:
        written = f"As written, {limit.text_at(0)}."
    return f"What if the limit of {text.shortened(requirement, _NAME_LENGTH)} moved? {written}"


def limit_rows(limit: Limit, found: Sensitivity) -> list[tuple[str, ...]]:
    """A table of the verified share at each limit, in rising order. The first row is the header."""
    pairs = sorted(
        zip(found.margins, found.verified, strict=True),
        key=lambda pair: limit.threshold.value_at(pair[0]),
    )
    unit = f" [{limit.unit}]" if limit.unit else ""
    return [
        (f"If {limit.subject} …{unit}", *(limit.number_at(margin) for margin, _ in pairs)),
        ("Would be verified", *(text.percent(share, "down") for _, share in pairs)),
    ]


def quantity_text(quantity: Quantity) -> str:
    """As in "the largest abs(beta) of a run", or "the margin of a run"."""
    return f"the {text.shortened(quantity.name, 2 * _NAME_LENGTH)} of a run"


def worst_text(space: Space, plane: Plane) -> str:
    """A phrase on the parameters that take their worst case; "" if there are none."""
    names = text.listed([space.names[index] for index in plane.worst])
    if len(plane.worst) > _MOST_NAMED:
        names = "the other parameters"
    if plane.sampled:
        return f"in the worst of a sample of {names} (the true worst case can be worse)"
    return f"in the worst case of {names}" if names else ""


def others_text(space: Space, plane: Plane, length: int = 1000) -> str:
    """A phrase on all the parameters that are not on the axes; "" if there are none."""
    held = text.held_text(space, (*plane.axes, *plane.worst), plane.at)
    held = f"at {text.shortened_list(held, length)}" if held else ""
    return ", ".join(filter(None, [held, worst_text(space, plane)]))


def others_sentence(space: Space, plane: Plane, length: int = 1000) -> str:
    phrase = others_text(space, plane, length)
    return f"{text.sentence(phrase)}." if phrase else ""


def is_solid(plane: Plane) -> bool:
    """Whether every point in the envelope has the same verdict."""
    return len(set(plane.verdicts[~plane.outside].tolist())) <= 1


def same_everywhere(snapshot: Snapshot, plane: Plane) -> str:
    """What a map that `is_solid` shows, as in "every mass and gain is verified"."""
    names = " and ".join(snapshot.space.names[index] for index in plane.axes)
    if plane.outside.all():
        return f"no {names} is in the envelope"
    verdict = VERDICTS[plane.verdicts[~plane.outside][0]]
    if verdict == "verified" and text.distrust(answers_of(snapshot)):
        verdict = "claimed, which must not be relied on"
    return f"every {names} is {verdict}"
