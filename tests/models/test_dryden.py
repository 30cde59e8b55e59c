import itertools
import math

import control
import numpy as np
import pytest
from scipy import integrate, signal

from verigui_models.dryden import GUSTS, Turbulence

FOOT, KNOT = 0.3048, 0.514444
SPEED, SPAN = 45.0, 14.63
FIELD = Turbulence(sigma=(2.0, 1.5, 1.0), length=(120, 80, 40), airspeed=SPEED, wingspan=SPAN)


def filters(omega):
    """The standard's six transfer functions at s = jω."""
    (su, sv, sw), (lu, lv, lw), s = FIELD.sigma, FIELD.length, 1j * omega

    def across(sigma, length):
        lag = length * s / SPEED
        return sigma * math.sqrt(length / (math.pi * SPEED)) * (1 + 3**0.5 * lag) / (1 + lag) ** 2

    span = SPAN * s / (math.pi * SPEED)
    u = su * math.sqrt(2 * lu / (math.pi * SPEED)) / (1 + lu * s / SPEED)
    v, w = across(sv, lv), across(sw, lw)
    p = sw * math.sqrt(0.8 / SPEED) * (math.pi / (4 * SPAN)) ** (1 / 6) / lw ** (1 / 3)
    rates = [p / (1 + 4 * span), -s / SPEED / (1 + 4 * span) * w, s / SPEED / (1 + 3 * span) * v]
    return np.array([u, v, w, *rates])


VARIANCES = integrate.quad_vec(lambda omega: abs(filters(omega)) ** 2, 0, np.inf)[0]


def test_spectra_integrate_to_the_intensities():
    np.testing.assert_allclose(VARIANCES[:3], np.square(FIELD.sigma), rtol=1e-6)


@pytest.mark.parametrize("omega", [0.01, 0.7, 30])
def test_system_has_the_standards_transfer_functions(omega):
    expected = np.zeros((6, 4), complex)
    expected[range(6), [0, 1, 2, 3, 2, 1]] = filters(omega)  # q shares w's noise, and r v's
    system = FIELD.system()
    np.testing.assert_allclose(system(1j * omega), expected, atol=1e-12)
    assert system.output_labels == [f"gust_{name}" for name in GUSTS]


@pytest.mark.parametrize("dt", [0.005, 0.5])
def test_variances_hold_from_the_first_sample(dt):
    rng = np.random.default_rng(0)
    runs = np.array([FIELD.sample(dt, 40, rng) for _ in range(6000)])
    # Each of these estimates has a standard error of 1.8 %.
    np.testing.assert_allclose(np.mean(runs**2, axis=0) / VARIANCES[:, None], 1, atol=0.08)


@pytest.mark.parametrize("dt", [1e-4, 0.025, 0.5, 100])
def test_discrete_system_has_the_exact_variances(dt):
    system = FIELD.system(dt)
    covariance = control.dlyap(system.A, system.B @ system.B.T)
    np.testing.assert_allclose(np.diag(system.C @ covariance @ system.C.T), VARIANCES, rtol=1e-5)


@pytest.mark.parametrize("dt", [0.02, 0.1])
def test_sampled_spectra_match_the_formulas(dt):
    gusts = FIELD.sample(dt, 2**19, np.random.default_rng(1))
    hertz, density = signal.welch(gusts, 1 / dt, nperseg=4096, detrend=False)
    omega = 2 * np.pi * hertz
    # Sampling folds the power above the Nyquist frequency back into the band.
    folded = sum(abs(filters(omega + 2 * np.pi * k / dt)) ** 2 for k in range(-100, 101))
    ratio = density / (2 * np.pi) / folded
    for low, high in itertools.pairwise([2, 16, 64, 256, 1024, 2048]):
        np.testing.assert_allclose(ratio[:, low:high].mean(axis=1), 1, atol=0.08)


def test_stream_sample_and_python_control_give_the_same_gusts():
    gusts = FIELD.sample(0.1, 600, np.random.default_rng(2))
    streamed = list(itertools.islice(FIELD.stream(0.1, np.random.default_rng(2)), 600))
    np.testing.assert_allclose(np.transpose(streamed), gusts, atol=1e-12)

    rng = np.random.default_rng(2)
    start, noise = FIELD.initial_state(rng), rng.standard_normal((600, 8)).T
    response = control.forced_response(FIELD.system(0.1), np.arange(600) * 0.1, noise, start)
    np.testing.assert_allclose(response.outputs, gusts, atol=1e-9)


@pytest.mark.parametrize(
    ("feet", "intensity", "sigma", "length"),
    [
        (500, "moderate", [3.709 * KNOT, 3.709 * KNOT, 3 * KNOT], [944.7, 944.7, 500]),
        (1000, 10, [1, 1, 1], [1000] * 3),
        (1500, "light", [(1.5 * KNOT + 6.9625 * FOOT) / 2] * 3, [1375] * 3),
        (7500, "severe", [23.6 * FOOT] * 3, [1750] * 3),
        (7500, 0, [0, 0, 0], [1750] * 3),
    ],
)
def test_intensities_and_lengths_by_altitude(feet, intensity, sigma, length):
    field = Turbulence.at_altitude(feet * FOOT, SPEED, SPAN, intensity)
    np.testing.assert_allclose(field.sigma, sigma, rtol=1e-3)
    np.testing.assert_allclose(np.divide(field.length, FOOT), length, rtol=1e-3)


def test_on_the_ground_the_gusts_are_those_of_ten_feet():
    assert Turbulence.at_altitude(0, SPEED, SPAN) == Turbulence.at_altitude(3.048, SPEED, SPAN)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Turbulence.at_altitude(100, SPEED, SPAN, "Moderat"), "Did you mean 'moderate'"),
        (lambda: Turbulence.at_altitude(-1, SPEED, SPAN), "altitude must be at least 0"),
        (lambda: Turbulence.at_altitude(100, 0, SPAN), "airspeed must be above 0"),
        (lambda: Turbulence(1, (1, 1, 1), SPEED, SPAN), "three numbers"),
        (lambda: FIELD.sample(0, 5, np.random.default_rng()), "dt must be above 0"),
        (lambda: FIELD.sample(0.1, 2.5, np.random.default_rng()), "count must be a whole number"),
        (lambda: FIELD.stream(-1, np.random.default_rng()), "dt must be above 0"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
