"""The auction: agents build bundles alone, and settle conflicts with their neighbours."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from verigui_models import _checks
from verigui_models.cbba._consensus import UNCLAIMED, Claim, View


class Visit(NamedTuple):
    """A task in a path: its index, what it adds to the agent's score, and its promised start."""

    task: int
    score: float
    start: float = 0.0


Path = tuple[Visit, ...]

Score = Callable[[int, Path, int], tuple[int, Visit] | None]
"""``score(agent, path, task)``: the best position for a task in a path and the visit that it
would make there, or None if it fits nowhere. The same arguments must give the same answer."""


@dataclass(frozen=True)
class Allocation:
    """Each agent's path in the order flown, each task's winner, and the rounds of messages."""

    paths: tuple[Path, ...]
    winners: tuple[int | None, ...]
    rounds: int

    @property
    def score(self) -> float:
        """The team's total."""
        return sum(visit.score for path in self.paths for visit in path)


def allocate(
    score: Score,
    agents: int,
    tasks: int,
    *,
    links: Iterable[tuple[int, int]] | None = None,
    bundle_limit: int | None = None,
) -> Allocation:
    """Share out tasks by CBBA (Choi, Brunet and How, 2009), with messages in synchronous rounds.

    ``links`` are the pairs of agents, counted from 0, that hear each other: all pairs by default.
    No agent takes more than ``bundle_limit`` tasks, or one that scores 0 or less.

    If a task never scores more for being added later (diminishing gains), the result is the
    sequential greedy one. Other scores still end free of conflict, because no bid is allowed to
    exceed the one before it in its bundle. That is one change to the published algorithm. The
    other is that agents rebuild their bundles each round, so they take up a task whose winning bid
    was withdrawn.

    The guarantee of half the optimum needs a submodular score. It does not hold for time windows,
    where one task can block several.
    """
    agents, tasks = _checks.count("agents", agents, low=1), _checks.count("tasks", tasks, low=0)
    limit = tasks if bundle_limit is None else _checks.count("bundle_limit", bundle_limit, low=1)
    neighbours = _neighbours(agents, links)
    views = [View(agent, [UNCLAIMED] * tasks, [0] * agents) for agent in range(agents)]
    for rounds in range(4 * (tasks + 1) * agents):  # far beyond what a sound score needs
        paths = tuple(_build_bundle(view, score, limit) for view in views)
        if all(view.claims == views[0].claims for view in views):
            return Allocation(paths, tuple(claim.winner for claim in views[0].claims), rounds)
        messages = [view.message(rounds + 1) for view in views]
        for view in views:
            for sender in neighbours[view.agent]:
                view.hear(messages[sender])
    raise RuntimeError("The agents did not agree. Does the score change between equal calls?")


def _build_bundle(view: View, score: Score, limit: int) -> Path:
    """Bid greedily against the known claims, record the bids in the view, and return the path.

    The bundle is built from nothing each round. That drops a lost task and all added after it,
    as in the paper. It also takes up a better task whose winning bid has since been withdrawn,
    which only appending would miss, and with it the greedy result.
    """
    view.claims = [UNCLAIMED if claim.winner == view.agent else claim for claim in view.claims]
    path: Path = ()
    ceiling = math.inf
    while len(path) < limit:
        offers = [
            offer
            for task, claim in enumerate(view.claims)
            if claim.winner != view.agent
            and (offer := score(view.agent, path, task))
            and Claim(view.agent, min(offer[1].score, ceiling)).beats(claim)
        ]
        if not offers:
            break
        position, visit = max(offers, key=lambda offer: offer[1].score)
        ceiling = min(visit.score, ceiling)
        view.claims[visit.task] = Claim(view.agent, ceiling)
        path = (*path[:position], visit, *path[position:])
    return path


def _neighbours(agents: int, links: Iterable[tuple[int, int]] | None) -> list[list[int]]:
    """Return whom each agent hears, having checked that news can reach everyone."""
    heard: list[set[int]] = [set() for _ in range(agents)]
    for link in itertools.combinations(range(agents), 2) if links is None else links:
        first, second = (_checks.count("An agent in links", end, 0, agents - 1) for end in link)
        heard[first].add(second)
        heard[second].add(first)
    reached = {0}
    for _ in range(agents):
        reached = reached.union(*(heard[agent] for agent in reached))
    if len(reached) < agents:
        raise ValueError(
            f"The network is not connected: its links join only {len(reached)} of the "
            f"{agents} agents to the first."
        )
    return [sorted(others - {agent}) for agent, others in enumerate(heard)]
