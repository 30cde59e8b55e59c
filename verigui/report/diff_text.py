"""The wording of a comparison of two campaigns, for the terminal, the window and the report."""

from __future__ import annotations

import json
import re
from typing import TYPE_CHECKING, Any

from verigui.campaign.conclusions import answers_of, concluded
from verigui.report import tables, text
from verigui.report.recordings_text import simulation_facts

if TYPE_CHECKING:
    from verigui.campaign.diff import ChangeShares, Diff
    from verigui.campaign.revisions.evidence import Confirmed
    from verigui.campaign.runs import Run
    from verigui.report.style import Tone
    from verigui.verifier.space import Axis

CHANGE_LABELS = {
    "gained": "gained",
    "newly_verified": "undecided, now verified",
    "still_verified": "verified in both",
    "never_verified": "verified in neither",
    "now_undecided": "verified, now undecided",
    "lost": "lost",
}
UNSHARED_LABEL = "not in both campaigns"
MEANING = "Gained means violated before and verified now, and lost means the reverse."
_VALUE_LENGTH = 300
_COLUMNS = {
    "gained": "Gained",
    "lost": "Lost",
    "newly_verified": "Undecided to verified",
    "now_undecided": "Verified to undecided",
}
_SETTINGS = {
    r"parameters\.(?P<name>.+?)\.(?P<key>distribution\..+|\w+)": "parameter {name}: {key}",
    r"model\.components\.(?P<part>[^.]+)\.(?P<name>.+)": "component {part}: {name}",
    r"model\.initial\.(?P<name>.+)": "model's initial state: {name}",
    r"model\.(?P<key>options|inputs|units|params)\.(?P<name>.+)": "model's {key}: {name}",
    r"verdict\.targets\.(?P<name>.+)": "target of {name}",
    r"acceptance\.(?P<key>\w+)": "acceptance criterion: {key}",
    r"(?P<table>model|requirement)\.(?P<key>.+)": "{table}: {key}",
    r"(?:sampling|verdict|run|envelope)\.(?P<key>.+)": "{key}",
}
_KEYS = {
    "min": "minimum",
    "max": "maximum",
    "std": "standard deviation",
    "log": "log axis",
    "params": "parameters",
    "options": "values",
    "budget": "number of runs",
    "initial": "runs before the first fit",
    "batch": "runs in a batch",
    "aim": "question",
    "stop_undecided": "undecided share at which to stop",
    "stop_violations": "violations at which to stop",
    "hold_last": "holding of the last sample",
    "failures": "treatment of failed runs",
    "scope": "scope of the confidence",
    "minimize": "cost",
    "narrow": "narrowing",
}
_STATUS = {"added": "only in new", "removed": "only in old", "no map": "no map"}


def outcome(diff: Diff) -> tuple[str, Tone]:
    """What a comparison leads with. That the old model has changed is the reason to make one."""
    for which, answers in (("new", answers_of(diff.new)), ("old", concluded(diff.old))):
        if cause := text.distrust(answers):
            return f"{cause} in the {which} results: do not rely on this comparison", "alarm"
    if diff.confirmed.loss:
        return "Regression: runs confirm a loss", "alarm"
    if diff.shares.lost:
        return "Possible regression: the maps show a loss that no run confirms", "warning"
    return "No regression is confirmed", "plain"


def headline(diff: Diff) -> str:
    """The verified share comes first, since it can fall while more is gained than lost."""
    (before, now), (gained, lost) = _verified(diff.shares), _gained_and_lost(diff.shares)
    verb = "rose" if diff.shares.verified_now > diff.shares.verified_before else "fell"
    change = f"stays at {now}" if before == now else f"{verb} from {before} to {now}"
    opening = (
        "In the shared part, the verified share" if diff.shared.summary() else "The verified share"
    )
    return f"{opening} {change}: {gained} is gained, and {lost} is lost"


def detail(diff: Diff) -> str:
    texts, shared = change_texts(diff.shares), _shared_text(diff)
    whole = "that part" if shared else "the envelope"
    return (
        f"{shared}{MEANING} Apart from these, {texts['newly_verified']} of {whole} went from "
        f"undecided to verified, and {texts['now_undecided']} from verified to undecided, which "
        "can come from the choice of runs alone."
    )


def _shared_text(diff: Diff) -> str:
    limits = [*map(_axis_text, diff.shared.axes), *map(text.printable, diff.shared.constraints)]
    if not limits:
        return ""
    return (
        "The campaigns cover different values, so only the part that they share is compared, and "
        f"every share is of that part: {text.shortened('; '.join(limits), 2 * _VALUE_LENGTH)}. "
    )


def _axis_text(axis: Axis) -> str:
    values = text.axis_text(axis) if axis.varies else text.value_text(axis, axis.values[0])
    return f"{axis.name} = {values}"


def findings(diff: Diff) -> list[str]:
    """What the runs confirm: the loss, the gain, and the pairs that they rest on."""
    loss = loss_text(diff)
    return [loss[0].upper() + loss[1:], _gain_text(diff), _pairs_text(diff)]


def loss_text(diff: Diff) -> str:
    if not (runs := diff.confirmed.loss):
        return "no loss is confirmed by runs." + _scatter(diff.shares.lost, "lost")
    where = "where the old results are verified"
    if diff.confirmed.by_pairs:
        where = "in the old verified region or at its edge. Paired runs show that this is a change"
    audited = sum(run.region > 0 for run in runs)
    among = f" ({audited:,} of them made after the campaign's own)" if audited else ""
    return (
        f"a loss is confirmed by {text.count(len(runs), 'run')}{among} that violated {where}. "
        f"The worst is {_run_text(diff, runs[0])}."
    )


def _gain_text(diff: Diff) -> str:
    if not (runs := diff.confirmed.gain):
        return "No gain is confirmed by paired runs." + _scatter(diff.shares.gained, "gained")
    return (
        f"A gain is confirmed by {text.count(len(runs), 'paired run')} that violated before and "
        f"passed now. The best is {_run_text(diff, runs[0])}."
    )


def _scatter(share: float, change: str) -> str:
    return f" The part that is {change} may be only the scatter of the two maps." if share else ""


def _run_text(diff: Diff, run: Run) -> str:
    place = text.shortened_list(text.point_text(diff.new.space, run.point), _VALUE_LENGTH)
    return f"{run.title}, at {place}"


def _pairs_text(diff: Diff) -> str:
    if not diff.evidence.runs:
        return "None of the new runs lies in the shared part, so they can confirm nothing."
    if not (count := len(diff.evidence.pairs)):
        return (
            "No runs are paired, with the same point and seed in both campaigns. A campaign that "
            "is run after the old one has such pairs, and they confirm far smaller changes."
        )
    same = diff.evidence.identical_pairs
    share = {0: "none", count: "all"}.get(same, f"{same:,}")
    return (
        f"The campaigns have {text.count(count, 'pair')} of runs with the same point and seed, and "
        f"{share} of them gave the same margins twice."
    )


def change_texts(shares: ChangeShares) -> dict[str, str]:
    """The share of each change, as a percentage."""
    texts = {name: text.percent(getattr(shares, name)) for name in CHANGE_LABELS}
    texts["still_verified"] = text.percent(shares.still_verified, "down")
    texts["gained"], texts["lost"] = _gained_and_lost(shares)
    return texts


def requirement_rows(diff: Diff) -> tables.Rows:
    """A header, and a row for each requirement; no rows at all if there is only one."""
    if len(diff.requirements) < 2:
        return []
    shares = ("Verified before", "Verified now", *_COLUMNS.values())
    rows: tables.Rows = [("Requirement", *shares, "Runs confirm")]
    for each in diff.requirements:
        name = tables.short_name(each.name)
        if each.shares is None:
            rows.append((name, _STATUS[each.status], *[""] * (len(rows[0]) - 2)))
        else:
            texts = change_texts(each.shares)
            figures = (*_verified(each.shares), *(texts[key] for key in _COLUMNS))
            rows.append((name, *figures, _confirmed(each.confirmed)))
    return rows


def setting_rows(diff: Diff) -> tables.Rows:
    """A header, and a row for each changed setting; no rows at all if there is none."""
    of_model = [each for each in diff.settings if each.key.startswith("model")]
    rows = [
        (setting_name(each.key), _value(each.old, each.key), _value(each.new, each.key))
        for each in diff.settings
        if each.key != "model results" or len(of_model) == 1  # or else the others explain it
    ]
    return [("Setting", "Before", "Now"), *rows] if rows else []


def setting_name(key: str) -> str:
    """A dotted key in words, with the user's own names as they are."""
    for pattern, words in _SETTINGS.items():
        if found := re.fullmatch(pattern, key):
            parts = {
                name: _key_words(x) if name == "key" else x for name, x in found.groupdict().items()
            }
            return text.printable(text.sentence(words.format(**parts)))
    return text.printable(text.sentence(key))


def _key_words(key: str) -> str:
    return ", ".join(_KEYS.get(part, part.replace("_", " ")) for part in key.split("."))


def summary_text(diff: Diff) -> str:
    """What the terminal prints. The warnings are not in it."""
    lines = [outcome(diff)[0], headline(diff), *findings(diff), "", detail(diff)]
    if table := requirement_rows(diff):
        lines += ["", *map(str.rstrip, tables.aligned(table))]
    changes = [f"  {key}: {old} -> {new}" for key, old, new in setting_rows(diff)[1:]]
    lines += ["", "Changed:" if changes else "No setting has changed.", *changes]
    for side, snapshot in (("Before", diff.old), ("Now", diff.new)):
        if facts := [f"{a}: {b}".lstrip(": ") for a, b in simulation_facts(answers_of(snapshot))]:
            lines += ["", f"{side}:", *(f"  {fact}" for fact in facts)]
    return "\n".join(map(text.one_line, lines))


def _confirmed(found: Confirmed) -> str:
    sides = [side for side, runs in (("loss", found.loss), ("gain", found.gain)) if runs]
    return ", ".join(sides) or "neither"


def _gained_and_lost(shares: ChangeShares) -> tuple[str, str]:
    return text.percent(shares.gained, "down"), text.percent(shares.lost, "up")


def _verified(shares: ChangeShares) -> tuple[str, str]:
    return text.percent(shares.verified_before, "down"), text.percent(shares.verified_now, "down")


def _value(value: Any, key: str) -> str:
    if value is None:
        return "the model's own" if key.startswith("model.options.") else "(not set)"
    words = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if isinstance(value, bool):
        words = "yes" if value else "no"
    return text.shortened(text.printable(words), _VALUE_LENGTH)
