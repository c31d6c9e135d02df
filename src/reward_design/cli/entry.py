"""Runs a command, and turns whatever happens into a message and an exit status."""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from reward_design.errors import InputError, InputWarning, printable

ANSWERED, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

_LONGEST_FAILURE = 300


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, by default the process's own, and return its exit status."""
    # The matrices are too small for threads to pay, and NumPy reads this only as it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _prepare_streams()
    try:
        status = _run(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
        return status
    except InputError as error:
        say(f"reward-design: {error}")
        return BAD_INPUT
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        _drop_output()
        return ANSWERED
    except (KeyboardInterrupt, Exception) as error:
        if _is_interrupt(error):
            return INTERRUPTED
        _explain_failure(error)
        return FAILED


def say(message: str) -> None:
    """Write a message to standard error."""
    with suppress(OSError):
        print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def _run(argv: Sequence[str]) -> int:
    from reward_design.cli.parser import parse

    try:
        command, args = parse(argv)
    except SystemExit:  # after --help or --version
        return ANSWERED
    with warnings.catch_warnings(), _logging(getattr(args, "verbose", False)):
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = _show_warning
        return command.run(args)


@contextmanager
def _logging(is_verbose: bool) -> Iterator[None]:
    """Show the package's log on standard error, if that was asked for."""
    if not is_verbose:
        yield
        return
    import logging

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            _interject(record.getMessage())

    logger, handler = logging.getLogger("reward_design"), Handler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _interject(f"reward-design: warning: {message}")


def _interject(message: str) -> None:
    if sys.stderr.isatty():
        with suppress(OSError):
            sys.stderr.write("\r")  # start over any progress line
    say(message)


def _prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # the caller closed it
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _drop_output() -> None:
    """Keep the interpreter from trying again, aloud, to flush what could not be written."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _is_interrupt(error: BaseException | None) -> bool:
    """An extension module that is interrupted as it loads raises an ImportError instead."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _explain_failure(error: BaseException) -> None:
    _drop_output()
    if os.environ.get("REWARD_DESIGN_DEBUG", "0") not in ("", "0"):
        import traceback

        say("".join(traceback.format_exception(error)).rstrip())
    elif isinstance(error, MemoryError):
        say(
            "reward-design: out of memory. Try fewer workers, a shorter horizon or a smaller model."
        )
    else:
        detail = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_FAILURE]
        say(f"reward-design: failed with {detail} (REWARD_DESIGN_DEBUG=1 shows where).")
