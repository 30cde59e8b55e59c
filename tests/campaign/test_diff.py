from pathlib import Path

import numpy as np
import pytest

import verigui
from verigui.campaign.conclusions import answers_of
from verigui.campaign.diff import CHANGES, Diff
from verigui.campaign.diff_settings import changed_settings
from verigui.campaign.loop import Campaign
from verigui.campaign.settings.schema import settings_from
from verigui.errors import InputError

X, Y = [0, 1, 41], [0, 2, 21]


def unstarted(parameters, **tables):
    settings = settings_from({"parameters": parameters, **tables}, Path())
    with Campaign.create(settings, None) as campaign:
        return campaign.snapshot


def fitted(model, parameters):
    space = unstarted(parameters).space
    points = space.from_uniform(np.random.default_rng(0).random((60, 2)), lattice=False)
    rows = [model(**space.named(point)) for point in points]
    margins = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return verigui.fit(points, margins, parameters)._snapshot


@pytest.fixture(scope="module")
def moved():
    """The good region goes from x < 0.5, y < 1.6 to x < 0.8, y < 1."""
    old = fitted(lambda x, y: {"a": 0.5 - x, "b": 1.6 - y, "gone": 3 + x}, {"x": X, "y": Y})
    new = fitted(lambda x, y: {"b": 1 - y, "a": 0.8 - x, "more": 3 + y}, {"y": Y, "x": X})
    return Diff(old, new)


def test_the_change_has_its_true_area_whatever_the_order_of_the_parameters(moved):
    assert moved.shares.gained == pytest.approx(0.3 * 0.5, abs=0.03)
    assert 0.1 < moved.shares.lost < 0.5 * 0.3  # the edges are undecided
    before, after = moved.old.fit.map(), moved.new.fit.map()
    assert moved.shares.gained == (before.violated.T & after.verified).mean()
    assert moved.shares.lost == (before.verified.T & after.violated).mean()
    assert moved.shares.verified_before == answers_of(moved.old).shares.verified
    assert moved.shares.verified_now == answers_of(moved.new).shares.verified


def test_requirements_are_matched_by_name(moved):
    found = {each["name"]: each for each in moved.summary()["requirements"]}
    assert [each["status"] for each in found.values()] == [
        "compared",
        "compared",
        "added",
        "removed",
    ]
    assert found["a"]["gained_fraction"] == pytest.approx(0.3, abs=0.05)
    lost = moved.old.fit.map("b").verified.T & moved.new.fit.map("b").violated
    assert found["b"]["lost_fraction"] == lost.mean() > 0.1
    assert found["a"]["lost_fraction"] == found["b"]["gained_fraction"] == 0
    assert found["gone"]["lost_fraction"] is None


def test_a_slice_shows_each_change_in_its_place(moved):
    y, x = lost = moved.anchor("lost")
    assert x < 0.5
    assert 1 < y < 1.6
    found, line = moved.slice((1, 0), lost), moved.slice((1,), lost, requirement="a")
    changes = found.changes[found.plane.lattice]
    places = {(26, 4): "gained", (8, 13): "lost", (8, 4): "still_verified"}
    assert {place: CHANGES[changes[place]] for place in places} == places
    assert CHANGES[line.changes[line.plane.lattice][26]] == "gained"


def test_reordered_choices_and_another_lattice_change_nothing():
    def model(x, mode):
        return {"a": {"p": 0.2, "q": 0.5, "r": 0.9}[mode] - x}

    old = fitted(model, {"x": [0, 1, 11], "mode": {"choices": ["p", "q", "r"]}})
    shares = Diff(old, fitted(model, {"mode": {"choices": ["q", "r", "p"]}, "x": X})).shares
    assert shares.gained == shares.lost == 0
    assert shares.still_verified == pytest.approx(1.6 / 3, abs=0.08)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"z": X}, "only the old one varies x; only the new one varies z"),
        ({"x": [2, 3]}, "no point: x is from 0 to 1 in the old one, and from 2 to 3 in the new"),
        ({"x": {"value": 2}, "z": X}, "only the new one varies z"),
        ({"x": {"min": 0, "max": 1, "unit": "ms"}}, "from 0 to 1 ms in the new"),
        ({"x": {"choices": [2, "p"]}}, "one of 2, p in the new"),
        ({"x": X}, "the old campaign has no map to compare, since it has no runs"),
    ],
)
def test_campaigns_that_cannot_be_compared_say_why(other, words):
    with pytest.raises(InputError, match=words):
        Diff(unstarted({"x": X}), unstarted(other))


def test_changed_settings_name_the_formula_and_the_key_but_no_comment():
    def campaign(gain, limit, comment):
        spec = (
            f"# {comment}\nparam top = {limit};\nlow := always (y < top);\nhigh := always (y > 0)"
        )
        parameters = {"x": X, "gain": {"value": gain}}
        return unstarted(parameters, name=comment, requirement={"stl": spec})

    assert changed_settings(campaign(2, 1, "one"), campaign(2, 1, "two")) == []
    *formulas, gain = changed_settings(campaign(2, 1, "one"), campaign(3, 7.5, "one"))
    assert (gain.key, gain.old, gain.new) == ("parameters.gain.value", 2, 3)
    assert formulas
    assert all("7.5" in each.new and "high" not in each.key for each in formulas)
