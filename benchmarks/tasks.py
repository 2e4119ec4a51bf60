"""Jobs other than a whole run: sweeping, stepping, margins, reading a file, and starting up."""

from __future__ import annotations

import compileall
import math
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from table import CONTROL, LIMIT, OURS, PATHSIM, SCIPY, Options, Row
from timing import LOOPWRIGHT, best_in_turn, output
from workloads import dense, loop

import loopwright as lw
from loopwright.analysis import Loop
from loopwright.blocks import ODE, TimeSeries
from loopwright.studies.sweeps.workers import cores

ROWS_IN_50_MB = 1_000_000
_WALL_BUDGETS = 4
"""Jobs that are timed by the wall are long and noisy, so they get this many times the usual budget."""


def sweep(options: Options) -> Iterator[Row]:
    """The limit is the same cases run one by one, if the cores shared them at no cost."""
    diagram = lw.load(loop.FILE)
    count = 50 if options.quick else 1000
    vary = {"zeta": "uniform(20%)", "w1": "normal(2%)"}
    cases = [row.parameters for row in diagram.sweep(vary, "2 * zeta", samples=count, workers=1, progress=False)]
    simulation = diagram.compile()
    jobs = {
        OURS: lambda: diagram.sweep(vary, "peak(attitude)", samples=count, progress=False),
        LIMIT: lambda: [simulation.run(**case)["attitude"].max() for case in cases],
    }
    times = best_in_turn(jobs, _WALL_BUDGETS * options.budget, time.perf_counter)
    times[LIMIT] /= cores()
    yield Row(f"A `sweep` of {count:,} cases of the benchmark loop on {cores()} cores, with compiling", times)


def stepping(options: Options) -> Iterator[Row]:
    """A pendulum under a PD controller in Python. `solve_ivp` is told its first step, which halves its time."""
    count = 500
    period = 0.02
    diagram = lw.Diagram(inputs=["torque"], outputs={"angle": "body.angle", "rate": "body.rate"})
    derivatives = {"angle": "rate", "rate": "torque - 9.81 * sin(angle)"}
    diagram.add(body=ODE(["torque"], {"angle": 1, "rate": 0}, derivatives)).wire("torque -> body")
    simulation = diagram.compile()

    def control(angle: float, rate: float) -> float:
        return -2 * angle - 0.1 * rate

    def pendulum(t: float, x: list[float], torque: float) -> list[float]:
        return [x[1], torque - 9.81 * math.sin(x[0])]

    def ours() -> float:
        run = simulation.start()
        outputs = run.outputs
        for _ in range(count):
            outputs = run.step(period, torque=control(outputs["angle"], outputs["rate"]))
        return outputs["angle"]

    def scipy() -> float:
        x = [1.0, 0.0]
        for _ in range(count):
            x = solve_ivp(pendulum, (0, period), x, args=(control(*x),), rtol=1e-6, atol=1e-9, first_step=period)
            x = x.y[:, -1]
        return x[0]

    np.testing.assert_allclose(ours(), scipy(), atol=1e-5)
    times = best_in_turn({OURS: ours, SCIPY: scipy}, options.budget)
    yield Row("One step of a pendulum under a Python controller", {name: each / count for name, each in times.items()})


def margins(options: Options) -> Iterator[Row]:
    """From a linear loop to its margins, without loading, compiling or linearising a diagram."""
    systems = {"a third-order loop": ([2], [1, 3, 2, 0]), "a dense loop of 20 states": (*dense.Structure.of(20), 0)}
    for name, system in systems.items():
        jobs = {OURS: lambda system=system: Loop(system).margins()}
        if options.includes(CONTROL):
            import control

            jobs[CONTROL] = partial(
                control.stability_margins, (control.tf if len(system) == 2 else control.ss)(*system)
            )
        for job in jobs.values():
            job()  # So that imports are not counted.
        yield Row(f"Margins of {name}", best_in_turn(jobs, options.budget))
    large = (*dense.Structure.of(100), 0)
    roll = lw.load("lsat_roll").loop()._cut
    beyond_polynomials = {
        "a dense loop of 100 states": lambda: Loop(large).margins(),
        "`lsat_roll`, with its delay": lambda: Loop._of(roll).margins(),
    }
    for name, job in beyond_polynomials.items():
        yield Row(f"Margins of {name}", best_in_turn({OURS: job}, options.budget))


def write_recording(path: Path, count: int) -> None:
    """A CSV file with so many rows of five numbers."""
    table = np.column_stack([np.arange(count) / 1000, np.random.default_rng(0).normal(size=(count, 4))])
    np.savetxt(path, table, ["%.3f", *["%.7f"] * 4], ",", header="t,a,b,c,d", comments="")


def play(path: Path) -> None:
    """Read a recording, compile, and start a run."""
    lw.Diagram().add(data=TimeSeries(file=path)).simulate(0.01)


def reading(options: Options) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording.csv")
        write_recording(path, ROWS_IN_50_MB // (100 if options.quick else 1))

        def ours() -> None:
            path.touch()  # Or it would be remembered, and not read again.
            play(path)

        jobs = {OURS: ours, SCIPY: lambda: np.loadtxt(path, delimiter=",", skiprows=1)}
        times = best_in_turn(jobs, _WALL_BUDGETS * options.budget)
        yield Row(f"Starting a run on a CSV file of {path.stat().st_size / 1e6:.0f} MB", times)


def startup(options: Options) -> Iterator[Row]:
    """Whole processes. The limit is a Python that only imports what any run needs."""
    # Installing a package compiles its source, but a checkout stays uncompiled under PYTHONDONTWRITEBYTECODE.
    compileall.compile_dir(Path(lw.__file__).parent, rx=re.compile(r"\.venv|build|tests"), quiet=2)
    imports = [sys.executable, "-c", "import numpy, networkx, yaml, llvmlite.binding"]
    processes = {
        "`loopwright run` on three blocks, whole process": {
            OURS: [*LOOPWRIGHT, "run", "diagrams/tiny.yaml"],
            PATHSIM: [sys.executable, "diagrams/tiny_pathsim.py"],
            LIMIT: imports,
        },
        "`loopwright run lsat_roll`, whole process": {OURS: [*LOOPWRIGHT, "run", "lsat_roll"], LIMIT: imports},
    }
    for title, commands in processes.items():
        jobs = {name: partial(output, command) for name, command in commands.items() if options.includes(name)}
        yield Row(title, best_in_turn(jobs, _WALL_BUDGETS * options.budget, time.perf_counter))
