import re
import subprocess
import sys
from collections import deque
from functools import partial

import numpy as np
import pytest

from verigui.campaign.auditing import run_audit
from verigui.campaign.conclusions import answers_of
from verigui.campaign.loop import Campaign
from verigui.report import tables, text
from verigui.report.statement import statement_of
from verigui.report.summary import summary_text
from verigui.verifier.answers.region import Box, Shares
from verigui.verifier.space import Axis


@pytest.mark.parametrize(
    ("share", "rounding", "shown"),
    [
        (0.29, "down", "29.0 %"),  # 0.29 * 100 is 28.999999999999996
        (0.6249, "down", "62.4 %"),
        (0.6241, "up", "62.5 %"),
        (0.99999, "down", "99.9 %"),
        (0.99999, "nearest", "> 99.9 %"),
        (1e-7, "down", "< 0.1 %"),
        (1e-7, "up", "0.1 %"),
        (0, "up", "0 %"),
        (1, "down", "100 %"),
    ],
)
def test_percent(share, rounding, shown):
    assert text.percent(share, rounding) == shown


def test_shares_add_up_and_never_favour_the_claim():
    for verified, violated, undecided in np.random.default_rng(0).dirichlet([3, 3, 3], 300):
        texts = text.share_texts(Shares(verified, violated, undecided))
        shown = {name: float(value.split()[0]) for name, value in texts.items()}
        assert 100 * verified - 0.1 < shown["verified"] <= 100 * verified
        assert 100 * violated <= shown["violated"] < 100 * violated + 0.1
        assert sum(shown.values()) == pytest.approx(100)


@pytest.mark.parametrize("value", [0.8999, 0.9995, 0.99996, 1 - 1e-9, 1 - 1e-15])
def test_a_probability_is_not_rounded_up(value):
    assert value - 1e-3 < float(text.probability(value)) <= value
    assert float(text.probability(value, "nearest")) < 1
    assert float(text.probability(value, "up")) >= value


def test_safe_ranges_are_rounded_inward_at_any_scale():
    rng = np.random.default_rng(0)
    for _ in range(300):
        width, offset = 10 ** rng.uniform(-9, 9), rng.choice([0, -0.5, 1e4])
        axis = Axis("a", offset * width, (offset + 1) * width)
        low, high = np.sort(rng.uniform(axis.low, axis.high, 2))
        start, end = map(float, text.range_text(axis, low, high).split(" to "))
        dust = 1e-12 * max(abs(axis.low), abs(axis.high))
        assert low - dust <= start < end <= high + dust
        assert end - start > 0.99 * (high - low)


@pytest.mark.parametrize(
    ("low", "high", "shown"),
    [
        (0.1 + 0.2, 0.7, "0.3 to 0.7 deg"),
        (0, 360, "0 to 360 deg (the whole range)"),
        (300, 402.1875, "300 to 360 and 0 to 42.18 deg (wraps round)"),
        (45, 45, "only 45 deg"),
    ],
)
def test_range_wording(low, high, shown):
    assert text.range_text(Axis("wind", 0, 360, unit="deg", periodic=True), low, high) == shown


def test_a_searched_box_is_not_called_verified(unsound):
    answers = answers_of(unsound)
    assert text.box_text(Box({}, 0.5), answers) == "50.0 % of the envelope"
    assert "did not try them all" in text.box_text(Box({}, 0.5, searched=True), answers)


def test_a_list_is_not_cut_inside_a_number():
    assert text.shortened_list("a = 1.25, b = 1000000", 19) == "a = 1.25, …"


def test_summary(sound):
    lines = summary_text(sound).split("\n")
    pairs = (re.split(r"\s{2,}", line.strip(), maxsplit=1) for line in lines)
    rows = dict(pair for pair in pairs if len(pair) == 2)
    assert "  always[0, 2] (x < 1)" in summary_text(sound)
    assert "robustness" not in rows["Influence"]
    assert rows["Runs"].startswith(f"60 ({(sound.robustness > 0).sum()} passed")
    assert float(rows["Map"].split()[0]) == int(answers_of(sound).shares.verified * 1000) / 10
    safe = answers_of(sound).safe_box.ranges["gain"][1]
    assert rows["Safe ranges"].startswith(f"gain: 0 to {safe:g} N/m; any value of the others")
    assert rows["Audit"].startswith("Passed.")
    found = statement_of(sound)
    assert lines[-4:] == [found.outcome, found.claim, found.caveat, f"Results: {sound.path}"]


def test_summary_claims_nothing_after_a_failed_audit(unsound):
    printed = summary_text(unsound)
    assert "From the surrogate, and not to be relied on" in printed
    assert "AUDIT FAILED: do not rely on these results\nNothing is claimed" in printed
    assert not re.search("Safe ranges|is verified|meet", printed)


@pytest.mark.usefixtures("any_model")
def test_the_table_counts_the_audits_violations_as_its_summary_does(campaign_of, tmp_path):
    def model(theta, rng, upsets=0.0):
        return {"heat": 0.7 - theta["a"], "rise": 1 + theta["a"] - 9 * (rng.random() < upsets)}

    campaign_of(model, {"a": [0, 1, 21]}, tmp_path / "x.vgr")
    with Campaign.open(
        tmp_path / "x.vgr", model=partial(model, upsets=0.8), isolate=False
    ) as again:
        deque(run_audit(again, 60), maxlen=0)
        audit, (header, heat, rise) = again.snapshot.audit, tables.share_rows(again.snapshot)
    assert (header[1], header[-1]) == ("Claimed", "Audit violations")
    assert heat[-1] == f"0 of {audit.runs}"
    assert rise[-1] == f"{audit.runs - audit.passes} of {audit.runs}, refuted"


def test_a_name_can_neither_drive_the_terminal_nor_start_a_line(fitted_to):
    odd = "x\x1b[2J\n  Audit  passed"
    snapshot = fitted_to(
        lambda x: 0.5 - x[0], {odd: [0, 1, 9], "b": {"choices": [odd, "y"]}}, title=odd
    )
    printed = summary_text(snapshot)
    assert "\x1b" not in printed
    assert "x[U+001B][2J" in printed
    assert len(re.findall(r"(?m)^ *Audit", printed)) == 1


@pytest.mark.parametrize(("offset", "verdict"), [(-9, "violated"), (9, "verified")])
def test_influence_on_a_map_of_one_verdict_says_what_it_is_about(fitted_to, offset, verdict):
    snapshot = fitted_to(lambda point: offset + point[1], {"a": [0, 1, 9], "b": [0, 1, 9]}, 60)
    line = next(line for line in summary_text(snapshot).split("\n") if "Influence" in line)
    assert line.split()[1] == "b"
    assert f"The whole map is {verdict}, so this is about robustness" in line


def test_summary_before_any_run(unstarted):
    assert "0 of 60 (0 passed, 0 violated, 0 failed)" in summary_text(unstarted)


def test_importing_the_wording_is_light():
    code = "import sys, verigui.report.text, verigui.report.style; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "reportlab", "jinja2", "numpy", "PySide6"} & set(loaded)
