"""A model that is another program, started with an argument list and no shell."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from verigui.errors import ModelError
from verigui.simulators import files
from verigui.simulators.cosimulation.sources import draw_seed
from verigui.simulators.execution.processes import describe_exit
from verigui.simulators.names import hint
from verigui.simulators.results import ResultError

_PLACEHOLDER = re.compile(r"\{(\{[^\W\d][\w. -]*\}|[^\W\d][\w. -]*)\}")
_OUTPUTS = ("output", "output.csv", "output.tsv", "output.txt", "output.npz", "output.mat")
_TAIL_BYTES = 4096


class Command:
    """Fills in the placeholders, runs the program in `folder`, and reads its answer."""

    def __init__(
        self, words: Sequence[str], options: Mapping[str, Any], folder: Path, scratch: Path
    ) -> None:
        self._words, self._options, self._folder, self._scratch = words, options, folder, scratch
        found = (name for word in words for name in _PLACEHOLDER.findall(word))
        self._names = dict.fromkeys(name for name in found if not name.startswith("{"))
        if not folder.is_dir():
            raise ModelError(f"The model's folder {folder} does not exist.")

    def __call__(self, theta: dict[str, float], rng: np.random.Generator) -> object:
        with tempfile.TemporaryDirectory(dir=self._scratch, ignore_cleanup_errors=True) as name:
            work = Path(name)
            values = self._values(theta, draw_seed(rng), work)
            self._execute([_fill(word, values) for word in self._words], work)
            outputs = [values[name] for name in self._names if isinstance(values[name], _Output)]
            return _read_output(outputs[0].path) if outputs else _printed_number(work / "stdout")

    def _values(self, theta: dict[str, float], seed: int, work: Path) -> dict[str, Any]:
        """What each placeholder stands for, once it is known that none is misspelt."""
        own = {**self._options, **theta}
        request = work / "input.json"
        values = {"seed": seed, "input": request, "python": sys.executable}
        values |= {name: _Output(work, name) for name in _OUTPUTS}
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
        elif unused := [name for name in own if name not in self._names]:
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
        if status:
            said = _last_lines(work / "stderr") or _last_lines(work / "stdout")
            reason = f"The command {describe_exit(status)}"
            raise ResultError(
                "\n".join([f"{reason}: {said[-1]}", *said[-6:-1]]) if said else reason
            )

    def _find(self, program: str) -> str:
        beside = files.locate(self._folder, program)
        if found := shutil.which(str(beside)) or shutil.which(program):
            return found
        if beside.is_file():
            raise ModelError(
                f"{beside} is not executable. Make it so, or put its interpreter first, as in "
                '["{python}", "plant.py"].'
            )
        advice = " Each argument is a string of its own in the list." if " " in program else ""
        raise ModelError(f"The program '{program}' is not in {self._folder} or on PATH.{advice}")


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
        text = file.read().decode("utf-8-sig", errors="replace")
    return [line.strip() for line in text.splitlines() if line.strip()]


def _number(text: str) -> float | None:
    """A number as C, Python or Fortran prints it."""
    try:
        return float(re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", text))
    except ValueError:
        return None


def _printed_number(stdout: Path) -> float:
    lines = _last_lines(stdout)
    if lines and (number := _number(lines[-1])) is not None:
        return number
    printed = f"last printed '{lines[-1][:200]}'" if lines else "printed nothing"
    raise ResultError(
        f"The command {printed}. It must print the robustness on its last line, or take "
        "{output} as an argument and write a trace to that file."
    )


def _read_output(path: Path) -> object:
    from verigui_stl import read_trace

    if not path.is_file():
        raise ResultError("The command ended without writing its {output} file.")
    lines = _last_lines(path)
    if len(lines) == 1 and (number := _number(lines[0])) is not None:
        return number
    try:
        return read_trace(path)
    except ValueError as error:
        reason = str(error).replace(f"{path.parent}{os.sep}", "")
        raise ResultError(f"Cannot read what the command wrote: {reason}") from error
