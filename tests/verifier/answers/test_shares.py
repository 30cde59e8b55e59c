from dataclasses import astuple

import pytest

TABLE = {"left": lambda a, b: a - 0.2, "top": lambda a, b: 0.9 - b, "idle": lambda a, b: 5 + a}


def square(points):
    return {name: {"min": 0, "max": 1, "points": points} for name in "ab"}


@pytest.mark.parametrize("points", [201, 601])
def test_each_requirement_has_its_shares_whether_or_not_they_are_sampled(exact_region, points):
    region = exact_region(square(points), **TABLE)
    shares = region.requirement_shares
    assert region.sampled == (points == 601)
    assert astuple(shares["left"])[:3] == pytest.approx((0.686, 0.214, 0.1), abs=0.01)
    assert astuple(shares["idle"]) == (1, 0, 0, 0, 0)
    assert shares["top"].limiting == pytest.approx(0.9**2 / 2, abs=0.015)  # where a + b > 1.1
    unverified = sum(each.limiting_unverified for each in shares.values())
    assert unverified == pytest.approx(1 - region.shares.verified)
    assert sum(region.reasons.values()) == pytest.approx(region.shares.undecided)
    assert region.reasons["above"] == pytest.approx(0.05 * (0.711 + 0.811), abs=0.01)


def test_each_of_fifty_requirements_is_predicted_only_on_the_sample(exact_region):
    table = {f"r{i}": lambda a, b, i=i: a + b - 1 + i for i in range(50)}
    region = exact_region(square(301), **table)
    assert region.shares.verified < region.requirement_shares["r1"].verified
    assert region.surrogate.points_predicted == 301**2 + 51 * region.sample_size
    assert region.sample_size <= 9000


def test_tightening_a_limit_moves_the_verified_share(exact_region):
    region = exact_region(square(201), **TABLE)
    moved = region.sensitivity("left")
    assert moved.margins == (-0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4)
    alone = [min(1, 0.686 - margin) for margin in moved.margins]
    assert moved.verified_alone == pytest.approx(alone, abs=0.005)
    assert moved.verified == pytest.approx([0.786 * share for share in alone], abs=0.005)
    assert region.of("left", 0.2).shares.verified == pytest.approx(moved.verified_alone[6])
    assert region.of("left", 0.2).safe_box.ranges == {"a": (0.515, 1), "b": (0, 1)}
    assert region.of() is region
    with pytest.raises(ValueError, match="no requirement 'right'"):
        region.sensitivity("right")
