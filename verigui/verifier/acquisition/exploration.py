"""Runs that do not trust the surrogate, which cannot know of a feature that no run has touched."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from verigui.verifier.space import Array
from verigui.verifier.space.geometry import Geometry, distances, embed
from verigui.verifier.verdict.claim import Claim
from verigui.verifier.verdict.guards.cluster import ViolationClusters

_SURPRISE = 3.5  # standard deviations
_SERIOUS = 0.5  # of the expected margin
_NEAR_FACE = 0.05  # of an axis


def farthest(cube: Array, runs: Array, geometry: Geometry) -> int:
    """Which of the points is farthest from every one of the `runs`."""
    return int(KDTree(embed(runs, geometry)).query(embed(cube, geometry))[0].argmax())


def onto_faces(cube: Array, geometry: Geometry) -> Array:
    """Move points that are near a face of the box onto it.

    Trouble often starts at the very end of a range, where a random point never lands.
    """
    is_near = (np.abs(cube - 0.5) > 0.5 - _NEAR_FACE) & np.logical_not(geometry)
    return np.where(is_near, cube.round(), cube)


def follow_ups(claim: Claim, pending: Array, rng: np.random.Generator) -> list[Array]:
    """Points at runs that were far worse than expected in the good region, worst first.

    One repeat tells bad luck from a bad place. Each further surprise there earns runs nearby.
    """
    cube, geometry = claim.runs.cube, claim.runs.geometry
    shortfall = np.zeros(len(cube))
    for model in claim.event.models:
        regression, rows = model.margin.regression, model.margin.rows
        residuals, expected = regression.residuals, regression.left_out
        below = -residuals.high.clip(max=0) / np.sqrt(1 + residuals.variance)
        below *= expected.probability() > 0.9
        if len(claim.event.models) > 1:  # some model is then surprised all the time
            lost = -residuals.high * expected.noise_std
            below *= (claim.runs.expected[rows] > 0.9) & (lost > _SERIOUS * expected.mean)
        shortfall[rows] = np.maximum(shortfall[rows], below)
    if guard := claim.guard(ViolationClusters):
        shortfall[[cluster.run for cluster in guard.clusters]] += _SURPRISE
    surprises = np.flatnonzero(shortfall >= _SURPRISE)
    radius = min(0.7 * len(cube) ** (-1 / len(geometry)), 0.25)
    points, chosen = [], np.vstack([cube, pending])
    for index in surprises[np.argsort(-shortfall[surprises])]:
        near = distances(chosen, cube[index], geometry) < radius
        if near.sum() < min(4 * near[surprises].sum() - 2, 12):
            offset = rng.standard_normal(len(geometry)) * radius / np.sqrt(len(geometry))
            points.append(cube[index] + offset * (near.sum() > 1))
    return points
