"""What a model file holds, whatever its format. Every value is text, as it was typed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple


class Port(NamedTuple):
    """`kind` is "out", "state", "in", "enable", "trigger", "ifaction", "reset" or "physical"."""

    block: str
    kind: str
    number: int = 1
    is_on_right: bool = False  # of a physical port


@dataclass
class Line:
    """A signal with all its branches. A loose line has no `source`.

    `bends` has the corners on the way to each target, as steps from the source's port.
    """

    source: Port | None
    targets: list[Port]
    name: str = ""
    bends: list[list[tuple[float, float]]] = field(default_factory=list)


@dataclass
class MaskParameter:
    """`type` is "edit", "popup", "checkbox" and so on. A popup's value is one of its `options`.

    A promoted parameter sets those that it `promotes`, each as "block path/parameter".
    """

    name: str
    value: str
    type: str = "edit"
    is_evaluated: bool = True
    options: tuple[str, ...] = ()
    promotes: tuple[str, ...] = ()


@dataclass
class Mask:
    type: str = ""
    parameters: list[MaskParameter] = field(default_factory=list)
    initialization: str = ""


@dataclass
class Datum:
    """A variable of a MATLAB Function. `scope` is "input", "output", "parameter" or another."""

    name: str
    scope: str
    size: str = "-1"
    type: str = ""


@dataclass
class Chart:
    """A MATLAB Function's `script` and its `data`, in the ports' order. Stateflow has no script."""

    script: str | None
    data: list[Datum] = field(default_factory=list)
    sample_time: str = "-1"


@dataclass(eq=False)
class Block:
    """`parameters` are those that the file gives for this block, and `defaults` for its type.

    A link to a library has the type "Reference", and its path there as "SourceBlock". `ports`
    counts those of each kind, if the file does. `logged` names the logged outputs, by number.
    `data` has the values that are not text, such as a Signal Builder's signals.
    """

    type: str
    name: str
    parameters: dict[str, str] = field(default_factory=dict)
    defaults: Mapping[str, str] = field(default_factory=dict)
    ports: dict[str, int] = field(default_factory=dict)
    logged: dict[int, str] = field(default_factory=dict)
    system: System | None = None
    mask: Mask | None = None
    chart: Chart | None = None
    data: dict[str, Any] = field(default_factory=dict)

    def get(self, key: str, default: str = "") -> str:
        return self.parameters.get(key, self.defaults.get(key, default))


@dataclass(eq=False)
class System:
    """Its blocks are listed by name."""

    blocks: dict[str, Block] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)


@dataclass(eq=False)
class Model:
    """A model or a library. `settings` are its own parameters, callbacks and configuration.

    The model workspace has `variables`, or else a `workspace_file` or `workspace_code`.
    """

    path: Path
    system: System
    release: str = ""
    settings: dict[str, str] = field(default_factory=dict)
    variables: dict[str, Any] = field(default_factory=dict)
    workspace_file: str = ""
    workspace_code: str = ""
