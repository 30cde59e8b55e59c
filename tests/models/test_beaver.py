import control
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from verigui_models import beaver

# Airspeed and altitude; then α, β, elevator, aileron and rudder; then manifold pressure.
TRIMS = [
    (45, 1828.8, [0.14438876, -0.01471330, -0.04252208, 0.00914145, -0.04597138], 21.0716256),
    (45, 609.6, [0.12602766, -0.01370560, -0.02899559, 0.00928636, -0.04415441], 22.6574914),
    (35, 609.6, [0.21889315, -0.02259561, -0.10871100, 0.00809467, -0.06458333], 21.3996401),
]
STATE = np.array([44, 3, 6, 0.3, -0.2, 0.25, 0.7, 0.3, 2.0, 10, 20, 1500])
INPUTS = np.array([-0.04, 0.02, -0.03, 0.1, 1800, 22, 0, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(("airspeed", "altitude", "angles", "pressure"), TRIMS)
def test_published_trims(airspeed, altitude, angles, pressure):
    state, inputs = beaver.trim(airspeed, altitude)
    outputs = dict(zip(beaver.OUTPUTS, beaver.system().output(0, state, inputs), strict=True))
    found = [outputs["alpha"], outputs["beta"], *inputs[:3]]
    np.testing.assert_allclose(found, angles, atol=1e-5)
    assert inputs[5] == pytest.approx(pressure, abs=2e-4)
    assert outputs["pitch"] == pytest.approx(outputs["alpha"])


@pytest.mark.parametrize(
    ("block", "modes"),
    [
        (["airspeed", "alpha", "q", "pitch"], [-2.1606 + 2.4112j, -0.01614 + 0.26307j]),
        (["beta", "p", "r", "roll"], [-0.47634 + 0.96920j, -5.13413, -0.04575]),
    ],
)
def test_published_modes(block, modes):
    linear = control.linearize(beaver.system(), *beaver.trim(45, 1828.8))
    names = ["airspeed", "alpha", "beta", *beaver.STATES[3:]]  # the published coordinates
    change = linear.C[[beaver.OUTPUTS.index(name) for name in names]]
    rows = [names.index(name) for name in block]
    poles = np.linalg.eigvals((change @ linear.A @ np.linalg.inv(change))[np.ix_(rows, rows)])
    np.testing.assert_allclose(np.sort(poles[poles.imag >= 0]), np.sort(modes), rtol=3e-4)


def test_kinematics_agree_with_scipys_rotations():
    rates = beaver.system().dynamics(0, STATE, INPUTS)
    attitude = Rotation.from_euler("ZYX", STATE[8:5:-1])
    np.testing.assert_allclose(rates[9:] * [1, 1, -1], attitude.apply(STATE[:3]))
    later = (attitude * Rotation.from_rotvec(1e-7 * STATE[3:6])).as_euler("ZYX")[::-1]
    np.testing.assert_allclose(rates[6:9], (later - STATE[6:9]) / 1e-7, rtol=1e-5)


def test_the_same_moment_follows_from_eulers_equations_for_any_inertia():
    def moment(ixx, iyy, izz, jxz):
        params = {"ixx": ixx, "iyy": iyy, "izz": izz, "jxz": jxz}
        turning = beaver.system().dynamics(0, STATE, INPUTS, params)[3:6]
        inertia = np.array([[ixx, 0, -jxz], [0, iyy, 0], [-jxz, 0, izz]])
        return inertia @ turning + np.cross(STATE[3:6], inertia @ STATE[3:6])

    np.testing.assert_allclose(moment(5000, 7000, 11000, 100), moment(3000, 9000, 8000, 2000))


def test_only_motion_through_the_air_makes_forces():
    system, still = beaver.system(), STATE * ([1] * 3 + [0] * 3 + [1] * 6)
    gust = np.array([3, -2, 1, 1e-4, -2e-4, 3e-4])
    carried = system.dynamics(0, still + np.pad(gust, (0, 6)), INPUTS + np.pad(gust, (6, 0)))
    spin = np.pad(np.cross(gust[3:], still[:3] + gust[:3]), (0, 3))
    np.testing.assert_allclose(carried[:6] + spin, system.dynamics(0, still, INPUTS)[:6], atol=5e-4)
    np.testing.assert_allclose(carried[3:6], system.dynamics(0, still, INPUTS)[3:6], atol=1e-6)


def test_discrete_aircraft_converges_to_the_continuous_one_at_second_order():
    def end(dt, **options):
        time = np.linspace(0, 2, round(2 / (dt or 1)) + 1)
        inputs = np.outer(INPUTS, np.ones_like(time))
        response = control.input_output_response(beaver.system(dt), time, inputs, STATE, **options)
        return response.states[:, -1]

    exact = end(0, solve_ivp_kwargs={"rtol": 1e-10, "atol": 1e-10})
    coarse, fine = (abs(end(dt) - exact).max() for dt in (0.025, 0.0125))
    assert coarse < 0.005
    assert coarse / fine == pytest.approx(4, rel=0.15)


def test_an_impossible_trim_is_refused():
    with pytest.raises(ValueError, match="no level flight at 5 m/s"):
        beaver.trim(5, 1000)
