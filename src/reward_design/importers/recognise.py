"""Tell a model's format from its content."""

import itertools
import re
from pathlib import Path

from reward_design.errors import InputError, some
from reward_design.formats.foreign import MODEL_SUFFIXES, foreign_text
from reward_design.formats.text import label
from reward_design.importers.attack.edge_table import lists_edges
from reward_design.importers.checkers.sections import SIDE_FILES
from reward_design.importers.mulval.forms import graph_file, looks_like_graph
from reward_design.importers.source import Source, folder_listing, unpacked

_LINES_SEEN = 200


def model_in(folder: Path) -> Path:
    """The one model in a folder."""
    if graph := graph_file(folder):
        return graph
    files = folder_listing(folder)
    models = [path for path in files if unpacked(path).suffix.lower() in MODEL_SUFFIXES]
    if len(models) != 1:
        found = some([path.name for path in models]) or "no model"
        raise InputError(f"{label(folder)}: this folder holds {found}. Name the file to import.")
    return models[0]


def recognise(source: Source, *, edges: bool | None = None) -> str:
    """`edges` says whether a table is expected to be one of edges, if that is known."""
    opening = list(itertools.islice(source.lines(), _LINES_SEEN))
    lines = [(line, text[:5_000]) for line, text in opening if not text.startswith(("#", "//"))]
    if not opening:
        raise InputError(f"{source.name} is empty.")
    top, first = lines[0] if lines else opening[0]
    if refusal := foreign_text(source.text):
        raise source.error(top, refusal)
    path = unpacked(source.path)
    if re.match(r"<([?!]|[a-zA-Z][\w:.-]*(\s*/?>|\s+[\w:.-]+\s*=|$))", first):
        return "mulval"
    if any(re.match(r"@(type|value_type|parameters)\b", text) for _, text in lines):
        return "drn"
    texts = [text for _, text in lines]
    if re.search(r"\A\{|^(transitions|grid):", "\n".join(texts), re.MULTILINE):
        remedy = "Export the transitions or the log as a CSV table."
        if re.search(r'\b(transitions|grid|budget)"?\s*:', source.text):
            remedy = "A problem file goes straight to `reward-design solve`."
        raise source.error(top, f"this is JSON or YAML, not a model to import. {remedy}")
    if looks_like_graph(texts) or (
        path.name.lower() in ("vertices.csv", "arcs.csv") and re.match(r'"?\d', first)
    ):
        return "mulval"
    if first.lower() in ("mdp", "dtmc", "ctmc", "ma", "pomdp") and re.match(
        r"\d+\s|$", "".join(texts[1:2])
    ):
        return "storm"
    if kind := SIDE_FILES.get(path.suffix.lower()):
        raise InputError(
            f"{source.name} holds only the {kind} of a model. Import its .tra file, and this one "
            "is found by name."
        )
    # PRISM's header has nothing but numbers, so a damaged one is known only by the file's name.
    if re.fullmatch(r"\d+(\s+\d+){1,3}", first) or (
        path.suffix.lower() in (".tra", ".pexp") and not re.search("[,;]|prob", first)
    ):
        return "prism"
    return (
        "edges" if edges is not False and lists_edges(source, is_expected=bool(edges)) else "table"
    )
