"""What the forms offer of a model's own names, each with the entry that it starts from."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from verigui.gui.setup.forms import Form, Offer, Rows
from verigui.simulators.inspection import Interface, Variable
from verigui.simulators.script import FunctionNames


def offer_interface(
    interface: Interface, function: FunctionNames, model: Form, parameters: Rows
) -> None:
    parameters.offer(_offers(interface.parameters + function.parameters, _uncertain))
    _rows(model, "options").offer(_offers(function.options, lambda each: each.start))
    _rows(model, "inputs").offer(_offers(interface.inputs, lambda each: {"constant": _start(each)}))
    systems = [(line.name.value, line.editor) for line in _rows(model, "components").rows]
    for name, form in [("", model), *systems]:
        assert isinstance(form, Form)
        offered = {"params": interface.parameters, "initial": interface.states}
        if isinstance(form.value, Mapping) and "simulink" in form.value:
            offered["options"] = interface.parameters
        elif name:
            offered["options"] = ()
        for key, variables in offered.items():
            own = (each for each in variables if each.component == name)
            _rows(form, key).offer(_offers(own, _start))


def _rows(form: Form, key: str) -> Rows:
    editor = form.cells[key].field.editor
    assert isinstance(editor, Rows)
    return editor


def _offers(variables: Iterable[Variable], entry: Callable[[Variable], Any]) -> dict[str, Offer]:
    return {each.name: Offer(entry(each), _described(each)) for each in variables}


def _described(variable: Variable) -> str:
    start = f"{variable.start:g}" if isinstance(variable.start, float) else variable.start
    value = "" if start is None else f"{start} {variable.unit or ''}".strip()
    return " · ".join(filter(None, (value, variable.description)))


def _start(variable: Variable) -> Any:
    return 0 if variable.start is None else variable.start


def _uncertain(variable: Variable) -> dict[str, Any] | None:
    """As much of a range as the model states. The rest is the user's to choose."""
    if variable.type in ("boolean", "enumeration", "text"):
        usual = [False, True] if variable.type == "boolean" else [_start(variable)]
        return {"choices": list(variable.choices) or usual}
    keys = {"min": variable.min, "max": variable.max, "unit": variable.unit}
    keys["integer"] = variable.type == "integer" or None
    return {key: value for key, value in keys.items() if value is not None} or None
