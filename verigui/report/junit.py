"""JUnit XML, which CI servers show as tests: a case for each criterion and each requirement."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from verigui.campaign.acceptance import judged_alone
from verigui.campaign.conclusions import answers_of
from verigui.report import acceptance, text
from verigui.report.summary import summary_text

if TYPE_CHECKING:
    from verigui.campaign.answers import Conclusion
    from verigui.campaign.snapshot import Snapshot

_NOT_IN_XML = re.compile("[\ufffe\uffff]")  # beside those that `text.printable` replaces


def write_junit(snapshot: Snapshot, path: Path) -> None:
    answers = answers_of(snapshot)
    cases = [*_criteria(answers), *_requirements(snapshot, answers)]
    counts = {
        "tests": str(len(cases)),
        "failures": str(sum(case.find("failure") is not None for case in cases)),
        "errors": "0",
    }
    root = Element("testsuites", counts)
    suite = SubElement(root, "testsuite", counts, name=_clean(text.title_text(snapshot.settings)))
    suite.set("skipped", str(sum(case.find("skipped") is not None for case in cases)))
    suite.extend(cases)
    SubElement(suite, "system-out").text = _clean(summary_text(snapshot))
    SubElement(suite, "system-err").text = _clean("\n".join(answers.warnings))
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _criteria(answers: Conclusion) -> Iterator[Element]:
    obstacle = acceptance.obstacle_text(answers)
    for key, row in (
        acceptance.rows(answers.acceptance, answers).items() if answers.acceptance else ()
    ):
        yield _case("acceptance", key, row.outcome, f"{obstacle} {row}".strip())


def _requirements(snapshot: Snapshot, answers: Conclusion) -> Iterator[Element]:
    for each in answers.requirements:
        if found := judged_alone(snapshot, answers, each.name):
            said = acceptance.obstacle_text(answers), *acceptance.rows(found, answers).values()
            outcome, lines = str(found.outcome), [str(line) for line in said if line]
        else:
            outcome, lines = "skipped", ["No acceptance criterion concerns a requirement alone."]
        if each.violations and (run := each.worst_run):
            margin = text.with_unit(text.number(run.robustness), each)
            lines.append(
                f"Its worst margin is {margin}, in run {run.number}, at "
                f"{text.named_text(snapshot.space, run.parameters)}."
            )
        wording = [f"“{each.text}”"] if each.text else []
        case = _case("requirements", each.name, outcome, " ".join([*wording, *lines]))
        if known := {key: x for key, x in (("text", each.text), ("unit", each.unit)) if x}:
            case.insert(0, properties := Element("properties"))
            for key, value in known.items():
                SubElement(properties, "property", name=key, value=_clean(value))
        yield case


def _case(group: str, name: str, outcome: str, words: str) -> Element:
    """An inconclusive case is a failure of its own type, since a skipped one would look green."""
    case, words = Element("testcase", classname=group, name=_clean(name)), _clean(words)
    if outcome == "passed":
        SubElement(case, "system-out").text = words
    elif outcome == "skipped":
        SubElement(case, "skipped", message=words)
    else:
        SubElement(case, "failure", type=outcome, message=words).text = words
    return case


def _clean(words: str) -> str:
    return _NOT_IN_XML.sub(lambda found: text.code_point(found[0]), text.printable(words))
