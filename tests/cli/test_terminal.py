"""The command line as a process: signals, what it leaves behind, and what a terminal is told."""

import contextlib
import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")

START = """
import os, runpy, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it

def announce():
    os.write(1, b".")
    time.sleep(120)
"""
IN_AN_IMPORT = """
sys.addaudithook(lambda event, args: event == "import" and args[0] == "numpy" and announce())
"""
IN_WORKERS = """
from flexlib._runtime.workers import parallel_map
from flexlib.cli import _reports
def reproduce(*_):
    yield parallel_map(lambda _: announce(), range(4), prefer_processes=True)
_reports.reproduce = reproduce
"""
AS_WORKERS_START = f"""{IN_WORKERS}
from flexlib._runtime import workers
workers._result = lambda *_: time.sleep(0.1) or os.write(1, b".") and announce()
"""
IN_A_WRITE = """
from flexlib.cli import _reports
_reports.plan = lambda *_: iter([("plan.csv", b"1")])
os.fsync = lambda _: announce()
"""
MAIN = "runpy.run_module('flexlib', run_name='__main__')"
NETWORK = os.path.abspath(os.path.join(__file__, "../../data/three_plants.csv"))
STOPS = [
    (signal.SIGINT, 130, b"flexlib: error: interrupted\n"),
    (signal.SIGTERM, 143, b"flexlib: error: terminated\n"),
]


def signalled(code, args, number, announcements, folder):
    """The status and standard error, once the command and all its descendants have closed that."""
    child = subprocess.Popen(
        [sys.executable, "-c", START + code + MAIN, *args],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        cwd=folder,
        env=os.environ | {"NUMBA_NUM_THREADS": "2"},
        start_new_session=True,
    )
    try:
        assert child.stdout.read(announcements) == b"." * announcements
        # A terminal sends Ctrl-C to the whole group; `kill` reaches the one process.
        (os.killpg if number == signal.SIGINT else os.kill)(child.pid, number)
        errors = child.communicate(timeout=60)[1]
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
    return child.returncode, errors


@pytest.mark.parametrize(("number", "status", "message"), STOPS)
def test_a_signal_during_an_import(number, status, message, tmp_path):
    assert signalled(IN_AN_IMPORT, ["reproduce"], number, 1, tmp_path) == (status, message)


@pytest.mark.parametrize(("number", "status", "message"), [*STOPS, (9, -9, b"")])
def test_workers_end_quietly_with_their_parent(number, status, message, tmp_path):
    assert signalled(IN_WORKERS, ["reproduce"], number, 2, tmp_path) == (status, message)


def test_ctrl_c_while_workers_start(tmp_path):
    number, *expected = STOPS[0]
    assert [*signalled(AS_WORKERS_START, ["reproduce"], number, 2, tmp_path)] == expected


@pytest.mark.parametrize(("number", "status", "message"), STOPS)
def test_a_signal_during_a_write_keeps_the_old_file(number, status, message, tmp_path):
    (tmp_path / "plan.csv").write_text("last week")
    args = ["plan", NETWORK, "--output", "plan.csv"]
    assert signalled(IN_A_WRITE, args, number, 1, tmp_path) == (status, message)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["last week"]


def on_a_terminal(code, *args):
    screen, terminal = os.openpty()
    command = [sys.executable, "-c", START + code + MAIN, *args]
    quiet = os.environ | {"TQDM_DISABLE": "1"}
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, env=quiet, check=True)
    os.write(terminal, b"$")
    shown = b""
    while not shown.endswith(b"$"):
        shown += os.read(screen, 1000)
    os.close(screen)
    os.close(terminal)
    return shown[:-1].decode()


def test_a_terminal_is_told_of_compiling_once_and_only_if_it_happens():
    compiling_twice = """
import numba
from flexlib.cli import _reports
_reports.plan = lambda *_: (str(numba.njit(lambda x: x)(x)) for x in (1, 1.0))
"""
    (line,) = on_a_terminal(compiling_twice, "plan", NETWORK).splitlines()
    assert line.startswith("flexlib: note: compiling")
    on_a_terminal("", "plan", NETWORK)  # fills the cache
    assert on_a_terminal("", "plan", NETWORK) == ""


def test_help_loads_none_of_the_library():
    shown = on_a_terminal(IN_AN_IMPORT.replace("announce()", "os._exit(1)"), "plan", "--help")
    assert shown == ""
