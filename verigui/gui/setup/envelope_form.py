"""The form for a campaign's [envelope] table."""

from typing import Any

from verigui.gui.setup.fields import Lines, Values
from verigui.gui.setup.forms import Field, Form, Rows


class _Part(Values):
    """One value, or several with commas between them."""

    def _parse(self, text: str) -> Any:
        values = super()._parse(text)
        return values[0] if len(values) == 1 else values

    def _format(self, value: Any) -> str:
        return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def envelope_form() -> Form:
    return Form(
        Field("constraints", "Constraints", Lines("none; or one to a line, as in t1 < t2"),
              "Conditions on the parameters. A point that breaks one cannot occur: it is never "
              "simulated, and gets no verdict.", wide=True),
        Field("correlations", "Correlations", Lines("one to a line, as in a, b, 0.6", Values()),
              "Two parameters and the correlation of their normal scores (a Gaussian copula).",
              wide=True, advanced=True, telling=True),
        Field("narrow", "Narrow to", Rows("a part", lambda: _Part("a value, or min, max")),
              "One value, a range or some choices of a parameter. Results then concern that part "
              "alone. Re-score applies it to the runs that have been made.",
              wide=True, advanced=True, telling=True),
    )  # fmt: skip
