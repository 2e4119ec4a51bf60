"""How time and memory grow with the size of a job: `python benchmarks/scaling.py`. It needs Linux or macOS."""

from __future__ import annotations

import io
import re
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import tasks
from table import figure
from timing import HERE
from workloads import chain, loop, wide

import loopwright as lw
from loopwright.cli import main as command_line

_MEGABYTE = 1e6
"""A smaller rise in memory cannot be told from the allocator's slack."""


def _chain(length: int, stiff: bool = False) -> None:
    model = chain.LagChain.of(length, stiff)
    model.diagram().simulate(chain.STOP, record=[model.last], method="rosenbrock" if stiff else "auto")


def _compile_wide(width: int) -> None:
    wide.sampled_diagram(width).compile()


def _loop(stop: float) -> None:
    lw.load(loop.FILE).simulate(stop)


def _stream(steps: int) -> None:
    settings = ["--method", "rk4", "--step", "0.001", "--stop", str(steps / 1000), "--every", "0.1"]
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()) as said, redirect_stderr(said):
        if command_line(["run", str(HERE / "diagrams" / "tiny.yaml"), *settings, "--out", f"{folder}/rows.csv"]):
            raise RuntimeError(said.getvalue())


def _peak_memory() -> int:
    """On Linux, getrusage would count the parent's memory too."""
    if sys.platform == "linux":
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _measure(job: Callable[[Any], None], warm_up: Any, size: Any) -> tuple[float, float]:
    job(warm_up)  # So that imports are not counted.
    before = _peak_memory()
    began = time.process_time()
    job(size)
    return time.process_time() - began, max(_peak_memory() - before, _MEGABYTE)


def _footprint(job: Callable[[Any], None], size: Any, warm_up: Any = 2) -> tuple[float, float]:
    """The seconds of a job in a process of its own, and the bytes by which it raises that one's peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measure, job, warm_up, size).result()


def main() -> None:
    for name, job, size in [
        ("blocks in a chain", _chain, 1000),
        ("blocks in a stiff chain", partial(_chain, stiff=True), 1000),
        ("width of a sampled loop, to build and compile", _compile_wide, 1000),
        ("duration of the benchmark loop", _loop, 20_000),
        ("steps, with the rows streamed to a file", _stream, 10**7),
    ]:
        small = _footprint(job, size)
        large = _footprint(job, 10 * size)
        seconds, memory = (figure(after / before) for before, after in zip(small, large, strict=True))
        print(f"Ten times the {name}: {seconds} times the time, {memory} times the memory", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        short = Path(folder, "short.csv")
        long = Path(folder, "long.csv")
        tasks.write_recording(short, 100)
        tasks.write_recording(long, tasks.ROWS_IN_50_MB)
        _, memory = _footprint(tasks.play, long, short)
        print(f"Starting a run on a CSV file of 50 MB: {figure(memory / long.stat().st_size)} times that in memory")


if __name__ == "__main__":
    main()
