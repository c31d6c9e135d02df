"""A problem's document as JSON or YAML text, one row or entry to a line."""

import re
from collections.abc import Callable
from json.encoder import encode_basestring as _quoted
from typing import Any

_LONGEST_PLAIN_KEY = 200  # YAML finds a key without '?' only within 1,024 bytes
_UNPRINTABLE = re.compile("[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]")  # raw, they break YAML


def _escaped(text: str) -> str:
    """Text whose strings JSON and YAML read alike. One pass over a whole file is the quickest."""
    if text.isascii() and "\x7f" not in text:
        return text
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def _yaml_key(key: str) -> str:
    spelled = _escaped(_quoted(key))
    return f"? {spelled}" if len(spelled) > _LONGEST_PLAIN_KEY else spelled


class _Writer:
    def __init__(self, *, yaml: bool) -> None:
        self._key: Callable[[str], str] = _yaml_key if yaml else _quoted

    def inline(self, value: Any) -> str:
        if isinstance(value, float):
            return repr(value)
        if isinstance(value, dict):
            return "{" + ", ".join(self.entries(value)) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(self.inline, value)) + "]"
        if isinstance(value, str):
            return _quoted(value)
        return "null" if value is None else repr(value).lower()

    def entries(self, value: Any) -> list[str]:
        """The items of a list or mapping, each on one line."""
        if isinstance(value, dict):
            return [f"{self._key(key)}: {self.inline(item)}" for key, item in value.items()]
        if isinstance(value[0], list) and len(value[0]) == 4:
            return [
                f"[{_quoted(s)}, {_quoted(a)}, {'null' if n is None else _quoted(n)}, {p!r}]"
                for s, a, n, p in value
            ]
        return [self.inline(item) for item in value]

    def bracketed(self, value: Any, indent: str) -> str:
        if not value or not isinstance(value, list | dict):
            return self.inline(value)
        opening, closing = "[]" if isinstance(value, list) else "{}"
        body = f",\n{indent} ".join(self.entries(value))
        return f"{opening}\n{indent} {body}\n{indent}{closing}"


def as_json(document: dict[str, Any]) -> str:
    """The document as JSON."""
    writer = _Writer(yaml=False)

    def section(mapping: dict[str, Any], indent: str) -> str:
        inner = indent + " "
        lines = (f'{inner}"{key}": {part(key, value, inner)}' for key, value in mapping.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

    def part(key: str, value: Any, indent: str) -> str:
        if key == "scenarios":
            body = f",\n{indent} ".join(section(entry, indent + " ") for entry in value)
            return f"[\n{indent} {body}\n{indent}]"
        return section(value, indent) if key == "grid" else writer.bracketed(value, indent)

    return _escaped(section(document, "") + "\n")


def as_yaml(document: dict[str, Any]) -> str:
    """The document as YAML."""
    return _escaped("\n".join(_yaml_lines(document)) + "\n")


def _yaml_lines(document: dict[str, Any]) -> list[str]:
    writer = _Writer(yaml=True)
    lines = []
    for key, value in document.items():
        if key == "grid":
            lines += ["grid:", *(f"  {k}: {v!r}" for k, v in value.items() if k != "map")]
            lines += ["  map: |", *(f"    {row}" for row in value["map"])]
        elif key == "scenarios":
            lines.append("scenarios:")
            for first, *rest in map(_yaml_lines, value):
                lines += [f"  - {first}", *(f"    {line}" for line in rest)]
        elif isinstance(value, list):
            lines += [f"{key}:", *(f"  - {entry}" for entry in writer.entries(value))]
        elif isinstance(value, dict) and value:
            entries = writer.entries(value)
            if any(entry.startswith("?") for entry in entries):  # one line holds it only in braces
                lines += f"{key}: {writer.bracketed(value, ' ')}".split("\n")
            else:
                lines += [f"{key}:", *(f"  {entry}" for entry in entries)]
        else:
            lines.append(f"{key}: {writer.inline(value)}")
    return lines
