"""A Gaussian process's marginal likelihood, with its gradient and curvature.

The curvature is the average information of Gilmour, Thompson and Cullis (1995). It costs no more
than the gradient, and a warm start converges with it in two or three factorisations.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from verigui.verifier.gp.kernels import Kernel
from verigui.verifier.gp.lazy import lazy
from verigui.verifier.gp.linalg import cholesky, invert_lower, solve
from verigui.verifier.space import Array
from verigui.verifier.space.geometry import owners

Indices = NDArray[np.intp]


class Gram:
    """A kernel's matrix over one block of runs. `basis` is the fields' basis at all the runs."""

    def __init__(self, kernel: Kernel, cube: Array, basis: Array, rows: Indices) -> None:
        self.kernel, self.rows = kernel, rows
        self.basis = basis[rows, : len(kernel.amplitude.weights)]
        self.placed = kernel.place(cube[rows], self.basis)
        correlation, self.slope = kernel.correlation(self.placed, self.placed)
        self.matrix = correlation * self.placed.amplitudes
        self.matrix *= self.placed.amplitudes[:, None]
        self.matrix += kernel.offset**2


def split(cube: Array, most: int) -> list[Indices]:
    """The rows of `cube`, halved across their widest spread until no block has more than `most`."""
    blocks = [np.arange(len(cube))]
    while len(blocks[0]) > most:
        ordered = [
            b[np.argsort(cube[b, cube[b].std(axis=0).argmax()], kind="stable")] for b in blocks
        ]
        blocks = [half for block in ordered for half in np.array_split(block, 2)]
    return blocks


def leave_one_out(
    values: Array, noise: Array | float, weights: Array, precision: Array
) -> tuple[Array, Array]:
    """Latent means and variances, from K⁻¹y and K⁻¹'s diagonal (Rasmussen and Williams, §5.4.2)."""
    total = 1 / precision
    return values - weights * total, np.maximum(total - noise, 1e-9 * total)


class Evidence:
    """log N(values; 0, K + diag(noise)), where `noise` holds variances; both have shape (n,).

    Blocks are taken as independent (a composite likelihood), so the cost is linear in their number.
    """

    def __init__(self, grams: list[Gram], values: Array, noise: Array) -> None:
        self.values, self.noise = values, noise
        self._blocks = [_Block(gram, values[gram.rows], noise[gram.rows]) for gram in grams]
        self._order = np.argsort(np.concatenate([gram.rows for gram in grams]))
        self.value = sum(block.value for block in self._blocks)
        self.weights = np.concatenate([block.weights for block in self._blocks])[self._order]

    @lazy
    def precision(self) -> Array:
        """The diagonal of (K + diag(noise))⁻¹."""
        return np.concatenate([block.precision for block in self._blocks])[self._order]

    def leave_one_out(self) -> tuple[Array, Array]:
        """The latent mean and variance at each run, given all the others."""
        return leave_one_out(self.values, self.noise, self.weights, self.precision)

    def derivatives(self, d_values: Array, d_log_noise: Array) -> tuple[Array, Array]:
        """The gradient and information: for what `Kernel.moved` moves, then for p others.

        Those move the values, and the logarithm of the noise's standard deviation, at the given
        rates, each of shape (n, p).
        """
        parts = [
            b.derivatives(d_values[b.gram.rows], d_log_noise[b.gram.rows]) for b in self._blocks
        ]
        gradients, informations = zip(*parts, strict=True)
        return np.sum(gradients, axis=0), np.sum(informations, axis=0)


class _Block:
    def __init__(self, gram: Gram, values: Array, noise: Array) -> None:
        self.gram, self.values, self.noise = gram, values, noise
        self.factor = cholesky(gram.matrix, noise + gram.placed.jitter)
        self.weights = solve(self.factor, values)
        self.value = float(
            -0.5 * values @ self.weights
            - np.log(self.factor.diagonal()).sum()
            - 0.5 * len(values) * np.log(2 * np.pi)
        )

    @lazy
    def whitening(self) -> Array:
        return invert_lower(self.factor)

    @lazy
    def precision(self) -> Array:
        return np.einsum("ij,ij->j", self.whitening, self.whitening)

    def derivatives(self, d_values: Array, d_log_noise: Array) -> tuple[Array, Array]:
        """With K′ a derivative of K and α the weights, work from K′α / 2 and tr(K⁻¹K′) / 2."""
        gram, alpha, offset = self.gram, self.weights, self.gram.kernel.offset**2
        offset_push = np.full(len(alpha), offset * alpha.sum())
        offset_trace = offset * (self.whitening.sum(axis=1) @ self.whitening)
        noise_push, noise_trace = self.noise * alpha, self.noise * self.precision
        weighted = gram.basis * alpha[:, None]
        own = self.values - noise_push - offset_push
        others = gram.matrix @ weighted - offset * weighted.sum(axis=0)
        scale_push, scale_trace = self._scale_terms()
        pushes = np.column_stack(
            [
                offset_push,
                scale_push,
                (gram.basis * own[:, None] + others) / 2,
                noise_push[:, None] * d_log_noise - d_values,
            ]
        )
        traces = [
            offset_trace.sum(keepdims=True),
            scale_trace,
            (1 - noise_trace - offset_trace) @ gram.basis,
            noise_trace @ d_log_noise,
        ]
        whitened = blas.dtrmm(1.0, self.whitening, pushes, lower=1)
        return alpha @ pushes - np.concatenate(traces), 2 * (whitened.T @ whitened)

    def _scale_terms(self) -> tuple[Array, Array]:
        """K′ = a a′ slope (x − x′)², with the square expanded so that it is all matrix products."""
        kernel, slope = self.gram.kernel, self.gram.slope
        x, a = self.gram.placed.features, self.gram.placed.amplitudes[:, None]
        powers, width = a * np.hstack([np.ones_like(a), x, x**2]), x.shape[1]

        def expanded(sums: Array) -> Array:
            return a * (x**2 * sums[:, :1] - 2 * x * sums[:, 1 : width + 1] + sums[:, width + 1 :])

        product = lapack.dlauum(self.whitening, lower=1)[0]  # the lower triangle of K⁻¹
        product *= slope.T
        np.fill_diagonal(product, 0)
        by_axis = np.eye(len(kernel.scales))[owners(kernel.geometry)] * kernel.slope_factor
        push = expanded(slope @ (powers * self.weights[:, None])) / 2
        return push @ by_axis, expanded(product @ powers).sum(axis=0) @ by_axis
