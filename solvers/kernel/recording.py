"""Writing rows and events into the buffers that Python empties."""

from .clocks import grid_time, time_tolerance
from .explicit import interpolate
from .model import evaluate, keep_fault
from .native import native, shifted
from .structs import NOTICE_STRIDE, Doubles, Observer, Run, Status
from .vectors import all_finite


@native
def write_row(run: Run, label: float, t: float, x: Doubles) -> None:
    """Record the signals at time `t` and states `x`, under the time `label`. One that is not finite fails the run."""
    recorder = run.recorder
    values = run.routines.signal_values
    evaluate(run, run.routines.signals, t, x, values)
    if not all_finite(values, run.routines.signal_count):
        if run.status <= Status.STOPPED:
            run.fault.kept = 0
            keep_fault(run, t, x)
            run.status = Status.NOT_FINITE
        return
    row = shifted(recorder.rows, recorder.row_count * (recorder.width + 1))
    row[0] = label
    for column in range(recorder.width):
        row[column + 1] = values[recorder.signal_indices[column]]
    recorder.row_count += 1


@native
def write_grid_row(run: Run, label: float, t: float, x: Doubles) -> None:
    """As `write_row`, with staircases of time at the level that they have exactly at this time."""
    run.memory[run.timing.observer] = Observer.ROW.value
    write_row(run, label, t, x)
    run.memory[run.timing.observer] = Observer.SOLVER.value


@native
def write_present_row(label: float, memory: Doubles, x: Doubles, out: Doubles, run: Run) -> None:
    """Write a row at the present, with the states `x`. It has the arguments of a routine, for `exact` to call it."""
    if run.recorder.gridded:
        write_grid_row(run, label, max(label, run.t), x)
    elif run.recorder.parts:  # At an instant it is the limit from the left, as in `write_inner_rows`.
        write_grid_row(run, label, label - time_tolerance(run, label), x)
    else:
        write_row(run, label, label, x)


@native
def write_grid_rows(run: Run) -> bool:
    """Write the rows of the output grid that fall in the accepted step, and return whether there was room for all.

    A row within the time tolerance of the step's end waits for the next step, so that it comes after all that happens
    there.
    """
    recorder = run.recorder
    limit = run.accepted_end - time_tolerance(run, run.accepted_end)
    while grid_time(recorder.grid) < limit and run.status == Status.RUNNING:
        if recorder.row_count >= recorder.capacity:
            return False
        label = grid_time(recorder.grid)
        t = max(label, run.t)
        write_grid_row(run, label, t, interpolate(run, t, False))
        recorder.grid.k += 1
    return True


@native
def write_inner_rows(run: Run) -> bool:
    """Write the rows that divide the accepted step, and return whether there was room for all.

    If an instant ends the step, the last is the limit from the left, so that a jump has two rows of the same time.
    """
    recorder = run.recorder
    length = run.accepted_end - run.t
    parts = max(recorder.parts, int(length / recorder.longest_part))
    count = parts if run.scheduled or run.watch.crossed >= 0 else parts - 1
    latest = max(run.t, run.accepted_end - time_tolerance(run, run.accepted_end))
    while recorder.parts_written < count and run.status == Status.RUNNING:
        if recorder.row_count >= recorder.capacity:
            return False
        recorder.parts_written += 1
        label = max(run.t, run.accepted_end - length * (parts - recorder.parts_written) / parts)
        t = min(label, latest)
        write_grid_row(run, label, t, interpolate(run, t, False))
    recorder.parts_written = 0
    return True


@native
def write_last_row(run: Run) -> None:
    """Write the grid's row that is still waiting when the run ends; or, after a stop condition, one at that time."""
    label = grid_time(run.recorder.grid)
    if label <= run.t + time_tolerance(run, run.t):
        write_grid_row(run, label, run.t, run.memory)
    elif run.status == Status.STOPPED:
        write_row(run, run.t, run.t, run.memory)


@native
def log_event(run: Run, source: int) -> None:
    """Log an event at the present time. `structs.LoggedEvent` gives the code for `source`."""
    recorder = run.recorder
    if recorder.event_count < recorder.event_capacity:
        event = recorder.events[recorder.event_count]
        event.time = run.t
        event.source = source
        recorder.event_count += 1


@native
def log_notice(run: Run, mode: int, notice: int) -> None:
    """Log a `structs.Notice` about a mode."""
    log_event(run, 2 * run.logic.mode_count + NOTICE_STRIDE * mode + notice)
