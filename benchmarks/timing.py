"""Clocks. Work inside this process is timed in processor time, and whole processes by the wall."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

HERE = Path(__file__).parent
LOOPWRIGHT = [sys.executable, "-m", "loopwright"]


def repeats(seconds: float = 1.0, most: int = 200) -> Iterator[int]:
    """Count repetitions until they have taken so long. There is always one."""
    end = time.perf_counter() + seconds
    for count in range(most):
        yield count
        if time.perf_counter() > end:
            return


def once(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    began = clock()
    work()
    return clock() - began


def best(work: Callable[[], object], seconds: float = 1.0) -> float:
    return min(once(work) for _ in repeats(seconds))


def best_in_turn(jobs: Mapping[str, Callable[[], object]], seconds: float) -> dict[str, float]:
    """The best time of each job. They take turns, so that a machine whose speed drifts favours none."""
    rounds = [{name: best(job, 0.05) for name, job in jobs.items()} for _ in repeats(seconds)]
    return {name: min(each[name] for each in rounds) for name in jobs}


def output(command: Sequence[str | Path]) -> str:
    """What a process prints, with its errors after it."""
    done = subprocess.run(command, capture_output=True, text=True, cwd=HERE)
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout + done.stderr


def whole_process(command: Sequence[str | Path], seconds: float = 3.0) -> float:
    return min(once(lambda: output(command), time.perf_counter) for _ in repeats(seconds))
