"""How connected FMUs start, and the units of their signals. See bench.c for the equations."""

import itertools
import math
import re

import control as ct
import numpy as np
import pytest

from verigui.errors import ModelError
from verigui.simulators.cosimulation.units import Unit, conversion, parse

DEFINITIONS = """<UnitDefinitions>
  <Unit name="furlong"><BaseUnit m="1" factor="201.168"/></Unit>
  <Unit name="m"><BaseUnit m="1"/></Unit>
  <Unit name="Celsius"><BaseUnit K="1" offset="273.15"/></Unit>
  <Unit name="Fahrenheit"><BaseUnit K="1" factor="0.5555555555555556" offset="255.3722222222222"/>
  </Unit>
  <Unit name="rad/s"><BaseUnit s="-1"/></Unit>
  <Unit name="rpm"><BaseUnit rad="1" s="-1" factor="0.10471975511965977"/></Unit>
  <Unit name="kn"><BaseUnit/></Unit>
  <Unit name="ft"/>
  <Unit name="broken"><BaseUnit m="1" factor="0"/></Unit>
</UnitDefinitions>"""


@pytest.fixture(params=["2 CoSimulation", "2 ModelExchange", "3 CoSimulation", "3 ModelExchange"])
def part(request, bench_fmu):
    """A component that reads one signal and writes another."""
    version, interface = request.param.split()

    def part(kind, reads, writes, edit=str, **options):
        return {
            "fmu": bench_fmu(int(version), interface, edit),
            "options": {"kind": kind, **options},
            "signals": {"u": reads, "y": writes, "flag": f"{writes}_flag"},
        }

    return part


@pytest.fixture
def in_every_order(simulate):
    """The traces of components, under every assignment of their names."""

    def traces(parts, **keys):
        for order in itertools.permutations(parts):
            components = dict(zip("abc", order, strict=False))
            yield simulate(duration=0.2, step=0.1, components=components, **keys)

    return traces


def test_initial_equations_see_their_inputs_in_a_loop(in_every_order, part):
    parts = [part("lag", "u", "y", x=6), part("steady", "y", "m"), part("steady", "m", "u", p=-2)]
    for trace in in_every_order(parts):
        assert (trace["y"][0], trace["m"][0], trace["u"][0]) == (6, 6, -12)
        assert trace["m"][1] == pytest.approx(6)


@pytest.mark.parametrize("gain", [0.5, 1, 40])
@pytest.mark.parametrize("size", [1e-12, 1e6])
def test_a_loop_that_starts_in_steady_state_is_solved(in_every_order, part, offer, gain, size):
    error = {"control": offer(ct.summing_junction(["r", "-m"], "e"))}
    parts = [part("steady", "e", "y", p=gain), part("steady", "y", "m"), error]
    for trace in in_every_order(parts, inputs={"r": size}):
        np.testing.assert_allclose(trace["y"], size * gain / (1 + gain), rtol=1e-7)


def test_initial_equations_with_no_solution_are_named(simulate, part):
    parts = {"a": part("steady", "u", "y", q=1), "b": part("steady", "y", "u")}
    with pytest.raises(ModelError, match=r"initial equations of '.' and '.' form an algebraic"):
        simulate(duration=1, components=parts)


def test_outputs_that_appear_only_as_initialisation_ends_reach_the_others(in_every_order, part):
    def independent(xml):
        pattern = r'(<InitialUnknowns><Unknown index="2"|<InitialUnknown valueReference="1")'
        return re.sub(pattern, r'\1 dependencies=""', xml)

    sensors = [part("steady", "y", "m"), part("steady", "m", "u", p=2)]
    for plant in (part("lazy", "r", "y", q=7), part("lazy", "u", "y", independent, q=7)):
        for trace in in_every_order([plant, *sensors], inputs={"r": 0}, wanted=["r"]):
            assert trace["u"][0] == 14


def with_units(u="", y="", extra_u="", extra_y=""):
    def edit(xml):
        for name, unit, extra in (("u", u, extra_u), ("y", y, extra_y)):
            element = rf'(<Float64 name="{name}"|<ScalarVariable name="{name}"[^>]*><Real)'
            xml = re.sub(element, rf'\1 unit="{unit}" {extra}' if unit else r"\1", xml)
        return xml.replace("<TypeDefinitions>", DEFINITIONS + "<TypeDefinitions>")

    return edit


@pytest.fixture(params=[2, 3])
def send(request, simulate, bench_fmu):
    """What an input reads when an output is 10."""

    def send(origin, target, extra_y="", extra_u=""):
        fmus = [
            bench_fmu(request.param, "CoSimulation", with_units(**units))
            for units in ({"y": origin, "extra_y": extra_y}, {"u": target, "extra_u": extra_u})
        ]
        parts = {
            "a": {"fmu": fmus[0], "signals": {"u": "r", "y": "sent", "flag": "unused"}},
            "b": {"fmu": fmus[1], "signals": {"u": "sent"}},
        }
        trace = simulate(duration=1, step=1, components=parts, inputs={"r": 10})
        assert set(trace["sent"]) == {10}
        return trace["y"]

    return send


RELATIVE = 'relativeQuantity="true"'


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        (("furlong", "m"), 2011.68),
        (("furlong", "ft"), 6600),
        (("Celsius", "Fahrenheit"), 50),
        (("Celsius", "K"), 283.15),
        (("Celsius", "Fahrenheit", RELATIVE, 'declaredType="Difference"'), 18),
        (("Celsius", "degC", RELATIVE), 10),
        (("rpm", "rad/s"), math.pi / 3),
        (("kn", "km/h"), 18.52),
        (("furlong", ""), 10),
        (("", "m"), 10),
        (("widgets", "m"), 10),
    ],
)
def test_a_signal_arrives_in_the_unit_of_its_input(send, units, expected):
    np.testing.assert_allclose(send(*units), expected)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        (("furlong", "N"), r"'y' of 'a' \(in furlong\).*'u' of 'b' \(in N\).*different quantities"),
        (("deg", "%"), "only one of them measures an angle"),
        (("Celsius", "K", RELATIVE), "relativeQuantity"),
        (("broken", "m"), "Component 'a'.*the unit 'broken' of 'y' with the factor 0"),
    ],
)
def test_units_that_do_not_fit_are_refused(send, units, message):
    with pytest.raises(ModelError, match=message):
        send(*units)


def test_turbulence_is_converted_for_each_reader(simulate, part):
    parts = {
        "air": {"dryden": {"altitude": 30, "airspeed": 60, "wingspan": 10}},
        "a": part("gain", "gust_w", "feet", with_units("ft/s")),
        "b": part("gain", "gust_q", "degrees", with_units("deg/s")),
    }
    trace = simulate(duration=1, step=0.1, components=parts)
    assert trace["gust_w"].any()
    np.testing.assert_allclose(trace["feet"] * 0.3048, trace["gust_w"])
    np.testing.assert_allclose(trace["degrees"], np.degrees(trace["gust_q"]))


def test_one_number_cannot_be_read_in_two_units(simulate, part):
    parts = {name: part("gain", "r", name, with_units(name)) for name in ("ft", "m")}
    with pytest.raises(ModelError, match=r"'r' has no unit.*\(in ft\).*\(in m\)"):
        simulate(duration=1, components=parts, inputs={"r": 1})


@pytest.mark.parametrize(
    ("origin", "target", "expected"),
    [
        ("mph", "m.s-1", 0.44704),
        ("psi", "kg/(m*s^2)", 6894.757293),
        ("ft lbf", "N·m", 1.355817948),
        ("kWh", "MJ", 3.6),
        ("L/min", "m³/h", 0.06),
        ("°F", "degC", -155 / 9),
        ("degF/min", "K/s", 1 / 108),
        ("Hz", "rpm", 60),
        ("Hz", "1/s", 1),
        ("rad", "1", 1),
        ("%", "1", 0.01),
    ],
)
def test_common_names_need_no_definition(origin, target, expected):
    assert sum(conversion(Unit(origin), Unit(target))) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["g", "C", "nm", "lb", "ms-1", "J/kg.K", "m/", "(m", "-", "m^99"])
def test_ambiguous_names_are_not_guessed(name):
    assert parse(name) is None
