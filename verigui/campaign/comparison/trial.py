"""One campaign of a comparison, and its error against the truth as it goes.

The error is the mean of |p̂_sat − p_sat| at the truth's points, and includes the truth's own
sampling error. Under the paper's protocol, a run is the true mean robustness plus Gaussian noise,
whose variance is the simulator's, averaged over the box. At a point that the truth lacks, it is the
mean of four fresh simulations, with noise added to bring it up to that variance.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from threading import Event

import numpy as np

from verigui.campaign.comparison.truth import Truth, simulate_all
from verigui.campaign.loop import Campaign
from verigui.campaign.runs import Purpose, RandomStream
from verigui.campaign.settings.schema import Settings, settings_from
from verigui.campaign.snapshot import Snapshot
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Model
from verigui.verifier.acquisition.sampling import initial_points
from verigui.verifier.space import Array

REMOVED_SHARES = (0.05, 0.10)
_CHECKPOINTS = 20
_RUNS_FOR_A_MEAN = 4


@dataclass(frozen=True)
class Trial:
    """One strategy from one start."""

    settings: Settings
    truth: Truth
    protocol: str
    strategy: str
    start: int

    def run(self) -> list[list[float]]:
        """Rows of (runs, error, error without each of `REMOVED_SHARES`)."""
        p_sat = self.truth.p_sat(self.protocol)
        sampling = self.settings.sampling
        spacing = max(1, (sampling.budget - self.settings.initial_runs) // _CHECKPOINTS)
        rows: list[list[float]] = []
        with self._campaign() as campaign:
            for now in campaign.run():
                made, last = len(now.runs), rows[-1][0] if rows else -np.inf
                due = made >= last + spacing or (now.finished and made > last)
                if due and now.is_fitted:
                    rows.append([made, *_errors(now, self.truth.points, p_sat)])
        return rows

    @contextmanager
    def _campaign(self) -> Iterator[Campaign]:
        seed = self.settings.sampling.seed + self.start
        surrogate = "adaptive" if self.strategy == "lookahead" else "paper"
        choices = {"strategy": self.strategy, "surrogate": surrogate}
        settings = self.settings.changed(
            sampling=choices | {"seed": seed, "stop_undecided": None, "stop_violations": None},
            run={"workers": 1, "scheduler": None, "traces": False, "asynchronous": False},
        )
        with self._model(settings) as (settings, model):
            campaign = Campaign.create(settings, None, model=model, isolate=False)
            random = replace(settings.method(), strategy="random", surrogate="paper")
            rng = np.random.default_rng((seed, RandomStream.BATCH, 0))
            start = initial_points(settings.space(), random, settings.initial_runs, rng)
            campaign.save_planned(campaign.plan(start, Purpose.INITIAL))
            yield campaign

    @contextmanager
    def _model(self, settings: Settings) -> Iterator[tuple[Settings, Model | None]]:
        """The settings and model for this protocol: the user's own, or the Gaussian stand-in."""
        if self.protocol == "raw":
            yield settings, None
            return
        epsilon = self.truth.noise_std
        means = dict(zip(map(tuple, self.truth.points.tolist()), self.truth.mean, strict=True))
        with open_runner(settings.job(), timeout=settings.run.timeout, isolate=False) as runner:

            def gaussian(theta: dict[str, float], rng: np.random.Generator) -> float:
                """Where the truth has no mean, a few fresh runs stand in for it. Their own scatter
                is then part of the noise, and is topped up to ε."""
                if (mean := means.get(tuple(theta.values()))) is not None:
                    return float(mean + epsilon * rng.standard_normal())
                runs = [(theta, (seed,)) for seed in rng.integers(2**63, size=_RUNS_FOR_A_MEAN)]
                values = np.array([o.robustness for o in simulate_all(runner, runs, Event())])
                missing = max(0.0, epsilon**2 - values.var(ddof=1) / len(values))
                return float(values.mean() + np.sqrt(missing) * rng.standard_normal())

            table = settings.changed(run={"timeout": None}).to_table() | {"requirement": None}
            yield settings_from(table, settings.folder), gaussian


def _errors(snapshot: Snapshot, points: Array, p_sat: Array) -> list[float]:
    """Mean absolute error over all points, then without those of highest CDF variance."""
    prediction = snapshot.fit.predict(points)
    errors = np.abs(prediction.p_sat - p_sat)[np.argsort(prediction.cdf_variance, kind="stable")]
    kept = [round(len(errors) * (1 - share)) for share in (0, *REMOVED_SHARES)]
    return [float(errors[:count].mean()) for count in kept]
