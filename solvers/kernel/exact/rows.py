"""Writing the rows of an exact step, from the recorded signals in its product."""

from ..clocks import grid_time
from ..native import call, native, shifted
from ..structs import Doubles, Run


@native
def write_grid_rows(run: Run, values: Doubles, count: int, began: float) -> None:
    """Write `count` rows of the grid, from the present on. The stretch `began` at that time."""
    exact = run.exact
    recorder = run.recorder
    width = exact.layout.width
    if not width:
        call(exact.write_row, grid_time(recorder.grid), run.memory, exact.state, run.memory, run)
        recorder.grid.k += 1
        return
    rows = shifted(recorder.rows, recorder.row_count * (width + 1))
    for at in range(count):
        rows[at * (width + 1)] = grid_time(recorder.grid)
        recorder.grid.k += 1
    _complete_rows(run, values, count, began)


@native
def write_parts(run: Run, values: Doubles, h: float, began: float) -> None:
    """Write a row for each part of the step that has just ended. The last is the limit from the left at the present."""
    count = run.exact.parts
    width = run.exact.layout.width
    rows = shifted(run.recorder.rows, run.recorder.row_count * (width + 1))
    part = h / count
    for at in range(count):
        rows[at * (width + 1)] = run.t - (count - 1 - at) * part
    _complete_rows(run, values, count, began)


@native
def _complete_rows(run: Run, values: Doubles, count: int, began: float) -> None:
    """Fill the next `count` rows, which have their times, with the `values` plus their held and ramping terms."""
    exact = run.exact
    recorder = run.recorder
    width = exact.layout.width
    constants = shifted(exact.constants, run.n + exact.layout.watched)
    slopes = shifted(exact.slopes, run.n + exact.layout.watched)
    rows = shifted(recorder.rows, recorder.row_count * (width + 1))
    for column in range(width):
        for at in range(count):
            row = shifted(rows, at * (width + 1))
            row[column + 1] = values[at * width + column] + constants[column] + slopes[column] * (row[0] - began)
    recorder.row_count += count
