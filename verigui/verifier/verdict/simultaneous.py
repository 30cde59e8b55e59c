"""Bounds that hold at every point of the verified region at once.

The regions {lower bound at z ≥ target} are nested, and the largest that is wholly right with the
stated confidence is wanted (an excursion set: Bolin and Lindgren, 2015). A region can be wrong only
where it is near its own edge. So z is a quantile of the largest standardised error over such
points, which is simulated from the joint posterior of the latent functions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from verigui.verifier.space import Array, Mask
from verigui.verifier.space.geometry import embed
from verigui.verifier.surrogates.points import Component, Points, Scattered
from verigui.verifier.verdict.claim import Claim
from verigui.verifier.verdict.model_error import error_basis

_POINTS = 400  # at which the errors are simulated
_DRAWS = 1000
_SAFE = 0.5  # widened standard errors beyond the pointwise z, from which a point is in no danger
_NEGLIGIBLE = 0.02  # a latent function that has less of the variance at every point is left out


def simultaneous_z(claims: Sequence[Claim], survey: Points) -> float:
    """The z at which all the `claims` hold wherever they are verified. It is deterministic.

    The `survey` stands for the whole space.
    """
    runs, rng = claims[0].runs, np.random.default_rng(0)
    cube = _points_at_risk(claims, survey, rng)
    points, fields = Scattered(cube), dict[Component, Array]()
    largest = np.zeros((2, _DRAWS))  # each draw is also used with its sign changed
    for claim in claims:
        errors = np.zeros((len(cube), _DRAWS))
        for component, share in _shares(claim, points):
            if component not in fields:
                root, _ = error_basis(component, cube)
                fields[component] = root @ rng.standard_normal((root.shape[1], _DRAWS))
            errors += np.sqrt(share)[:, None] * fields[component]
        largest = np.maximum(largest, np.max([errors, -errors], axis=1, initial=0))
    return max(float(np.quantile(largest, runs.confidence)), runs.z)


def _points_at_risk(claims: Sequence[Claim], survey: Points, rng: np.random.Generator) -> Array:
    """Verified points whose bound is barely above the target, or which adjoin an unverified one.

    The runs join the survey, since a small region may hold nothing else.
    """
    runs = claims[0].runs

    def verified(z: float | None) -> Mask:
        meets = [
            np.append(claim.lower(survey, z), claim.lower(runs.left_out, z)) >= claim.target
            for claim in claims
        ]
        return np.logical_and.reduce(meets)

    cube, inside = np.vstack([survey.cube(slice(None)), runs.cube]), verified(None)
    at_risk = inside & ~verified(runs.z + _SAFE)
    if inside.any() and not inside.all():
        features = embed(cube, runs.geometry)
        at_risk[np.flatnonzero(inside)[KDTree(features[inside]).query(features[~inside])[1]]] = True
    return rng.permutation(np.unique(cube[at_risk], axis=0))[:_POINTS]


def _shares(claim: Claim, points: Points) -> Iterator[tuple[Component, Array]]:
    """Each latent function's share of the variance of the claim's probability."""
    shifts = {}
    for model, margin in claim.event.parts:
        threshold = float(np.clip(model.threshold(margin), -1e100, 1e100))
        for term in model.terms(points):
            marginal = term.marginal if term.is_classifier else term.marginal.above(threshold)
            shift = marginal.quantile(claim.runs.z) - marginal.quantile(-claim.runs.z)
            shifts[term.component] = term.sensitivity * shift
    variances = np.square(list(shifts.values())) + 1e-300
    variances *= (variances / variances.sum(axis=0) > _NEGLIGIBLE).any(axis=1, keepdims=True)
    shares = zip(shifts, variances / variances.sum(axis=0), strict=True)
    return ((component, share) for component, share in shares if share.any())
