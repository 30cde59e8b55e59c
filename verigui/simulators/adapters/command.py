"""A model that is another program, started with an argument list and no shell."""

import ast
import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from verigui.errors import ModelError
from verigui.simulators import files, platforms
from verigui.simulators.errors import WorkerError
from verigui.simulators.names import hint
from verigui.simulators.randomness import draw_seed
from verigui.simulators.results import ResultError

_PLACEHOLDER = re.compile(r"\{(\{[^\W\d][\w. -]*\}|[^\W\d][\w. -]*)\}")
_OUTPUT = re.compile(r"output(\.\w+)?")
_TAIL_BYTES = 65536


def placeholders(words: Sequence[str]) -> list[str]:
    """The names that a command's arguments hold in braces."""
    found = (name for word in words for name in _PLACEHOLDER.findall(word))
    return list(dict.fromkeys(name for name in found if not name.startswith("{")))


def is_reserved(name: str) -> bool:
    """Whether a placeholder stands for something other than a parameter or an option."""
    return name in ("seed", "input", "python") or bool(_OUTPUT.fullmatch(name))


class Command:
    """Fills in the placeholders, runs the program in `folder`, and reads its answer.

    `wanted` are the names that the requirement reads, and `clock` the arguments of `read_trace`.
    """

    def __init__(
        self,
        words: Sequence[str],
        options: Mapping[str, Any],
        folder: Path,
        scratch: Path,
        wanted: Collection[str] = (),
        **clock: str | None,
    ) -> None:
        self._words, self._options, self._folder, self._scratch = words, options, folder, scratch
        self._names, self._wanted, self._clock = placeholders(words), wanted, clock
        self._warned: set[str] = set()
        if not folder.is_dir():
            raise ModelError(f"The model's folder {folder} does not exist.")
        if any(clock.values()) and not any(map(_OUTPUT.fullmatch, self._names)):
            raise ModelError("'time' and 'time_unit' describe {output}, which the command lacks.")

    def __call__(self, theta: dict[str, Any], rng: np.random.Generator) -> object:
        with tempfile.TemporaryDirectory(dir=self._scratch, ignore_cleanup_errors=True) as name:
            work = Path(name)
            values = self._values(theta, draw_seed(rng), work)
            self._execute([_fill(word, values) for word in self._words], work)
            outputs = [values[name] for name in self._names if isinstance(values[name], _Output)]
            return self._read(outputs[0].path) if outputs else _printed(work / "stdout")

    def _values(self, theta: dict[str, Any], seed: int, work: Path) -> dict[str, Any]:
        """What each placeholder stands for, once it is known that none is misspelt."""
        own = {**self._options, **theta}
        request = work / "input.json"
        values = {"seed": seed, "input": request, "python": sys.executable}
        outputs = [name for name in self._names if _OUTPUT.fullmatch(name) and name not in own]
        values |= {name: _Output(work, name) for name in ("output", *outputs)}
        for name in self._names:
            if name in own and name in values:
                raise ModelError(f"{{{name}}} has a meaning of its own: rename your '{name}'.")
            if name not in own and name not in values:
                raise ModelError(
                    f"The command's {{{name}}} is neither a parameter nor an option. "
                    f"{hint(name, own | values)} For the braces themselves, write {{{{{name}}}}}."
                )
        if "input" in self._names:
            content = {"theta": theta, "seed": seed, "options": self._options}
            request.write_text(json.dumps(content, default=float))
        elif unused := [
            name
            for name in own
            if name not in self._names and not (name in theta and name in self._wanted)
        ]:
            raise ModelError(
                f"The command never receives '{unused[0]}'. Add {{{unused[0]}}} to its arguments, "
                "or {input} for a JSON file that holds every value."
            )
        return values | own

    def _execute(self, arguments: list[str], work: Path) -> None:
        """Output goes to files: a pipe would wait for any child that the program leaves behind."""
        program = self._find(arguments[0])
        with (work / "stdout").open("wb") as stdout, (work / "stderr").open("wb") as stderr:
            try:
                status = subprocess.call(
                    [program, *arguments[1:]], cwd=self._folder, stdout=stdout, stderr=stderr
                )
            except OSError as error:
                raise ModelError(f"Cannot start {program}: {error.strerror}.") from error
        if platforms.ended_from_outside(status):
            raise WorkerError(f"The command {platforms.describe_exit(status)}.")
        if status:
            said = _last_lines(work / "stderr") or _last_lines(work / "stdout")
            reason = f"The command {platforms.describe_exit(status)}"
            raise ResultError(
                "\n".join([f"{reason}: {said[-1]}", *said[-6:-1]]) if said else reason
            )

    def _find(self, program: str) -> str:
        beside = files.locate(self._folder, program)
        if found := platforms.find_program(beside) or platforms.find_program(program):
            return found
        if beside.is_file():
            raise ModelError(
                f"{beside} is not executable. Make it so, or put its interpreter first, as in "
                '["{python}", "plant.py"].'
            )
        advice = " Each argument is a string of its own in the list." if " " in program else ""
        raise ModelError(f"The program '{program}' is not in {self._folder} or on PATH.{advice}")

    def _read(self, path: Path) -> object:
        from verigui_stl import read_trace

        if not path.is_file():
            raise ResultError("The command ended without writing its {output} file.")
        lines = _last_lines(path)
        if len(lines) == 1 and (number := _number(lines[0])) is not None:
            return number
        has_braces = lines and lines[-1].endswith("}")
        if has_braces and (table := _table(platforms.decode_output(path.read_bytes()))):
            return table
        try:
            trace = read_trace(path, **self._clock, signals=self._wanted)
        except ValueError as error:
            reason = str(error).replace(f"{path.parent}{os.sep}", "")
            raise ResultError(f"Cannot read what the command wrote: {reason}") from error
        for warning in set(trace.warnings) - self._warned:
            print(f"Warning: {warning}", file=sys.stderr)
        self._warned.update(trace.warnings)
        return trace


class _Output:
    """The file that an `{output}` placeholder asks the program to write."""

    def __init__(self, work: Path, name: str) -> None:
        self.path = work / (name if "." in name else f"{name}.csv")

    def __str__(self) -> str:
        return str(self.path)


def _fill(word: str, values: Mapping[str, Any]) -> str:
    def text(match: re.Match[str]) -> str:
        value = values.get(match[1], match[1])
        if isinstance(value, float):  # every digit, no exponent, and 3 for a whole number
            return np.format_float_positional(value, trim="-")
        return json.dumps(value) if isinstance(value, bool | list | dict) else str(value)

    return _PLACEHOLDER.sub(text, word)


def _last_lines(path: Path) -> list[str]:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        text = platforms.decode_output(file.read())
    return [line.strip() for line in text.splitlines() if line.strip()]


def _number(text: str) -> float | None:
    """A number as C, Python or Fortran prints it."""
    try:
        return float(re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", text))
    except ValueError:
        return None


def _table(text: str) -> dict[str, Any] | None:
    """Named values, as a JSON object or as Python prints a dict."""
    text = re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", text.strip())  # np.float64(0.2)
    for parse in (json.loads, ast.literal_eval):
        with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if isinstance(table := parse(text), dict):
                return table
    return None


def _printed(stdout: Path) -> object:
    """The number on the last line, or the named margins that end there."""
    lines = _last_lines(stdout)
    if lines and (number := _number(lines[-1])) is not None:
        return number
    if lines and lines[-1].endswith("}"):
        for first in reversed(range(len(lines))):
            if lines[first].startswith("{") and (table := _table("\n".join(lines[first:]))):
                return table
    printed = f"last printed '{lines[-1][:200]}'" if lines else "printed nothing"
    raise ResultError(
        f"The command {printed}. It must end by printing the robustness or a JSON object of "
        "margins, or take {output} as an argument and write a trace to that file."
    )
