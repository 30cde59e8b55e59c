"""The symbols by which Simulink's blocks are known."""

import re

from verigui.simulators.diagram.lettering import polynomial
from verigui.simulators.diagram.sheet import Symbol
from verigui.simulators.simulink.catalogue import kinds, one_line
from verigui.simulators.simulink.files.tree import Block
from verigui.simulators.simulink.links import library_path

_CURVES = {
    "saturation": "Saturate|Saturation Dynamic",
    "dead_zone": "DeadZone|Dead Zone Dynamic",
    "rate_limit": "RateLimiter|Rate Limiter Dynamic",
    "backlash": "Backlash",
    "relay": "Relay",
    "sign": "Signum|Coulomb & Viscous Friction",
    "quantizer": "Quantizer",
    "lookup": "Lookup|Lookup2D|Lookup_n-D|Interpolation_n-D|tansig|logsig",
    "hold": "ZeroOrderHold|RateTransition|Repeating Sequence Stair",
    "delay": "TransportDelay|VariableTransportDelay",
    "step": "Step",
    "ramp": "Ramp",
    "pulse": "DiscretePulseGenerator|EnablePort",
    "sine": "Sin|SignalGenerator|Chirp Signal",
    "noise": "RandomNumber|UniformRandomNumber|Band-Limited White Noise",
    "points": "Repeating Sequence",
    "scope": "Scope|XY Graph|Record|Display",
    "switch": "Switch|ManualSwitch|Manual Switch|MultiPortSwitch",
    "ground": "Ground",
    "end": "Terminator",
}
_CURVE_OF = {kind: curve for curve, names in _CURVES.items() for kind in names.split("|")}
_TEXTS = {  # the first that fits is shown, with the dialog's entries in place of those in braces
    "Constant": ("{Value}", "-C-"),
    "Bias": ("u + {Bias}", "u + b"),
    "Abs": ("|u|",),
    "UnaryMinus": ("−u",),
    "Sqrt": ("√u",),
    "DotProduct": ("•",),
    "Fcn": ("{Expr}", "f(u)"),
    "MATLABFcn": ("{MATLABFcn}", "MATLAB\nFcn"),
    "S-Function": ("{FunctionName}",),
    "MinMax": ("{Function}",),
    "Delay": ("z^−{DelayLength}", "z⁻ᵈ"),
    "StateSpace": ("x′ = Ax + Bu\ny = Cx + Du", "A, B,\nC, D"),
    "DiscreteStateSpace": ("x⁺ = Ax + Bu\ny = Cx + Du", "A, B,\nC, D"),
    "LTI System": ("{sys}",),
    "ToWorkspace": ("{VariableName}",),
    "FromWorkspace": ("{VariableName}",),
    "ToFile": ("{Filename}",),
    "FromFile": ("{FileName}",),
    "DataTypeConversion": ("convert",),
    "Compare To Constant": ("{relop} {const}", "{relop}"),
    "Compare To Zero": ("{relop} 0",),
    "Radians to Degrees": ("rad → deg", "R2D"),
    "Degrees to Radians": ("deg → rad", "D2R"),
    "Stop": ("STOP",),
    **dict.fromkeys(("PID Controller", "Discrete PID Controller"), ("{Controller}",)),
    **dict.fromkeys(("DataStoreRead", "DataStoreWrite", "DataStoreMemory"), ("{DataStoreName}",)),
    **dict.fromkeys(
        ("Logic", "RelationalOperator", "Trigonometry", "Math", "Rounding"), ("{Operator}",)
    ),
}
_FRACTIONS = {
    "Integrator": ("1", "s"),
    "SecondOrderIntegrator": ("1", "s²"),
    "DiscreteIntegrator": ("K Ts", "z − 1"),
    "UnitDelay": ("1", "z"),
    "Derivative": ("du", "dt"),
    "ZeroPole": ("zeros(s)", "poles(s)"),
    "DiscreteZeroPole": ("zeros(z)", "poles(z)"),
}
_TRANSFER = {"TransferFcn": "s", "DiscreteTransferFcn": "z", "DiscreteFilter": "z"}
_BARS = ("Mux", "Demux", "BusCreator", "BusSelector")
_OTHER_NAMES = r"Add|Subtract|Divide|Sign|In|Out|\d-DLookupTable|PulseGenerator|Discrete-Time\w+"


def kind_of(block: Block) -> str:
    if block.chart:
        return "Stateflow chart" if block.chart.script is None else "MATLAB Function"
    if block.type == "Reference":
        return library_path(block).rpartition("/")[2] or block.type
    return "Subsystem" if block.type == "SubSystem" else block.type


def has_automatic_name(block: Block) -> bool:
    """Whether it still has its library's name, which recent releases do not show."""
    name = re.sub(r"\s|\d+$", "", block.name)
    is_usual = name.lower().startswith(kind_of(block).replace(" ", "")[:5].lower())
    is_usual &= len(name) <= len(kind_of(block)) + 6 and "_" not in name
    is_hidden = block.get("HideAutomaticName", "on") == "on" and "port" not in block.type
    return is_hidden and (is_usual or bool(re.fullmatch(_OTHER_NAMES, name)))


def signs_of(block: Block) -> str:
    """A character for each input of a Sum or a Product. A Sum may also have | for a gap."""
    usual = "*" if block.type == "Product" else "+"
    text = block.get("Inputs", "2" if usual == "*" else "|++").replace(" ", "")
    return usual * int(text) if re.fullmatch(r"\d{1,3}", text) else text


def symbol_of(block: Block) -> Symbol:
    kind = kind_of(block)
    known = kinds().get(library_path(block) if block.type == "Reference" else block.type)

    def text(key: str) -> str:
        return one_line(block.get(key, known.defaults.get(key, "") if known else "")[:400])

    if kind in ("Gain", "Slider Gain"):
        return Symbol("triangle", (text("Gain") or text("gain"), "-K-"))
    if kind == "Sum":
        usual = "round" if "|" in signs_of(block) or _is_square(block) else "rectangular"
        return Symbol("circle" if block.get("IconShape", usual) == "round" else "box")
    if kind == "Product":
        return Symbol(texts=() if "/" in signs_of(block) else ("×",))
    if kind in _BARS:
        return Symbol("bar")
    if kind in ("Inport", "InportShadow", "Outport"):
        return Symbol("pill", (block.get("Port", "1"),))
    if kind in ("Goto", "From"):
        tag = block.get("GotoTag", "A")
        return Symbol("goto" if kind == "Goto" else "from", (f"[{tag}]", tag))
    if kind in ("Clock", "DigitalClock"):
        return Symbol("circle" if kind == "Clock" else "box", curve="clock")
    if variable := _TRANSFER.get(kind):
        num, den = (
            _polynomial(text(key), variable, rising=kind == "DiscreteFilter")
            for key in ("Numerator", "Denominator")
        )
        return Symbol(texts=(f"num({variable})\nden({variable})", "G"), fraction=(num, den))
    if kind in _FRACTIONS:
        return Symbol(texts=("/".join(_FRACTIONS[kind]),), fraction=_FRACTIONS[kind])
    if kind in _CURVE_OF:
        return Symbol(curve=_CURVE_OF[kind])
    if kind == "Subsystem":
        return Symbol(texts=(block.name,) if block.get("ShowName") == "off" else ())
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kind)
    texts = [re.sub(r"{(\w+)}", lambda key: text(key[1]), each) for each in _TEXTS.get(kind, ())]
    return Symbol(texts=tuple(filter(None, texts)) or (words, words.replace(" ", "\n")))


def _is_square(block: Block) -> bool:
    corners = [int(each) for each in re.findall(r"-?\d{1,9}", block.get("Position"))]
    return len(corners) == 4 and corners[2] - corners[0] == corners[3] - corners[1]


def _polynomial(text: str, variable: str, *, rising: bool) -> str:
    """Anything but a plain list is shown as it was typed."""
    if not re.fullmatch(r"\[[^][;]*\]|[-\d.]+", text) or re.search(r"\([^)]*[ ,]", text):
        return f"{text}({variable})"
    joined = re.sub(r"\s*([*/^])\s*|\s+([-+])\s+", r"\1\2", text.strip("[] "))
    return polynomial(re.split(r"[\s,]+", joined), variable, rising=rising)
