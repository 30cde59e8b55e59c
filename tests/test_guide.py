"""Follows the guide as a reader does: every page in turn, in one folder.

Every block of code is one of these, and anything else fails the test:

- a file, after a paragraph that ends "Save this as `NAME`:", which a later block must use;
- a `diff`, after one that ends "Make this change in `NAME`:";
- `sh`, with a verigui command on each line, and "# exits with 1" after any that does;
- `python`, which is executed.
"""

import re
import shlex
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import verigui

ROOT = Path(__file__).parent.parent


def code_blocks(page):
    """Each block's language and text, with the last words before it."""
    before = ""
    for token in MarkdownIt().parse(page):
        if token.type in ("fence", "code_block", "html_block"):
            yield token.info, token.content, before
            before = ""
        elif token.type == "inline":
            before = " ".join(token.content.split())


def change(path, diff):
    text = path.read_text(encoding="utf-8")
    for hunk in diff.strip().split("\n\n"):
        lines = hunk.splitlines()
        old, new = ("".join(f"{x[1:]}\n" for x in lines if x[0] == sign) for sign in "-+")
        assert text.count(old) == 1, f"{path} does not have this once:\n{old}"
        text = text.replace(old, new)
    path.write_text(text, encoding="utf-8")


def follow(page, cli):
    unused = set()
    for language, code, before in code_blocks(page):
        named = re.search(r"(Save this as|Make this change in) `(\S+)`:$", before)
        if named and language == "diff":
            change(Path(named[2]), code)
        elif named:
            Path(named[2]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {"__name__": "__main__"})
        elif language == "sh":
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "verigui", f"This command is not run: {line}"
                cli(*arguments, status=int(line.endswith("# exits with 1")))
                for name in arguments:  # a campaign file uses the files that it names
                    if name.endswith(".toml"):
                        name += Path(name).read_text(encoding="utf-8")
                    unused = {file for file in unused if file not in name}
        else:
            pytest.fail(f"This block is not run:\n{code}")
        if named:
            unused.add(named[2])
    assert not unused, f"These files are not run: {unused}"


def test_the_guide_runs_as_written_and_says_what_happens(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    contents = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Manual")[2]
    pages = [ROOT / name for name in re.findall(r"\((docs/guide/\S+\.md)\)", contents)]
    assert sorted(pages) == sorted((ROOT / "docs" / "guide").glob("*.md"))
    for page in pages:
        follow(page.read_text(encoding="utf-8"), cli)

    first = verigui.load("cruise.vgr").answers
    assert first.verified_fraction == pytest.approx(0.8, abs=0.07)
    assert first.safe_box.ranges["slope"] == pytest.approx((0, 5), abs=0.5)
    assert max(first.requirements, key=lambda x: x.limiting_unverified_fraction).name == "sag"
    assert first.reliance.causes == ("model-changed",)
    assert verigui.load("servo.vgr").answers.comparisons[0].agrees
    gains = verigui.load("design.vgr").answers.safe_box.ranges["kp"]
    assert gains == pytest.approx((1300, 2000), abs=200)
    chosen = verigui.load("chosen.vgr").answers
    assert (chosen.verified_fraction, chosen.audit.outcome) == (1, "passed")
    lost = verigui.diff("chosen.vgr", "revised.vgr")["requirements"]
    assert "sag" in [each["name"] for each in lost if each["loss_confirmed_by"]]
    rig = verigui.load("rig.vgr")
    assert (len(rig.points), rig.predict([[5], [7]]).verified.tolist()) == (40, [True, False])


@pytest.mark.parametrize(
    "page",
    [
        "```toml\nbudget = 1\n```",
        "Text.\n\n    verigui run cruise.toml\n",
        "- In a list:\n\n  ```\n  verigui run cruise.toml\n  ```",
        "```sh\nls\n```",
        "Save this as `spare.stl`:\n\n```\nx > 0\n```",
    ],
)
def test_a_block_that_is_not_run_is_noticed(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises((AssertionError, pytest.fail.Exception), match="not run"):
        follow(page, cli)
