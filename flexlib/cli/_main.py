"""A command from start to finish: parse, prepare, work, write, and turn failure into a status."""

import io
import signal
import sys
from collections.abc import Sequence

from . import _terminal


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, by default the process's own, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _terminal.on_signals(_terminal.leave_at_once, own_process=argv is None):
            _run(argv)
    except BrokenPipeError:  # the reader has seen enough, as with `| head`
        return 141
    except KeyboardInterrupt:
        return _terminal.stopped(signal.SIGINT)
    except (OSError, ValueError, MemoryError) as error:
        file, fault = getattr(error, "filename", None), getattr(error, "strerror", None)
        message = f"{file}: {fault}" if file else str(error)
        _terminal.say("error", message or "out of memory. Try --method separable.")
        return 2
    return 0


def _run(argv: Sequence[str] | None) -> None:
    # The imports come here, where a signal is handled, because they take a second.
    from ._parser import build_parser

    with _terminal.flushed():  # --help prints too
        args = build_parser().parse_args(argv)
    from ..planner._files import export
    from ._commands import prepare

    unwritten, failures = {args.output, args.report} - {None}, []
    with _terminal.plain_warnings(), _terminal.note_on_compiling():
        for part in prepare(args):
            try:  # a full disk must not cost the text, nor a closed pipe the files
                if isinstance(part, str):
                    with _terminal.flushed():
                        print(part)
                else:
                    unwritten.remove(part[0])
                    with _terminal.on_signals(_terminal.leave_tidily, own_process=argv is None):
                        export.write(*part)
            except OSError as error:
                failures.append(error)
            if not unwritten and any(isinstance(x, BrokenPipeError) for x in failures):
                break
    if failures:  # the loss of a file matters more than that of a reader
        raise min(failures, key=lambda failure: isinstance(failure, BrokenPipeError))
