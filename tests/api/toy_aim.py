"""An aim that spends its runs where the surrogate expects the least robustness."""

import numpy as np

from verigui.verifier.aims import Aim

AIM = Aim("Where is it weakest?", f"{__name__}:Weakest", batch=4, initial=12)


class Weakest:
    def initial(self, space, count, rng):
        return space.sample(rng, count, "latin")

    def choose(self, surrogate, count, rng, pending):
        candidates = surrogate.space.sample(rng, 200)
        return candidates[np.argsort(surrogate.predict(candidates).mean)[:count]]
