"""A fitted Gaussian process, as the rest of the verifier uses it.

A state holds hyperparameters only. Whatever else a fit needs is recomputed from them and the runs,
by the same code after learning as after loading.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from verigui.verifier.gp.latent import Latent, Marginal
from verigui.verifier.gp.lazy import lazy
from verigui.verifier.gp.mixture import Mixture, Residuals
from verigui.verifier.gp.observations import Observations
from verigui.verifier.gp.tail import Tail
from verigui.verifier.gp.warp import Warp
from verigui.verifier.space import Mask

State = dict[str, Any]


class RefitSchedule(NamedTuple):
    """The factors by which the number of runs must grow before the hyperparameters are tuned again,
    and before the model's form is chosen again from new starting points."""

    tuning: float
    review: float


ONE_MODEL, SEVERAL_MODELS = RefitSchedule(1.05, 1.4), RefitSchedule(1.2, 2.0)


@dataclass(frozen=True, eq=False)
class Regression:
    """A latent function, with its marginal at each run given all the others, and the residuals.

    `outliers` flags the runs that belong to an outlier component of the noise, which `latent`
    leaves out. `whole_noise` is the noise with that component left in, if there is one.
    """

    observations: Observations
    latent: Latent
    left_out: Marginal
    residuals: Residuals
    outliers: Mask
    state: State
    description: dict[str, str]
    whole_noise: Mixture | None = None
    warp: Warp = Warp(1.0)  # noqa: RUF009 (it is immutable)

    @lazy
    def tail(self) -> Tail:
        """The posterior of the noise's tail, on the side of violation."""
        return Tail(self.residuals.part(~self.outliers), self.latent.mixture)
