"""A ready-made block as a part of a model."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from verigui.errors import ModelError
from verigui.simulators.blocks import formulas
from verigui.simulators.blocks.catalogue import BLOCKS, BlockSettings
from verigui.simulators.blocks.keys import require
from verigui.simulators.cosimulation.element import Element
from verigui.simulators.cosimulation.scope import Scope
from verigui.simulators.engine.symbols import Value
from verigui.simulators.engine.timing import Timing
from verigui.simulators.names import hint


def output_names(name: str, settings: BlockSettings) -> list[str]:
    """A block with several outputs numbers them."""
    count = len(getattr(settings, "C", [0]))
    return [f"{name}[{index}]" for index in range(count)] if count > 1 else [name]


def texts(settings: BlockSettings, of_signals: bool) -> Iterator[str]:
    """The formulas among its inputs, or else among its numbers."""
    found = [value for _, value, key in settings.given() if key and key.is_signal == of_signals]
    found += [] if of_signals else [settings.step]
    for each in found:
        if isinstance(each, tuple):
            found += each
        elif isinstance(each, str):
            yield each


class BlockElement(Element):
    """`signals` are all that the model has. In an input's formula they come before parameters."""

    def __init__(
        self, name: str, settings: BlockSettings, scope: Scope, signals: Collection[str]
    ) -> None:
        self._settings, self._scope = settings, scope
        others = [*scope.theta, *formulas.CLOCK, *formulas.CONSTANTS]
        named = [
            each
            for text in texts(settings, of_signals=True)
            for each in ([text] if text in signals else formulas.parse(text).names)
        ]
        for each in named:
            if each not in signals and each not in others:
                known = [*signals, *scope.theta]
                raise ModelError(f"There is no signal or parameter '{each}'. {hint(each, known)}")
        inputs = [each for each in dict.fromkeys(named) if each in signals]
        period = None if settings.step is None else scope.number(settings.step)
        if period is not None:
            require(scope.equations, period > 0, "Its 'step' must be positive.")
        super().__init__(inputs, output_names(name, settings), period=period)

    def write(self, timing: Timing, inputs: Sequence[Value]) -> Sequence[Value]:
        wires = dict(zip(self.inputs, inputs, strict=True))

        def signal(text: str) -> Value:
            return self._scope.number(text, signals=wires)

        arguments = {
            name: _read(signal if key.is_signal else self._scope.number, value) if key else value
            for name, value, key in self._settings.given()
        }
        outputs = BLOCKS[self._settings.block](timing, **arguments)
        return outputs if isinstance(outputs, list) else [outputs]


def _read(number: Callable[[Any], Value], value: Any) -> Any:
    return [_read(number, each) for each in value] if isinstance(value, tuple) else number(value)
