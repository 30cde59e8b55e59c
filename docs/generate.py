"""Writes the parts of the reference that are made from the code.

    python docs/generate.py

Each page in `PAGES` keeps what stands above `MARK`, and all that follows it is replaced.
"""

import ast
import dataclasses
import inspect
import json
import re
import textwrap
import types
import typing
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import verigui
import verigui_stl
from verigui.campaign.answers import Reliance
from verigui.campaign.settings import schema
from verigui.cli import app
from verigui.simulators import settings
from verigui.simulators.blocks import catalogue
from verigui.simulators.matlab import FUNCTIONS
from verigui.simulators.simulink.blocks.stores import RECORDED
from verigui.simulators.simulink.catalogue import kinds
from verigui.verifier.verdict import checks
from verigui.verifier.verdict.claim import reasons

FOLDER = Path(__file__).parent / "reference"
MARK = "<!-- The rest of this page is made from the code by docs/generate.py. -->"
TABLES = {
    "The top of the file": schema.Settings,
    "[parameters]": schema.Parameter,
    "[envelope]": schema.Envelope,
    "[requirement]": schema.Requirement,
    "[sampling]": schema.Sampling,
    "[verdict]": schema.Verdict,
    "[acceptance]": schema.Criteria,
    "[run]": schema.Execution,
    "[model]": settings.ModelSettings,
    "[model.inputs]": settings.Source,
    "[model.components]": settings.Component,
    "Turbulence": settings.Dryden,
}
TYPES = {bool: "true or false", int: "whole number", float: "number", str: "text", Any: "any value"}

Parts = Iterator[str]  # paragraphs and the items of lists


def one_line(text: str) -> str:
    return " ".join(text.replace("``", "`").split())


def item(name: str, text: str, *notes: str) -> str:
    noted = f" ({'; '.join(filter(None, notes))})" if any(notes) else ""
    return f"- **{name}**{noted}: {one_line(text)}" if text else f"- **{name}**{noted}"


def code(*names: str) -> str:
    return ", ".join(f"`{name}`" for name in names)


def literal(value: Any) -> str:
    """As TOML writes it; empty for a default that stands for nothing."""
    if value in (None, "", (), {}):
        return ""
    return code(json.dumps(value).replace("Infinity", "inf"))


def type_text(hint: Any) -> str:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        return type_text(arguments[0])
    if origin is Literal:
        return " or ".join(map(literal, arguments))
    if origin in (typing.Union, types.UnionType):
        given = (each for each in arguments if each is not types.NoneType)
        return " or ".join(dict.fromkeys(map(type_text, given)))
    if origin in (tuple, list, Sequence, dict, Mapping):
        kind = "list" if origin in (tuple, list, Sequence) else "table"
        inside = [type_text(each) for each in arguments if dataclasses.is_dataclass(each)]
        return " of ".join([kind, *inside[:1]])
    if dataclasses.is_dataclass(hint):
        return f"[{hint.__name__}](#{hint.__name__.lower()})"
    return TYPES.get(hint, "table")


def field_docs(kind: type) -> dict[str, str]:
    """The docstring under each field, with those of the base classes."""
    docs = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("verigui"):
            for field, after in pairwise(ast.parse(inspect.getsource(base)).body[0].body):
                if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                    docs[field.target.id] = after.value.value
    return docs


def docstring(thing: Any) -> Parts:
    """A docstring in NumPy's style, without its examples and attributes."""
    summary, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(thing) or "")
    for paragraph in summary.split("\n\n"):
        yield from map(one_line, re.split(r"\n(?=- )", paragraph))
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Examples", "Attributes"):
            continue
        for entry in re.split(r"\n(?=\S)", body):
            head, _, text = entry.partition("\n")
            names, _, kind = head.partition(" : ")
            if title in ("Returns", "Raises"):
                yield item(f"{title} {code(head)}", text)
            else:
                yield item(code(*names.split(", ")), text, kind)


def campaign_keys() -> Parts:
    for title, table in TABLES.items():
        yield f"## {title}"
        docs = field_docs(table)
        for key, field in table.model_fields.items():
            if table is schema.Settings and f"[{key}]" in TABLES:
                continue
            if table is settings.Component and key in settings.System.model_fields:
                continue
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            usual = f"default {literal(default)}" if literal(default) else ""
            yield item(code(key), docs[key], type_text(field.annotation), usual)
        if table is settings.Component:
            shared = code(*settings.System.model_fields)
            yield f"A component also takes these keys of `[model]`: {shared}."


def commands() -> Parts:
    for name, command in typer.main.get_command(app).commands.items():
        if command.hidden:
            continue
        arguments = [each for each in command.params if not each.opts[0].startswith("--")]
        usage = [each.metavar if each.required else f"[{each.metavar}]" for each in arguments]
        yield from (f"## {name}", code(" ".join(["verigui", name, *usage])), one_line(command.help))
        for each in command.params:
            words = [each.metavar] if each in arguments else [each.opts[0], each.metavar]
            needed = "required" if each.required and each not in arguments else ""
            usual = f"default {code(each.default)}" if each.default else ""
            if each.help:
                yield item(code(" ".join(filter(None, words))), each.help, needed, usual)


def signature(name: str, function: Any) -> str:
    given = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def python_names() -> Parts:
    for package in (verigui, verigui_stl):
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            thing = getattr(package, name)
            yield f"## {package.__name__}.{name}"
            if inspect.isfunction(thing):
                lines = textwrap.fill(signature(name, thing), 80, subsequent_indent="    ")
                yield f"```python\n{lines}\n```"
            yield from docstring(thing)
            if inspect.isclass(thing):
                yield from members(thing)


def members(kind: type) -> Parts:
    public = {name: x for name, x in vars(kind).items() if name[0] != "_" and hasattr(x, "__get__")}
    for name, member in public.items():
        if not inspect.isfunction(member) and member.__doc__:
            yield item(code(name), member.__doc__)
    for name, member in public.items():
        if inspect.isfunction(member):
            yield from (f"### {kind.__name__}.{name}", code(signature(name, member)))
            yield from docstring(member)


def records_in(hint: Any, found: list[type]) -> list[type]:
    if dataclasses.is_dataclass(hint) and hint not in found:
        found.append(hint)
        for each in typing.get_type_hints(hint).values():
            records_in(each, found)
    for each in typing.get_args(hint):
        records_in(each, found)
    return found


def answers() -> Parts:
    for record in records_in(verigui.Answers, []):
        yield f"## {record.__name__}"
        if record is not verigui.Answers:
            yield from (part for part in docstring(record) if not part.startswith("- "))
        hints, docs = typing.get_type_hints(record), field_docs(record)
        for field in dataclasses.fields(record):
            yield item(code(field.name), docs.get(field.name, ""), type_text(hints[field.name]))


def codes() -> Parts:
    yield "## Causes not to rely on results"
    for name, text in re.findall(r'- "(\S+)": (.*)', "\n".join(docstring(Reliance))):
        yield item(code(name), text[0].upper() + text[1:])
    yield "## Why a point is undecided"
    yield from (item(code(name), text) for name, text in reasons().items())
    yield "## Self-checks"
    for function in ast.parse(inspect.getsource(checks)).body:
        if found := re.findall(r"Finding\('([\w-]+)'", ast.unparse(function)):
            yield item(code(*found), ast.get_docstring(function))


def blocks() -> Parts:
    for name, function in catalogue.BLOCKS.items():
        keys = [
            code(key) if each.default is each.empty else f"{code(key)} ({default_of(each)})"
            for key, each in catalogue.arguments(name).items()
        ]
        yield from (f"## {name}", *docstring(function), f"Keys: {', '.join(keys)}.")


def default_of(argument: inspect.Parameter) -> str:
    return f"default {literal(argument.default) or '`0`'}"


def simulink_blocks() -> Parts:
    found = set()
    for name, kind in kinds().items():
        if name != RECORDED:
            names = dict.fromkeys(each.replace("//", "∕").split("/")[-1] for each in kind.names)
            said = next(docstring(kind.function)).replace("*", "∗")
            found.add(item(", ".join(names), said))
    yield from sorted(found, key=str.lower)


def matlab_functions() -> Parts:
    for group, names in sorted(FUNCTIONS.items()):
        yield item(group, code(*sorted(names, key=str.lower)))


PAGES = {
    "campaign.md": campaign_keys,
    "commands.md": commands,
    "python.md": python_names,
    "json.md": answers,
    "warnings.md": codes,
    "blocks.md": blocks,
    "simulink.md": simulink_blocks,
    "matlab.md": matlab_functions,
}


def page_text(name: str) -> str:
    head = (FOLDER / name).read_text(encoding="utf-8").partition(MARK)[0]
    text = "\n\n".join([head.rstrip(), MARK, *filter(None, PAGES[name]())])
    return re.sub(r"(?m)^(- .*\n)\n(?=- )", r"\1", text) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / name).write_text(page_text(name), encoding="utf-8", newline="\n")
