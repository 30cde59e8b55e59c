"""Turns LLVM's assembly language into machine code, which is kept in memory and on disk."""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs
from llvmlite import binding as llvm

_MOST_FILES = 500
_LONGEST_OPTIMISED = 1_500_000  # characters; beyond this, optimising takes more than a few seconds
_DIGEST_SIZE = hashlib.sha256().digest_size


class MachineCode:
    """The functions of one module. Their addresses are valid for as long as this object lives.

    `identity` is any text that determines the module, whose `source` is asked for only if needed.
    """

    def __init__(self, identity: str, source: Callable[[], str], has_loops: bool = False) -> None:
        key = hashlib.sha256(f"{_processor()} {identity}".encode()).hexdigest()
        path = cache_folder() / f"{key[:40]}.o"
        code = _read(path)
        if code is None:
            code = _compile(source(), has_loops)
            _write(path, code)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(0))
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))


@functools.lru_cache(maxsize=64)
def load(source: str) -> MachineCode:
    return MachineCode(source, lambda: source)


def cache_folder() -> Path:
    chosen = os.environ.get("VERIGUI_CACHE")
    return Path(chosen or platformdirs.user_cache_path("verigui", appauthor=False)) / "compiled"


@functools.cache
def _processor() -> tuple[str, str, str, Any]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with contextlib.suppress(RuntimeError):  # not every system tells them
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features, llvm.llvm_version_info


def _machine(level: int) -> Any:
    triple, cpu, features, _ = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu, features, opt=level, codemodel="jitdefault", jit=True
    )


def _compile(source: str, has_loops: bool) -> bytes:
    """No pass reorders or fuses floating-point operations, so results match Python's."""
    machine = _machine(2 if len(source) < _LONGEST_OPTIMISED else 0)
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2 if has_loops else 0)
    options.loop_vectorization = options.loop_unrolling = False  # its loops are short
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def _read(path: Path) -> bytes | None:
    """A file begins with the digest of the rest, so that a damaged one is never run."""
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        digest, code = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
        if hashlib.sha256(code).digest() == digest:
            with contextlib.suppress(OSError):
                path.touch()
            return code
    return None


def _write(path: Path, code: bytes) -> None:
    """A cache that cannot be written only costs time. The files used longest ago make room."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        Path(file.name).replace(path)
        for old in sorted(path.parent.iterdir(), key=os.path.getmtime)[:-_MOST_FILES]:
            old.unlink()
