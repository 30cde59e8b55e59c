"""A report's first page. Reasons for doubt come first, so that nothing can push them off it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from verigui.campaign.warnings import coded_warnings, warning_texts
from verigui.report import text
from verigui.report.content.document import (
    Block,
    Code,
    Heading,
    Headline,
    Notice,
    Paragraph,
    Share,
    Table,
    Tone,
)
from verigui.report.style import VERDICT_COLOURS

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot

_SPEC_LINES, _SPEC_LENGTH = 6, 450
_WARNING_LENGTH = 600
_AUDIT_TONES: dict[str, Tone] = {"passed": "good", "inconclusive": "warning"}


def answer(snapshot: Snapshot) -> Iterator[Block]:
    audit, failed = snapshot.audit, text.audit_failed(snapshot)
    if failed:
        yield Notice("alarm", "AUDIT FAILED", [text.audit_text(snapshot)])
    yield _headline(snapshot)
    if warnings := _warnings(snapshot):
        yield Notice("warning", text.count(len(warnings), "warning"), warnings)
    if audit is not None and not failed:
        yield Notice(_AUDIT_TONES[audit.outcome], f"Audit {audit.outcome}", [audit.summary])
    elif audit is None and snapshot.shares.verified:
        untested = "The region rests on the surrogate alone."
        if not snapshot.audit_progress[0]:
            untested = "No fresh runs have tested this region, so it rests on the surrogate alone."
        status = text.audit_text(snapshot).removeprefix("Not audited.")
        yield Notice("plain", "Not audited", [f"{status} {untested}".strip()])
    yield from _requirement(snapshot)
    yield from _ranges(snapshot)
    yield Heading("Evidence", minor=True)
    yield Table((1, 5), (), list(_facts(snapshot)))


def flag(snapshot: Snapshot) -> tuple[Tone, str] | None:
    """What a reader of any other page must not miss."""
    if cause := text.distrust(snapshot):
        return "alarm", f"{cause}: do not rely on these verdicts"
    if warning_texts(snapshot):
        return (
            "warning",
            f"{text.count(len(warning_texts(snapshot)), 'warning')}: see the start of this report",
        )
    return None


def sign_off(snapshot: Snapshot, made: str) -> Iterator[Block]:
    """A place to sign. It repeats the answer, so that it cannot be put with another report."""
    headline, verdict = _headline(snapshot).text, snapshot.settings.verdict
    audit = f"Audit {snapshot.audit.outcome}" if snapshot.audit else "Not audited"
    yield Heading("Sign-off")
    yield Paragraph(
        f"For the report of {made} on “{text.shortened(snapshot.settings.name, 150)}”, after "
        f"{text.count(len(snapshot.runs), 'run')}. {headline} "
        f"({text.verdict_text(verdict)}). {audit}; "
        f"{text.count(len(_warnings(snapshot)), 'warning')}."
    )
    rows = [(f"{role} by", "", "", "") for role in ("Prepared", "Checked", "Approved")]
    yield Table((2, 4, 4, 2), ("Role", "Name", "Signature", "Date"), rows, to_fill_in=True)


def _warnings(snapshot: Snapshot) -> list[str]:
    """All but the failed audit, which has a box of its own."""
    others = (warning for warning in coded_warnings(snapshot) if warning.code != "audit-failed")
    return [text.shortened(str(warning), _WARNING_LENGTH) for warning in others]


def _headline(snapshot: Snapshot) -> Headline:
    shares, verdict = snapshot.shares, snapshot.settings.verdict
    texts = text.share_texts(shares)
    detail = (
        f"Verified means {text.verdict_text(verdict)}, at each point "
        "taken alone. This holds only if the surrogate, a statistical model of the runs, is right."
    )
    names = {name: name for name in texts}
    if snapshot.surrogate is None:
        headline = "Nothing is verified: there is no map" + ("" if snapshot.fit_error else " yet")
    elif text.audit_failed(snapshot):
        headline = f"The claim that {texts['verified']} is verified does not hold"
        names["verified"] = "claimed, but failed its audit"
    elif text.distrust(snapshot):
        headline = f"{texts['verified']} seems verified, but a parameter had no effect on the model"
        names["verified"] = "claimed"
    elif not shares.verified:
        headline = "None of the parameter space is verified"
    else:
        headline = f"{texts['verified']} of the parameter space is verified"
    if snapshot.surrogate is not None and not snapshot.space.has_lattice:
        detail += " The shares are estimated from a random sample of the space."
    bar = [
        Share(f"{texts[name]} {names[name]}", getattr(shares, name), colour)
        for name, colour in VERDICT_COLOURS.items()
    ]
    return Headline(headline, detail, bar)


def _requirement(snapshot: Snapshot) -> Iterator[Block]:
    yield Heading("Requirement", minor=True)
    spec, written = snapshot.spec(), (snapshot.settings.spec_text() or "").strip()
    if spec is None:
        yield Paragraph(
            f"This campaign has no requirement text. {text.requirement_text(snapshot)}. A run "
            "passes if its robustness is above 0."
        )
        return
    notes = []
    if len(spec.formulas) > 1:
        notes.append(f"Judged by {text.shortened(', '.join(spec.requirements), 200)}.")
    if _opening(written) != written:  # a long file's first lines are seldom its formula
        written = _opening(str(spec))
        notes.append("Shown as it was read; the whole text is under “Repeating this campaign”.")
    yield Code(written)
    if notes:
        yield Paragraph(" ".join(notes), muted=True)


def _opening(spec: str) -> str:
    lines = spec.split("\n")
    kept = lines if len(lines) <= _SPEC_LINES else [*lines[: _SPEC_LINES - 1], "…"]
    return text.shortened("\n".join(kept), _SPEC_LENGTH)


def _ranges(snapshot: Snapshot) -> Iterator[Block]:
    space, box, failed = snapshot.space, snapshot.safe_box, text.distrust(snapshot)
    yield Heading("Safe parameter ranges", minor=True)
    if box is None:
        what = (
            "no design is verified everywhere"
            if snapshot.shares.verified
            else "nothing is verified"
        )
        yield Paragraph(f"There are none, since {what}.")
    elif failed:
        yield Paragraph("There are none to rely on: see the warning above.")
    else:
        yield Paragraph(f"Together these ranges make a box that holds {text.box_text(box)}.")
    safe = text.range_texts(space, box) if box else {}
    rows = [(axis.name, text.axis_text(axis), safe.get(axis.name, "none")) for axis in space.axes]
    longest = max(len(name) for name in space.names)
    header = ("Parameter", "Range studied", "Claimed range (NOT SAFE)" if failed else "Safe range")
    yield Table((min(max(longest, 20), 45), 30, 45), header, rows)


def _facts(snapshot: Snapshot) -> Iterator[tuple[str, str]]:
    yield "Runs", text.runs_text(snapshot)
    if snapshot.region is not None and snapshot.region.designs:
        yield "Designs", text.designs_text(snapshot.space, snapshot.region.designs)
    if snapshot.worst_run is not None:
        yield (
            "Worst run",
            text.shortened_list(text.run_text(snapshot.space, snapshot.worst_run), 170),
        )
    if snapshot.space.dimension > 1 and snapshot.influence:
        yield "Influence", text.influence_answer(snapshot, 170)
    if not warning_texts(snapshot):
        yield "Warnings", "none"
