"""The commands, and the reading of a command line. Only the chosen command's module is loaded."""

import argparse
import importlib
import os
import re
from collections.abc import Sequence
from types import ModuleType
from typing import NoReturn

from reward_design._version import __version__
from reward_design.errors import InputError, printable, quote, suggest

COMMANDS = {
    "solve": "find the best allocation, with the widest margin",
    "evaluate": "show what a given allocation earns, and how safely",
    "least-budget": "find the cheapest allocation that reaches a value",
    "frontier": "list the best trades of value for margin",
    "budget-curve": "list the best value at every budget",
    "import": "write a problem file from another tool's model",
    "combine": "make one problem whose scenarios are several others",
    "report": "write a page that explains the answer, with figures",
    "reproduce": "recompute the experiments of the paper",
    "examples": "list the bundled problems",
}

_PROGRAM = "reward-design"
_NEGATIVE_NUMBER = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)
_DESCRIPTION = """\
Steer an agent with a limited budget of rewards. You, the leader, put amounts on
sites. The follower then does what pays it best in a Markov decision process.
"""
_EXAMPLES = """\
examples:
  reward-design solve grid6
  reward-design evaluate grid6 --allocation 0,4 --tau 0.1
  reward-design import AttackGraph.xml -o decoys.json
  reward-design solve --help
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, usage: str | None = None) -> None:
        # No abbreviations: a later option would change what they mean.
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, usage, description, formatter_class=layout, allow_abbrev=False)
        self._positionals.title = "input"

    def format_help(self) -> str:
        return super().format_help().replace("?:\n", "?\n")  # most headings are questions

    def shorten_usage(self) -> None:
        """Name only what is required, since the help lists the rest."""
        words = []
        for action in self._actions:
            name = str(action.metavar or action.dest.upper())
            if not action.option_strings:
                words.append({"?": f"[{name}]", "+": f"{name}..."}.get(str(action.nargs), name))
            elif action.required:
                words.append(f"{action.option_strings[0]} {name}")
        self.usage = " ".join(["%(prog)s", *words, "[options]"])

    @property
    def flags(self) -> list[str]:
        return [flag for flag in self._option_string_actions if flag.startswith("--")]

    def error(self, message: str) -> NoReturn:
        raise InputError(
            f"{printable(message.removeprefix('argument '))}. See `{self.prog} --help`."
        )


def parse(argv: Sequence[str]) -> tuple[ModuleType, argparse.Namespace]:
    """The chosen command's module and its arguments. Help and the version raise SystemExit."""
    words = list(argv)
    if words[:1] == ["help"]:
        words = [*words[1:2], "--help"]
    if not words or words[0] not in COMMANDS:
        _without_command(words)
    name = words[0]
    command = importlib.import_module(f"reward_design.cli.{name.replace('-', '_')}_command")
    parser = _Parser(f"{_PROGRAM} {name}", f"{COMMANDS[name].capitalize()}.\n\n{command.EXAMPLES}")
    command.add_arguments(parser)
    parser.shorten_usage()
    args, extra = parser.parse_known_args(_with_negative_values(words[1:]))
    if flags := [word.partition("=")[0] for word in extra if word.startswith("-")]:
        hint = suggest(flags[0], parser.flags)
        raise InputError(
            f"{name} has no option {quote(flags[0])}.{hint} See `{parser.prog} --help`."
        )
    if extra:
        parser.error(
            f"{quote(extra[0])} is one word too many. An option takes one value, and a value with "
            "spaces needs quotes"
        )
    return command, args


def _without_command(words: list[str]) -> NoReturn:
    listing = "".join(f"  {name:14}{summary}\n" for name, summary in COMMANDS.items())
    usage = f"{_PROGRAM} COMMAND [FILE] [options]"
    parser = _Parser(_PROGRAM, f"{_DESCRIPTION}\n{_EXAMPLES}\ncommands:\n{listing}", usage)
    parser.add_argument("-V", "--version", action="version", version=f"{_PROGRAM} {__version__}")
    if not words:
        raise InputError(f"name a command.\n\n{parser.format_help().rstrip()}")
    word = words[0]
    if word.startswith("-"):
        parser.parse_known_args(words)
        hint = " Options come after the command."
        if len(words) == 1:
            hint = suggest(word.lstrip("-"), ["--help", "--version"]) or hint
        raise InputError(f"expected a command, but found {quote(word)}.{hint}")
    from reward_design import examples

    hint = suggest(word, COMMANDS)
    if not hint and (os.path.isfile(word) or examples.path(word)):
        hint = f" Did you mean `{_PROGRAM} solve {printable(word)}`?"
    hint = hint or f" The commands are {', '.join(COMMANDS)}."
    raise InputError(f"there is no command {quote(word)}.{hint}")


def _with_negative_values(words: list[str]) -> list[str]:
    """Join `--target -1e-3` into one word, or argparse would take the number for an option."""
    joined: list[str] = []
    for word in words:
        if joined and _NEGATIVE_NUMBER.match(word) and re.fullmatch(r"--[a-z][a-z-]*", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
