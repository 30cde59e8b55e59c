"""Two campaigns on the same parameters: the region gained and lost, and what was changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from verigui.campaign.conclusions import answers_of
from verigui.campaign.diff_settings import changed_settings, is_revised
from verigui.campaign.revisions.evidence import Confirmed, Evidence
from verigui.campaign.revisions.shared_part import SharedPart, grid_for
from verigui.campaign.snapshot import Snapshot
from verigui.errors import InputError
from verigui.verifier.answers.views import OUTSIDE, VERDICTS, Plane
from verigui.verifier.space import Array
from verigui.verifier.surrogates.points import Points, Subset
from verigui.verifier.verdict.prediction import Prediction, verdict_codes

Changes = NDArray[np.uint8]

CHANGES = ("gained", "newly_verified", "still_verified", "never_verified", "now_undecided", "lost")
"""What can happen to a point's verdict. Maps of the change hold indices into this."""
UNSHARED = len(CHANGES)
"""What such a map holds at a point that only one campaign covers, or neither."""

# Rows are the old verdict and columns the new one: violated, undecided, verified, outside.
_CHANGE = np.pad(
    np.array([[3, 3, 0], [3, 3, 1], [5, 4, 2]], np.uint8), (0, 1), constant_values=UNSHARED
)
_WHOLE_LATTICE = 500_000  # points times requirements, up to which no sample is taken
_SAMPLE = 10_000  # a share's standard error is then at most 0.5 %


@dataclass(frozen=True)
class ChangeShares:
    """The fractions of the shared part with each change. They sum to 1.

    A point is `gained` if it was violated and is verified, and `lost` for the reverse. It is
    `newly_verified` if it was undecided, and `now_undecided` if it was verified. `verified_before`
    and `verified_now` are sums of these.
    """

    gained: float
    newly_verified: float
    still_verified: float
    never_verified: float
    now_undecided: float
    lost: float
    verified_before: float
    verified_now: float

    @classmethod
    def of(cls, changes: Changes) -> ChangeShares:
        counts = np.bincount(changes.ravel(), minlength=UNSHARED)[:UNSHARED]
        sums = counts[[2, 4, 5]].sum(), counts[:3].sum()
        return cls(*(int(count) / max(int(counts.sum()), 1) for count in (*counts, *sums)))


@dataclass(frozen=True)
class RequirementChange:
    """`status` is "compared", "added", "removed" or "no map". Only the first has `shares`."""

    name: str
    status: str
    shares: ChangeShares | None = None
    confirmed: Confirmed = field(default_factory=Confirmed)


@dataclass(frozen=True)
class ChangeMap:
    """`changes` are indices into `CHANGES`, or `UNSHARED`, over the new campaign's `plane`."""

    plane: Plane
    changes: Changes


class Diff:
    """The change from an `old` campaign to a `new` one, in the part that both cover.

    Each is judged at its own target and confidence. Points and axes are the new campaign's.
    Raises `InputError` if they cannot be compared. The first reading of a share maps both.
    """

    def __init__(self, old: Snapshot, new: Snapshot) -> None:
        self.shared = SharedPart(old.space, new.space)
        for which, each in (("old", old), ("new", new)):
            if each.fit.region is None:
                why = f"its fit failed ({each.fit.error})" if each.fit.error else "it has no runs"
                raise InputError(f"the {which} campaign has no map to compare, since {why}")
        self.old, self.new, self.space = old, new, new.space
        self.settings = changed_settings(old, new)
        have_maps = old.fit.has_requirement_maps and new.fit.has_requirement_maps
        self._compared = [n for n in new.requirements if have_maps and n in old.requirements]
        self._by_requirement: dict[str, Changes] = {}

    @cached_property
    def shares(self) -> ChangeShares:
        return ChangeShares.of(self._changes)

    @cached_property
    def requirements(self) -> list[RequirementChange]:
        """The new campaign's in its order, and then those that were removed."""
        old, new = self.old.requirements, self.new.requirements
        found = [
            RequirementChange(name, "no map" if name in old else "added")
            if name not in self._compared
            else RequirementChange(
                name,
                "compared",
                ChangeShares.of(self._changes_of(name)),
                self.evidence.confirmed(name),
            )
            for name in new
        ]
        return found + [RequirementChange(name, "removed") for name in old if name not in new]

    @cached_property
    def evidence(self) -> Evidence:
        revised = is_revised(self.old, self.settings)
        return Evidence(self.old, self.new, self._compared, revised, self._lost_share)

    @cached_property
    def confirmed(self) -> Confirmed:
        return self.evidence.confirmed()

    @property
    def sampled(self) -> bool:
        """Whether the shares of single requirements rest on a sample of the space."""
        count, size = len(self.new.requirements), self._places[1].size
        return not self.shared.space.has_lattice or (count > 1 and count * size > _WHOLE_LATTICE)

    def slice(
        self,
        axes: Sequence[int],
        at: ArrayLike,
        coarse: bool = False,
        requirement: str | None = None,
    ) -> ChangeMap:
        """The change over one or two `axes`, with the other parameters held as in `at`."""
        plane = self.new.fit.slice(axes, at, coarse, requirement)
        held = zip(self.space.axes, np.asarray(at, dtype=float), strict=True)
        grid = [axis.snap(np.array([value])) for axis, value in held]
        for index, values in zip(axes, plane.values, strict=True):
            grid[index] = values
        old = self.old.fit.region_of(requirement)
        before = _verdicts(old.predict_at(grid_for(old, self.space, grid)))
        before = np.moveaxis(before.reshape([len(each) for each in grid]), axes, range(len(axes)))
        before = before.reshape(plane.p_sat.shape)
        verified = plane.supported(before == VERDICTS.index("verified"))
        before = verdict_codes(verified, before == VERDICTS.index("violated"), before == OUTSIDE)
        return ChangeMap(plane, _CHANGE[before, plane.verdicts])

    @property
    def axes(self) -> list[int]:
        """The one or two axes to map: the most influential that vary in the shared part."""
        ranked = [self.space.names.index(name) for name in answers_of(self.new).influence]
        return sorted([i for i in ranked if self.shared.new.axes[i].varies][:2] or [0])

    @cached_property
    def focus(self) -> Array:
        """A point amid the gravest change or, with none, amid the best of what has stayed."""
        order = ("lost", "gained", "still_verified", *CHANGES)
        return next(point for point in map(self.anchor, order) if point is not None)

    def anchor(self, change: str, requirement: str | None = None) -> Array | None:
        """The most central of the points with one of `CHANGES`, for a slice to go through."""
        changes = self._changes if requirement is None else self._changes_of(requirement)
        rows = np.flatnonzero(changes == CHANGES.index(change))
        rows = rows if changes is self._changes else self._sample[rows]
        if not len(rows):
            return None
        points = self.shared.points_at(rows[:: 1 + len(rows) // _SAMPLE])
        cube = self.space.to_cube(points)
        return np.asarray(points[np.abs(cube - np.median(cube, axis=0)).sum(axis=1).argmin()])

    @cached_property
    def warnings(self) -> list[str]:
        """Reasons to doubt the comparison: each campaign's own, and a change in the claim."""
        found = []
        claims = [each.settings.verdict for each in (self.old, self.new)]
        if claims[0] != claims[1]:
            found.append(
                "The campaigns differ in what they call verified, so some of the change may come "
                "from that, and not from the design."
            )
        for which, each in (("old", self.old), ("new", self.new)):
            own = filter(None, (*answers_of(each).coded_warnings, each.fit.notice))
            found += [f"In the {which} results: {warning.finding}" for warning in own]
        return found

    def summary(self) -> dict[str, Any]:
        """What `--json` prints. Scripts read these keys, so none may be renamed or dropped."""
        return {
            "old": _identity(self.old),
            "new": _identity(self.new),
            "shared_part": self.shared.summary(),
            **_fractions(self.shares),
            **_keys(self.confirmed),
            "pairs": len(self.evidence.pairs),
            "identical_pairs": self.evidence.identical_pairs,
            "requirements": [
                {"name": each.name, "status": each.status}
                | _fractions(each.shares)
                | _keys(each.confirmed)
                for each in self.requirements
            ],
            "changed_settings": [asdict(change) for change in self.settings],
            "warnings": list(self.warnings),
        }

    @cached_property
    def _places(self) -> tuple[Points, Points]:
        """The same points in the same order, as the old and the new surrogate take them."""
        old, new = (self.shared.places(each.fit.region_of()) for each in (self.old, self.new))
        return old, new

    @cached_property
    def _changes(self) -> Changes:
        regions = self.old.fit.region_of(), self.new.fit.region_of()
        before, after = (
            region.prediction if places is region.places else region.predict_at(places)
            for region, places in zip(regions, self._places, strict=True)
        )
        return _CHANGE[_verdicts(before), _verdicts(after)]

    @cached_property
    def _sample(self) -> NDArray[np.intp]:
        """The rows of `_places` at which single requirements are compared."""
        rows = np.flatnonzero(self._changes != UNSHARED)
        if self.sampled and len(rows) > _SAMPLE:
            return np.random.default_rng(0).choice(rows, _SAMPLE, replace=False)
        return rows

    def _lost_share(self, name: str | None) -> float:
        shares = self.shares if name is None else ChangeShares.of(self._changes_of(name))
        return shares.lost / (shares.verified_before or 1)

    def _changes_of(self, name: str) -> Changes:
        if self.old.requirements == self.new.requirements == (name,):
            return self._changes
        if name not in self._by_requirement:
            before, after = (
                each.fit.region_of(name).predict_at(Subset(places, self._sample))
                for each, places in zip((self.old, self.new), self._places, strict=True)
            )
            self._by_requirement[name] = _CHANGE[_verdicts(before), _verdicts(after)]
        return self._by_requirement[name]


def _verdicts(prediction: Prediction) -> Changes:
    return verdict_codes(prediction.verified, prediction.violated, prediction.outside).ravel()


def _fractions(shares: ChangeShares | None) -> dict[str, float | None]:
    names = (*CHANGES, "verified_before", "verified_now")
    return {f"{name}_fraction": getattr(shares, name, None) for name in names}


def _keys(confirmed: Confirmed) -> dict[str, list[int]]:
    return {
        "loss_confirmed_by": [run.key for run in confirmed.loss],
        "gain_confirmed_by": [run.key for run in confirmed.gain],
    }


def _identity(snapshot: Snapshot) -> dict[str, Any]:
    return {
        **snapshot.settings.model_dump(include={"name", "title", "revision"}),
        "results": snapshot.path and str(snapshot.path),
        "runs": len(snapshot.runs),
        "audit": snapshot.audit and snapshot.audit.outcome,
    }
