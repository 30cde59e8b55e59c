"""What helps to choose a design, a point or a part of the envelope. Another process computes it."""

from dataclasses import dataclass

import numpy as np

from verigui.campaign.conclusions import answers_of
from verigui.campaign.settings.schema import Settings
from verigui.campaign.snapshot import Snapshot
from verigui.report import text
from verigui.verifier.answers.designs import DesignTable

_MOST_DESIGNS = 200
_SURVEY = 4096


@dataclass(frozen=True)
class Offered:
    """A design, as the entries of a point by name."""

    text: str
    values: dict[str, float]


def offered_designs(snapshot: Snapshot) -> list[Offered]:
    """The verified ones, with the best first. Of very many, an even spread."""
    answers, space = answers_of(snapshot), snapshot.space
    if not (answers.designs and answers.designs.best and answers.reliance.reliable):
        return []
    indices = np.flatnonzero(space.design).tolist()
    best = tuple(space.axes[i].parse(answers.designs.best[space.names[i]]) for i in indices)
    table = DesignTable(snapshot.fit.region_of())
    others = table.designs[table.verified] if space.has_lattice else table.designs[:0]
    others = others[:: -(-len(others) // _MOST_DESIGNS) or 1]
    remark = " (the least cost)" if answers.designs.cost is not None else " (the most room)"
    return [
        Offered(
            text.place_text(space, indices, design) + (remark if design == best else ""),
            dict(zip((space.names[index] for index in indices), design, strict=True)),
        )
        for design in dict.fromkeys([best, *map(tuple, others.tolist())])
    ]


def worst_point(snapshot: Snapshot, point: tuple[float, ...], free: list[int]) -> tuple[float, ...]:
    """The point, with the `free` parameters where the surrogate expects the worst."""
    space = snapshot.space
    candidates = np.where(np.isin(range(space.dimension), free), space.survey(_SURVEY), point)
    candidates = candidates[~space.outside(candidates)]
    if snapshot.fit.region is None or not len(candidates):
        return point
    found = snapshot.fit.predict(candidates)
    return tuple(candidates[np.lexsort((found.mean, found.p_sat.round(3)))[0]].tolist())


def outlook(snapshot: Snapshot, narrowed: Settings) -> str:
    """How the present map judges the envelope of the `narrowed` settings."""
    space = narrowed.space()
    inside = [run for run in snapshot.runs if not space.outside(run.point)]
    runs = f"It holds {text.count(len(inside), 'run')}"
    runs += f", of which {sum(run.passed for run in inside):,} passed." if inside else "."
    points = space.survey(_SURVEY)
    if snapshot.fit.region is None or snapshot.space.outside(points).any():
        return runs
    share = text.percent(snapshot.fit.predict(points).verified.mean(), "down")
    return f"The present map verifies about {share} of this part. {runs}"
