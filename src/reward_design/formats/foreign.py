"""Formats that are not read, known by how they open, so that a refusal can name them."""

import re

MODEL_SUFFIXES = (".tra", ".pexp", ".drn", ".csv", ".tsv", ".xlsx", ".parquet")
"""Of the files that are read only by importing them."""

OPENING = 20_000
"""The characters that tell a format: room for a licence and a model's constants."""

_AS_TABLE = "Export the transitions as a CSV table."
_AS_ARRAYS = "Load it in Python, and pass its arrays to Problem.from_arrays or from_mdptoolbox."
_UNPACK = "Unpack it first."
_NO_DATA = "Give the file that holds the model itself."
_FROM_CHECKER = "Export the model as .tra from PRISM, or as .drn from Storm."

_BINARY = (
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard", _UNPACK),
    (rb"\x04\x22\x4d\x18", "packed with LZ4", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (
        rb"PK\x03\x04",
        "a workbook or a zip archive",
        "Convert a workbook or a BloodHound collection with `reward-design import`, and unpack "
        "any other archive.",
    ),
    (rb"PAR1\x15", "a Parquet table", "Convert a model or a log with `reward-design import`."),
    (rb"ARROW1\0\0", "an Arrow or Feather table", _AS_TABLE),
    (rb"SQLite format 3\0", "an SQLite database", _AS_TABLE),
    (rb"X\n\0\0\0[\x02\x03]|RDX[23]\n", "R's saved data", _AS_TABLE),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _AS_ARRAYS),
    (rb"\x89HDF\r\n", "an HDF5 file", _AS_ARRAYS),
    (rb"\x93NUMPY", "a NumPy array", _AS_ARRAYS),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", _AS_ARRAYS),
    (rb"%PDF-\d", "a PDF document", _NO_DATA),
    (rb"%!PS-Adobe", "a PostScript drawing", _NO_DATA),
    (rb"\x89PNG\r\n|\xff\xd8\xff", "a picture", _NO_DATA),
)
_TEXT = (
    (r"\A```\w*\n[{\[]", "JSON in a Markdown code fence", "Remove the lines that start with ```."),
    (
        r'^(strict\s+)?digraph\b[\w\s"]*\{',
        "a Graphviz DOT drawing",
        "From MulVAL, import AttackGraph.xml, or VERTICES.CSV with ARCS.CSV. From PRISM, export "
        ".tra, and from Storm .drn.",
    ),
    (
        r'"(ObjectIdentifier|isTierZero|match_by)"\s*:',
        "BloodHound data",
        "`reward-design import` reads its file, zip or folder, with nothing around the JSON.",
    ),
    (
        r"^<(NUMBER OF (NODES|ZONES|LINKS)|END OF METADATA)>",
        "a road network or its trips in TNTP format",
        "Export the links as a CSV table with the columns state, action, next, probability and "
        "cost: a link is an action of its first node, with probability 1.",
    ),
    (
        r"^module\s+\w+\s*($|//|=)|^endmodule\b",
        "the PRISM language",
        "Export the model first: prism FILE -exportmodel model.all",
    ),
    (r"\ASTATES \d+\nTRANSITIONS \d+$", "MRMC's format", _FROM_CHECKER),
    (r"\A\w+ = sparse\(\d+, ?\d+\);", "a MATLAB script", _FROM_CHECKER),
    (r"^values ?: *(reward|cost)$", "Cassandra's MDP or POMDP format", _AS_TABLE),
    (r"^\(define\s*\((domain|problem)\b", "PDDL", _AS_TABLE),
    (r"^(domain|instance|non-fluents) [\w-]+\s*\{", "RDDL", _AS_TABLE),
    (r"^<(graphml|gexf)\b", "a graph in GraphML or GEXF", _AS_TABLE),
    (r"(?i:\A<!doctype html|\A<html\b)", "a web page", _NO_DATA),
    (
        r"^(attackGoal|attackerLocated)\(.*\)\.$",
        "MulVAL's input",
        "Run graph_gen.sh on it, and import the graph that it writes.",
    ),
)
_IN_ZIP = (  # a part that gives the format away
    (r"xl/workbook\.bin", "a binary .xlsb workbook", "Save it as .xlsx or CSV."),
    (r"content\.xml", "an OpenDocument file", "Save it as .xlsx or CSV."),
    (r"Index/Document\.iwa", "an Apple Numbers file", "Export it as .xlsx or CSV."),
    (r"word/document\.xml", "a Word document", _AS_TABLE),
    (r".*\.npy", "an archive of NumPy arrays", _AS_ARRAYS),
)


def foreign_bytes(data: bytes) -> str | None:
    """What a binary file is and what to do about it, if it is a known one."""
    return next((_refusal(*words) for mark, *words in _BINARY if re.match(mark, data)), None)


def foreign_text(text: str) -> str | None:
    """The same for text."""
    if text[:OPENING].lstrip().startswith("{") and re.search(r'"jani-version"\s*:', text):
        return JANI  # its keys come in any order, so that one may be far down
    lines = (line.strip() for line in text[:OPENING].split("\n"))
    opening = "\n".join(line for line in lines if line and not line.startswith(("#", "//")))
    found = (_refusal(*words) for mark, *words in _TEXT if re.search(mark, opening, re.MULTILINE))
    return next(found, None)


def foreign_zip(parts: list[str]) -> str | None:
    """The same for a zip archive with these parts, unless it may be an xlsx workbook."""
    if "xl/workbook.xml" in parts:
        return None
    for mark, *words in _IN_ZIP:
        if any(re.fullmatch(mark, part) for part in parts):
            return _refusal(*words)
    return None if "[Content_Types].xml" in parts else _refusal("a zip archive", _UNPACK)


def _refusal(what: str, remedy: str) -> str:
    return f"this is {what}, which is not read here. {remedy}"


JANI = _refusal("a JANI model", "Build it with Storm, and export it as .drn.")
