"""Tables that the fronts share, as text. The first of some `Rows` is the header."""

from __future__ import annotations

from verigui.campaign.conclusions import answers_of
from verigui.campaign.snapshot import Snapshot
from verigui.report import text
from verigui.report.compliance import BLANK
from verigui.report.headlines import estimate_texts, repeats_text
from verigui.report.subject import design_axes

Rows = list[tuple[str, ...]]
Columns = dict[str, list[str]]
"""By heading, a cell for all the requirements together and then one for each."""

_NAME_LENGTH = 40
_RISKS = ("Failure probability", "Upper bound")
_SHARES = ("Verified", "Undecided", "Violated", "Limiting")
MEANINGS = {
    "Limiting": "the share that is not verified, and where this is the least likely to hold.",
    "Repeats": "whether the worst violation comes back with fresh noise.",
    "Audit violations": "among the runs behind the audit's bounds. “Refuted” means that repeats at "
    "a verified point missed the target.",
}


def share_title(snapshot: Snapshot) -> str:
    designs = ", with every design" if design_axes(snapshot.space) else ""
    return f"Each requirement alone, over {text.whole_text(answers_of(snapshot))}{designs}"


def share_rows(snapshot: Snapshot) -> Rows:
    """No rows at all for a single requirement, or if there is nothing but its name to give."""
    answers, aim = answers_of(snapshot), snapshot.settings.aim.answer
    columns = share_columns(snapshot)
    if aim != "region":
        columns = {key: cells for key, cells in columns.items() if key not in _SHARES}
    if aim == "counterexamples":
        columns = {key: cells for key, cells in columns.items() if not key.startswith(_RISKS)}
    if len(answers.requirements) < 2 or not columns:
        return []
    headers = {} if answers.reliance.reliable else {"Verified": "Claimed"}
    cells = ([headers.get(key, key), *column[1:]] for key, column in columns.items())
    return list(zip(["Requirement", *map(short_name, snapshot.requirements)], *cells, strict=True))


def share_columns(snapshot: Snapshot) -> Columns:
    """The requirements' figures over the whole envelope, unless a heading says otherwise."""
    answers, columns = answers_of(snapshot), Columns()
    if snapshot.settings.verdict.targets:
        targets = (answers.target, *(each.target for each in answers.requirements))
        columns["Target"] = list(map(text.exact, targets))
    if answers.of_fit and answers.of_fit.requirements:
        own = [answers.of_fit.requirements[name] for name in snapshot.requirements]
        texts = list(map(text.share_texts, (answers.shares, *own)))
        columns |= {key.capitalize(): [each[key] for each in texts] for key in texts[0]}
        columns["Limiting"] = [BLANK, *(text.percent(x.limiting_unverified, "up") for x in own)]
    if (found := answers.failure_probability) and found.requirements:
        whose = ", best design" if found.design and design_axes(snapshot.space) else ""
        risks = (found, *(found.requirements[name] for name in snapshot.requirements))
        estimates = [estimate_texts(each)[0] if each.estimate else BLANK for each in risks]
        columns[f"Failure probability{whose}"] = estimates
        columns[f"Upper bound{whose}"] = [estimate_texts(each)[2] for each in risks]
    if snapshot.settings.aim.answer == "counterexamples" and snapshot.runs:
        cases = {case.requirement: repeats_text(case) for case in answers.counts.worst_cases}
        columns["Repeats"] = [BLANK, *(cases.get(name, BLANK) for name in snapshot.requirements)]
    if snapshot.audit_record().drawn:
        columns["Audit violations"] = audit_violations(snapshot)
    return columns


def audit_violations(snapshot: Snapshot) -> list[str]:
    """A cell for all the requirements together, and one for each.

    They count the runs behind the audit's bounds, so that a table agrees with its summary.
    """
    drawn, failures = snapshot.audit_record().drawn, snapshot.settings.verdict.failures
    in_all = sum(n for each, n in drawn.items() if each.counts(failures) and not each.passed)
    refuted = {probe.requirement for probe in snapshot.audit.refuted} if snapshot.audit else ()
    cells = [(in_all, bool(refuted))]
    for name in snapshot.requirements:
        cells.append(
            (sum(n for each, n in drawn.items() if name in each.violated), name in refuted)
        )
    return [f"{n:,} of {drawn.total():,}{', refuted' if is_so else ''}" for n, is_so in cells]


def aligned(rows: Rows) -> list[str]:
    """Lines of a terminal, with the first column to the left and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]


def short_name(name: str) -> str:
    """A long name keeps its end too, which often tells it from its neighbours."""
    name, end = text.one_line(name), _NAME_LENGTH // 3
    if len(name) <= _NAME_LENGTH:
        return name
    return text.shortened(name, _NAME_LENGTH - end) + name[-end:]
