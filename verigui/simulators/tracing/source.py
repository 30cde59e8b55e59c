"""Finds the syntax tree of a function."""

import ast
import functools
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType, FunctionType

from verigui.simulators.engine.symbols import CannotCompile

Definition = ast.FunctionDef | ast.Lambda


def definition(function: FunctionType) -> Definition:
    """Its `def` or `lambda`, from a file that still compiles to the code that is running."""
    return _definition(function.__code__, function.__code__.co_filename)


@functools.lru_cache(maxsize=1024)
def _definition(code: CodeType, filename: str) -> Definition:
    linecache.checkcache(filename)
    nodes, codes = _parsed("".join(linecache.getlines(filename)))
    found = [node for node in nodes.get(code.co_firstlineno, ()) if _is_source_of(node, code)]
    if not found or code not in codes:
        raise CannotCompile(f"the source of {code.co_name} cannot be found")
    return found[-1]  # the innermost


@functools.lru_cache(maxsize=64)
def _parsed(text: str) -> tuple[dict[int, list[Definition]], set[CodeType]]:
    """A file's functions by their first lines, and all the code that it compiles to."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            module = compile(tree, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return {}, set()
    nodes: dict[int, list[Definition]] = {}
    for node in ast.walk(tree):
        if isinstance(node, Definition):
            first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
            nodes.setdefault(first, []).append(node)
    return nodes, set(with_inner_code(module))


def _is_source_of(node: Definition, code: CodeType) -> bool:
    """One line may hold several lambdas, which only their instructions' columns tell apart."""
    if isinstance(node, ast.FunctionDef) or code.co_name != "<lambda>":
        return getattr(node, "name", None) == code.co_name
    body = node.body
    first, last = (body.lineno, body.col_offset), (body.end_lineno or 0, body.end_col_offset or 0)
    spans = [
        ((line, column), (end_line or 0, end_column))
        for line, end_line, column, end_column in code.co_positions()
        if line and column is not None and end_column
    ]
    whole = (node.lineno, node.col_offset)
    return all(first <= start and end <= last for start, end in spans if start != whole)


def with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_inner_code(constant)


@functools.lru_cache(maxsize=1024)
def assigned_names(node: Definition) -> frozenset[str]:
    """The names that are local to a function because it assigns to them."""
    found, shared = set(), set()
    stack: list[ast.AST] = list(node.body) if isinstance(node.body, list) else [node.body]
    while stack:
        match each := stack.pop():
            case ast.Name(name, ast.Store()) | ast.FunctionDef(name):
                found.add(name)
            case ast.alias(name, other):
                found.add(other or name.partition(".")[0])
            case ast.Global(names) | ast.Nonlocal(names):
                shared.update(names)
            case ast.comprehension(_, values, conditions):
                stack += [values, *conditions]
            case ast.Lambda():
                pass
            case _:
                stack += ast.iter_child_nodes(each)
    return frozenset(found - shared)
