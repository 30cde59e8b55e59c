"""What the blocks of a region's large audits add up to, so that they need not be read again."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from verigui.campaign.audit.blocks import Block, Ending
from verigui.campaign.runs import Purpose, Run, RunSet
from verigui.verifier.answers.probability.audit import Weighed
from verigui.verifier.answers.wrong_share import Counts, FollowUps
from verigui.verifier.space import Array, Mask

MOST_FOLLOW_UPS = 10_000
"""The bound on the wrong share uses the uniform runs up to this many violations."""


class Verdict(Protocol):
    """The keys of [verdict] by which an audit is judged."""

    @property
    def target(self) -> float: ...
    @property
    def targets(self) -> Mapping[str, float]: ...
    @property
    def confidence(self) -> float: ...
    @property
    def failures(self) -> str: ...


@dataclass(frozen=True)
class Plan:
    """The runs that a large audit makes after those of a usual one.

    Those numbered from `first` up to `end` are in blocks, and the last `probability` of them test
    the failure probability. `next` is the first that has not been counted. `probes` more runs are
    then listed one by one, and it becomes 0.
    """

    first: int
    next: int
    end: int
    probability: int
    probes: int

    @property
    def left(self) -> int:
        return self.end - self.next + self.probes


@dataclass(frozen=True, eq=False)
class Tally:
    """The large audits of one region: a plan for each, and the sums of their finished rounds.

    A round is the runs that are chosen together. It is counted only once all have ended, since the
    slowest may be the bad ones. Until then it is the `blocks`. `uniform` has the numbers of the
    counted runs that were drawn uniformly from the verified region.
    """

    region: int
    follow_ups: FollowUps
    plans: tuple[Plan, ...] = ()
    blocks: tuple[Block, ...] = ()
    counts: dict[Purpose, Counter[Ending]] = field(default_factory=dict)
    uniform: RunSet = field(default_factory=RunSet)
    weighed: Weighed = field(default_factory=Weighed)

    @classmethod
    def empty(cls, region: int, verdict: Verdict, dimension: int) -> Tally:
        return cls(region, follow_ups_of([], np.empty((0, dimension)), [], verdict))

    @property
    def is_unfinished(self) -> bool:
        return any(plan.left for plan in self.plans)

    @property
    def left(self) -> int:
        """The runs that are still to be made, and are not yet listed."""
        return sum(plan.left for plan in self.plans) - sum(block.made for block in self.blocks)

    def split(self, runs: Iterable[Run]) -> tuple[tuple[Run, ...], tuple[Run, ...]]:
        """Listed runs that are in no block, and those that copy a block's run with more detail."""
        apart, copies = tuple(runs), tuple[Run, ...]()
        for plan in self.plans:
            numbers = range(plan.first, plan.end)
            copies += tuple(r for r in apart if r.number in numbers and r.region == self.region)
            apart = tuple(r for r in apart if r.number not in numbers or r.region != self.region)
        return apart, copies

    def endings(self, purpose: Purpose) -> Counter[Ending]:
        """Of all the runs that have ended, also in the present round."""
        present = (block.counts() for block in self.blocks if block.purpose is purpose)
        return sum(present, self.counts.get(purpose, Counter()))

    def uniform_before(self, numbers: Counts) -> Counts:
        """How many of the `uniform` runs come before each of these numbers."""
        found = np.zeros(len(numbers), dtype=np.int64)
        for start, stop in self.uniform.spans:
            found += np.clip(numbers - start, 0, stop - start)
        return found

    def replanned(self, **changes: int) -> Tally:
        """With these changes to the last plan."""
        return replace(self, plans=(*self.plans[:-1], replace(self.plans[-1], **changes)))

    def following(self, more: FollowUps) -> Tally:
        room = MOST_FOLLOW_UPS - len(self.follow_ups)
        return replace(self, follow_ups=self.follow_ups + more.chosen(slice(room)))

    def counted(self, verdict: Verdict) -> Tally:
        """With its round, all of whose runs have ended, added to the sums."""
        counts = {purpose: found for purpose in Purpose if (found := self.endings(purpose))}
        tally = replace(self, counts=counts, blocks=())
        for block in self.blocks:
            tally = tally._with_block(block, verdict)
        return tally.replanned(next=self.blocks[-1].first + len(self.blocks[-1]))

    def _with_block(self, block: Block, verdict: Verdict) -> Tally:
        counted = np.array([each.counts(verdict.failures) for each in block.endings])[block.codes]
        violated = _violated(block.endings, verdict)[block.codes]
        if block.purpose is Purpose.FOLLOW_UP:
            follow_ups = self.follow_ups.after(block.follow_ups, counted, violated)
            return replace(self, follow_ups=follow_ups)
        if block.purpose is Purpose.AUDIT_PROBABILITY:
            weights = block.weights
            more = Weighed.of(weights[counted], violated[counted, 0], weights[~counted])
            return replace(self, weighed=self.weighed + more)
        spans, start = self.uniform.spans, block.first
        if spans and spans[-1][1] == start:
            spans, start = spans[:-1], spans[-1][0]
        tally = replace(self, uniform=RunSet((*spans, (start, block.first + len(block)))))
        rows = np.flatnonzero(violated[:, 0])
        begun = block.first + rows, block.points[rows], violated[rows]
        return tally.following(FollowUps.begun(self.follow_ups.allowed, *begun))

    def voided(self) -> Tally:
        """After a run behind the region was corrected. Its runs keep their numbers and endings."""
        plans = tuple(replace(plan, next=plan.end, probes=0) for plan in self.plans)
        endings = sum((self.endings(purpose) for purpose in Purpose), Counter[Ending]())
        none = self.follow_ups.chosen(slice(0))
        return Tally(self.region, none, plans, counts={Purpose.VOID: endings})


def follow_ups_of(
    numbers: Iterable[int], points: Array, endings: Sequence[Ending], verdict: Verdict
) -> FollowUps:
    """Those that begin with these uniform runs, none of which passed."""
    allowed = 1 - np.array([verdict.target, *verdict.targets.values()])
    origins = np.fromiter(numbers, dtype=np.int64)
    return FollowUps.begun(allowed, origins, points, _violated(endings, verdict))


def _violated(endings: Sequence[Ending], verdict: Verdict) -> Mask:
    """A column for all the requirements together, and one for each with a target of its own."""
    holds = [[each.passed, *map(each.holds, verdict.targets)] for each in endings]
    return ~np.array(holds, dtype=bool).reshape(-1, 1 + len(verdict.targets))
