"""The wording of a comparison of two campaigns, for the terminal, the window and the report."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from verigui.report import tables, text

if TYPE_CHECKING:
    from verigui.campaign.diff import ChangeShares, Diff

CHANGE_LABELS = {
    "gained": "gained",
    "newly_verified": "undecided, now verified",
    "still_verified": "verified in both",
    "never_verified": "verified in neither",
    "now_undecided": "verified, now undecided",
    "lost": "lost",
}
MEANING = "Gained means violated before and verified now, and lost means the reverse."
_VALUE_LENGTH = 300
_COLUMNS = {
    "gained": "Gained",
    "lost": "Lost",
    "newly_verified": "Undecided to verified",
    "now_undecided": "Verified to undecided",
}
_STATUS = {"added": "only in new", "removed": "only in old", "no map": "no map"}


def headline(diff: Diff) -> str:
    """The verified share comes first, since it can fall while more is gained than lost."""
    (before, now), (gained, lost) = _verified(diff.shares), _gained_and_lost(diff.shares)
    verb = "rose" if diff.shares.verified_now > diff.shares.verified_before else "fell"
    change = f"stays at {now}" if before == now else f"{verb} from {before} to {now}"
    return f"The verified share {change}: {gained} is gained, and {lost} is lost"


def detail(diff: Diff) -> str:
    texts, loss = change_texts(diff.shares), loss_text(diff)
    return (
        f"{MEANING} Apart from these, {texts['newly_verified']} of the parameter space went from "
        f"undecided to verified, and {texts['now_undecided']} from verified to undecided, which "
        f"can come from the choice of runs alone. {loss[0].upper()}{loss[1:]}"
    )


def loss_text(diff: Diff) -> str:
    if not (runs := diff.losing_runs):
        return "no loss is confirmed by runs."
    place = text.shortened_list(text.point_text(diff.space, runs[0].point), _VALUE_LENGTH)
    return (
        f"a loss is confirmed by {text.count(len(runs), 'run')} that violated where the old "
        f"results are verified. The worst is run {runs[0].key}, at {place}."
    )


def change_texts(shares: ChangeShares) -> dict[str, str]:
    """The share of each change, as a percentage."""
    texts = {name: text.percent(getattr(shares, name)) for name in CHANGE_LABELS}
    texts["gained"], texts["lost"] = _gained_and_lost(shares)
    return texts


def requirement_rows(diff: Diff) -> tables.Rows:
    """A header, and a row for each requirement; no rows at all if there is only one."""
    if len(diff.requirements) < 2:
        return []
    rows: tables.Rows = [("Requirement", "Verified before", "Verified now", *_COLUMNS.values())]
    for each in diff.requirements:
        name = tables.short_name(each.name)
        if each.shares is None:
            rows.append((name, _STATUS[each.status], *[""] * (len(rows[0]) - 2)))
        else:
            texts = change_texts(each.shares)
            rows.append((name, *_verified(each.shares), *(texts[key] for key in _COLUMNS)))
    return rows


def setting_rows(diff: Diff) -> tables.Rows:
    """A header, and a row for each changed setting; no rows at all if there is none."""
    rows = [(text.printable(c.key), _value(c.old), _value(c.new)) for c in diff.settings]
    return [("Setting", "Before", "Now"), *rows] if rows else []


def summary_text(diff: Diff) -> str:
    """What the terminal prints. The warnings are not in it."""
    lines = [headline(diff), detail(diff)]
    if table := requirement_rows(diff):
        lines += ["", *map(str.rstrip, tables.aligned(table))]
    changes = [f"  {key}: {old} -> {new}" for key, old, new in setting_rows(diff)[1:]]
    lines += ["", "Changed:" if changes else "No setting has changed.", *changes]
    return "\n".join(map(text.one_line, lines))


def _gained_and_lost(shares: ChangeShares) -> tuple[str, str]:
    return text.percent(shares.gained, "down"), text.percent(shares.lost, "up")


def _verified(shares: ChangeShares) -> tuple[str, str]:
    return text.percent(shares.verified_before, "down"), text.percent(shares.verified_now, "down")


def _value(value: Any) -> str:
    if value is None:
        return "(not set)"
    words = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text.shortened(text.printable(words), _VALUE_LENGTH)
