"""Each guard and each self-check, on runs that give cause for it and on runs that give none."""

from functools import cache

import numpy as np
import pytest

from verigui.verifier.method import Method
from verigui.verifier.space import Axis, Space
from verigui.verifier.surrogate import fit_surrogate, restore_surrogate
from verigui.verifier.surrogates.adaptive import Adaptive
from verigui.verifier.verdict.guards import GUARDS

SPACE = Space([Axis("a", 0, 1, 31), Axis("b", 0, 1, 31)])
LATTICE = SPACE.points_at(np.arange(SPACE.size))


def slope(x):
    return 0.85 - x[:, 0] - 0.3 * np.sin(3 * x[:, 1])


def plain(x, rng):
    return slope(x) + 0.05 * rng.standard_normal(len(x))


def cluster(x, rng):
    """Five violations at one point, each within the noise of the runs around it."""
    x[:5] = [0.2, 0.5]
    values = 0.8 - x[:, 0] ** 4 + 0.3 * rng.standard_normal(len(x))
    return np.where(np.arange(len(x)) < 5, -0.05 * rng.random(len(x)), values)


def corner(x, rng):
    x *= 0.3
    return 1 + 0.01 * rng.standard_normal(len(x))


def slight_violations(x, rng):
    values = plain(x, rng)
    return np.where(
        rng.random(len(x)) < 0.15, np.minimum(values, -0.1 * rng.random(len(x))), values
    )


def outliers(x, rng):
    return plain(x, rng) - 0.4 * (rng.random(len(x)) < 0.14)


def rare_far_violations(x, rng):
    return np.where(rng.random(len(x)) < 0.06, -0.01, 1 + plain(x, rng) / 10)


# The runs, how many, and the method.
CASES = {
    "plain": (plain, 150, Method()),
    "plain, paper": (plain, 150, Method("paper")),
    "few": (plain, 6, Method()),
    "sparse": (plain, 15, Method()),
    "no results": (lambda x, rng: np.where(x[:, 1] > 0.7, np.nan, plain(x, rng)), 80, Method()),
    "corner": (corner, 40, Method()),
    "cluster": (cluster, 150, Method("paper")),
    "cluster, guarded": (cluster, 60, Method()),
    "slight violations": (slight_violations, 200, Method()),
    "flag": (lambda x, rng: np.ones(len(x)), 20, Method()),
    "outliers": (outliers, 400, Method()),
    "far violations": (rare_far_violations, 300, Method("paper")),
    "signs": (lambda x, rng: 1.0 * (plain(x, rng) > 0), 300, Method("paper")),
    "blow-up": (lambda x, rng: 1 - np.exp(-20 * plain(x, rng)), 150, Method("paper")),
    "skewed": (
        lambda x, rng: slope(x) - 0.15 * rng.exponential(size=len(x)),
        300,
        Method("paper", target=0.99),
    ),
    "varying": (
        lambda x, rng: slope(x) + 0.02 * 15 ** x[:, 1] * rng.standard_normal(len(x)),
        300,
        Method("paper"),
    ),
    "rare": (plain, 60, Method(target=0.99)),
    "no repeats": (plain, 40, Method(noise="repeats")),
    "search": (plain, 40, Method(aim="falsify")),
}
REASONS = {
    "few-runs": "few",
    "no-results": "no results",
    "untested": "search",
    "extrapolation": "corner",
    "violation-cluster": "cluster, guarded",
    "common-rate": "slight violations",
    "no-margin": "flag",
    "uniform-outliers": "outliers",
}
WARNINGS = {
    "few-runs": "few",
    "sparse-runs": "sparse",
    "violation-cluster": "cluster",
    "common-rate": "slight violations",
    "violations-where-verified": "far violations",
    "optimistic-boundary": "signs",
    "swamped": "blow-up",
    "heavy-tail": "skewed",
    "uneven-scatter": "varying",
    "rare-target": "rare",
    "no-repeats": "no repeats",
}


@cache
def fitted(case):
    simulate, count, method = CASES[case]
    rng = np.random.default_rng(0)
    points = rng.random((count, 2))
    values = simulate(points, rng)
    return fit_surrogate(SPACE, method, points, values)


@pytest.mark.parametrize("code", [guard.code for guard in GUARDS])
def test_a_guard_gives_its_reason_when_there_is_cause(code):
    at = fitted(REASONS[code]).predict(LATTICE)
    assert code in at.reason
    assert ((at.reason != "") == at.undecided).all()


@pytest.mark.parametrize("code", WARNINGS)
def test_a_self_check_speaks_when_there_is_cause(code):
    assert code in [finding.code for finding in fitted(WARNINGS[code]).findings()]


@pytest.mark.parametrize("case", ["plain", "plain, paper"])
def test_every_guard_and_self_check_is_quiet_on_plain_runs(case):
    assert fitted(case).findings() == ()
    assert set(fitted(case).predict(LATTICE).reason) == {"", "uncertain"}


def test_a_search_verifies_only_where_its_runs_prove_the_target_by_counting():
    rng = np.random.default_rng(0)
    points = np.vstack([0.3 * rng.random((80, 2)), rng.random((40, 2))])
    fit = fit_surrogate(SPACE, Method(aim="falsify"), points, 2 + plain(points, rng))
    gaps = np.linalg.norm(LATTICE[fit.predict(LATTICE).verified, None] - points, axis=2)
    assert len(gaps) > 50
    assert (gaps < 1 / 3).sum(axis=1).min() == 29  # 0.9²⁹ is just below 0.05
    assert gaps.min(axis=1).max() < 0.1
    assert fit.findings() == ()

    older = restore_surrogate(SPACE, fit.method, points, fit.robustness, fit.state | {"version": 3})
    assert older.predict(LATTICE).verified.mean() > 0.9
    assert [finding.code for finding in older.findings()] == ["untested"]


def test_a_failed_fit_is_reported(monkeypatch):
    def fail(*arguments):
        raise FloatingPointError

    monkeypatch.setattr(Adaptive, "regress", fail)
    assert "fallback" in [finding.code for finding in fitted.__wrapped__("plain").findings()]


def test_the_tail_is_a_reason_only_at_a_rare_target():
    usual = fitted("plain")
    runs = usual.points, usual.margins, usual.state
    rare = restore_surrogate(SPACE, Method(target=0.999), *runs)
    assert "noise-tail" in rare.predict(LATTICE).reason
    assert "noise-tail" not in usual.predict(LATTICE).reason
