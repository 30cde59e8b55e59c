"""What a surrogate says about a set of points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from operator import methodcaller

import numpy as np

from verigui.verifier.gp.latent import Belief
from verigui.verifier.gp.pacing import give_way, lazy
from verigui.verifier.space import Array, Mask
from verigui.verifier.verdict.chances import Chance, satisfying

_VERDICTS = ("verified", "violated", "undecided")
_CHUNK = 65_536  # points at a time, which bounds the memory for intermediate results


@dataclass(frozen=True)
class Rule:
    """How verdicts are reached. Bounds on p_sat lie `z` standard deviations out.

    The lower one is at most `ceiling` and the upper one at least `floor`, where the number of runs
    can support no more. A ceiling of 0 and a floor of 1 withhold every verdict.
    """

    target: float
    z: float
    ceiling: float = 1.0
    floor: float = 0.0


class Prediction:
    """Arrays of one shape, with an entry for each point. The costly ones are computed when read.

    Verdicts are pointwise, and rest on the surrogate being right; the audit does not.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        rule: Rule,
        belief: Belief,
        survival: Belief | None = None,
        withheld: Mask | None = None,
        windfall: Belief | None = None,
        rival: Chance | None = None,
    ) -> None:
        """`belief` is about the robustness of runs that neither break down nor are windfalls.
        Nothing is verified where `withheld`, nor unless the `rival` agrees. All are flat."""
        self._shape, self._rule, self._rival = shape, rule, rival
        self._belief, self._withheld = belief, withheld
        self._chance = satisfying(belief, survival, windfall)

    def __repr__(self) -> str:
        shares = (f"{getattr(self, name).mean():.1%} {name}" for name in _VERDICTS)
        return f"<Prediction of shape {self._shape}: {', '.join(shares)}>"

    @property
    def mean(self) -> Array:
        """μ, the latent mean: in robustness units for the paper's surrogate, else warped."""
        return self._belief.mean.reshape(self._shape)

    @property
    def variance(self) -> Array:
        """Σ, the variance of the latent mean, without the noise."""
        return self._belief.variance.reshape(self._shape)

    @lazy
    def noise_std(self) -> Array:
        """ε, the scale of the noise, in the units of `mean`."""
        return np.array(self._belief.noise_std).reshape(self._shape)

    @lazy
    def p_sat(self) -> Array:
        """p̂_sat, the expected probability that a run satisfies the requirement."""
        return self._each(self._chance, methodcaller("probability"))

    @lazy
    def cdf_variance(self) -> Array:
        """The posterior variance of p_sat."""
        return self._each(self._chance, methodcaller("cdf_variance"))

    @lazy
    def approximate_cdf_variance(self) -> Array:
        """V, the paper's first-order approximation to `cdf_variance`."""
        return np.exp(self._belief.log_approximate_cdf_variance()).reshape(self._shape)

    @lazy
    def p_sat_lower(self) -> Array:
        """A one-sided lower bound on p_sat, at the confidence asked for."""
        bound = np.full(self._shape, self._rule.ceiling)
        for chance in filter(None, (self._chance, self._rival)):
            bound = np.minimum(bound, self._each(chance, methodcaller("quantile", -self._rule.z)))
        if self._withheld is not None:
            bound[self._withheld.reshape(self._shape)] = 0
        return bound

    @lazy
    def p_sat_upper(self) -> Array:
        """A one-sided upper bound on p_sat, at the confidence asked for."""
        bound = self._each(self._chance, methodcaller("quantile", self._rule.z))
        return np.maximum(bound, self._rule.floor)

    @lazy
    def verified(self) -> Mask:
        """Where p_sat is at least the target, at the confidence asked for."""
        return self.p_sat_lower >= self._rule.target

    @lazy
    def violated(self) -> Mask:
        """Where p_sat is below the target, at the confidence asked for."""
        return (self.p_sat_upper < self._rule.target) & ~self.verified

    @lazy
    def undecided(self) -> Mask:
        """Where the runs so far support neither verdict."""
        return ~(self.verified | self.violated)

    def error_bound(self, error: float) -> Array:
        """Chebyshev's bound on the probability that |p_sat − p̂_sat| ≥ `error`."""
        if not error > 0:
            raise ValueError(f"the error must be positive, not {error!r}")
        return np.minimum(self.cdf_variance / error**2, 1.0)

    def _each(self, chance: Chance, measure: Callable[[Chance], Array]) -> Array:
        result = np.empty(len(self._belief.mean))
        for start in range(0, len(result), _CHUNK):
            give_way()
            rows = slice(start, start + _CHUNK)
            result[rows] = measure(chance.part(rows))
        return result.reshape(self._shape)
