"""Self-checks: does the surrogate predict each run, from all the others, as well as it claims to?

A check speaks only if its finding is both unlikely to be chance and large enough to matter at the
target. Silence is no proof: a region that no run has touched cannot fail a check.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc, chdtrc, ndtri

from verigui.verifier.gp.mixture import choose_mixture
from verigui.verifier.space import Array
from verigui.verifier.space.geometry import embed, periodic_axes

if TYPE_CHECKING:
    from verigui.verifier.surrogates.surrogate import Surrogate
    from verigui.verifier.verdict.rivals import CommonRate

_CHANCE = 0.002  # how unlikely a finding must be under the surrogate
_EXCESS = 1.4  # how many times the claimed rate or spread it must be
_RUNS_PER_PARAMETER = 10
_NEIGHBOURS = 40
_MOST_CENTRES = 300


def self_checks(surrogate: Surrogate) -> tuple[str, ...]:
    """Reasons to doubt the surrogate's verdicts, in plain words."""
    if surrogate.rule.floor == 1:
        return ("There are too few runs with a result for any verdict.",)
    if surrogate.common_rate:
        return (_common_rate(surrogate, surrogate.common_rate),)
    misfits = [text for check in _MISFITS if (text := check(surrogate))]
    if misfits:
        paper = surrogate.method.surrogate == "paper"
        advice = (
            'Try surrogate = "adaptive".' if paper else "Audit the region before relying on it."
        )
        misfits[-1] += f" {advice}"
    others = (_few_runs(surrogate), _no_repeats(surrogate))
    return (*misfits, *(text for text in others if text))


def _common_rate(surrogate: Surrogate, rate: CommonRate) -> str:
    is_withheld = surrogate.rule.ceiling <= rate.ceiling  # a saved fit keeps its own verdicts
    verdict = "so nothing is verified" if is_withheld else "so do not rely on the verified region"
    return (
        f"{rate.violations} of the {rate.runs} runs at the most promising points violated the "
        "requirement. Such violations may strike anywhere, more often than the target allows, "
        f"{verdict}. Look at those runs, or extend the campaign to settle it."
    )


def _broken_promises(surrogate: Surrogate) -> str | None:
    """Count violations among the runs whose points would have been verified without them."""
    prediction, passed = surrogate.left_out, surrogate.robustness[surrogate.answered] > 0
    claimed = prediction.verified
    runs, violations = int(claimed.sum()), int((claimed & ~passed).sum())
    if not violations:
        return None
    # Doubled, so that this speaks of wrong verdicts rather than of a slightly wrong p̂_sat.
    rate = min(2 * (1 - prediction.p_sat[claimed]).mean(), 1 - surrogate.method.target)
    if violations < 3 or bdtrc(violations - 1, runs, rate) > _CHANCE:
        return None
    expected = (1 - prediction.p_sat[claimed]).sum()
    return (
        f"{violations} of the {runs} runs at points that the other runs would verify violated the "
        f"requirement, where the surrogate expects about {expected:.1f}."
    )


def _miscounted(surrogate: Surrogate) -> str | None:
    """Count violations among the runs that had a fair chance, as near the region's edge."""
    chances = surrogate.left_out.p_sat
    fair = (chances > 0.25) & (chances < 0.9)
    violations = int((surrogate.robustness[surrogate.answered][fair] <= 0).sum())
    expected, variance = (1 - chances[fair]).sum(), (chances * (1 - chances))[fair].sum()
    if violations <= max(_EXCESS * expected, expected + 1 - ndtri(_CHANCE) * np.sqrt(variance)):
        return None
    return (
        f"Near the boundary, {violations} of {fair.sum()} runs violated the requirement, where the "
        f"surrogate expects about {expected:.0f}: the map is too optimistic there."
    )


def _swamped(surrogate: Surrogate) -> str | None:
    """Huge violations can make a constant noise so large that it drowns all the other runs."""
    values, noise = surrogate.robustness, surrogate.regression.latent.noise
    margins = values[values > 0]
    if surrogate.method.surrogate != "paper" or len(margins) < 10 or callable(noise):
        return None
    if noise < 1.5 * margins.max():
        return None
    return (
        f"The noise was taken to be {noise:.3g}, more than the best run's robustness ("
        f"{margins.max():.3g}): a few huge violations have swamped the fit, and the map is unsound."
    )


def _pocket(surrogate: Surrogate) -> str | None:
    """Name the cluster of violations that the surrogate explains worst."""
    clusters = [pocket for pocket in surrogate.pockets if pocket.violations > 1]
    worst = max(clusters, key=lambda pocket: pocket.log_odds, default=None)
    if worst is None or worst.log_odds < np.log(len(surrogate.points) / _CHANCE / 20):
        return None
    return (
        f"Near {_place(surrogate, surrogate.points[worst.run])}, {worst.violations} of "
        f"{worst.runs} runs violated the requirement where the surrogate expects satisfaction: "
        "there may be a pocket of violations too narrow for it to map."
    )


def _place(surrogate: Surrogate, point: Array) -> str:
    return ", ".join(
        f"{name} = {value:.4g}" for name, value in surrogate.space.theta(point).items()
    )


def _wrong_tail(surrogate: Surrogate) -> str | None:
    """Fit the noise's shape afresh, and see what it makes of the margin that the target needs."""
    mixture, target = surrogate.regression.latent.mixture, surrogate.method.target
    residuals = surrogate.regression.residuals
    noisy = (residuals.variance < 4) & (surrogate.regression.left_out.probability() > 1e-3)
    noisy &= ~surrogate.regression.upsets
    if noisy.sum() < 20 or not np.isfinite(residuals.high - residuals.low).any():
        return None
    residuals = residuals.part(noisy)
    fresh, scale = choose_mixture(residuals, mixture)
    centre = 0.0 if fresh.is_normal else float(np.median(residuals.middles))
    chance = 1 - fresh.passing((mixture.margin_for(target) + centre) / scale)
    error = np.sqrt(target * (1 - target) / noisy.sum()) * (3 if fresh.is_normal else 1)
    if chance < max(_EXCESS * (1 - target), 1 - target + error):
        return None
    return (
        f"The noise has a heavier tail than the surrogate allows for: where it expects "
        f"{100 * (1 - target):.2g} % of runs to violate, the runs suggest {100 * chance:.2g} %. "
        "Points near the edge of the verified region may be below the target."
    )


def _uneven(surrogate: Surrogate) -> str | None:
    """Look for a neighbourhood, among runs that may well pass, with errors larger than claimed."""
    regression = surrogate.regression
    relevant = (regression.left_out.probability() > 0.02) & ~regression.upsets
    if relevant.sum() < _NEIGHBOURS or _margins_dwarf_errors(surrogate):
        return None
    residuals, mixture = regression.residuals, regression.latent.mixture
    middles = np.clip(0.0, residuals.low, residuals.high)
    # Clipped, so that one wild run cannot speak for its neighbours.
    scores = np.clip(ndtri(mixture.passing(-middles, residuals.variance)), -3.5, 3.5)[relevant]
    points = surrogate.points[surrogate.regressed][relevant]
    features = embed(surrogate.space.to_unit(points), periodic_axes(surrogate.space))
    centres = np.arange(0, len(points), -(-len(points) // _MOST_CENTRES))
    _, near = KDTree(features).query(features[centres], _NEIGHBOURS)
    squares = np.mean(scores[near] ** 2, axis=1)
    chance = chdtrc(_NEIGHBOURS, _NEIGHBOURS * squares.max()) * len(centres) / 3
    if squares.max() < _EXCESS**2 or chance > _CHANCE:
        return None
    place = _place(surrogate, points[centres[squares.argmax()]])
    return (
        f"Near {place}, runs scatter {np.sqrt(squares.max()):.1f} times as widely as the surrogate "
        "expects, so verdicts there are too confident."
    )


def _margins_dwarf_errors(surrogate: Surrogate) -> bool:
    """Whether nearly every run's outcome was foretold with certainty, as when there is no noise."""
    chances = surrogate.left_out.p_sat
    passed = surrogate.robustness[surrogate.answered] > 0
    return bool(np.mean(np.where(passed, chances, 1 - chances) > 0.999) > 0.9)


def _few_runs(surrogate: Surrogate) -> str | None:
    """Too few runs to have seen the space, or the rare violations that the target is about."""
    runs, target = int(surrogate.answered.sum()), surrogate.method.target
    if runs < _RUNS_PER_PARAMETER * surrogate.space.dimension:
        return (
            f"{runs} runs are few for a space of this many parameters: verdicts rest on the "
            f"surrogate's guess at what lies between them. Make at least "
            f"{_RUNS_PER_PARAMETER * surrogate.space.dimension}."
        )
    normal = surrogate.regression.latent.mixture.is_normal
    needed = round((3 if normal else 10) / (1 - target))
    if runs >= needed or surrogate.method.noise == 0:
        return None
    reason = "" if normal else ", and the noise is not Gaussian"
    return (
        f"The target of {target:g} is about violations rarer than {runs} runs can show{reason}: "
        f"verdicts rest on the assumed tail of the noise. Make at least {needed:,} runs, or audit "
        "the region."
    )


def _no_repeats(surrogate: Surrogate) -> str | None:
    points = surrogate.points[np.isfinite(surrogate.robustness)]
    if surrogate.method.noise != "repeats" or len(np.unique(points, axis=0)) < len(points):
        return None
    return "No point was run twice, so the noise was fitted instead of estimated from repeats."


_MISFITS = (_broken_promises, _miscounted, _swamped, _pocket, _wrong_tail, _uneven)
