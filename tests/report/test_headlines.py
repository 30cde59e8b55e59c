import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from verigui.campaign.conclusions import answers_of
from verigui.report import text
from verigui.report.content.surrogate import surrogate_tables
from verigui.report.headlines import estimate_text, repeats_text
from verigui.report.statement import statement_of
from verigui.report.summary import summary_text
from verigui.verifier.answers.counterexamples import Repeats, WorstCase
from verigui.verifier.answers.probability.estimate import Estimate


def asking(snapshot, **tables):
    return replace(snapshot, settings=snapshot.settings.changed(**tables))


@pytest.mark.parametrize(
    ("value", "down", "up"),
    [
        (0.03456, "0.034", "0.035"),
        (2.11e-7, "2.1e-7", "2.2e-7"),
        (0.5, "0.50", "0.50"),
        (0.000999, "9.9e-4", "0.0010"),
        (0.99951, "0.99951", "0.99951"),
        (0, "0", "0"),
    ],
)
def test_bounds_on_a_failure_probability_are_rounded_outward(value, down, up):
    assert (text.risk(value, "down"), text.risk(value, "up")) == (down, up)


def test_how_likely_a_failure_is(fitted_to):
    load = {"load": {"distribution": "normal", "mean": 0, "std": 1, "unit": "kN"}}
    snapshot = asking(
        fitted_to(lambda point: 2 - point[0], load, 60), sampling={"aim": "probability"}
    )
    found, figure = statement_of(snapshot), answers_of(snapshot).failure_probability
    about, upper = map(float, re.search(r"about (\S+), and at most (\S+) ", found.claim).groups())
    assert about == pytest.approx(norm.sf(2), rel=0.15)
    assert figure.upper <= upper < 1.1 * figure.upper
    likeliest = dict(found.from_surrogate)["Most likely failure"]
    assert float(likeliest.split()[2]) == pytest.approx(2, abs=0.1)
    assert found.claim in summary_text(snapshot)
    for most, verdict in ((0.1, "Within bound"), (0.001, "Above bound")):
        judged = statement_of(asking(snapshot, acceptance={"failure_probability": most}))
        assert judged.requirements.rows[0].verdict == verdict


def test_a_counterexample_can_be_read_back_exactly(awkward):
    snapshot = asking(awkward, sampling={"aim": "falsify"})
    found = statement_of(snapshot)
    assert f"{(~snapshot.passed).sum()} of 60 runs violated" in found.claim
    cases = [words for label, words in found.from_runs if label == "Counterexample"]
    for words in cases:
        run = snapshot.runs[int(words.split()[1])]
        assert float(re.search(r"drag = (\S+),", words)[1]) == run.point[0]
        assert f"seed {list(run.seed)}." in words
    counts = [int(row.violations) for row in found.requirements.rows]
    assert counts == np.sum(snapshot.margins <= 0, axis=0).tolist()
    assert [row.verdict for row in found.requirements.rows] == ["Counterexample"] * len(cases)


def test_finding_no_violation_is_not_passed_off_as_proof(fitted_to):
    snapshot = fitted_to(
        lambda point: 2 - point[0], {"a": [0, 1]}, sampling={"aim": "falsify", "budget": 40}
    )
    found = statement_of(snapshot)
    assert found.claim == "No violation was found in 40 runs."
    assert "does not show that there is none" in found.caveat
    upper = re.search(r"(?:at most|to) ([\d.]+)", dict(found.from_surrogate)["Failure probability"])
    assert float(upper[1]) >= 0.072  # 0.928 ** 40 is 0.05


def test_bounds_of_0_and_1_are_not_given_as_an_answer():
    assert estimate_text(Estimate(0.001, 0, 1)).startswith("not known")
    assert estimate_text(Estimate(0.99, 0.95, 1)).endswith("(0.95 to 1)")


def test_repeats_at_another_point_are_not_credited_to_the_worst_run():
    other = Repeats(7, (0.5,), 12, 11, 0.6, 1.0, "repeats")
    case = WorstCase("rise", 3, (0.9,), -2.0, 13, (other,))
    assert repeats_text(case) == "not tried; for run 7, yes (11 of 12 violated)"
    assert repeats_text(replace(case, run=7, point=(0.5,))) == "yes (11 of 12 violated)"


def test_with_design_parameters_the_answer_is_the_designs(designed):
    found, grid = statement_of(designed), np.linspace(0, 1, 9)
    good = np.add.outer(np.add.outer(grid, 0.8 * grid), 0.4 * grid) > 1.85
    facts = dict(found.from_surrogate)
    verified, total = re.match(r"(\d+) of the (\d+) ", facts["Designs"]).groups()
    assert 0.7 * good.sum() < int(verified) <= good.sum() < int(total) == good.size
    best = answers_of(designed).designs.best
    assert best["kp"] + 0.8 * best["kd"] + 0.4 * best["trim"] > 1.95
    assert facts["Best design"].startswith(f"kp = 1, kd = {best['kd']:g}, trim = {best['trim']:g}")
    assert "for kp = 1" in dict(found.details)["Failure probability"]
    ranges = np.array(re.findall(r"from (\S+) to ([\d.]+)", found.claim), float)
    assert ranges[:, 0] @ (1, 0.8, 0.4) > 1.85
    count = np.prod(np.ptp(ranges, axis=1) * 8 + 1)
    assert found.claim.startswith(f"Each of the {count:g} designs with kp from")


def test_a_map_campaign_states_its_failure_probability_too(sound):
    facts = dict(statement_of(sound).details)
    assert float(facts["Failure probability"].split()[0]) == pytest.approx(0.4, abs=0.02)
    assert float(facts["Most likely failure"].split()[2]) == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize(("scope", "words"), [("point", "each taken"), ("region", "at once")])
def test_both_shares_are_given_and_the_signed_one_is_the_headline(fitted_to, scope, words):
    noise = np.random.default_rng(0).normal
    snapshot = fitted_to(
        lambda x: 1 - x @ (1, 0.5) + noise(0, 0.1),
        {"a": [0, 1, 21], "b": [0, 1, 21]},
        100,
        verdict={"scope": scope},
    )
    found = statement_of(snapshot)
    other = dict(found.details)["All at once" if scope == "point" else "Point by point"]
    claimed, unclaimed = (float(re.search(r"(\S+) % of th", x)[1]) for x in (found.claim, other))
    assert words in found.caveat
    assert (claimed > unclaimed) == (scope == "point")


def test_every_aim_has_a_claim_before_any_run(unstarted):
    for aim in ("map", "probability", "falsify"):
        assert statement_of(asking(unstarted, sampling={"aim": aim})).claim.endswith("yet.")


def test_several_models_become_rows_and_what_they_share_is_said_once():
    models = [
        ("rise", {"kernel": "Matérn", "noise": "small", "length scales": "x 2 (of each range)"}),
        ("heat", {"kernel": "Matérn", "noise": "large", "length scales": "x 3", "outliers": "2"}),
    ]
    whole = {"surrogate": "adaptive", "kernel": "Matérn", "noise": "rise: small; heat: large"}
    shared, rows = surrogate_tables(whole, models)
    assert shared.rows == [("Surrogate", "adaptive"), ("Kernel", "Matérn")]
    assert rows.rows == [
        ("rise", "Noise: small. Length scales: x 2 (of each range)."),
        ("heat", "Noise: large. Length scales: x 3. Outliers: 2."),
    ]
