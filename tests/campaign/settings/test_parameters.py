import json
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from verigui.campaign.settings.files import campaign_text
from verigui.campaign.settings.parameters import looks_like_values
from verigui.campaign.settings.problems import SettingsError
from verigui.campaign.settings.schema import settings_from
from verigui.verifier.space import Axis
from verigui.verifier.space.kinds import KINDS


def settings_of(**parameters):
    return settings_from({"parameters": parameters}, Path())


def test_every_kind_survives_toml_and_json():
    settings = settings_of(
        friction={"min": 1e-4, "max": 0.1, "log": True},
        delay={"min": 0, "max": 4, "integer": True},
        mode={"choices": ("pid", 2, 2.5, False), "weights": np.array([1, 2, 3, 4])},
        taps={"choices": np.array([8, 16])},
        off={"value": False},
        count={"value": np.int64(0)},
        kp={"min": 2, "max": 20, "role": "design"},
        mass={"distribution": "lognormal", "mean": 1500, "std": 100, "log": False},
        wind={"distribution": stats.weibull_min(2, scale=8), "max": 30},
    )
    space = settings.space()
    assert space.design.tolist() == [name == "kp" for name in space.names]
    for table in (
        tomllib.loads(campaign_text(settings)),
        json.loads(json.dumps(settings.to_table())),
    ):
        again = settings_from(table, Path()).space()
        assert repr((again.axes, again.fixed)) == repr((space.axes, {"off": False, "count": 0}))


def test_a_new_kind_of_axis_is_one_class_and_one_line(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class RootAxis(Axis):
        root: float
        keys = (*Axis.keys, "root")

        def scale(self, values):
            return values ** (1 / self.root)

        def unscale(self, scaled):
            return scaled**self.root

    entry = {"min": 0, "max": 16, "points": 5, "root": 2}
    with pytest.raises(SettingsError, match="Unknown key 'root'"):
        settings_of(area=entry)
    monkeypatch.setitem(KINDS, ("root",), RootAxis)
    space = settings_of(area=entry).changed(sampling={"seed": 1}).space()
    assert space.survey(5).ravel().tolist() == [0, 1, 4, 9, 16]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"min": -1, "max": 1, "log": True}, "x.log: A logarithmic range must lie above 0"),
        ({"min": 1, "max": 2, "log": True, "periodic": True}, "x.periodic: .* not go with log"),
        ({"min": 0.5, "max": 4, "integer": True}, "x.min: .* whole number"),
        ({"choices": ["a", "b", "a"]}, "x.choices: The choice 'a' is repeated"),
        ({"choices": [1, "1"]}, "x.choices: .* repeated"),
        ({"choices": ["a"]}, "x.choices: Give at least two"),
        ({"choices": []}, "x.choices: Give at least two"),
        ({"choices": ["a", " "]}, "x.choices: .* blank"),
        ({"choices": ["a", [1]]}, "x.choices.1: Should be a finite number"),
        ({"choices": [1, 2], "min": 0}, "x.min: Min does not go with choices"),
        ({"choices": [1, 2], "weights": [1]}, "x.weights: .* each of the 2 choices"),
        ({"choices": [1, 2], "weights": [1, -1]}, "x.weights: .* negative"),
        ({"min": 0, "max": 1, "weights": [1]}, "x.weights: .* a plain range"),
        ({"value": 1, "max": 2}, "x.max: .* fixed value"),
        ({"value": float("nan")}, "x.value: Should be a finite"),
        ({"value": 1}, "that varies"),
        ({"min": 0}, "x.max: This is required"),
        ({"min": 0, "max": 1, "integr": True}, "x.integr: Unknown key .*'integer'"),
        ({"min": 0, "max": 1, "role": "desing"}, "x.role: .*'design'"),
        ({"min": 0, "max": 1, "std": 1}, "x.std: .* normal or lognormal or gumbel"),
        ({"distribution": "normal", "mean": 0, "std": -1}, "x.std: Should be greater than 0"),
        ({"distribution": "normal", "mean": 0}, "x.std: A normal distribution needs std"),
        ({"distribution": "normal", "mean": 0, "std": 1, "min": 99}, "x: .* no probability"),
        ({"distribution": "normal", "mean": 0, "std": 1, "role": "design"}, "x.distribution: "),
        ({"distribution": "lognormal", "mean": 0, "std": 1}, "x.mean: .* above 0"),
        ({"distribution": "triangular", "min": 0, "mode": 2, "max": 1}, "x.mode: .* between"),
        ({"distribution": "gumble"}, "x.distribution: .*'gumbel'"),
        ({"distribution": stats.norm(0, -1)}, "x.distribution: .* not defined"),
        ({"distribution": stats.norm([0, 1])}, "x.distribution: .* one number"),
        ({"distribution": stats.norm}, "x.distribution: .* frozen"),
        ({"distribution": None}, "x.distribution: .* frozen"),
        ({"distribution": {"scipy": "describe"}}, "x.distribution: .* no distribution"),
        ({"distribution": {"scipy": "gamma"}}, "x.distribution: .* a, loc, scale"),
        ([1, 2, 3, 4], "x: .* use choices"),
        (["pid", "lqr"], "x: .* use choices"),
        (9.81, "x: .* use value"),
    ],
)
def test_bad_input_names_its_key(entry, message):
    with pytest.raises(SettingsError, match=message):
        settings_of(x=entry)


def test_three_numbers_are_a_range_even_when_they_look_like_values():
    assert settings_of(x=[3, 4, 5]).space().axes[0].values.tolist() == [3, 3.25, 3.5, 3.75, 4]
    for entry in ([3, 4, 5], (10, 20, 30), [1, 10, 100], [0.5, 1, 2], [2, 5, 10]):
        assert looks_like_values(entry)
    for entry in ([0, 1, 11], [0, 10, 21], [0, 1, 50], [0, 360, 37], [3, 4], {"min": 3}, "abc"):
        assert not looks_like_values(entry)
