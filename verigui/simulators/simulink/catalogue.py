"""The kinds of block that are understood, each with the options that it reads."""

from __future__ import annotations

import functools
import importlib
import itertools
import pkgutil
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from verigui.simulators.simulink.files.tree import Block, System
from verigui.simulators.simulink.obstacles import Refusal

Function = TypeVar("Function", bound=Callable[..., Any])

_HARMLESS = re.compile(  # appearance, identity, diagnostics and code generation
    r"Position|ZOrder|SID\w*|Name\w*|Ports|Tag|Description|Priority|Commented|Orientation|Block"
    r"(Type|Mirror|Rotation|RotationType|Keywords)|ShowName|HideAutomaticName|Font\w+|DropShadow"
    r"|(Fore|Back)groundColor|AttributesFormatString|Icon\w+|UserData\w*|Hilite\w*|Selected"
    r"|Source(Block|Type|Product\w+|Library\w+)|LibraryVersion|LibrarySource\w+|Ancestor\w+"
    r"|Link\w+|Mask\w*|Content\w+|RTW\w+|Code\w+|Dialog\w+|ShowPortLabels|ShowAdditionalParam"
    r"|(Open|Close|Copy|Delete\w*|Destroy|Move|NameChange|Clipboard|Undo\w+|\w+Save|Load|PreCopy"
    r"|PreDelete|ParentClose|ModelClose|Init|Start|Stop|Pause|Continue|Error)Fcn"
    r"|(Out|Param|State|Signal)?(Min|Max)(imum)?|LockScale|ZeroCross|ZeroCrossingOutput"
    r"|\w*StateAttributes?|State(Name|Identifier|MustResolve\w+|StorageClass|SignalObject)"
    r"|AbsoluteTolerance|IgnoreLimit|LinearizeAsGain|Linear\w+Memory|InputSameDT|DisableCoverage"
    r"|\w+(DataType|Scaling)Mode|Out(DataType|Scaling)|Parameter(DataType|Scaling)|Variant(Control|ActivationTime)"
    r"|Permissions|PermitHierarchicalResolution|Function(WithSeparateData|InterfaceSpec)|Opaque"
    r"|RequestExecContextInheritance|MinMaxOverflowLogging|DataTypeOverrideAppliesTo|Requirement\w+"
    r"|(Out)?Unit(NoProp)?|GeneratePreprocessorConditionals|AllowZeroVariantControls|IOType"
    r"|PropagateVariantConditions|TreatAsGroupedWhenPropagatingVariantConditions|SystemSampleTime"
    r"|SampleTime|OutDataTypeStr|RndMeth|SaturateOnIntegerOverflow"  # which `View` reads for all
)


@dataclass(frozen=True)
class Kind:
    """See `block`."""

    names: tuple[str, ...]
    function: Callable[..., Any]
    defaults: Mapping[str, str]
    only: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    ignored: str = ""
    sample_time: str | None = "SampleTime"
    has_delay: bool = False
    is_virtual: bool = False

    def check_options(self, given: Block) -> None:
        """Raises `Refusal` if the block has one that might matter, and is not read."""
        for key, allowed in self.only.items():
            if (value := given.get(key, allowed[0])) not in allowed:
                raise Refusal(f"Its option {key} is '{value}', and only '{allowed[0]}' is known.")
        for key in self.unread(given):
            raise Refusal(f"Its option {key} = '{given.parameters[key][:60]}' is not known.")

    def unread(self, given: Block) -> list[str]:
        return [
            key
            for key, value in given.parameters.items()
            if not (key in self.defaults or key in self.only or value == given.defaults.get(key))
            and not (_HARMLESS.fullmatch(key) or re.fullmatch(self.ignored, key))
        ]


_KINDS: dict[str, Kind] = {}


def block(
    *names: str,
    only: Mapping[str, str | tuple[str, ...]] | None = None,
    ignored: str = "",
    sample_time: str | None = "SampleTime",
    has_delay: bool = False,
    is_virtual: bool = False,
    **defaults: str,
) -> Callable[[Function], Function]:
    """Register a function of a `View`, whose docstring gives the block's equation.

    `names` are block types, or paths in the standard library. `defaults` are the options that the
    function reads, with their values in recent releases. An option in `only` must have one of
    those values, the first being the default. Options that match `ignored` cannot affect a signal.

    `sample_time` is the option that holds that. With None, the block is continuous. `has_delay`
    says that its output does not depend at once on its first input. A block that `is_virtual`
    returns `Signal`s, which keep their data types and sample times.
    """
    allowed = {key: (v,) if isinstance(v, str) else v for key, v in (only or {}).items()}

    def register(function: Function) -> Function:
        kind = Kind(names, function, defaults, allowed, ignored, sample_time, has_delay, is_virtual)
        _KINDS.update(dict.fromkeys(names, kind))
        return function

    return register


@functools.cache
def kinds() -> Mapping[str, Kind]:
    """By block type, or by path in the library."""
    package = importlib.import_module(f"{__package__}.blocks")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")
    return _KINDS


def path_names(system: System) -> dict[str, str]:
    """Each block's name in a path. Names that differ only in their spaces are told apart."""
    found: dict[str, str] = {}
    taken = set()
    for name in sorted(system.blocks, key=lambda name: name != one_line(name) or not name):
        stem = one_line(name) or system.blocks[name].type
        forms = (f"{stem} ({number})" if number > 1 else stem for number in itertools.count(1))
        found[name] = next(form for form in forms if form not in taken)
        taken.add(found[name])
    return found


def one_line(name: str) -> str:
    """A name or a path, with one space for each line break."""
    return " ".join(name.split())
