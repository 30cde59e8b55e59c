import json
import re
import subprocess
import sys
import tomllib
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from html.parser import HTMLParser

import numpy as np
import pypdf
import pytest

from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.conclusions import answers_of
from verigui.campaign.diff import Diff
from verigui.campaign.runs import SKIPPED
from verigui.campaign.settings.schema import settings_from
from verigui.report import write_diff, write_report
from verigui.report.content import document as parts
from verigui.report.content.sections import describe
from verigui.report.figures.fonts import drawable
from verigui.report.render import pdf
from verigui.report.statement import statement_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    class Clock(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime(2031, 4, 5, 6, 7, tzinfo=UTC)

    monkeypatch.setattr(parts, "datetime", Clock)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def squeezed(text):
    return "".join(text.split())


def pages_of(path):
    return [squeezed(page.extract_text()) for page in pypdf.PdfReader(path).pages]


def words_of(blocks):
    for block in blocks:
        for field in ("text", "title", "detail", "caption"):
            yield getattr(block, field, "")
        yield from getattr(block, "items", ())
        yield from (cell for row in getattr(block, "rows", ()) for cell in row)


def said(snapshot):
    document = describe(snapshot)
    return "\n".join(words_of([*document.answer, *document.evidence]))


def text_only_pages(snapshot, path):
    """The PDF's pages, without the cost of its figures."""
    document = describe(snapshot)
    answer, evidence = (
        [block for block in blocks if not isinstance(block, parts.Picture)]
        for blocks in (document.answer, document.evidence)
    )
    path.write_bytes(pdf.render(replace(document, answer=answer, evidence=evidence)))
    return pages_of(path)


def both(snapshot, folder):
    """Written at once, from two background threads."""
    paths = folder / "report.html", folder / "report.pdf"
    with ThreadPoolExecutor() as threads:
        list(threads.map(write_report, [snapshot] * 2, paths))
    return Page(paths[0]), pages_of(paths[1])


def test_both_reports_say_everything_and_the_first_page_answers(sound, tmp_path):
    page, pages = both(sound, tmp_path)
    document = describe(sound)
    for words in map(squeezed, said(sound).split("\n")):
        assert words in squeezed(page.text)
        assert words in "".join(pages)
    pictures = [b for b in (*document.answer, *document.evidence) if isinstance(b, parts.Picture)]
    in_pdf = sum(len(p.images) for p in pypdf.PdfReader(tmp_path / "report.pdf").pages)
    assert len(pictures) == in_pdf == sum(tag == "img" for tag, _ in page.tags) > 1
    for answer in (
        "always[0,2] (x < 1)",
        f"{int(answers_of(sound).verified_fraction * 1000) / 10} % of this envelope",
        "at least 0.9 at 95 % confidence",
        "0 to {1:g} N/m".format(*answers_of(sound).safe_box.ranges["gain"]),
        "Audit Passed",
        "No acceptance criteria were set",
        "Report made 2031-04-05 06:07 UTC",
    ):
        assert squeezed(answer) in pages[0]
    assert all(f"Page{number}of" in words for number, words in enumerate(pages, 1))
    signed = pages[0].partition("Sign-off")[2]
    for words in ("2031-04-05", "Signature", "Approved by"):
        assert squeezed(words) in signed


def test_a_failed_audit_and_awkward_text(unsound, tmp_path):
    page, pages = both(unsound, tmp_path)
    name = unsound.settings.name
    assert name in page.text
    assert squeezed(name) in pages[0]
    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    assert all(found["src"].startswith("data:") for _, found in page.tags if "src" in found)
    assert "∧□[U+10FFFD]" in pages[0]
    assert "codepoints" in "".join(pages[:2])

    assert all("AUDITFAILED" in words for words in pages)
    assert page.text.index("AUDIT FAILED") < page.text.index("Requirement")
    assert "is shown to meet" not in page.text
    assert "Nothing is claimed, because the audit failed" in page.text
    assert statement_of(unsound).warnings
    for warning in (squeezed(each.finding) for each in statement_of(unsound).warnings):
        assert drawable(warning) in pages[0]  # the machine may have no font for a character
        assert warning in squeezed(page.text)


def test_names_choices_titles_and_notes_stay_text(awkward, tmp_path):
    page, pages = both(awkward, tmp_path)
    settings = awkward.settings
    for words in (f"{settings.title}, revision <b>C", *settings.notes.split("\n")):
        assert words in page.text
        assert squeezed(words.replace(" 風", "")) in pages[0]
    table = pages[0].partition("Requirementsover")[2].partition("Fromruns")[0]
    assert all(squeezed(name[:10]) in table for name in awkward.requirements)
    assert not {"script", "b"} & {tag for tag, _ in page.tags}
    figures = [
        b64decode(found["src"].partition(",")[2]) for tag, found in page.tags if tag == "img"
    ]
    assert any(b"&lt;script" in svg for svg in figures)
    assert not any(b"<script" in svg for svg in figures)


def test_a_comparison_is_written_in_each_format(sound, fitted_to, tmp_path):
    parameters = sound.settings.to_table()["parameters"]
    later = fitted_to(lambda point: 0.3 - point[0], parameters, 60, title="<script>")
    diff = Diff(sound, later)
    for suffix in ("html", "pdf", "json"):
        write_diff(diff, tmp_path / f"x.{suffix}")
    lost = json.loads((tmp_path / "x.json").read_text())["lost_fraction"]
    assert lost == pytest.approx(0.3, abs=0.1)
    page, words = Page(tmp_path / "x.html"), f"{np.ceil(lost * 1000) / 10} % is lost"
    assert words in page.text
    assert page.text.index("Regression: runs") < page.text.index("The verified share fell from")
    assert not re.search(r"sampling\.|requirement\.", page.text)
    assert squeezed(words) in pages_of(tmp_path / "x.pdf")[0]
    assert "script" not in {tag for tag, _ in page.tags}


def test_each_kind_of_parameter_is_described_as_it_was_given(campaign_of):
    parameters = {
        "load": {"distribution": "gumbel", "mean": 1000, "std": 120},
        "wear": {"distribution": {"scipy": "weibull_min", "c": 2, "scale": 8.0}},
        "drag": {"min": 0.001, "max": 1, "log": True},
        "grade": {"choices": ["steel", True], "weights": [4, 1]},
        "g": {"value": 9.81, "unit": "m/s²"},
    }
    rows = dict(statement_of(campaign_of(None, parameters)).parameters)
    assert "(gumbel, mean 1000, std 120" in rows["load"]
    assert "(weibull_min, c 2, scale 8" in rows["wear"]
    assert rows["drag"] == "0.001 to 1 (log axis)"
    assert rows["grade"] == "steel, true (steel 80.0 %, true 20.0 %)"
    assert rows["g"] == "fixed at 9.81 m/s²"


def test_each_requirement_has_bounds_on_its_failure_probability(awkward):
    stated = re.findall(r"Failure probability: \S+ \((\S+) to (\S+)\)", said(awkward))
    for name, (lower, upper) in zip(awkward.requirements, stated, strict=True):
        found = answers_of(awkward).failure_probability.requirements[name]
        assert found.lower - 0.01 < float(lower) <= found.lower
        assert found.upper <= float(upper) < found.upper + 0.01


def test_with_no_fit_the_runs_are_reported_and_no_earlier_share_is(awkward):
    words = said(
        replace(
            awkward, fit=replace(awkward.fit, region=None, error="LinAlgError: Singular matrix")
        )
    )
    assert "Nothing is verified" in words
    assert "The worst values are those of the 60 runs" in words
    assert "Convergence" in said(awkward)
    assert "Convergence" not in words


def test_an_unfinished_audit_is_named_once_and_no_warning_speaks_of_commands(sound):
    *made, last = sound.audit_runs
    warning = CodedWarning("x", "Something is amiss.", "Pass --overwrite.")
    changes = {"audit_runs": tuple(made), "audit_waiting": (last.unmade(),), "saved_audits": ()}
    first = describe(replace(sound, saved_warnings=(warning,), **changes)).answer
    words = " ".join(words_of(first))
    assert words.count("Unfinished") == 1
    assert "amiss" in words
    assert not re.search("No fresh runs|--", words)


def test_a_model_of_blocks_is_said_to_be_in_the_campaign_file(campaign_of):
    model = {"duration": 1, "components": {"x": {"block": "expression", "formula": "a * time"}}}
    words = said(campaign_of(None, {"a": [0, 1]}, model=model, requirement={"stl": "x < 1"}))
    assert "The campaign file below holds the whole model" in words
    assert "SHA-256" not in words


def test_before_any_run(unstarted, tmp_path):
    page, pages = both(unstarted, tmp_path)
    assert "Nothing is verified" in page.text
    assert all("1warning" in words for words in pages)


def test_an_audit_of_an_earlier_region_is_not_passed_off_as_current(sound):
    later = replace(sound, runs=(*sound.runs, replace(sound.runs[0], number=60)))
    assert "Passed." in said(sound)
    assert "Passed." not in said(later)
    assert "The audit after 60 runs passed" in said(later)


@pytest.mark.parametrize("spec", ['# "q" \\n """\nalways (x < 1)\n', "\n\nalways (x < 1)"])
def test_the_campaign_file_in_the_report_gives_the_same_settings(campaign_of, spec):
    snapshot = campaign_of(None, {'a "b".c': [0, 1e-9]}, requirement={"stl": spec})
    *_, file = (block for block in describe(snapshot).evidence if isinstance(block, parts.Code))
    table = tomllib.loads(file.text)
    assert settings_from(table, snapshot.settings.folder) == snapshot.settings


def test_twenty_parameters_and_a_long_spec_lose_nothing(fitted_to, tmp_path):
    spec = "\n".join(f"rule{i} := always (x < {i})" for i in range(200))
    parameters = {f"parameter_{i}": [0, 1] for i in range(20)}
    snapshot = fitted_to(lambda point: 0.7 - point[0], parameters, 60, requirement={"stl": spec})
    pages = text_only_pages(snapshot, tmp_path / "x.pdf")
    assert all(f"{name}0to1" in "".join(pages[:2]) for name in parameters)
    assert "rule0always(x<0)" in pages[0]
    assert all(squeezed(line) in "".join(pages) for line in spec.split("\n"))
    assert squeezed("the true worst case can be worse") in squeezed(said(snapshot))


def test_text_longer_than_a_page(campaign_of, tmp_path):
    snapshot = campaign_of(None, {"W" * 4000: {"min": 0, "max": 1, "unit": "M " * 2000}})
    words = "".join(text_only_pages(snapshot, tmp_path / "x.pdf"))
    assert words.count("W") >= 8000  # in the table of ranges and in the campaign file


@pytest.mark.parametrize(
    ("robustness", "phrase"),
    [
        (-1, "not shown to meet the requirement anywhere"),
        (np.inf, "The system meets the requirement over this envelope"),
        (np.nan, "60 runs gave no result"),
    ],
)
def test_one_outcome_everywhere(fitted_to, robustness, phrase):
    snapshot = fitted_to(lambda _: robustness, {"a": [0, 1, 5]}, 60, verdict={"target": 0.8})
    assert phrase in said(snapshot)


def test_runs_that_were_passed_over_are_not_said_to_be_violations(fitted_to):
    snapshot = fitted_to(lambda point: np.nan if point[0] > 0.8 else 1 - point[0], {"a": [0, 1]})
    failed = [run for run in snapshot.runs if run.failed]
    some, every = (
        said(snapshot.including([run.made(SKIPPED) for run in chosen]))
        for chosen in (failed[:2], failed)
    )
    assert "They count as violations, except for the 2 passed over" in some
    assert "Such runs are left out of the map" in every


def test_reporting_imports_neither_the_model_nor_qt_nor_pyplot(campaign_of, tmp_path):
    (tmp_path / "plant.py").write_text("raise SystemExit('the model was imported')")
    model = {"python": f"{(tmp_path / 'plant.py').as_posix()}:simulate"}
    campaign_of(None, {"a": [0, 1]}, tmp_path / "x.vgr", model=model)
    code = (
        "import sys, verigui; result = verigui.load('x.vgr'); result.report('x.html');"
        "result.report('x.pdf'); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path).split()
    assert not {"PySide6", "matplotlib.pyplot"} & set(loaded)
    assert "plant.py:simulate" in Page(tmp_path / "x.html").text
