"""The exact step of dx/dt = A x + b, where A is fixed and b is constant during the step.

The step is x += Φ (A x + b), with Φ = ∫₀ʰ exp(A t) dt. Φ comes from a Taylor series for a short
step, which is then doubled again and again. The doubling works on exp(A h) − I, so it loses no
accuracy however short that first step was. A badly scaled A, such as that of a Padé approximation,
therefore needs no balancing.
"""

from __future__ import annotations

from verigui.simulators.engine.solver.matrices import multiply
from verigui.simulators.engine.solver.state import TRANSITIONS, Solver, copy
from verigui.simulators.engine.translation import Vector

_HUGE = 2.0**200  # beside A times this, b is lost in rounding
_TERMS = 8
_LARGEST_NORM = 1 / 32
_MOST_DOUBLINGS = 1000
_SAME_LENGTH = 1e-9


def exact_step(s: Solver, h: float) -> None:
    n, transition = s.n, transition_for(s, h)
    for i in range(n):
        change = 0.0
        for j in range(n):
            change += transition[i * n + j] * s.slope[j]
        s.x[i] += change


def transition_for(s: Solver, h: float) -> Vector:
    size = 1 + s.n * s.n
    for k in range(min(s.transition_count, TRANSITIONS)):
        if abs(s.transitions[k * size] - h) <= _SAME_LENGTH * h:
            return s.transitions[k * size + 1 :]
    if s.transition_count == 0:
        read_matrix(s)
    kept = s.transitions[s.transition_count % TRANSITIONS * size :]
    s.transition_count += 1
    kept[0] = h
    integrate_exponential(s, h, kept[1:])
    return kept[1:]


def read_matrix(s: Solver) -> None:
    n = s.n
    for j in range(n):
        for i in range(n):
            s.trial[i] = _HUGE if i == j else 0.0
        s.derivatives(s.t, s.trial, s.work, s.error)
        s.trial[j] = -_HUGE
        s.derivatives(s.t, s.trial, s.work, s.x_end)
        for i in range(n):
            s.factors[i * n + j] = (s.error[i] - s.x_end[i]) / (2 * _HUGE)


def integrate_exponential(s: Solver, h: float, phi: Vector) -> None:
    n, a, size = s.n, s.factors, s.n * s.n
    growth, product = s.scratch, s.scratch[size:]
    norm, doublings = 0.0, 0
    for i in range(size):
        norm += abs(a[i])
    while norm * h > _LARGEST_NORM and doublings < _MOST_DOUBLINGS:
        h, doublings = h / 2, doublings + 1
    for i in range(size):
        phi[i] = 0.0
    for term in range(_TERMS):  # Horner's rule for h (I + A h / 2 (I + A h / 3 (...)))
        multiply(product, a, phi, n)
        for i in range(n):
            product[i * n + i] += 1
        for i in range(size):
            phi[i] = product[i] * h / (_TERMS - term)
    multiply(growth, a, phi, n)
    for _ in range(doublings):
        double_step(phi, growth, product, n)
        double_step(growth, growth, product, n)


def double_step(matrix: Vector, growth: Vector, product: Vector, n: int) -> None:
    """Multiply by exp(A h) + I, given `growth` = exp(A h) − I."""
    multiply(product, growth, matrix, n)
    for i in range(n * n):
        product[i] += 2 * matrix[i]
    copy(matrix, product, n * n)
