"""Calling the routines of the compiled model, and keeping the point at which one gives a NaN or an infinity."""

from .native import call, native
from .structs import Doubles, Run
from .varying_delays import read_all_delays
from .vectors import all_finite, copy


@native
def evaluate(run: Run, routine: int, t: float, x: Doubles, out: Doubles) -> None:
    """Run a routine at time `t` and states `x`, with the delays' outputs brought to that time. It fills `out`."""
    if run.history.count:
        read_all_delays(run, t, x)
    if run.sliding.count:
        run.sliding.routine = routine
        routine = run.sliding.blend
    call(routine, t, run.memory, x, out, run)


@native
def call_part(run: Run, entry_point: int) -> None:
    """Call a part of the kernel that is compiled on its own. It takes a routine's arguments, and acts on the run."""
    call(entry_point, run.t, run.memory, run.memory, run.memory, run)


@native
def keep_fault(run: Run, t: float, x: Doubles) -> None:
    """Keep the point at which something was not finite, for the error message to find the block."""
    fault = run.fault
    if not fault.kept:
        fault.kept = 1
        fault.time = t
        copy(fault.memory, run.memory, run.size)
        copy(fault.memory, x, run.n)


@native
def rates(run: Run, t: float, x: Doubles, out: Doubles) -> None:
    """Evaluate one stage: `out` gets the n state derivatives f(t, x), then the event functions."""
    run.counts.evaluations += 1
    evaluate(run, run.routines.rates, t, x, out)
    if run.fault.tracing and not all_finite(out, run.n):
        keep_fault(run, t, x)
