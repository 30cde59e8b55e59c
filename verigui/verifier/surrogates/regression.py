"""What either surrogate makes of the runs.

A state holds hyperparameters only. Whatever else a fit needs is recomputed from them and the runs,
by the same code after learning as after loading.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from verigui.verifier.gp.latent import Belief, Latent
from verigui.verifier.gp.mixture import Mixture, Residuals
from verigui.verifier.space import Array, Mask

State = dict[str, Any]

REVIEW_GROWTH = 1.4  # in the number of runs, after which a search starts afresh as well as warm


@dataclass(frozen=True)
class Regression:
    """A latent function, with the belief at each run given all the others, and the residuals.

    `upsets` flags runs that are no part of the ordinary noise, and that `latent` leaves out.
    `whole_noise` is the noise with them left in, if there are any.
    """

    latent: Latent
    left_out: Belief
    residuals: Residuals
    upsets: Mask
    state: State
    description: dict[str, str]
    whole_noise: Mixture | None = None

    def at_runs(self, unit: Array, fitted: Mask) -> Belief:
        """The belief at every run given the others, where only those flagged were `fitted`."""
        moments = np.empty((2, len(unit)))
        moments[:, fitted] = self.left_out.mean, self.left_out.variance
        moments[:, ~fitted] = self.latent.posterior.moments(unit[~fitted])
        return self.latent.belief(moments[0], moments[1], *self.latent.noise_at(unit))
