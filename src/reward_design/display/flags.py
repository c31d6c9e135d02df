"""Options as they are typed on a command line."""

import shlex
from collections.abc import Mapping

from reward_design.display.numbers import exact


def as_flags(options: Mapping[str, object]) -> str:
    """Each that is not None, after a space. A list repeats its flag."""
    return "".join(
        f" --{key.replace('_', '-')} {_typed(value)}"
        for key, given in options.items()
        for value in (given if isinstance(given, list) else [given])
        if value is not None
    )


def as_command(command: str, file: str, options: Mapping[str, object]) -> str:
    return f"reward-design {command} {shlex.quote(file)}{as_flags(options)}"


def _typed(value: object) -> str:
    if isinstance(value, tuple):  # a wish
        value = "=".join(value)
    return exact(value) if isinstance(value, float) else shlex.quote(str(value))
