"""Options as they are typed on a command line."""

from collections.abc import Mapping

from reward_design.display.numbers import exact


def as_flags(options: Mapping[str, object]) -> str:
    """Each that is not None, after a space."""
    return "".join(
        f" --{key.replace('_', '-')} {exact(value) if isinstance(value, float) else value}"
        for key, value in options.items()
        if value is not None
    )
