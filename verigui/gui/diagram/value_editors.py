"""Fields for a block's values, which are typed as an engineer writes them."""

import math
import re
from typing import Any

from verigui.errors import ModelError
from verigui.gui.setup.fields import Value
from verigui.simulators.blocks import formulas
from verigui.simulators.diagram.of_simulink import in_matlab

_PLAIN_ROW = re.compile(r"[-+]?[\w.]+(?:[-+*/^][\w.]+)*(?:\s+[-+]?[\w.]+(?:[-+*/^][\w.]+)*)+")


class BlockValue(Value):
    """A number, a formula, or a list of them, such as [K, 2 * tau], [1 2 1] or [0 1; -2 -3].

    As a "dialog" it is MATLAB text, and as a "signal" even a number stays a formula.
    """

    kind = "number"

    def _format(self, value: Any) -> str:
        if self.kind == "dialog":
            return in_matlab(value)
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(self._format, value))}]"
        return f"{value}" if value in (math.inf, -math.inf) else super()._format(value)

    def _parse(self, text: str) -> Any:
        if self.kind == "dialog":
            number = super()._parse(text)
            return number if type(number) in (int, float) and math.isfinite(number) else text
        is_list = text.startswith("[") and text.endswith("]") and len(_split(text, ",")) == 1
        if not is_list or text.count("[") > 200:
            return text if self.kind == "signal" else super()._parse(text)
        inner = text[1:-1].strip()
        if len(rows := _split(inner, ";")) > 1:
            return [self._parse(f"[{row}]") for row in rows]
        entries = inner.split() if _PLAIN_ROW.fullmatch(inner) else _split(inner, ",")
        return [self._parse(each) for each in entries if each]


def as_numbers(value: Any) -> Any:
    """With each formula of constants, such as 2 * pi, worked out. Raises `ModelError`."""
    if isinstance(value, list):
        return list(map(as_numbers, value))
    if not isinstance(value, str):
        return value
    formula = formulas.parse(value)
    if unknown := set(formula.names) - formulas.CONSTANTS.keys():
        raise ModelError(f"{min(unknown)} is not a number.")
    return float(formula.value(formulas.CONSTANTS.__getitem__))


def _split(text: str, mark: str) -> list[str]:
    """At the marks that are outside brackets and quotes."""
    parts, depth = [""], 0
    for piece in re.findall(r'"[^"]*"|.', text, re.S):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == mark and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]
