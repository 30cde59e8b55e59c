"""Every kind of block, and its table of keys. These are its function's arguments."""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any

from pydantic import create_model

from verigui.simulators.blocks import dynamic, nonlinear
from verigui.simulators.blocks.keys import Key
from verigui.simulators.names import hint
from verigui.simulators.table import Quantity, Table

_FUNCTIONS: tuple[Callable[..., Any], ...] = (
    *(nonlinear.expression, dynamic.tf, dynamic.ss, dynamic.pid, dynamic.integrator),
    *(nonlinear.saturation, nonlinear.rate_limit, nonlinear.dead_zone, nonlinear.backlash),
    *(nonlinear.relay, nonlinear.quantizer, dynamic.delay, dynamic.sample_hold, nonlinear.lookup),
)
BLOCKS = {function.__name__: function for function in _FUNCTIONS}


class BlockSettings(Table):
    """The keys that every block has. `read_block` adds those of its kind."""

    block: str
    step: Quantity | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return read_block, (self.model_dump(exclude_defaults=True),)

    def given(self) -> Iterator[tuple[str, Any, Key | None]]:
        """The arguments for its function, as they are written, and how each is to be read."""
        for name, argument in arguments(self.block).items():
            if (value := getattr(self, name)) is not None:
                yield name, value, key_of(argument)


def read_block(table: dict[str, Any]) -> BlockSettings:
    kind = table["block"]
    if not isinstance(kind, str) or kind not in BLOCKS:
        raise ValueError(f"There is no block '{kind}'. {hint(str(kind), BLOCKS)}")
    return _settings(kind).model_validate(table)


@functools.cache
def _settings(kind: str) -> type[BlockSettings]:
    fields: dict[str, Any] = {}
    for name, argument in arguments(kind).items():
        form = key.form if (key := key_of(argument)) else argument.annotation
        fields[name] = form, ... if argument.default is argument.empty else None
    return create_model(kind, __base__=BlockSettings, **fields)


@functools.cache
def arguments(kind: str) -> dict[str, inspect.Parameter]:
    """A kind's own keys."""
    return dict(list(inspect.signature(BLOCKS[kind]).parameters.items())[1:])


def key_of(argument: inspect.Parameter) -> Key | None:
    return next(iter(getattr(argument.annotation, "__metadata__", ())), None)
