"""What either surrogate makes of the runs.

A state holds hyperparameters only. Whatever else a fit needs is recomputed from them and the runs,
by the same code after learning as after loading.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from verigui.verifier.latent import Belief, Latent
from verigui.verifier.mixture import Residuals
from verigui.verifier.space import Mask

State = dict[str, Any]

REVIEW_GROWTH = 1.4  # in the number of runs, after which a search starts afresh as well as warm


@dataclass(frozen=True)
class Regression:
    """A latent function, with the belief at each run given all the others, and the residuals.

    `upsets` flags runs that are no part of the ordinary noise, and that `latent` leaves out.
    """

    latent: Latent
    left_out: Belief
    residuals: Residuals
    upsets: Mask
    state: State
    description: dict[str, str]
