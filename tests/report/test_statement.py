"""What is signed, against models whose truth is known."""

import ast
import re
import shutil
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pypdf
import pytest

import verigui
from verigui.campaign.answers import Cause, Reliance
from verigui.campaign.auditing import run_audit
from verigui.campaign.conclusions import answers_of
from verigui.campaign.loop import Campaign
from verigui.campaign.results import read_results
from verigui.campaign.runs import Purpose
from verigui.campaign.settings import schema
from verigui.report import diff_text, text
from verigui.report.content import document as parts
from verigui.report.content.answer import first_page
from verigui.report.content.sections import describe
from verigui.report.gate import acceptance_shortfall
from verigui.report.render import html, pdf
from verigui.report.statement import statement_of
from verigui.report.summary import summary_text
from verigui.simulators.job import Outcome
from verigui.verifier.verdict.claim import reasons

TIME = np.linspace(0, 1, 11)
SPEC = """
# It shall clear the ground by 1 m.
"R-1" := always (height > 1)
# The load shall stay between -1 g and 7.5 g.
"R-2" := always (-1 < load < 7.5)
"R-3" := always (load < height + 20)
"""
PARAMETERS = {
    "pull": {"min": 2, "max": 8, "points": 7, "role": "design", "unit": "g"},
    "dive": {"min": 0, "max": 1, "points": 6, "unit": "rad"},
}
FORMATS = Path(__file__).parents[1] / "campaign" / "storage" / "formats"


def recovery(theta, rng):
    """The height is at least pull - 1.5 - dive, and the load at most pull."""
    height = theta["pull"] - 1.5 - theta["dive"] * TIME + 0.01 * rng.normal()
    return {"time": TIME, "height": height, "load": theta["pull"] * TIME + 0.01 * rng.normal()}


@pytest.fixture(scope="module")
def study():
    keys = {"units": {"height": "m", "load": "g"}, "acceptance": {"design": True, "audit": False}}
    return verigui.verify(recovery, PARAMETERS, SPEC, budget=70, **keys)


def altered(snapshot, **changes):
    copy = replace(snapshot)
    copy.keep(replace(answers_of(snapshot), **changes))
    return copy


def audited(campaign_of, path, model, runs, **tables):
    campaign_of(model, {"a": [0, 1, 21]}, path, **tables)
    with Campaign.open(path, model=model, isolate=False) as campaign:
        deque(run_audit(campaign, runs), maxlen=0)
    return read_results(path)


def test_the_verified_designs_are_named_and_the_table_is_theirs(study):
    snapshot = study._snapshot
    found = statement_of(snapshot)
    assert found.claim == (
        "Each of pull = 4, 5, 6 and 7 g meets all three requirements over this envelope, with "
        "probability at least 0.9 at 95 % confidence."
    )
    assert (found.outcome, found.criteria[0].outcome) == ("Acceptance passed", "passed")
    assert "pull = 4, 5, 6 and 7 g" in found.requirements.title
    traces = [snapshot.trace(run.number) for run in snapshot.runs if 4 <= run.point[0] <= 7]
    height, load = (np.array([trace[name] for trace in traces]) for name in ("height", "load"))
    first, second, third = found.requirements.rows
    expected = [
        ("height > 1", height.min(), "m"),
        ("load > -1", load.min(), "g"),
        ("load < 7.5", load.max(), "g"),
        ("margin > 0", (height + 20 - load).min(), ""),
    ]
    values = (*first.values, *second.values, *third.values)
    for value, (limit, worst, unit) in zip(values, expected, strict=True):
        assert (value.limit, value.unit) == (limit, unit)
        assert float(value.value) == pytest.approx(worst, rel=1e-3)
        assert (float(value.value) >= worst) == ("<" in limit)
    assert first.wording == "It shall clear the ground by 1 m."
    assert "height + 20" in third.wording
    assert {(row.violations, row.verdict) for row in (first, second, third)} == {("0", "Verified")}
    assert "Failure probability, best design" in summary_text(snapshot)


@pytest.mark.parametrize(
    ("pull", "claim", "verdicts"),
    [
        (5, "pull = 5 g meets all three", ["Verified"] * 3),
        (3, "pull = 3 g is shown to meet all three requirements in 50.0 %", ["Violated in part"]),
        (8, "pull = 8 g is not shown to meet", ["Verified", "Violated", "Verified"]),
        ((2, 3), "No design is shown to meet", ["Violated in part", "Verified"]),
    ],
)
def test_narrowed_results_claim_only_their_part(study, pull, claim, verdicts):
    found = statement_of(verigui.rescore(study, narrow={"pull": pull})._snapshot)
    assert found.claim.startswith(claim)
    assert [row.verdict for row in found.requirements.rows][: len(verdicts)] == verdicts


@pytest.mark.parametrize("cause", get_args(Cause))
def test_results_not_to_be_relied_on_claim_nothing_and_show_no_code(study, cause):
    snapshot = altered(study._snapshot, reliance=Reliance(False, (cause,)))
    found = statement_of(snapshot)
    assert (found.tone, found.claim.partition(",")[0]) == ("alarm", "Nothing is claimed")
    verdicts = [row.verdict for row in found.requirements.rows]
    assert verdicts == ["Violated in part", "Violated in part", "Withheld"]
    assert cause not in summary_text(snapshot)


def test_no_code_of_a_reason_and_no_key_is_shown(sound):
    criteria = {"verified": 0.9, "violations": 0, "failure_probability": 0.01, "audit": True}
    settings = sound.settings.changed(acceptance=criteria, sampling={"stop_violations": 99})
    snapshot = replace(sound, settings=settings)
    snapshot = altered(snapshot, undecided_reasons=dict.fromkeys(reasons(), 0.001))
    document = describe(snapshot)
    prose = [b for b in document.evidence if not isinstance(b, parts.Code | parts.Picture)]
    page = html.render(replace(document, evidence=prose)).decode().partition("<body>")[2]
    page = re.sub("<[^>]*>", " ", page)
    tables = (schema.Sampling, schema.Verdict, schema.Criteria, schema.Execution)
    keys = [key for table in tables for key in table.model_fields]
    for said in (page, summary_text(snapshot), acceptance_shortfall(snapshot)):
        said = said.replace(str(sound.path), "")
        assert not [key for key in keys if "_" in key and key in said]
        assert not [code for code in reasons() if re.search(rf"\b{code}\b", said)]
    assert all(meaning in summary_text(snapshot) for meaning in reasons().values())
    for key in (*(f"sampling.{key}" for key in keys), "parameters.kp.min", "model.time_unit"):
        assert not re.search("[._]", diff_text.setting_name(key))
    assert diff_text.setting_name("model.options.K_p") == "Model's values: K_p"


def test_no_warning_in_the_source_spells_a_code_or_a_key():
    source = Path(verigui.__file__).parent
    calls = [
        node
        for folder in ("campaign", "verifier")
        for file in (source / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") in ("CodedWarning", "Finding")
    ]

    def words(place):
        nodes = (each for call in calls for arg in call.args[place:][:1] for each in ast.walk(arg))
        return [x.value for x in nodes if isinstance(x, ast.Constant) and isinstance(x.value, str)]

    codes = {code for code in (*words(0), *reasons(), *get_args(Cause)) if "-" in code}
    findings = " ".join([*words(1), *reasons().values()])
    assert len(codes) > 30
    assert not [code for code in codes if code in findings]
    assert not re.findall(r"\w_\w+|\[[a-z]+\]", findings)


def test_failed_runs_outside_the_narrowed_part_are_no_warning():
    load = np.linspace(0, 1, 41)
    whole = verigui.fit(load, np.where(load > 0.81, np.nan, 2 - load), {"load": (0, 1)})
    for top, expected in ((0.5, []), (0.9, ["4 of 37 runs in the narrowed part failed"])):
        found = statement_of(verigui.rescore(whole, narrow={"load": (0, top)})._snapshot)
        said = [each.finding for each in found.warnings if each.code == "runs-failed"]
        assert [words.partition(".")[0] for words in said] == expected


def test_the_reasons_shares_add_up_to_the_undecided_share(sound):
    shares = {"verified_fraction": 0.50019, "violated_fraction": 0.40012}
    parts_of = dict(zip(reasons(), (0.03323,) * 3, strict=False))
    answers = replace(
        answers_of(sound), undecided_fraction=0.09969, undecided_reasons=parts_of, **shares
    )
    each = [float(share.split()[0]) for share in text.reason_texts(answers).values()]
    assert f"{sum(each):.1f} %" == text.share_texts(answers.shares)["undecided"] == "9.9 %"


@pytest.mark.usefixtures("any_model")
def test_the_worst_value_and_the_count_include_a_large_audits_runs(campaign_of, tmp_path):
    def model(theta, rng):
        seen.append(
            theta["a"] + 0.01 * rng.random() + (5 + rng.random() if len(seen) % 500 == 499 else 0)
        )
        return {"time": [0, 1], "x": [0, seen[-1]]}

    seen, tables = [], {"requirement": {"stl": "always (x < 3)"}}
    table = statement_of(audited(campaign_of, tmp_path / "x.vgr", model, 3000, **tables))
    (row,) = table.requirements.rows
    assert float(row.values[0].value) == pytest.approx(max(seen), abs=1e-3)
    assert int(row.violations) == sum(x >= 3 for x in seen) > 0
    assert row.verdict == "Verified*"
    listed, counted = re.findall(
        r"([\d,]+) (?:runs there|more audit)", " ".join(table.requirements.notes)
    )
    assert int(listed.replace(",", "")) + int(counted.replace(",", "")) == len(seen)


@pytest.mark.usefixtures("any_model")
def test_a_refuted_edge_is_explained_with_what_to_do(campaign_of, tmp_path):
    def model(theta, rng):
        calls.append(theta)
        return 2 - theta["a"] - 9 * (len(calls) > 60 and theta["a"] == 1)

    calls = []
    found = statement_of(audited(campaign_of, tmp_path / "x.vgr", model, 3000))
    facts = dict(found.from_runs)
    assert facts["Audit"].startswith("FAILED. Repeats refuted 1 verified point.")
    assert facts["Worst refuted point"].startswith("At a = 1, only 0 of")
    assert "good on average" in facts["What it means"]
    assert "Extend the campaign" in facts["What to do"]
    assert found.requirements.rows[0].verdict == "Violated in part"


def test_with_no_noise_one_violation_withdraws_the_claim(campaign_of):
    snapshot = campaign_of(lambda theta, rng: 2 - theta["a"], {"a": [0, 1, 5]})
    assert statement_of(snapshot).claim.startswith("The system meets")
    tried = replace(snapshot.runs[0], purpose=Purpose.TRIED, point=(0.25,), region=60)
    found = statement_of(snapshot.including([tried.made(Outcome(-1.0))]))
    assert found.claim.startswith("Nothing is claimed")
    (row,) = found.requirements.rows
    assert (row.values[0].value, row.violations, row.verdict) == ("-1", "1", "Violated in part")
    assert "tried by hand" in found.warnings[0].finding
    assert found.outcome.startswith("MAP REFUTED")


def test_a_worst_value_is_not_rounded_onto_its_limit(campaign_of):
    def model(theta, rng):
        return {"time": [0, 1], "x": [0, 9999.99 - theta["a"]]}

    snapshot = campaign_of(model, {"a": [0, 1, 3]}, None, 20, requirement={"stl": "always x < 1e4"})
    assert statement_of(snapshot).requirements.rows[0].values[0].value == "9999.99"


def test_an_ordinary_first_page_is_one_page_with_its_signatures(study, tmp_path):
    found = statement_of(study._snapshot)
    table = replace(found.requirements, rows=found.requirements.rows * 4)
    answer = list(first_page(replace(found, requirements=table), "A note.", "today"))
    document = parts.Document("T", "", None, answer, [parts.Paragraph("More")])
    (path := tmp_path / "x.pdf").write_bytes(pdf.render(document))
    page = " ".join(pypdf.PdfReader(path).pages[0].extract_text().split())
    for words in ("Acceptance passed", found.claim, "dive 0 to 1 rad", "Approved by"):
        assert words in page


def test_in_a_long_table_the_trouble_comes_first():
    load = np.linspace(0, 1, 40)
    margins = {f"r{index}": 2 - load for index in range(39)} | {"last": 0.5 - load}
    found = statement_of(verigui.fit(load, margins, {"load": (0, 1)})._snapshot)
    first, *others = found.requirements.rows
    assert (first.name, first.violations, first.verdict) == ("last", "20", "Violated in part")
    assert len(others) == 39
    assert "all 40 requirements" in found.claim


@pytest.mark.parametrize("file", sorted(FORMATS.glob("*.vgr")), ids=lambda file: file.stem)
def test_results_of_every_format_have_a_statement(file, tmp_path):
    snapshot = verigui.load(shutil.copy(file, tmp_path))._snapshot
    found, answers = statement_of(snapshot), answers_of(snapshot)
    for row, own in zip(found.requirements.rows, answers.requirements, strict=True):
        assert not row.verdict.startswith("Verified") or own.verified_fraction == 1
        assert bool(row.values[0].value) == bool(own.worst_run)


def test_a_bound_keeps_its_sign_on_its_line():
    assert text.unbroken("is ≤ 0.99907 at 95 %").split(" ") == [
        "is",
        "≤\xa00.99907",
        "at",
        "95\xa0%",
    ]
