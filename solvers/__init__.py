"""Simulation: from a flat diagram to machine code, the mixed continuous and discrete solver, and results.

- `compiler` turns a diagram into equations, and those into routines of machine code.
- `kernel` is the time loop, which calls those routines.
- `runtime` lays out a run's memory, drives the kernel and gathers the result.
- `trace` reads a signal between the rows, from the run that `measured_run` makes for that.

Nothing is public under this name: use `loopwright.Simulation`, `loopwright.Result` and their like.
"""

__all__: list[str] = []
