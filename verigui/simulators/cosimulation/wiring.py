"""Connects blocks by signal name, and refuses a diagram that cannot be simulated."""

import contextlib
import graphlib
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.cosimulation import units
from verigui.simulators.cosimulation.block import Block, Ports
from verigui.simulators.names import hint
from verigui.simulators.results import ResultError

Node = TypeVar("Node")


@dataclass(frozen=True)
class Part:
    """A block with the names of the signals on its ports. A model's only part has no name."""

    name: str
    block: Ports
    reads: list[str]
    writes: list[str]
    title: str = ""

    @property
    def label(self) -> str:
        """What messages call it."""
        return self.title or (f"'{self.name}'" if self.name else "the model")

    @property
    def internals(self) -> list[str]:
        """Their names in the trace."""
        return [f"{self.name}.{each}" if self.name else each for each in self.block.internals]


@contextlib.contextmanager
def naming(component: str) -> Iterator[None]:
    """Say which component a fault in the set-up, or in its numbers for one run, belongs to."""
    try:
        yield
    except ModelError as error:
        if not component:
            raise
        finding = f"Component '{component}': {error.finding}"
        raise ModelError(finding, code=error.code, advice=error.advice) from None
    except ResultError as error:
        raise type(error)(f"Component '{component}': {error}") if component else error from None


def connect(name: str, block: Ports, renamed: Mapping[str, str]) -> Part:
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


def conversions(part: Part, parts: Sequence[Part]) -> tuple[np.ndarray, np.ndarray]:
    """For each input of `part`, the factor and the offset that bring its signal to its own unit."""
    factors, offsets = np.ones(len(part.reads)), np.zeros(len(part.reads))
    for index, (port, signal) in enumerate(zip(part.block.inputs, part.reads, strict=True)):
        if port not in part.block.units:
            continue
        target = _End(part, port)
        origin = next(_ends(signal, parts, outputs=True), None)
        if origin is None:
            _check_one_reading(signal, target, _ends(signal, parts, outputs=False))
            continue
        try:
            factors[index], offsets[index] = units.conversion(origin.unit, target.unit)
        except units.UnitError as error:
            raise ModelError(
                f"The output {origin} cannot feed the input {target}: {error}. Check the "
                "connection, or put a component between them that converts the signal."
            ) from None
    return factors, offsets


@dataclass(frozen=True)
class _End:
    """A port that has a unit."""

    part: Part
    port: str

    @property
    def unit(self) -> units.Unit:
        return self.part.block.units[self.port]

    def __str__(self) -> str:
        return f"'{self.port}' of {self.part.label} (in {self.unit.name})"


def _ends(signal: str, parts: Sequence[Part], *, outputs: bool) -> Iterator[_End]:
    """The outputs, or else the inputs, that carry `signal` and have a unit."""
    for part in parts:
        block = part.block
        ports, signals = (block.outputs, part.writes) if outputs else (block.inputs, part.reads)
        for port, carried in zip(ports, signals, strict=True):
            if carried == signal and port in block.units:
                yield _End(part, port)


def _check_one_reading(signal: str, reader: _End, others: Iterable[_End]) -> None:
    """A plain number cannot be the same speed in both km/h and m/s."""
    for other in others:
        with contextlib.suppress(units.UnitError):
            if units.conversion(reader.unit, other.unit) != (1, 0):
                raise ModelError(
                    f"The signal '{signal}' has no unit, but it feeds both {reader} and {other}. "
                    "Give each of them a signal of its own."
                )


def upstream(part: Part, parts: Sequence[Part]) -> set[str]:
    """The names of the parts whose signals reach it, and its own."""
    found, count = {part.name}, 0
    while count < len(found):
        count = len(found)
        read = {signal for each in parts if each.name in found for signal in each.reads}
        found |= {each.name for each in parts if read.intersection(each.writes)}
    return found


def starting_rank(part: Part, parts: Sequence[Part]) -> tuple[int, bool, str]:
    """Sorts a part after those that feed it. In a loop, those that need no input come first."""
    return len(upstream(part, parts)), part.block.starts_from_inputs, part.name


def in_order(parts: list[Part]) -> list[Part]:
    """The parts, those that feed others first. Raises ModelError on an algebraic loop.

    Ties go by name, since the order in the file must not matter. A part that stands for several
    comes last, as it has most to compute from the others' outputs.
    """
    parts = sorted(parts, key=lambda part: (bool(part.title), part.name))
    needs = {
        signal: list(itertools.compress(part.reads, row))
        for part in parts
        if isinstance(part.block, Block)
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
