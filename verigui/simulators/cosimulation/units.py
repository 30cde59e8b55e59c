"""Physical units of ports, and the conversion from one to another."""

import math
import re
from dataclasses import dataclass, replace

BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
"""Those of the FMI standard. The angle comes last."""

_SAME_FACTOR = 1e-9  # tools print the same factor with different numbers of digits


@dataclass(frozen=True)
class Scale:
    """A value in base units is `factor * value + offset`. `exponents` follow `BASE_UNITS`."""

    exponents: tuple[int, ...] = (0,) * len(BASE_UNITS)
    factor: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Unit:
    """A port's unit, with its definition if the model has one. A difference `is_relative`."""

    name: str
    definition: Scale | None = None
    is_relative: bool = False


class UnitError(ValueError):
    """Two units cannot be converted. The message says why."""


def conversion(origin: Unit, target: Unit) -> tuple[float, float]:
    """The factor and the offset that turn a value in `origin` into one in `target`.

    As in the FMI standard, the value passes unchanged unless both units are known.
    """
    is_defined = origin.definition and target.definition
    one, other = (unit.definition or parse(unit.name) for unit in (origin, target))
    if one is None or other is None or (origin.name == target.name and not is_defined):
        return 1.0, 0.0
    if one.exponents[:-1] != other.exponents[:-1]:
        raise UnitError("they measure different quantities")
    if one.exponents != other.exponents:
        one, other = _matching_angles(origin, target, one.factor / other.factor)
    factor, offset = one.factor / other.factor, (one.offset - other.offset) / other.factor
    if math.isclose(one.offset, other.offset, rel_tol=_SAME_FACTOR):
        offset = 0.0
    if offset and origin.is_relative != target.is_relative:
        raise UnitError("only one of them is declared as a difference (relativeQuantity)")
    is_same = math.isclose(factor, 1, rel_tol=_SAME_FACTOR)
    return 1.0 if is_same else factor, 0.0 if origin.is_relative else offset


def _matching_angles(origin: Unit, target: Unit, ratio: float) -> tuple[Scale, Scale]:
    """Some tools leave the angle out of a definition, and 1/s may count radians or turns."""
    one, other = parse(origin.name), parse(target.name)
    if one and other and one.exponents == other.exponents:
        return one, other
    if any(math.isclose(ratio, each, rel_tol=1e-6) for each in (1, math.tau, 1 / math.tau)):
        return Scale(), Scale()
    raise UnitError("only one of them measures an angle")


def parse(name: str) -> Scale | None:
    """The meaning of a name such as km/h, N*m or kg/(m.s2). None if it is unknown or ambiguous."""
    name = name.strip().replace("**", "^").translate(str.maketrans("⁻¹²³µμ", "-123uu"))
    if name in _KNOWN:
        return _KNOWN[name]
    exponents, factor = Scale().exponents, 1.0
    for place, group in enumerate(name.split("/")):
        group = group.strip()
        is_enclosed = group.startswith("(") and group.endswith(")")
        terms = re.split(r"\s*[.*·]\s*|\s+", group[1:-1] if is_enclosed else group)
        if place and len(terms) > 1 and not is_enclosed:  # a/b.c is read in two ways
            return None
        for term in terms:
            match = re.fullmatch(r"(1|[^\d^-]+)(?:\^?(-?[1-9]))?", term)
            if not match or match[1] not in _KNOWN or (match[2] and match[1] in ("ms", "1")):
                return None  # ms-1 may be metres per second
            scale, power = _KNOWN[match[1]], int(match[2] or 1) * (-1 if place else 1)
            factor *= scale.factor**power
            pairs = zip(exponents, scale.exponents, strict=True)
            exponents = tuple(total + power * each for total, each in pairs)
    return Scale(exponents, factor)


_KNOWN = {
    "1": Scale(),
    **{base: Scale(tuple(int(base == each) for each in BASE_UNITS)) for base in BASE_UNITS},
}
_PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "h": 2, "k": 3, "M": 6, "G": 9}


def _define(names: str, factor: float, of: str, prefixes: str = "", offset: float = 0.0) -> None:
    known = parse(of)
    assert known is not None
    for name in names.split():
        _KNOWN[name] = scale = Scale(known.exponents, factor * known.factor, offset)
        for prefix in prefixes:
            _KNOWN[prefix + name] = replace(scale, factor=scale.factor * 10.0 ** _PREFIXES[prefix])


# Names with two common meanings are left out: g, C, F, nm, lb, t, gal and hp among them.
_define("%", 0.01, "1")
_define("ppm", 1e-6, "1")
_define("m", 1, "m", "umck")
_define("in inch", 0.0254, "m")
_define("ft feet", 0.3048, "m")
_define("yd", 3, "ft")
_define("mi", 5280, "ft")
_define("nmi", 1852, "m")
_define("l L", 1e-3, "m3", "m")
_define("s sec", 1, "s", "num")
_define("min", 60, "s")
_define("h hr", 3600, "s")
_define("kph kmh", 1, "km/h")
_define("mph", 1, "mi/h")
_define("kn kt kts knot knots", 1, "nmi/h")
_define("mg", 1e-6, "kg")
_define("lbm", 0.45359237, "kg")
_define("rad radian radians", 1, "rad", "um")
_define("deg degree degrees °", math.pi / 180, "rad")
_define("rev", math.tau, "rad")
_define("rpm RPM", 1, "rev/min")
_define("Hz", 1, "rev/s", "kMG")
_define("N", 1, "kg.m/s2", "umkM")
_define("lbf", 9.80665, "lbm.m/s2")
_define("slug", 1, "lbf.s2/ft")
_define("J Nm", 1, "N.m", "mkM")
_define("W", 1, "J/s", "umkMG")
_define("Wh", 1, "W.h", "kM")
_define("Pa", 1, "N/m2", "hkMG")
_define("bar", 1e5, "Pa", "m")
_define("atm", 101325, "Pa")
_define("psi", 1, "lbf/in2")
_define("A", 1, "A", "pnumk")
_define("Ah", 1, "A.h", "m")
_define("V", 1, "W/A", "umk")
_define("Ohm ohm Ω", 1, "V/A", "mkM")
_define("mol", 1, "mol", "umk")
_define("degC °C", 1, "K", offset=273.15)
_define("degF °F", 5 / 9, "K", offset=459.67 * 5 / 9)
