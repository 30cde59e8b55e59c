"""What is wrong with the set-up's model, block by block."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from verigui.campaign.settings.problems import Problem
from verigui.simulators.diagram.sheet import Key, part_key, table_at
from verigui.simulators.simulink.outline import Outline

_IN_THE_WINDOW = "Give it a value here, make it uncertain, or add the set-up file that defines it."


class Fault(NamedTuple):
    """`path` is that of a block, or "" for the whole model. `key` is that of one of its values."""

    path: str
    text: str
    key: Key = ()

    @property
    def summary(self) -> str:
        return ": ".join(filter(None, (self.path, *self.key[2:3], self.text)))


def of_settings(problems: Iterable[Problem]) -> Iterator[Fault]:
    for key, message in problems:
        if key[:1] == ("model",):
            path = key[2] if key[2:] and key[1] in ("components", "inputs") else ""
            text = message[:1].upper() + message[1:]
            if key[3:4] == ("input",) and message == "This is required.":
                yield Fault(path, "Its input is not connected.")
            elif path:
                yield Fault(path, text, () if "not connected" in text else key[1:4])
            else:
                yield Fault("", ": ".join((*key[1:2], text)))


def of_simulink(
    outlines: Mapping[str, Outline], model: dict[str, Any], parameters: Collection[str]
) -> Iterator[Fault]:
    """An outline is made with no parameters, so it misses the variables that they give."""
    for name, outline in outlines.items():
        given = {*parameters, *table_at(model, *part_key(name), "params")}
        for each in outline.obstacles:
            if not (each.missing and given.issuperset(each.missing)):
                advice = _IN_THE_WINDOW if each.missing else each.advice
                path = "/".join(filter(None, (name, each.path)))
                yield Fault(path, f"{each.cause} {advice}".strip())


def of_run(error: str) -> Iterator[Fault]:
    """The error of a run, if it names a component or a source."""
    if found := re.search(r"(?:Component|The input) '([^']+)': (.*)", error):
        yield Fault(found[1], found[2])
    elif loop := re.match(r"Algebraic loop: .*?, through (.*?)\. ", error):
        yield from (Fault(name, error) for name in re.findall(r"'([^']+)'", loop[1]))
