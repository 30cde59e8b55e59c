"""What a surrogate says about a set of points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from verigui.verifier.latent import Belief
from verigui.verifier.space import Array, Mask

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
    ) -> None:
        """`belief` is about robustness, for runs that do not break down, and `survival` about not
        breaking down. Where `withheld`, nothing is verified. All are flat arrays."""
        self._shape, self._rule = shape, rule
        self._belief, self._survival, self._withheld = belief, survival, withheld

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

    @cached_property
    def noise_std(self) -> Array:
        """ε, the scale of the noise, in the units of `mean`."""
        return np.array(self._belief.noise_std).reshape(self._shape)

    @cached_property
    def p_sat(self) -> Array:
        """p̂_sat, the expected probability that a run satisfies the requirement."""
        return self._each(Belief.probability, lambda a, b: a.probability() * b.probability())

    @cached_property
    def cdf_variance(self) -> Array:
        """The posterior variance of p_sat."""
        return self._each(Belief.cdf_variance, _product_variance)

    @cached_property
    def approximate_cdf_variance(self) -> Array:
        """V, the paper's first-order approximation to `cdf_variance`."""
        return np.exp(self._belief.log_approximate_cdf_variance()).reshape(self._shape)

    @cached_property
    def p_sat_lower(self) -> Array:
        """A one-sided lower bound on p_sat, at the confidence asked for."""
        bound = np.minimum(self._quantile(-self._rule.z), self._rule.ceiling)
        if self._withheld is not None:
            bound[self._withheld.reshape(self._shape)] = 0
        return bound

    @cached_property
    def p_sat_upper(self) -> Array:
        """A one-sided upper bound on p_sat, at the confidence asked for."""
        return np.maximum(self._quantile(self._rule.z), self._rule.floor)

    @cached_property
    def verified(self) -> Mask:
        """Where p_sat is at least the target, at the confidence asked for."""
        return self.p_sat_lower >= self._rule.target

    @cached_property
    def violated(self) -> Mask:
        """Where p_sat is below the target, at the confidence asked for."""
        return (self.p_sat_upper < self._rule.target) & ~self.verified

    @cached_property
    def undecided(self) -> Mask:
        """Where the runs so far support neither verdict."""
        return ~(self.verified | self.violated)

    def error_bound(self, error: float) -> Array:
        """Chebyshev's bound on the probability that |p_sat − p̂_sat| ≥ `error`."""
        if not error > 0:
            raise ValueError(f"the error must be positive, not {error!r}")
        return np.minimum(self.cdf_variance / error**2, 1.0)

    def _quantile(self, z: float) -> Array:
        def of_product(first: Belief, second: Belief) -> Array:
            middles, ends = (
                np.log(np.maximum([first.quantile(at), second.quantile(at)], 1e-300))
                for at in (0.0, z)
            )
            shift = np.sign(z) * np.hypot(*(ends - middles))
            # A product is no larger than its smaller factor, however well the other is known.
            return np.exp(np.minimum(middles.sum(axis=0) + shift, ends.min(axis=0)))

        return self._each(lambda belief: belief.quantile(z), of_product)

    def _each(
        self, alone: Callable[[Belief], Array], both: Callable[[Belief, Belief], Array]
    ) -> Array:
        result = np.empty(len(self._belief.mean))
        for start in range(0, len(result), _CHUNK):
            rows = slice(start, start + _CHUNK)
            part = self._belief.part(rows)
            result[rows] = both(part, self._survival.part(rows)) if self._survival else alone(part)
        return result.reshape(self._shape)


def _product_variance(first: Belief, second: Belief) -> Array:
    a, b = first.cdf_variance(), second.cdf_variance()
    return a * b + a * second.probability() ** 2 + b * first.probability() ** 2
