"""Connects blocks by signal name, and refuses a diagram that cannot be simulated."""

import graphlib
import itertools
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from verigui.errors import ModelError
from verigui.simulators.cosimulation.block import Block
from verigui.simulators.names import hint

Node = TypeVar("Node")


@dataclass(frozen=True)
class Part:
    """A block with the names of the signals on its ports. A model's only part has no name."""

    name: str
    block: Block
    reads: list[str]
    writes: list[str]

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"'{self.name}'" if self.name else "the model"


def connect(name: str, block: Block, renamed: Mapping[str, str]) -> Part:
    """Each port carries the signal of its own name, unless `renamed` gives it another."""
    ports = [*block.inputs, *block.outputs]
    for port in renamed:
        if port not in ports:
            raise ModelError(f"'{name}' has no input or output '{port}'. {hint(port, ports)}")
    names = [renamed.get(port, port) for port in ports]
    return Part(name, block, names[: len(block.inputs)], names[len(block.inputs) :])


def check_connections(
    parts: list[Part], sources: Collection[str], wanted: Collection[str]
) -> dict[str, float]:
    """Give each input at most one origin, and return the start values of those that have none.

    An input is left at its start value only if nothing suggests a missed connection: no source,
    and no output of another part, is without a reader. With every input connected, a source may
    be there for the requirement alone, which reads the signals `wanted`.
    """
    origins = dict.fromkeys(sources, "the model's inputs")
    for part in parts:
        for signal in part.writes:
            if signal in origins:
                raise ModelError(
                    f"The signal '{signal}' comes from both {origins[signal]} and {part.label}. "
                    "Rename one of them."
                )
            origins[signal] = part.label
    read = [signal for part in parts for signal in part.reads]
    if "time" in origins:
        raise ModelError(f"'time' is the trace's clock: rename that signal of {origins['time']}.")
    loose = [(signal, part) for part in parts for signal in part.reads if signal not in origins]
    for source in sources:
        if parts and source not in read and (loose or source not in wanted):
            candidates = [signal for signal, _ in loose] or read
            raise ModelError(f"The model has no input '{source}'. {hint(source, candidates)}")
    unread = [(signal, part) for part in parts for signal in part.writes if signal not in read]
    starts: dict[str, float] = {}
    unfed = []
    for signal, part in loose:
        start = float(part.block.resting_inputs[part.reads.index(signal)])
        is_missed = any(writer is not part for _, writer in unread)
        if not part.block.has_start_values or starts.setdefault(signal, start) != start:
            unfed.append(f"'{signal}' of {part.label}")
        elif is_missed:
            unfed.append(f"'{signal}' of {part.label} (its start value is {start:g})")
    if unfed:
        other = " or connect it to an output with 'signals'" if len(parts) > 1 else ""
        raise ModelError(
            f"Unconnected inputs: {', '.join(unfed)}.",
            code="unfed-input",
            advice=f"Give each a value under [model.inputs]{other}.",
        )
    return starts


def in_order(parts: list[Part]) -> list[Part]:
    """The parts, those that feed others first. Raises ModelError on an algebraic loop."""
    needs = {
        signal: list(itertools.compress(part.reads, row))
        for part in parts
        for signal, row in zip(part.writes, part.block.feedthrough, strict=True)
    }
    try:
        signals = _sorted(needs)
    except graphlib.CycleError as error:
        raise algebraic_loop(" → ".join(error.args[1])) from None
    origin = {signal: index for index, part in enumerate(parts) for signal in part.writes}
    feeders = {i: [origin[s] for s in part.reads if s in origin] for i, part in enumerate(parts)}
    try:
        order = _sorted(feeders)
    except graphlib.CycleError:  # feedback, which a state breaks
        order = [*(origin[signal] for signal in signals if signal in origin), *feeders]
    return [parts[index] for index in dict.fromkeys(order)]


def algebraic_loop(where: str) -> ModelError:
    """The error for signals that depend on each other with no state in between."""
    return ModelError(
        f"Algebraic loop: {where}. Each depends at once on the one before. Put a state in the "
        "loop, such as a sensor's lag or a delay of one sample."
    )


def _sorted(needs: Mapping[Node, Iterable[Node]]) -> list[Node]:
    return list(graphlib.TopologicalSorter(needs).static_order())
