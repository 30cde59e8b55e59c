"""The adaptive model's parameters: warp(y) = f(θ) + ε(θ) e, with f a GP and e from a mixture."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

from verigui.verifier.gp.fields import Field
from verigui.verifier.gp.kernels import Kernel
from verigui.verifier.gp.mixture import Mixture
from verigui.verifier.gp.warp import Warp
from verigui.verifier.space.geometry import Geometry


@dataclass(frozen=True)
class Model:
    """Everything that is learned. With `fixed_noise`, ε was given rather than learned.

    No run is fitted more closely than `tolerance` times its own warped value.
    """

    kernel: Kernel
    noise: Field
    warp: Warp
    mixture: Mixture
    fixed_noise: bool
    tolerance: float = 0.0

    def with_noise(self, noise: float | None) -> Model:
        """This model with ε fixed at `noise`, in robustness units, unless that is None."""
        if noise is None:
            return self
        level = max(noise / self.warp.scale, 1e-6 * self.kernel.amplitude.level)
        return replace(self, noise=Field.constant(level), fixed_noise=True)

    def to_state(self) -> dict[str, Any]:
        """Plain data that survives JSON unchanged."""
        state = _convert(asdict(self), list)
        del state["kernel"]["geometry"]
        return state

    @classmethod
    def from_state(cls, state: dict[str, Any], geometry: Geometry) -> Model:
        parts = _convert(state, tuple)
        amplitude = Field(**parts["kernel"]["amplitude"])
        return cls(
            Kernel(**parts["kernel"] | {"amplitude": amplitude}, geometry=geometry),
            Field(**parts["noise"]),
            Warp(**parts["warp"]),
            Mixture(**parts["mixture"]),
            parts["fixed_noise"],
            parts["tolerance"],
        )


def _convert(data: Any, sequence: type) -> Any:
    if isinstance(data, dict):
        return {key: _convert(value, sequence) for key, value in data.items()}
    return sequence(data) if isinstance(data, list | tuple) else data
