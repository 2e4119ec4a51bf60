"""What a sweep costs beyond its runs."""

from __future__ import annotations

import time
from collections.abc import Iterator

from findings import Finding, Target, duration, figure
from timing import once
from workloads import loop

import loopwright as lw
from loopwright.sweeps.workers import cores

_VARY = {"zeta": "uniform(20%)", "w1": "normal(2%)"}


def sweeping(quick: bool) -> Iterator[Finding]:
    diagram, count = lw.load(loop.FILE), 50 if quick else 1000
    simulation, cases = diagram.compile(), diagram.sweep(_VARY, "2 * zeta", samples=count, workers=1)
    jobs = {
        "The cases, by `run` in a loop": lambda: all(len(simulation.run(**row.parameters).t) for row in cases),
        "As many runs with no parameter changed": lambda: all(len(simulation.run().t) for _ in cases),
        "`sweep` of `final(attitude)`": lambda: diagram.sweep(_VARY, "final(attitude)", samples=count),
        "`sweep` of `peak(attitude)`": lambda: diagram.sweep(_VARY, "peak(attitude)", samples=count),
    }
    times = {name: once(job, time.perf_counter) for name, job in jobs.items()}
    bare, _, *swept = times
    shares = {name: times[name] / (times[bare] / cores()) for name in swept}
    yield Finding(
        "Sweeps",
        f"{count:,} cases of the benchmark loop with two parameters drawn at random. The loops use one core, and the"
        f" sweeps use {cores()} and include compiling.",
        ["Job", "Wall time", "Times the first row's, divided by the cores"],
        [[name, duration(seconds), figure(shares[name]) if name in shares else ""] for name, seconds in times.items()],
        [Target(f"{name}: times the runs, divided by the cores", share, 1.3) for name, share in shares.items()],
    )
