"""Measures reward-design, each case in a fresh process, and prints Markdown tables.

It needs Linux or macOS, and the benchmark extra: pip install ".[benchmark]"
"""

import argparse
import importlib
import importlib.util
import math
import os
import sys

SECTIONS = {
    "paper": ("solving", "paper"),
    "ladder": ("solving", "ladder"),
    "release": ("release", "release"),
    "follower": ("follower", "follower"),
    "workers": ("scaling", "workers"),
    "growth": ("scaling", "growth"),
    "large": ("scaling", "large"),
    "many": ("sites", "many"),
    "noise": ("doubt", "noise"),
    "radius": ("doubt", "radius"),
    "trade-offs": ("features", "trade_offs"),
    "payments": ("payments", "payments"),
    "incentives": ("incentives", "incentives"),
    "interdiction": ("interdiction", "interdiction"),
    "logs": ("logs", "logs"),
    "import": ("features", "importing"),
    "collection": ("collection", "collection"),
    "report": ("features", "report"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (all)")
    add("--time-limit", type=float, default=60.0, metavar="SECONDS", help="for each search (60)")
    add("--workers", type=int, default=1, metavar="N", help="for the ladder and trade-offs (1)")
    add("--repeats", type=int, default=15, metavar="N", help="the most runs behind a median (15)")
    add("--only", action="append", default=[], metavar="TEXT", help="cases with this in their name")
    add("--scip", action="store_true", help="also run the ladder on SCIP")
    add("--prism", action="append", default=[], metavar="PATH", help="a PRISM file to import")
    add(
        "--many", action="append", default=[], metavar="PATH:N", help="a problem to fund N sites of"
    )
    add("--snip", metavar="FOLDER", help="Pan and Morton's instance 0, for interdiction")
    add("--graph", action="append", default=[], metavar="PATH", help="an attack graph to cut")
    add("--against", metavar="SRC", help="the src folder of an earlier version, to run beside")
    arguments = vars(parser.parse_intermixed_args())
    sections = arguments.pop("sections") or list(SECTIONS)
    for name in set(sections) - set(SECTIONS):
        parser.error(f"there is no section {name!r}. Choose from {', '.join(SECTIONS)}.")
    if not all(0 < arguments[key] < math.inf for key in ("time_limit", "workers", "repeats")):
        parser.error("--time-limit, --workers and --repeats must be finite and more than 0.")
    if not all(map(importlib.util.find_spec, ("psutil", "reward_design"))):
        parser.error('install the benchmark extra first: pip install ".[benchmark]"')

    from cases import Options
    from isolation import isolated
    from machine import compile_kernels, describe

    print(f"# Benchmarks\n\n{describe()}", flush=True)
    if os.environ.get("REWARD_DESIGN_COMPILE") != "never" and (
        failure := isolated(compile_kernels).failure
    ):
        sys.exit(f"Compiling the kernels {failure}")
    for name in sections:
        module, function = SECTIONS[name]
        getattr(importlib.import_module(module), function)(Options(**arguments))


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
