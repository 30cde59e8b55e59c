"""Windows is played by mocks here, so these test our side of each call and not Windows itself."""

import _ctypes
import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from verigui.simulators import platforms


@pytest.fixture
def kernel(monkeypatch):
    """Makes the module take this system for Windows, with a console in code page 850."""
    kernel = mock.Mock(**{"GetConsoleOutputCP.return_value": 850})
    monkeypatch.setattr(platforms, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(platforms, "_kernel32", lambda: kernel)
    monkeypatch.setattr(platforms, "_PAUSES", (0, 0, 0))
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "CREATE_NO_WINDOW", 0x8000000, raising=False)
    return kernel


def test_windows_finds_a_program_by_its_suffix(kernel, write, tmp_path, monkeypatch):
    monkeypatch.setenv("PATHEXT", ".COM;.EXE;.BAT;.PY")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    write("plant", ""), write("script.py", "").chmod(0o755)
    plant, tool = write("plant.exe", ""), write("bin/tool.v2.bat", "")
    assert platforms.find_program(tmp_path / "plant") == platforms.find_program(plant) == str(plant)
    assert platforms.find_program("tool.v2") == str(tool)
    assert platforms.find_program(tmp_path / "script.py") is None
    assert platforms.find_program(tmp_path / "script") is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp850"])
def test_output_is_read_in_its_own_encoding(kernel, encoding):
    assert platforms.decode_output("Überlauf: 3 µs\r\n".encode(encoding)) == "Überlauf: 3 µs\r\n"


def test_the_tail_of_a_file_may_start_in_the_middle_of_a_character():
    assert platforms.decode_output("θ = 1 °C".encode()[1:]) == " = 1 °C"


@pytest.mark.parametrize(
    ("status", "words", "is_outside"),
    [
        (3, "exited with status 3", False),
        (-11, "was killed by SIGSEGV", False),
        (-15, "was killed by SIGTERM", True),
        (3221225477, "was ended by an access violation (0xC0000005)", False),
        (3221225786, "Ctrl-C", True),
        (0xC0001234, "exited with status 0xC0001234", False),
    ],
)
def test_an_exit_status_is_named(status, words, is_outside):
    assert words in platforms.describe_exit(status)
    assert platforms.ended_from_outside(status) == is_outside


def test_a_worker_shares_the_console_and_opens_none(kernel):
    assert platforms.new_group() == {"creationflags": 0x200}
    kernel.GetConsoleOutputCP.return_value = 0
    assert platforms.new_group() == {"creationflags": 0x8000200}


@pytest.mark.skipif(sys.maxsize < 2**32, reason="the sizes are those of 64-bit Windows")
def test_a_worker_joins_a_job_that_ends_with_it(kernel):
    kernel.CreateJobObjectW.return_value, kernel.GetCurrentProcess.return_value = 2**40, 7
    platforms.tie_children()
    job, kind, limits, size = kernel.SetInformationJobObject.call_args.args
    assert (job.value, kind, size) == (2**40, 9, 144)
    assert int.from_bytes(ctypes.string_at(limits, size)[16:20], sys.byteorder) & 0x2000
    assert [each.value for each in kernel.AssignProcessToJobObject.call_args.args] == [2**40, 7]
    kernel.CloseHandle.assert_not_called()


def test_a_file_that_is_open_is_waited_for_and_then_named(kernel, write):
    draft, target = write("draft", "new"), write("report.pdf", "old")
    with mock.patch.object(Path, "replace", side_effect=[PermissionError, target]) as replace:
        platforms.replace_file(draft, target)
    assert replace.call_count == 2
    refusing = mock.patch.object(Path, "replace", side_effect=PermissionError)
    with refusing, pytest.raises(PermissionError, match=r"open in another program.*report\.pdf"):
        platforms.replace_file(draft, target)


def test_a_folder_is_deleted_once_its_libraries_are_released(kernel, write, monkeypatch):
    folder = write("scratch/plant.dll", "").parent
    attempts = iter([lambda *_, **__: None] * 2 + [shutil.rmtree])
    monkeypatch.setattr(shutil, "rmtree", lambda path, **keys: next(attempts)(path, **keys))
    platforms.remove_folder(folder)
    assert not folder.exists()


def test_permission_to_write_is_found_by_trying(tmp_path, write):
    path = write("old.txt", "kept")
    assert platforms.can_write(tmp_path)
    assert platforms.can_write(path)
    assert not platforms.can_write(tmp_path / "absent")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["kept"]
    with mock.patch.object(Path, "touch", side_effect=PermissionError):
        assert os.access(tmp_path, os.W_OK)
        assert not platforms.can_write(tmp_path)


@pytest.mark.skipif(not hasattr(_ctypes, "__file__"), reason="needs a shared library")
def test_a_library_is_known_to_be_loaded(tmp_path):
    assert platforms.is_library_loaded(_ctypes.__file__)
    assert not platforms.is_library_loaded(str(shutil.copy(_ctypes.__file__, tmp_path)))
