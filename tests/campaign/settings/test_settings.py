import pytest

from verigui import InputError
from verigui.campaign.settings.files import read_campaign, write_campaign
from verigui.campaign.settings.schema import settings_from
from verigui_resources import EXAMPLES


def edited(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budjet", "Did you mean 'budget'"),
        ("[sampling]", "[samplng]", "Did you mean 'sampling'"),
        ("batch = 10", "target = 0.9", r"belongs in \[verdict\]"),
        ("batch = 10", 'strategy = "cdf_variance"', "Did you mean 'cdf-variance'"),
        ("points = 21", "pionts = 21", "Did you mean 'points'"),
        ("max = 1, points = 21", "max = -1", r"parameters.a: Min \(0\) must be below max"),
        ("max = 1, points = 21", "max = nan", "parameters.a.max"),
        ("max = 1, points = 21", "points = 21", "parameters.a.max: This is required"),
        ("budget = 40", "budget = 10001", "limit of 10,000"),
        ("budget = 40", "budget = 10", "20 initial runs are more than the budget"),
        ("budget = 40", "budget = 40.5", "sampling.budget"),
        ("budget = 40", "budget = true", "sampling.budget"),
        ("points = 21", "points = 2000000", "20 million"),
        ("batch = 10", "noise = -1", "sampling.noise"),
        ("stl =", 'file = "x.stl"\nstl =', "not both"),
        ("batch = 10", "batch = = 10", "line 15"),
        ("batch = 10", "batch =\u00a010", "no-break space"),
        ("batch = 10", "strategy = “random”", "curly quotes"),
        pytest.param("batch = 10", f"[a{'.a' * 9000}]", "more than 50 deep", id="deep name"),
        pytest.param("batch = 10", f"a = {'[' * 900}{']' * 900}", "50 deep", id="deep array"),
        pytest.param("batch = 10", f"[a{'.a' * 30}]\nb{'.b' * 30} = 1", "50 deep", id="deep sum"),
        ("batch = 10", "noise = 0,5", "with a point"),
        ("plant.py", "C:\\Models\\plant.py", "single quotes"),
        ("batch = 10", "[verdict]\ntarget = 90", "verdict.target"),
    ],
)
def test_a_bad_campaign_file_is_refused_with_its_cause(ramp_campaign, old, new, message):
    with pytest.raises(InputError, match=message):
        read_campaign(edited(ramp_campaign, old, new))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends_do_not_change_a_campaign(ramp_campaign, encoding, line_end):
    text = f'name = "Étude à 20°"\n{ramp_campaign.read_text()}'
    expected = read_campaign(ramp_campaign).to_table() | {"name": "Étude à 20°"}
    ramp_campaign.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_campaign(ramp_campaign).to_table() == expected


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_saved_elsewhere_is_the_same_campaign(example, tmp_path):
    original = read_campaign(example)
    write_campaign(original, tmp_path / "copy.toml")
    copy = read_campaign(tmp_path / "copy.toml")
    assert copy.with_spec_inline().to_table() == original.with_spec_inline().to_table()


def test_saving_keeps_comments_and_the_order_of_parameters(ramp_campaign):
    settings = read_campaign(edited(ramp_campaign, "batch = 10", "batch = 10  # two nodes"))
    table = settings.to_table()
    table["parameters"] = dict(reversed(table["parameters"].items()))
    table["requirement"]["stl"] = 'low := x < 1  # "quoted" \\ \nalways low'
    write_campaign(settings_from(table, settings.folder), ramp_campaign)
    assert "# two nodes" in ramp_campaign.read_text()
    assert read_campaign(ramp_campaign).space().names == ("b", "a")
    assert read_campaign(ramp_campaign).to_table() == table


def test_a_campaign_saved_in_another_folder_still_finds_its_model(ramp_campaign, tmp_path):
    write_campaign(read_campaign(ramp_campaign), tmp_path / "moved.toml")
    moved = read_campaign(tmp_path / "moved.toml")
    assert moved.model.files(moved.folder) == [ramp_campaign.with_name("plant.py")]


def test_a_smaller_budget_on_the_command_line_leaves_room_for_chosen_runs():
    assert read_campaign("mrac").overridden(budget=30).initial_runs == 15


def test_a_misspelt_example_is_suggested():
    with pytest.raises(InputError, match="Did you mean 'autopilot'"):
        read_campaign("autopilto")
