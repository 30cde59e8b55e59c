"""The predicted median of a run's margin, in the margin's own units.

It is the m at which P(margin > m) = 1/2 under the posterior predictive distribution, and is found
by bisection. Each model is asked about m through its own warp, and the copula joins the models of
a margin's sides and stretches. A hard failure counts as −∞, and a vacuous pass as +∞.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from verigui.verifier.gp.chances import Known
from verigui.verifier.gp.linalg import one_thread
from verigui.verifier.margins import Columns
from verigui.verifier.space import Array
from verigui.verifier.surrogate import Surrogate
from verigui.verifier.surrogates.copula import AllOf
from verigui.verifier.surrogates.event import Event
from verigui.verifier.surrogates.labels import typical_size
from verigui.verifier.surrogates.margin_model import MarginModel
from verigui.verifier.surrogates.points import Points, Subset

_HALVINGS = 21
_REACH = 1000  # times the range of the runs' margins; a median beyond that counts as infinite
_CHUNK = 50_000  # points


@one_thread()
def least_median(
    surrogate: Surrogate, columns: Columns, points: Points, groups: np.ndarray
) -> Array | None:
    """For each row of `groups`, the least median among the `points` with those indices.

    The margin is the least of these `columns`. A row with no point in the envelope has NaN.
    There is no answer if the models know only whether runs pass.
    """
    event, seen = surrogate.models.event_of(columns), surrogate.margins.least(columns)
    seen = np.unique(seen[np.isfinite(seen)])
    if not len(seen) or any(
        m.columns and m.margin.regression.state.get("fallback") for m in event.models
    ):
        return None
    size, reach = typical_size(seen), _REACH * (np.ptp(seen) or typical_size(seen))
    ends = np.arcsinh(np.array([seen[0] - reach, seen[-1] + reach]) / size)
    low, high = (np.full(len(groups), end) for end in ends)
    owners, places = np.nonzero(~points.outside[groups])
    rows = groups[owners, places]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_below = _chance_above(event, points, rows, size * np.sinh(middle[owners])) <= 0.5
        falls = np.bincount(owners[is_below], minlength=len(groups)) > 0
        low, high = np.where(falls, low, middle), np.where(falls, middle, high)
        may_be_least = is_below | ~falls[owners]
        owners, rows = owners[may_be_least], rows[may_be_least]
    # A margin that has steps or a cap takes exactly the value that runs have shown.
    bottom, top = size * np.sinh(low), size * np.sinh(high)
    shown = seen[np.searchsorted(seen, bottom).clip(max=len(seen) - 1)]
    return np.select(
        [np.bincount(owners, minlength=len(groups)) == 0, low == ends[0], high == ends[1]],
        [np.nan, -np.inf, np.inf],
        np.where((bottom <= shown) & (shown <= top), shown, (bottom + top) / 2),
    )


def _chance_above(event: Event, points: Points, rows: np.ndarray, margins: Array) -> Array:
    found = np.empty(len(rows))
    for start in range(0, len(rows), _CHUNK):
        part = slice(start, start + _CHUNK)
        some = Subset(points, rows[part])
        chances = [Known(_model_above(m, some, margins[part]), some.size) for m in event.models]
        found[part] = AllOf(chances, event.correlation, event.extremal_index).probability()
    return found


def _model_above(model: MarginModel, points: Points, margins: Array) -> Array:
    if not model.columns:  # the model of the runs that failed outright
        return model.chance(points).probability()
    marginal, (sound, vacuous) = points.marginal(model.margin), model.label_chances(points)
    ordinary = replace(marginal, mean=marginal.mean - _levels(model, margins)).probability()
    return sound * (vacuous + (1 - vacuous) * ordinary)


def _levels(model: MarginModel, margins: Array) -> Array:
    """What the latent function must exceed, for an ordinary run to exceed each of `margins`."""
    regression, values = model.margin.regression, model.values[model.margin.rows]
    seen = regression.observations
    if seen.kind == "continuous":
        floor = values[seen.low == -np.inf].max(initial=-np.inf)
        cap = values[seen.high == np.inf].min(initial=np.inf)
        levels = np.select([margins < floor, margins >= cap], [-np.inf, np.inf], margins)
    else:  # the lower end of the next step. Beyond those that were seen, there are no steps.
        order = np.argsort(values)
        steps, low, high = values[order], seen.low[order], seen.high[order]
        following = np.searchsorted(steps, margins, side="right")
        first, last = np.nan_to_num(steps[[0, -1]], posinf=0, neginf=0)
        levels = np.select(
            [following == 0, following == len(steps)],
            [low[0] + np.minimum(margins - first, 0), high[-1] + np.maximum(margins - last, 0)],
            low.take(following, mode="clip"),
        )
    return regression.warp(levels)
