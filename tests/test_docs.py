"""The reference is current, its examples work, and the links lead somewhere."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest

from verigui.campaign.settings.schema import settings_from
from verigui_stl import parse

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GENERATOR = runpy.run_path(str(ROOT / "docs" / "generate.py"))


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def examples(language):
    """Those that are written by hand in the reference."""
    written = (text(page).partition(GENERATOR["MARK"])[0] for page in GENERATOR["FOLDER"].iterdir())
    found = re.findall(rf"^```{language}\n(.*?)^```", "".join(written), re.S | re.M)
    assert found
    return found


@pytest.mark.parametrize("name", GENERATOR["PAGES"])
def test_the_generated_pages_are_current(name):
    is_current = text(GENERATOR["FOLDER"] / name) == GENERATOR["page_text"](name)
    assert is_current, "Run python docs/generate.py"


def test_the_examples_in_the_reference_work():
    for example in examples("toml"):
        settings_from({"parameters": {"mass": [1, 2]}} | tomllib.loads(example), ROOT)
    for example in examples("python"):
        exec(example, {})
    assert [parse(example).requirements for example in examples("stl")] == [
        ("recovers", "no_overspeed"),
        ("REQ-AP-001", "4.10 Time in range"),
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_pages_and_headings_that_exist(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text(page), flags=re.S)
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_by_its_title_and_no_two_share_a_name():
    listed = re.findall(r"^\| \[(.+?)\]\((\S+)\)", text("README.md"), re.M)
    assert sorted(ROOT / path for _, path in listed) == PAGES[1:]
    assert all(text(path).startswith(f"# {title}\n") for title, path in listed)
    assert len({page.name for page in PAGES}) == len(PAGES)


def test_the_map_of_the_code_names_files_that_exist():
    roots = [ROOT / name for name in ("verigui", "stl", "models", "resources", "tests", "docs")]
    paths = [path.as_posix() for root in (*roots, ROOT / "benchmarks") for path in root.rglob("*")]
    folders = {f"{path.rpartition('/')[0]}/" for path in paths}
    for name in re.findall(r"`([\w/]+(?:\.py|/))`", text("docs/code.md")):
        assert any(path.endswith(f"/{name}") for path in (*paths, *folders)), name
