"""Each requirement's limits, beside the worst values that runs gave to their quantities."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from verigui.campaign.conclusions import answers_of
from verigui.campaign.margins import margin_table
from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.units import plot_units
from verigui.report import text
from verigui.verifier.space import Array
from verigui_stl.thresholds import Threshold, thresholds

_MOST_LIMITS = 4  # of one requirement
_LENGTH = 70  # of a quantity
_MARGIN = Threshold("margin", ">", 0)


@dataclass(frozen=True)
class WorstValue:
    """A `limit`, such as "beta < 4", and the worst `value` of its quantity, which is that of `run`.

    A requirement that sets no simple limit has "margin > 0". With no run, the value is "".
    """

    limit: str
    value: str
    unit: str
    is_margin: bool
    run: Run | None


def worst_values(snapshot: Snapshot, runs: Sequence[Run]) -> list[tuple[WorstValue, ...]]:
    """For each requirement, among these runs."""
    spec, units = snapshot.spec(), plot_units(snapshot.settings, snapshot.provenance)
    limits = thresholds(spec) if spec else {}
    pieces = tuple(piece[:4] for piece in spec.pieces) if spec else ()
    by_piece = np.full((len(runs), len(pieces)), np.nan)
    for row, run in zip(by_piece, runs, strict=True):
        if run.margins and run.margins.pieces == pieces:
            row[:] = run.margins.values
    table, found = margin_table(runs, snapshot.requirements), []
    for index, each in enumerate(answers_of(snapshot).requirements):
        own, margins = limits.get(each.name, ()), table[:, index]
        simple = [limit for limit in own if limit]
        is_split = bool(pieces) and not np.isnan(by_piece[~np.isnan(margins)]).any()
        if len(own) == len(simple) == 1:
            columns = [(simple[0], margins, each.unit or units.get(simple[0].quantity, ""))]
        elif 1 < len(own) == len(simple) <= _MOST_LIMITS and is_split:
            columns = [
                (limit, by_piece[:, chosen].min(axis=1), units.get(limit.quantity) or each.unit)
                for conjunct, limit in enumerate(simple)
                for chosen in [[piece[:2] == (index, conjunct) for piece in pieces]]
            ]
        else:
            columns = [(_MARGIN, margins, each.unit)]
        found.append(tuple(_worst(*column, runs) for column in columns))
    return found


def _worst(limit: Threshold, margins: Array, unit: str, runs: Sequence[Run]) -> WorstValue:
    words = str(replace(limit, quantity=text.shortened(text.one_line(limit.quantity), _LENGTH)))
    if np.isnan(margins).all():
        return WorstValue(words, "", unit, limit is _MARGIN, None)
    index = int(np.nanargmin(margins))
    value = _value_text(limit, float(margins[index]))
    return WorstValue(words, value, unit, limit is _MARGIN, runs[index])


def _value_text(limit: Threshold, margin: float) -> str:
    """Rounded against the design, with the digits that it takes to stay within the limit."""
    value = limit.value_at(margin)
    if math.isinf(value):
        return text.number(value)
    for digits in range(4, 13):
        shown = text.significant(value, digits, "up" if limit.is_upper else "down")
        if margin <= 0 or limit.margin_at(shown) > 0:
            break
    return text.exact(shown)
