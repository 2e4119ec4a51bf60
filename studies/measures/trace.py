"""A signal of a case's run, as the quantities read it."""

from __future__ import annotations

from ...solvers.trace import Trace, read_trace
from .case import Case


def trace(
    case: Case,
    signal: str,
    from_: float | None = None,
    to: float | None = None,
    minus: str | None = None,
    norm: bool = False,
) -> Trace:
    """A signal over a window of a case's run. If the case sets `every`, it has just those rows."""
    filled = None if case.settings.get("every") else case.filled_run
    options = signal, (from_, to), minus, norm
    return case.cached(("trace", *options), lambda: read_trace(case.run(), filled, *options))
