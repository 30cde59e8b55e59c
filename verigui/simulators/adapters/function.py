"""A model that is a Python function `simulate(theta, rng, **options)`."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from verigui.errors import ModelError
from verigui.simulators.job import Model
from verigui.simulators.names import hint


def function_model(function: Any, options: Mapping[str, Any], label: str) -> Model:
    """Bind the options, after checking that the function takes them."""
    if not callable(function):
        raise ModelError(f"{label} is not a function but a {type(function).__name__}.")
    if hasattr(function, "input_labels"):
        raise ModelError(f"{label} is a python-control system: name it with the key 'control'.")
    check_call(function, label, ("theta", "rng"), options)
    return lambda theta, rng: function(theta, rng, **copy.deepcopy(dict(options)))


def keywords(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The arguments that a function accepts by name."""
    return {
        name: parameter
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


def check_call(
    function: Callable[..., Any], label: str, leading: tuple[str, ...], named: Mapping[str, Any]
) -> None:
    """Raise ModelError unless `function(*leading, **named)` fits the function's signature."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled code with no signature: the call itself will tell
        return
    known = keywords(function)
    if not any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
        for name in named:
            if name not in known:
                options = list(known)[len(leading) :]
                raise ModelError(f"{label} has no option '{name}'. {hint(name, options)}")
    try:
        signature.bind(*leading, **named)
    except TypeError as error:
        call = ", ".join([*leading, *(f"{name}=…" for name in named)])
        advice = "" if leading else " Name each argument after a parameter or an option."
        raise ModelError(f"{label} cannot be called with ({call}): {error}.{advice}") from None
