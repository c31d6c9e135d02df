"""Runs one measurement in a fresh process, and watches its memory."""

import contextlib
import importlib
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

_SAMPLE_SECONDS = 0.2
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@dataclass(frozen=True)
class Measured:
    """What a function returned, or why it did not."""

    figures: dict[str, Any]
    peak_bytes: int
    """The larger of the process's own peak and the sampled sum over it and its children."""
    failure: str = ""


def isolated(
    function: Callable[..., dict[str, Any]],
    *arguments: object,
    environment: dict[str, str] | None = None,
) -> Measured:
    """Call a function of one of these modules in a new interpreter, on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        answer, log = Path(folder, "answer.json"), Path(folder, "log")
        call = json.dumps([function.__module__, function.__name__, arguments, str(answer)])
        with log.open("wb") as stream:
            command = [sys.executable, __file__, call]
            variables = os.environ | _ONE_THREAD | (environment or {})
            child = subprocess.Popen(command, env=variables, stdout=stream, stderr=stream)
            sampled = _watch(child)
        if answer.exists():
            figures, peak = json.loads(answer.read_text())
            return Measured(figures, max(peak, sampled))
        if child.returncode == -signal.SIGALRM:
            return Measured({}, sampled, "over the time cap")
        last = log.read_text(errors="replace").strip().rpartition("\n")[2]
        return Measured({}, sampled, f"failed: {last or f'exit status {child.returncode}'}")


@contextlib.contextmanager
def capped(seconds: float) -> Iterator[None]:
    """End this process if the block takes longer, even inside compiled code."""
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _watch(child: subprocess.Popen[bytes]) -> int:
    root, peak = psutil.Process(child.pid), 0
    try:
        while child.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [root, *root.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(_SAMPLE_SECONDS)
    finally:
        child.kill()
    return peak


def _serve(module: str, name: str, arguments: list[object], answer: str) -> None:
    figures = getattr(importlib.import_module(module), name)(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    text = json.dumps([figures, peak if sys.platform == "darwin" else peak * 1024])
    Path(answer).write_text(text)


if __name__ == "__main__":
    _serve(*json.loads(sys.argv[1]))
