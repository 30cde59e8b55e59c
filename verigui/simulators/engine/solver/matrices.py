"""Small dense matrices, stored by rows."""

from __future__ import annotations

from math import exp, log

from verigui.simulators.engine.translation import Vector

_SETTLING, _MEASURED = 8, 24


def multiply(product: Vector, left: Vector, right: Vector, n: int) -> None:
    for i in range(n * n):
        product[i] = 0.0
    for i in range(n):
        for k in range(n):
            factor = left[i * n + k]
            if factor != 0:
                for j in range(n):
                    product[i * n + j] += factor * right[k * n + j]


def factorise(a: Vector, pivots: Vector, weights: Vector, n: int) -> None:
    """LU in place. Rows are compared in units of their `weights`, to choose each pivot."""
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(a[i * n + k]) * weights[best] > abs(a[best * n + k]) * weights[i]:
                best = i
        pivots[k] = best
        weights[k], weights[best] = weights[best], weights[k]
        for j in range(n):
            a[k * n + j], a[best * n + j] = a[best * n + j], a[k * n + j]
        for i in range(k + 1, n):
            factor = a[i * n + k] / a[k * n + k]
            a[i * n + k] = factor
            if factor != 0:
                for j in range(k + 1, n):
                    a[i * n + j] -= factor * a[k * n + j]


def solve(a: Vector, pivots: Vector, b: Vector, n: int) -> None:
    """In place, with the factors from `factorise`."""
    for i in range(n):
        other = int(pivots[i])
        total, b[other] = b[other], b[i]
        for j in range(i):
            total -= a[i * n + j] * b[j]
        b[i] = total
    for back in range(n):
        i = n - 1 - back
        total = b[i]
        for j in range(i + 1, n):
            total -= a[i * n + j] * b[j]
        b[i] = total / a[i * n + i]


def spectral_radius(a: Vector, stride: int, sizes: Vector, scratch: Vector, n: int) -> float:
    """By the power method: the mean growth of a vector, which suits a complex pair as well."""
    old, new, growth = scratch, scratch[n:], 0.0
    for i in range(n):
        old[i] = sizes[i] / (1.37 + i)
    for turn in range(_SETTLING + _MEASURED):
        largest = 0.0
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += a[i * stride + j] * old[j]
            new[i] = total
            largest = max(largest, abs(total))
        if largest == 0:
            return 0.0
        for i in range(n):
            old[i] = new[i] / largest
        if turn >= _SETTLING:
            growth += log(largest)
    return exp(growth / _MEASURED)
