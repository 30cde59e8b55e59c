"""Self-checks: does the surrogate predict each run, from all the others, as well as it claims to?

A check warns only if its finding is both statistically significant and large enough to matter at
the target. No warning is no proof: a region that no run has touched cannot fail a check.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc, chdtrc, ndtri

from verigui.verifier.gp.mixture import choose_mixture
from verigui.verifier.space.geometry import embed
from verigui.verifier.surrogates.margin_model import MarginModel
from verigui.verifier.surrogates.points import Points
from verigui.verifier.surrogates.surprises import runs_at
from verigui.verifier.verdict.claim import Claim
from verigui.verifier.verdict.guards.common_rate import CommonRate
from verigui.verifier.verdict.guards.coverage import FewRuns
from verigui.verifier.verdict.ridge_doubt import at_stake
from verigui.verifier.verdict.validation import Finding, Validation

_P_VALUE = 0.002  # how unlikely a finding must be under the surrogate
_EXCESS = 1.4  # how many times the claimed rate or spread it must be
_RUNS_PER_PARAMETER = 10
_NEIGHBOURS = 40
_MOST_CENTRES = 300
_UNMAPPED = 0.2  # of the good region


def self_checks(claim: Claim, survey: Points, noise: str | float, advice: str) -> Iterator[Finding]:
    """Reasons to doubt the claim's verdicts. `advice` follows the last that shows a poor fit.

    The `survey` stands for the whole space.
    """
    runs = claim.runs
    if total := claim.guard(FewRuns) or claim.guard(CommonRate, applied=True):
        yield total.warning(True)  # nothing is verified, so the rest would only distract
        return
    misfits = [guard.warning(guard in claim.guards) for guard in claim.found]
    misfits += [_violations_where_verified(runs), _optimistic_boundary(runs)]
    ridge = partial(_ridge, survey)
    for check in (_fallback, _swamped, ridge, _surprise, _heavy_tail, _uneven_scatter):
        found = (_named(check(runs, model), runs, model) for model in runs.event.models)
        misfits.append(next(filter(None, found), None))
    if findings := list(filter(None, misfits)):
        yield from findings[:-1]
        yield replace(findings[-1], advice=advice)
    yield from filter(None, (_few_runs(runs, noise), _no_repeats(runs, noise)))


def _named(finding: Finding | None, runs: Validation, model: MarginModel) -> Finding | None:
    """The finding, led by its requirement's name if the model is of one among several."""
    names = runs.margins.names
    owners = {names[runs.margins.pieces[column].requirement] for column in model.columns}
    if finding is None or len(owners) != 1 or len(names) == 1:
        return finding
    name = owners.pop()
    return Finding(finding.code, f"{name}: {finding.text}", finding.data | {"requirement": name})


def _violations_where_verified(runs: Validation) -> Finding | None:
    """Too many runs violated at points that would have been verified without them."""
    claimed = runs.has_result & (runs.event.chance(runs.left_out).quantile(-runs.z) >= runs.target)
    count, violations = int(claimed.sum()), int((claimed & runs.violated).sum())
    if violations < 3:
        return None
    expected = float((1 - runs.expected[claimed]).sum())
    # Doubled, so that the test detects wrong verdicts and not a slightly wrong p̂_sat.
    if bdtrc(violations - 1, count, min(2 * expected / count, 1 - runs.target)) > _P_VALUE:
        return None
    return Finding(
        "violations-where-verified",
        f"{violations} of the {count} runs at points that the other runs would verify violated the "
        f"requirement, where the surrogate expects about {expected:.1f}.",
        {"violations": violations, "runs": count, "expected": expected},
    )


def _optimistic_boundary(runs: Validation) -> Finding | None:
    """Too many runs violated near the region's edge, where 0.25 < p̂_sat < 0.9."""
    fair = (runs.expected > 0.25) & (runs.expected < 0.9)
    chances, violations = runs.expected[fair], int(runs.violated[fair].sum())
    expected, variance = float((1 - chances).sum()), (chances * (1 - chances)).sum()
    if violations <= max(_EXCESS * expected, expected + 1 - ndtri(_P_VALUE) * np.sqrt(variance)):
        return None
    return Finding(
        "optimistic-boundary",
        f"Near the boundary, {violations} of {fair.sum()} runs violated the requirement, where the "
        f"surrogate expects about {expected:.0f}: the map is too optimistic there.",
        {"violations": violations, "runs": int(fair.sum()), "expected": expected},
    )


def _fallback(runs: Validation, model: MarginModel) -> Finding | None:
    """The fit failed numerically, and a classifier of pass and fail stands in for it."""
    if not model.is_fallback:
        return None
    return Finding(
        "fallback",
        "The fit failed numerically, so a simpler model of pass and fail stands in for it. The map "
        "is coarser than it would be.",
    )


def _swamped(runs: Validation, model: MarginModel) -> Finding | None:
    """Huge violations can make a constant noise so large that it drowns all the other runs."""
    regression, passes = model.margin.regression, model.values[model.values > 0]
    noise = regression.latent.noise
    if callable(noise) or regression.observations.kind == "signs" or len(passes) < 10:
        return None
    if noise < 1.5 * regression.warp(passes.max()):
        return None
    noise *= regression.warp.scale
    return Finding(
        "swamped",
        f"The noise was taken to be {noise:.3g}, more than the best run's robustness ("
        f"{passes.max():.3g}): a few huge violations have swamped the fit, and the map is unsound.",
        {"noise": noise, "best": float(passes.max())},
    )


def _ridge(survey: Points, runs: Validation, model: MarginModel) -> Finding | None:
    """A ridge that may reach a noticeable part of what would otherwise be good."""
    shares = {ridge: at_stake(runs, model, ridge, survey) for ridge in model.margin.ridges}
    if (share := max(shares.values(), default=0)) < _UNMAPPED:
        return None
    ridge = max(shares, key=shares.__getitem__)
    run, *repeats = np.flatnonzero(runs_at(runs.cube, ridge.anchor)).tolist()
    doubt = "" if repeats or len(ridge.hits) > 1 else "whether that was bad luck, or "
    return Finding(
        "ridge",
        f"At {runs.place(run)}, the margin falls far below that of the runs around it, as it would "
        f"at a resonance. The runs do not yet show {doubt}how far this dip extends.",
        {"run": run, "share": share},
    )


def _surprise(runs: Validation, model: MarginModel) -> Finding | None:
    """A run that is far worse than its neighbours, and that repeats have not shown to be noise."""
    marks = (runs_at(runs.cube, point) for point in model.surprises.open)
    if not (rows := [int(np.where(each, model.values, np.inf).argmin()) for each in marks]):
        return None
    run = min(rows, key=lambda row: model.values[row])
    return Finding(
        "surprise",
        f"The run at {runs.place(run)} was far worse than the runs around it. It was taken for "
        "noise, but only more runs at that point can show that the margin has no narrow dip there.",
        {"run": run},
    )


def _heavy_tail(runs: Validation, model: MarginModel) -> Finding | None:
    """A fresh fit of the noise gives more violations at the margin that meets the target."""
    regression, target = model.margin.regression, runs.target
    mixture, residuals = regression.latent.mixture, regression.residuals
    noisy = (residuals.variance < 4) & (regression.left_out.probability() > 1e-3)
    noisy &= ~regression.outliers
    if noisy.sum() < 20 or not np.isfinite(residuals.high - residuals.low).any():
        return None
    if _errors_are_harmless(model):
        return None
    residuals = residuals.part(noisy)
    fresh, scale = choose_mixture(residuals, mixture)
    centre = 0.0 if fresh.is_normal else float(np.median(residuals.middles))
    chance = float(1 - fresh.passing((mixture.margin_for(target) + centre) / scale))
    error = np.sqrt(target * (1 - target) / noisy.sum()) * (3 if fresh.is_normal else 1)
    if chance < max(_EXCESS * (1 - target), 1 - target + error):
        return None
    return Finding(
        "heavy-tail",
        f"The noise has a heavier tail than the surrogate allows for: where it expects "
        f"{100 * (1 - target):.2g} % of runs to violate, the runs suggest {100 * chance:.2g} %. "
        "Points near the edge of the verified region may be below the target.",
        {"expected": 1 - target, "found": chance},
    )


def _uneven_scatter(runs: Validation, model: MarginModel) -> Finding | None:
    """In one neighbourhood, runs that may well pass scatter more widely than claimed."""
    regression = model.margin.regression
    relevant = (runs.expected[model.margin.rows] > 0.02) & ~regression.outliers
    if relevant.sum() < _NEIGHBOURS or _errors_are_harmless(model):
        return None
    residuals, mixture = regression.residuals, regression.latent.mixture
    middles = np.clip(0.0, residuals.low, residuals.high)
    # Clipped, so that one outlier cannot dominate its neighbourhood.
    scores = np.clip(ndtri(mixture.passing(-middles, residuals.variance)), -3.5, 3.5)[relevant]
    rows = np.flatnonzero(model.margin.rows)[relevant]
    features = embed(runs.cube[rows], runs.geometry)
    centres = np.arange(0, len(rows), -(-len(rows) // _MOST_CENTRES))
    _, near = KDTree(features).query(features[centres], _NEIGHBOURS)
    squares = np.mean(scores[near] ** 2, axis=1)
    tests = len(runs.event.models) * len(centres) / 3  # neighbourhoods overlap
    if squares.max() < _EXCESS**2 or chdtrc(_NEIGHBOURS, _NEIGHBOURS * squares.max()) > (
        _P_VALUE / tests
    ):
        return None
    run, ratio = int(rows[centres[squares.argmax()]]), float(np.sqrt(squares.max()))
    return Finding(
        "uneven-scatter",
        f"Near {runs.place(run)}, runs scatter {ratio:.1f} times as widely as the surrogate "
        "expects, so verdicts there are too confident.",
        {"run": run, "ratio": ratio},
    )


def _errors_are_harmless(model: MarginModel) -> bool:
    """Whether nearly every outcome was predicted with certainty, as when there is no noise."""
    chances, passed = model.margin.regression.left_out.probability(), model.passed
    return bool(np.mean(np.where(passed[model.margin.rows], chances, 1 - chances) > 0.999) > 0.9)


def _few_runs(runs: Validation, noise: str | float) -> Finding | None:
    """Too few runs to have seen the space, or the rare violations that the target is about."""
    count, needed = int(runs.has_result.sum()), _RUNS_PER_PARAMETER * runs.space.dimension
    if count < needed:
        return Finding(
            "sparse-runs",
            f"{count} runs are few for a space of this many parameters: verdicts rest on the "
            f"surrogate's guess at what lies between them. Make at least {needed}.",
            {"runs": count, "needed": needed},
        )
    normal = all(m.margin.regression.latent.mixture.is_normal for m in runs.event.models)
    needed = round((3 if normal else 10) / (1 - runs.target))
    if count >= needed or noise == 0:
        return None
    reason = "" if normal else ", and the noise is not Gaussian"
    return Finding(
        "rare-target",
        f"The target of {runs.target:g} is about violations rarer than {count} runs can show"
        f"{reason}: verdicts rest on the assumed tail of the noise. Make at least {needed:,} runs, "
        "or audit the region.",
        {"runs": count, "needed": needed},
    )


def _no_repeats(runs: Validation, noise: str | float) -> Finding | None:
    """The noise was to be estimated from repeats, but no point was run twice."""
    points = runs.points[np.isfinite(runs.margins.least(runs.margins.columns()))]
    if noise != "repeats" or len(np.unique(points, axis=0)) < len(points):
        return None
    return Finding(
        "no-repeats",
        "No point was run twice, so the noise was fitted instead of estimated from repeats.",
    )
