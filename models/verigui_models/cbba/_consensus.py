"""How an agent merges a neighbour's view of the auction into its own.

This is Table I of Choi, Brunet and How, "Consensus-based decentralized auctions for robust task
allocation" (2009). The receiver is i, the sender k, and m and n are two other agents.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Claim(NamedTuple):
    """Who is believed to be winning a task, and with what bid."""

    winner: int | None
    bid: float

    def beats(self, other: "Claim") -> bool:
        """Say whether this bid wins. Ties go to the lower index."""
        if self.winner is None or other.winner is None:
            return self.bid > other.bid
        return (self.bid, other.winner) > (other.bid, self.winner)


UNCLAIMED = Claim(None, 0.0)


@dataclass
class View:
    """All that an agent tells its neighbours: a claim for each task, a stamp for each agent.

    ``stamps[m]`` is the round in which the latest news of agent m left that agent.
    """

    agent: int
    claims: list[Claim]
    stamps: list[int]

    def message(self, now: int) -> "View":
        """Return a copy to send in round ``now``."""
        self.stamps[self.agent] = now
        return View(self.agent, list(self.claims), list(self.stamps))

    def hear(self, sender: "View") -> None:
        """Take in a neighbour's message."""
        self.claims = [_resolve(self, sender, task) for task in range(len(self.claims))]
        self.stamps = [max(pair) for pair in zip(self.stamps, sender.stamps, strict=True)]


def _resolve(receiver: View, sender: View, task: int) -> Claim:
    """Return theirs (the table's "update"), ours ("leave") or no claim ("reset")."""
    i, k = receiver.agent, sender.agent
    ours, theirs = receiver.claims[task], sender.claims[task]
    m, n = theirs.winner, ours.winner
    higher = theirs.beats(ours)

    def fresh(agent: int | None) -> bool:
        """Say whether the sender has newer news of a third agent."""
        if agent is None or agent in (i, k):
            return False
        return sender.stamps[agent] > receiver.stamps[agent]

    if m == k:
        return theirs if n in (k, None) or fresh(n) or higher else ours
    if m is None or m == i:  # either way, the sender denies the claim of k or of a third agent
        return UNCLAIMED if n == k or fresh(n) else ours
    if n == i:
        return theirs if fresh(m) and higher else ours
    if n == k:
        return theirs if fresh(m) else UNCLAIMED
    if n in (m, None):
        return theirs if fresh(m) else ours
    if fresh(m) and (fresh(n) or higher):
        return theirs
    return UNCLAIMED if fresh(n) and receiver.stamps[m] > sender.stamps[m] else ours
