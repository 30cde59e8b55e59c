import numpy as np
import pytest
from scipy.stats import beta

from verigui.verifier.answers.audit_design import split_round
from verigui.verifier.answers.wrong_share import FollowUps, wrong_share_upper

ALLOWED = np.array([0.1])


def begun(origins, chances):
    """A point's one coordinate is its chance of violating."""
    return FollowUps.begun(ALLOWED, origins, chances[:, None], np.ones((len(origins), 1), bool))


def repeated(follow_ups, repeats, rng):
    index = np.repeat(np.arange(len(follow_ups)), repeats)
    violated = rng.random((len(index), 1)) < follow_ups.points[index]
    return follow_ups.after(index, np.ones(len(index), bool), violated)


def bound(chances, total, rng):
    """After `total` runs in a region whose points have these chances of violating."""
    follow_ups, draws, left = begun(np.arange(0), np.zeros(0)), 0, total
    while left:
        repeats, count = split_round(follow_ups, left, total)
        drawn = rng.choice(chances, count)
        rows = np.flatnonzero(rng.random(count) < drawn)
        follow_ups = repeated(follow_ups, repeats, rng) + begun(draws + rows, drawn[rows])
        draws, left = draws + count, left - count - repeats.sum()
    return wrong_share_upper(draws, follow_ups.origins, follow_ups.scores, 0.1, 0.95)


@pytest.mark.parametrize(("wrong", "elsewhere"), [(0.101, 0), (0.101, 0.05), (0.3, 0), (1, 0.01)])
def test_the_bound_holds_for_a_known_share(wrong, elsewhere):
    rng, chances = np.random.default_rng(0), [wrong, *[elsewhere] * 4]
    assert np.mean([bound(chances, 3000, rng) >= 0.2 for _ in range(40)]) >= 0.95


def test_follow_ups_make_the_bound_far_tighter_than_markovs_inequality():
    """That would give 50 % for the right region, and 100 % for the one with a bad cluster."""
    rng = np.random.default_rng(0)
    assert bound([0.05], 100_000, rng) < 0.02
    assert 0.2 < bound([1, 0, 0, 0, 0], 100_000, rng) < 0.4


@pytest.mark.parametrize("chance", [0.1001, 0.5])
def test_a_wrong_point_keeps_its_weight_however_long_it_is_followed_up(chance):
    """Any round may be the last, so the least score counts."""
    rng, follow_ups = np.random.default_rng(0), begun(np.arange(2000), np.full(2000, chance))
    least = np.ones(2000)
    for repeats in (5, 20, 100, 500):
        follow_ups = repeated(follow_ups, repeats, rng)
        least = np.minimum(least, follow_ups.scores)
    assert np.mean(least >= 0.1 / chance) >= 0.75


@pytest.mark.parametrize("violations", [0, 3, 40])
def test_with_no_follow_up_it_is_no_less_than_markovs_inequality_with_exact_bounds(violations):
    exact = beta.ppf(0.95, violations + 1, 2000 - violations) / 0.1
    found = wrong_share_upper(2000, np.arange(violations), np.ones(violations), 0.1, 0.95)
    assert exact < found < 2 * exact


def test_a_sample_of_the_region_cannot_show_more_than_its_size_allows():
    nothing = np.arange(0), np.zeros(0)
    assert wrong_share_upper(10**7, *nothing, 0.1, 0.95, sample_size=100) > 1 - 0.05**0.01
