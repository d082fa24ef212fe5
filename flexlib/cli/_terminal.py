"""Behaving well in a shell: one-line messages, closed pipes, progress and signals.

This is loaded before signals are handled, so it imports nothing slow at the top.
"""

import contextlib
import os
import re
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NoReturn

_STOPS = {signal.SIGINT: "interrupted", signal.SIGTERM: "terminated"}
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_COMPILING = "compiling for this machine. That takes up to a minute, and is kept for later runs."


def say(kind: str, message: object) -> None:
    """Write one plain line to standard error, if there is one."""
    line = "".join(filter(str.isprintable, " ".join(_COLOUR.sub("", str(message)).split())))
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(f"flexlib: {kind}: {line}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def flushed() -> Iterator[None]:
    """Meet any failure to print here, and not in Python's last flush, where it is a traceback."""
    try:
        try:
            yield
        finally:
            print(end="", flush=True)
    except OSError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Print the block's warnings a line each, and each once."""
    show = cache(partial(say, "warning"))
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *_, **__: show(str(message))
        yield


def note_on_compiling() -> contextlib.AbstractContextManager[object]:
    """On a terminal, say once if numba compiles. In a log that is noise."""
    from numba.core import event

    from .._runtime.progress import Bar

    class Announcer(event.RecordingListener):
        def on_start(self, what: event.Event) -> None:  # numba holds a lock, so threads take turns
            if not self.buffer and sys.stderr and sys.stderr.isatty():
                with Bar.external_write_mode(sys.stderr):
                    say("note", _COMPILING)
            super().on_start(what)

    return event.install_listener("numba:compile", Announcer())


def stopped(number: int) -> int:
    """Say that a signal has stopped the command, and return the shell's status for that."""
    say("error", _STOPS[signal.Signals(number)])
    return 128 + number


def leave_at_once(number: int, _: object) -> NoReturn:
    """A signal handler that raises nothing: an import or a compilation may swallow an exception."""
    try:
        stopped(number)
    finally:  # the signal may have come in the middle of a write to standard error
        os._exit(128 + number)


def leave_tidily(number: int, _: object) -> NoReturn:
    """A signal handler that lets a half-written file be removed."""
    sys.exit(stopped(number))


@contextlib.contextmanager
def on_signals(handler: Callable[[int, object], None], own_process: bool) -> Iterator[None]:
    """Handle Ctrl-C and SIGTERM, unless they are ignored or another program is the caller."""
    replaceable = signal.default_int_handler, signal.SIG_DFL, leave_at_once
    usual = [number for number in _STOPS if signal.getsignal(number) in replaceable]
    before = {number: signal.signal(number, handler) for number in usual if own_process}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
