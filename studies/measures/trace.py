"""A signal of a case's run, as the quantities read it."""

from __future__ import annotations

from functools import partial

from ...solvers.trace import MOST_ROWS, ROWS_PER_STEP, Trace, read_trace
from .case import Case

_MOST_VALUES = 2**24
"""Where `MOST_ROWS` miss the signal of a long run, it is filled once more with up to this many values, 128 MiB."""


def trace(
    case: Case,
    signal: str,
    from_: float | None = None,
    to: float | None = None,
    minus: str | None = None,
    norm: bool = False,
) -> Trace:
    """A signal over a window of a case's run. If the case sets `every`, it has just those rows."""
    options = signal, (from_, to), minus, norm
    steps = case.run()
    if case.settings.get("every"):
        return read_trace(steps, None, *options)
    width = 1 + sum(steps[name][0].size for name in steps)
    for most_rows in (MOST_ROWS, max(MOST_ROWS, _MOST_VALUES // width)):
        read = partial(read_trace, steps, partial(case.filled_run, most_rows), *options)
        window: Trace = case.cached(("trace", most_rows, *options), read)
        if steps.statistics.steps * ROWS_PER_STEP <= most_rows or steps.signals[signal].held or window.is_resolved:
            return window
    case.notes.append(f"The run has too many steps for '{signal}' to be read to four digits. Shorten it.")
    return window
