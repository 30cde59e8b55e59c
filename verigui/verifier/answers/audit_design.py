"""How an audit shares out its runs, and where it makes them."""

from __future__ import annotations

import math

import numpy as np

from verigui.verifier.answers.verdicts import Verdicts, separations
from verigui.verifier.answers.wrong_share import Counts, FollowUps
from verigui.verifier.space import Array, Mask

_MOST_PROBES = 4
_FEWEST_REPEATS = 10
_WEAK_SHARE = 0.02  # of a region, from which its most doubtful points are picked
_MOST_DOUBTFUL = 12  # distinct points among the runs that are spread over the violated region
_MOST_LAST_PROBES = 2000  # runs
_FEWEST_EXTRA = 100  # runs beyond the usual ones, from which an audit is large
LARGEST_ROUND = 50_000


def usual_runs(target: float, confidence: float, has_violated: bool = False) -> int:
    """A size of audit that a sound region can pass with a few violations to spare.

    If some points are violated, the runs that test those come on top.
    """
    fewest = _fewest_to_pass(target, confidence)
    runs = max(300, 3 * fewest)
    return runs + has_violated * max(runs // 4, math.ceil(1.5 * fewest))


def split_runs(runs: int, target: float, confidence: float) -> tuple[int, int]:
    """Uniform runs and probing runs. Probes get a third, if the rest can still pass."""
    probing = min(runs // 3, runs - _fewest_to_pass(target, confidence))
    return (runs - probing, probing) if probing >= _FEWEST_REPEATS else (runs, 0)


def violated_runs(runs: int, target: float, confidence: float) -> tuple[int, int]:
    """Of an audit's runs, those spread over the violated region, and the repeats at its best point.

    They get a fifth, or as many as it takes to refute a point. A small audit can spare none.
    """
    fewest = _fewest_to_pass(target, confidence)
    count = max(runs // 5, math.ceil(1.5 * fewest))
    return (count // 3, count - count // 3) if runs - count >= max(3 * fewest, 80) else (0, 0)


def split_large(runs: int, usual: int, with_probability: bool) -> tuple[int, int, int]:
    """Of a large audit's runs beyond the `usual` ones: those for rounds in the verified region,
    those for the failure probability, and the last probes. All are 0 for a small audit."""
    extra = runs - usual
    if extra < _FEWEST_EXTRA:
        return 0, 0, 0
    probability = min(extra // 3, max(extra // 10, 300)) if with_probability else 0
    probing = min(max(extra // 20, _MOST_PROBES * _FEWEST_REPEATS), _MOST_LAST_PROBES)
    return extra - probability - probing, probability, probing


def split_round(follow_ups: FollowUps, left: int, total: int) -> tuple[Counts, int]:
    """The next round, with `left` of `total` runs to go: each follow-up's repeats, and new points.

    The earliest follow-ups come first, since the bound can leave out the latest. Each grows by half
    in a round, up to a length that a point very near its target would otherwise pass. The rounds
    shrink, so that the last follow-ups still have several.
    """
    size = min(left, max(left // 12, total // 100, 50), LARGEST_ROUND)
    allowed, made = follow_ups.allowed.min(), follow_ups.made
    longest = int(15 * math.sqrt(total / allowed))
    wanted = np.minimum(np.maximum(made // 2, math.ceil(2 / allowed)), longest - made)
    wanted = np.where(follow_ups.is_open, np.maximum(wanted, 0), 0)
    repeats = np.diff(np.minimum(np.cumsum(wanted), size), prepend=0)
    return repeats, size - int(repeats.sum())


def _fewest_to_pass(target: float, confidence: float) -> int:
    return math.ceil(math.log(1 - confidence) / math.log(target))


def uniform_points(region: Verdicts, count: int, rng: np.random.Generator) -> Array:
    """Independent uniform draws from the verified points."""
    return region.points_at(rng.choice(np.flatnonzero(region.prediction.verified), count))


def probe_points(region: Verdicts, suspects: Array, count: int) -> Array:
    """`count` repeats, shared among a few points.

    Up to half of the points are `suspects`, (m, d), where uniform runs violated the requirement,
    worst first. The rest are the surrogate's weakest verified points, taken far apart.
    """
    wanted, said = int(np.clip(count // _FEWEST_REPEATS, 1, _MOST_PROBES)), region.prediction
    chosen = _doubtful(region, said.verified, said.p_sat_lower, wanted, suspects[: wanted // 2])
    return chosen[np.arange(count) % wanted]


def violated_points(region: Verdicts, count: int, rng: np.random.Generator) -> Array:
    """First the violated points that come nearest to the target, and then uniform draws."""
    said, doubtful = region.prediction, min(math.ceil(count / 2), _MOST_DOUBTFUL)
    uniform = region.points_at(rng.choice(np.flatnonzero(said.violated), count - doubtful))
    return np.vstack(
        [_doubtful(region, said.violated, -said.p_sat_upper, doubtful, uniform[:0]), uniform]
    )


def _doubtful(region: Verdicts, among: Mask, sureness: Array, count: int, first: Array) -> Array:
    """The `first` points, and then some of the least sure ones, taken far apart."""
    entries = np.flatnonzero(among)
    size, sureness = max(count, int(_WEAK_SHARE * len(entries))), sureness.ravel()[entries]
    order = np.argsort(sureness, kind="stable")
    if len(order) > size and sureness[order[size - 1]] == sureness[order[size]]:
        # The probabilities are too near 0 or 1 to tell apart, but the margins still differ.
        said = region.prediction
        with np.errstate(divide="ignore", invalid="ignore"):
            score = np.abs(said.mean) / said.noise_std
        order = np.lexsort((score.ravel()[entries], sureness))
    weak = region.points_at(entries[order[:size]])
    chosen = [*first, weak[0]]
    while len(chosen) < count:
        chosen.append(weak[separations(region.space, weak, np.array(chosen)).argmax()])
    return np.array(chosen)
