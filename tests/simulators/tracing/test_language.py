# ruff: noqa: E501 (each small program is easiest to read on one line)
import math
import textwrap

import control as ct
import numpy as np
import pytest

SHARED = """
TABLE, GRID = [3, 1.5, -2, 8], np.arange(12.0).reshape(3, 4) ** 2
XS, YS = np.array([-1.5, -0.5, 0, 1, 1.5]), np.array([2.0, -1, 0.5, 3, 1])
Gains = collections.namedtuple("Gains", "p d")
LAG = ct.nlsys(lambda t, x, u, p: (u - x) / p["tau"], states=1, inputs=1, params={"tau": 2})
LINEAR = ct.ss(-2, 3, 4, 0)
CORNERS = np.array([[-1, -1], [1.2, -0.9], [0.1, 0.3], [-0.8, 1.1], [1.3, 1.4]])
SCATTERED = scipy.interpolate.LinearNDInterpolator(CORNERS, np.c_[YS, XS], fill_value=9)
NEAREST = scipy.interpolate.NearestNDInterpolator(CORNERS + 0.01, YS)
TABLES = [
    scipy.interpolate.interp1d(XS, YS, kind, bounds_error=False, fill_value=fill)
    for kind in ("linear", "nearest", "previous", "next", "cubic", "zero")
    for fill in ((7, 8), "extrapolate")
] + [
    scipy.interpolate.interp1d(XS, np.c_[YS, XS], axis=0, fill_value="extrapolate"),
    scipy.interpolate.CubicSpline(XS, np.c_[YS, XS]),
    scipy.interpolate.PchipInterpolator(XS, YS, extrapolate=False),
    scipy.interpolate.make_interp_spline(XS, YS, 2),
]
MAP = scipy.interpolate.RegularGridInterpolator(([-1, 0, 2], XS[:4]), GRID, "linear", False, None)
SERIES = pandas.Series({"gain": 2.0, "bias": 0.5})
AXES = [-1, 0, 2], XS[:4]
SURFACE = scipy.interpolate.RectBivariateSpline(XS, np.linspace(-1, 1, 6), np.sin(np.outer(XS, range(6))), ky=2)
CURVES = [scipy.interpolate.UnivariateSpline(XS, YS, k=2, s=s, ext=ext) for s, ext in ((0, 0), (1, 3))]
CUBIC = np.poly1d([1, 0, -2, 1])

@dataclasses.dataclass
class Spring:
    rate: float
    stops: list = dataclasses.field(default_factory=list)
    def __post_init__(self):
        self.__double = 2 * self.rate
    @property
    def stiff(self):
        return self.__double
    def force(self, x):
        return -self.rate * x

class Hard(Spring):
    def force(self, x):
        return super().force(x) - x**3
    def __mul__(self, other):
        return self.rate * other

def limit(x, low=-1, *, high=1):
    if x < low:
        return low
    if x > high:
        return high
    return x

@functools.lru_cache
def cached(x):
    return x + 1

def power(x, n):
    return 1 if n == 0 else x * power(x, n - 1)

def halve(v):
    v /= 2
"""

COMPILED = {
    "math": "return math.sin(a) + math.atan2(a, b) + math.hypot(a, b, c) + math.exp(k) * math.erf(c)",
    "conversions": "return float(a), int(b * 3), round(c * 3), math.floor(a), math.ceil(b), bool(c)",
    "signs": "return math.copysign(k, a), np.sign(b), abs(c), np.heaviside(a, 0.3), math.fabs(b)",
    "remainders": "return a % k, a // k, math.fmod(b, k), *divmod(c, 0.1), int(a * 5) % 3, 7 // k",
    "powers": "return a**2, abs(b) ** 0.5, b**0.5, 2**c, abs(a) ** k, c**-2, np.float_power(2, a)",
    "truth values": "return (a > 0) + (b > 0), bool(a > 0) + bool(b > 0), ~(a > 0), (a > 0) & (c < 1)",
    "and, or": "return a and b, a or k, not c, (a > 0 and b > 0) or c > 1, -1 < a <= b",
    "gear": "return TABLE[int(a + 2) - 1], GRID[int(b), 2], *GRID[:, int(c)], {0: 5, 1: a}.get(int(b), k)",
    "rows by index": "return [(1, 2), (a, b), (k, 0)][int(abs(c))]",
    "zeros": "v = np.zeros(4)\nv[0] = a\nv[1:3] = b, c\nv[-1] += k\nreturn v",
    "an array of integers": "v = np.array([0, 0])\nv[0] = 3 * a\nv[1] = 0.7\nreturn v",
    "views": "v = np.ones((2, 2))\nrow = v[0]\nrow *= a\nv.T[0, 1] = b\nv.reshape(-1)[3] = c\nreturn v",
    "aliases": "v = u.copy()\nw = v if a > 0 else np.ones(3)\nw[1] = 5\nhalve(v)\nreturn [*v, *w]",
    "asarray does not copy": "v = 2 * u\nnp.asarray(v)[0] = 1\nnp.array(v)[1] = 1\nreturn v",
    "masks": "v = u.copy()\nv[v < 0] = 0\nv[int(abs(a))] = k\nreturn v",
    "branches": "if a > 0:\n  y = 1\nelif b > 0:\n  y = c\nelse:\n  y = k\nreturn y, limit(c), limit(a, high=k)",
    "many branches": "y = 0\nfor i in range(60):\n  if a * i > b:\n    y += i\nreturn y",
    "modes as text": "mode = 'up' if a > 0 else 'down'\nreturn {'up': b, 'down': c}[mode], mode == 'up'",
    "None": "y = None\nif a > 0:\n  y = b\nreturn k if y is None else y",
    "a variable of one branch": "if a > 0:\n  y = b\nreturn y if a > 0 else 0",
    "loop exits": "y = 0\nfor v in u:\n  if v < -1:\n    continue\n  if v > 1:\n    break\n  y += v\nelse:\n  y -= 9\nreturn y",
    "return from a loop": "for i, x in enumerate(XS):\n  if a < x:\n    return i\nreturn -1",
    "while": "y = 9 * a\nwhile y > math.pi:\n  y -= 2 * math.pi\nreturn y",
    "Newton": "y = 1.0\nwhile True:\n  d = (y**3 + y - a) / (3 * y * y + 1)\n  y -= d\n  if abs(d) < 1e-12:\n    return y",
    "closures": "n = 0\ndef add(x, y=b):\n  nonlocal n\n  n += x * y\nadd(a)\nif c > 0:\n  add(k, 2)\nreturn n, (lambda: n + 1)()",
    "comprehensions": "return [x * y for x in u for i, y in enumerate(TABLE) if i % 2] + [sum(v * v for v in u)]",
    "lists": "v = []\nfor x, y in zip(u, reversed(TABLE)):\n  v.append(x * y)\nv += [v.pop(0)]\nfirst, *rest = v\nreturn rest * 2 + [first]",
    "dicts": "q = {**p, 'm': a}\nq.update(z=b)\nreturn q['m'] + q.get('z') + q['k'] + len(q) + ('m' in q)",
    "extremes": "return min(a, b, c), max(u), *sorted(u), max(u, key=abs), np.argmax(u), u.min(), np.median([1, k])",
    "order": "return [*np.sort(u), np.median(u), np.median([a, b]), *np.nan_to_num(np.sqrt(u)), *np.take(u, [2, 0])]",
    "isinstance": "return [isinstance(v, kind) for v in (a, k, u, int(a), t) for kind in (float, int, np.ndarray)]",
    "type tests": "return np.isscalar(a), np.ndim(a), hasattr(a, '__len__'), type(u) is np.ndarray, np.size(u)",
    "a missing key": "try:\n  m = p['m']\nexcept KeyError:\n  m = 3\nreturn m * a",
    "assert and raise": "assert a < 5\nif b > 5:\n  raise ValueError(f'{b} is too large')\nreturn a",
    "print": "if a > 5:\n  print(f'{a:.2f}')\nlogging.getLogger('car').debug('at {}'.format(abs(a)))\nreturn b",
    "classes": "s = Hard(k)\ns.stops.append(a)\ns.rate += b\nreturn s.force(c), s.stiff, s * a, s.stops[0], Gains(a, d=b).d",
    "helpers": "from math import cos\nreturn functools.partial(limit, high=0.5)(a), cached(b), power(c, 5), cos(a)",
    "vectorize": "return np.vectorize(lambda x: x if x > 0 else 0.1 * x)(u)",
    "products": "m = np.outer(u, u) + GRID[:, :3]\nreturn [*(m @ u), u.dot(u), *np.cross(u, m[0]), np.trace(m.T @ m), *np.einsum('ij,j', m, u)]",
    "solve": "m = np.array([[a, 1, k], [2.3, b, 0], [c, 0.7, 3.1]])\nreturn [*np.linalg.solve(m, u), np.linalg.det(m), *scipy.linalg.inv(m)[0]]",
    "norms": "return [np.linalg.norm(u, n) for n in (None, 1, np.inf)] + [np.mean(u), np.prod(u), *np.cumsum(u)]",
    "stacking": "return np.r_[np.hstack([a, u[1:]]), np.block([[u], [2 * u]]).sum(axis=0), np.append(u, k), np.diag(u)[1], np.roll(u, 1)]",
    "where and clip": "return [*np.where(u > 0, np.sqrt(u), k), *u.clip(-1, None), *np.maximum(0, np.log(u)), np.select([a > 0, b > 0], [1, 2])]",
    "interp": "return np.interp(a, XS, YS), np.interp(b, [0, 1], [k, c], left=5), np.searchsorted(XS, c), bisect.bisect(list(XS), a), np.digitize(b, XS)",
    "SciPy's tables": "return np.hstack([table(a) for table in TABLES] + [MAP([b, c]), SCATTERED(a, b), NEAREST(b, c)])",
    "polynomials": "return CUBIC(a), np.polyval([k, b, 1], c), scipy.special.expit(a), np.sinc(b)",
    "fitted splines": "return CURVES[0](a), CURVES[1](b), SURFACE(a, b)[0, 0], SURFACE.ev(c, k), *scipy.interpolate.interpn(AXES, GRID, (a, b), bounds_error=False, fill_value=None)",
    "distances": "return math.dist(u, (1, k, 0)), np.allclose(u[:2], b), np.trapezoid(u, XS[:3])",
    "series": "return np.polynomial.Polynomial.fit(XS, YS, 2)(a), SERIES.gain * b + SERIES['bias']",
    "a library on parameters": "return scipy.linalg.expm(np.array([[0, k], [-1, 0]])) @ u[:2] * math.gamma(k + 2)",
    "a branch on a parameter": "return [a, b][k > 0] if k < 1 else sum(c for _ in range(int(k)))",
    "other systems": "return [*LAG.dynamics(t, [a], [b], {'tau': k}), *LINEAR.dynamics(t, [a], [c])]",
    "errstate": "with np.errstate(divide='ignore'):\n  return 1 / a",
}

IN_PYTHON = {
    "it calls scipy": ("y = a\nreturn scipy.special.j0(y)", "calls j0", 2),
    "complex": ("return abs(a + 1j)", "complex", 1),
    "a size": ("return sum(range(int(abs(a))))", "needs a fixed number", 1),
    "a growing list": ("v = [1]\nif a > 0:\n  v.append(b)\nreturn sum(v)", "size of a list", 2),
    "single precision": ("return np.array(u, np.float32)", "float32", 1),
    "a solver": ("return scipy.optimize.brentq(lambda y: y**3 - a, -9, 9)", "brentq", 1),
    "a caught fault": (
        "try:\n  return 1 / float(a)\nexcept ZeroDivisionError:\n  return 0",
        "catches",
        None,
    ),
    "a caught error": ("try:\n  return a[0]\nexcept IndexError:\n  return a", "catches", None),
}


def program(body):
    lines = textwrap.indent(f"a, b, c = u; k = p['k']\n{body}", "  ")
    return f"{SHARED}\ndef f(t, x, u, p):\n{lines}\n"


@pytest.mark.parametrize("body", COMPILED.values(), ids=COMPILED)
def test_ordinary_python_is_compiled_and_gives_the_same(define, compare, body):
    model = compare(define(program(body))["f"])
    assert (model.engines, model.notes) == ({"compiled"}, ()), model.notes


@pytest.mark.parametrize(("body", "reason", "line"), IN_PYTHON.values(), ids=IN_PYTHON)
def test_the_rest_runs_in_python_and_its_line_is_named(define, compare, body, reason, line):
    f = define(program(body))["f"]
    model = compare(f)
    assert model.engines == {"python"}
    assert reason in model.notes[0]
    assert f".py, line {f.__code__.co_firstlineno + 1 + line if line else ''}" in model.notes[0]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("return x + np.random.normal()", "draws random numbers"),
        ("return x + random.gauss(0, 1)", "draws random numbers"),
        ("return x + RNG.normal()", "draws random numbers"),
        ("global COUNT\nCOUNT += 1\nreturn COUNT", "changes 'COUNT'"),
        ("LOG.append(t)\nreturn len(LOG)", "may keep state"),
        ("row = STORE[:1]\nrow += 1\nreturn STORE[0]", "may keep state"),
        ("np.add(STORE, 1, out=STORE)\nreturn STORE[0]", "read-only"),
        ("BOX.last += 1\nreturn BOX.last", "may keep state"),
        ("return next(TICKS)", "next"),
        ("QUEUE.append(t + 1)\nreturn QUEUE.popleft()", "append"),
        ("return x + time.perf_counter()", "perf_counter"),
    ],
)
def test_hidden_state_and_randomness_are_never_frozen(define, load, offer, body, reason):
    shared = "RNG, COUNT, LOG, STORE, TICKS = np.random.default_rng(0), 0, [], np.zeros(2), iter(range(999))"
    shared += "\nBOX, QUEUE = types.SimpleNamespace(last=0), collections.deque([-1])"
    f = define(f"{shared}\ndef f(t, x, u, p):\n{textwrap.indent(body, '  ')}")["f"]
    model = load(control=offer(ct.nlsys(f, inputs=0, states=["x"], dt=1)), duration=9)
    values = model({}, np.random.default_rng(0))["x"][1:]
    assert len(set(values)) == 9
    assert model.engine == "python"
    assert reason in model.notes[0]


def test_a_noisy_output_is_drawn_once_for_each_sample(simulate, offer):
    rng = np.random.default_rng(0)
    sensor = ct.nlsys(None, lambda t, x, u, p: u + rng.normal(), inputs="y", outputs="seen")
    parts = {"sensor": {"control": offer(sensor)}, "y": {"block": "integrator", "input": "-seen"}}
    trace = simulate(components=parts, duration=2, step=0.1)
    np.testing.assert_allclose(np.diff(trace["y"]), -0.1 * trace["seen"][:-1], atol=1e-12)


def test_an_exception_of_the_model_is_raised_only_in_the_run_that_meets_it(load, offer):
    def drain(t, x, u, p):
        return -1 + 0 * math.sqrt(x[0])

    model = load(
        control=offer(ct.nlsys(drain, inputs=0, states=["h"])), duration=2, initial={"h": "h0"}
    )
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match=r"math domain error|nonnegative"):
        model({"h0": 1.0}, rng)
    assert model({"h0": 3.0}, rng)["h"][-1] == pytest.approx(1)
    assert model.engine == "compiled"


def test_a_function_with_no_source_runs_in_python(compare):
    model = compare(eval("lambda t, x, u, p: p['k'] * u"))
    assert "source" in model.notes[0]
