"""Coordinates in which distance makes sense, also along periodic axes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from verigui.verifier.space import Array, Space

Periodic = tuple[bool, ...]  # a flag for each axis


def periodic_axes(space: Space) -> Periodic:
    return tuple(space.periodic.tolist())


def embed(unit: Array, periodic: Periodic) -> Array:
    """Centre unit-cube points, (n, d), and bend each periodic axis into a circle of length 1.

    The second coordinates of the circles come last, as `owners` says.
    """
    features = unit - 0.5
    if not any(periodic):
        return features
    angles = 2 * np.pi * unit[:, list(periodic)]
    features[:, list(periodic)] = np.cos(angles) / (2 * np.pi)
    return np.hstack([features, np.sin(angles) / (2 * np.pi)])


def owners(periodic: Periodic) -> NDArray[np.intp]:
    """The axis that each column of `embed` belongs to."""
    return np.concatenate([np.arange(len(periodic)), np.flatnonzero(periodic)])


def offsets(unit: Array, centre: Array, periodic: Periodic) -> Array:
    """From `centre` to each of (n, d) unit-cube points, the short way round a periodic axis."""
    result = unit - centre
    result[:, list(periodic)] -= result[:, list(periodic)].round()
    return result


def distances(unit: Array, centre: Array, periodic: Periodic) -> Array:
    """The lengths of `offsets`."""
    steps = offsets(unit, centre, periodic)
    return np.sqrt(np.einsum("ij,ij->i", steps, steps))
