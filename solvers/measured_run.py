"""The run that measures read their traces from, which takes exact steps where that pays."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

from ..blocks.core.errors import SimulationError
from .result import Result
from .runtime.exact_choice import SMALL_MODEL
from .runtime.runner import Runner
from .trace import LEAST_ROWS, ROWS_PER_STEP

_FIRST_STEPS = 256
"""The steps after which the pace of a measured run is judged."""
_MANY_STEPS = 1500
"""At a pace that leads to more steps than this, exact ones are worth a fresh start..."""
_INSTANTS_PER_STEP = 1 / 4
"""...unless instants come more often than this..."""
_MOST_VALUES = 2**21
"""...or their rows come to more values than this, 16 MiB."""


def measured_run(start: Callable[..., Runner]) -> Result:
    """A run to read traces from, given a function that starts one, with any further settings as keywords.

    Its rows are the solver's steps. But a long run of linear equations is begun again with exact steps, each divided.
    That costs less than the other methods' steps alone, and seldom leaves need for `trace.filled_run`.
    """
    runner = start()
    most_steps = _MOST_VALUES // (ROWS_PER_STEP * (runner.run.recorder.width + 1))
    is_free = runner.settings.method in ("auto", "exact") and not runner.callbacks and most_steps > _MANY_STEPS
    if is_free and not runner.ends_within(_FIRST_STEPS) and _suits_exact_steps(runner):
        exact = start(method="exact")
        exact.run.exact.parts = ROWS_PER_STEP
        exact.run.recorder.parts = ROWS_PER_STEP
        exact.run.recorder.longest_part = (exact.run.stop - exact.run.start) / LEAST_ROWS
        with contextlib.suppress(SimulationError):  # A failure is reported as the run that was asked for has it.
            if exact.ends_within(most_steps):
                result = exact.finish_and_release(progress=False)
                runner.release()
                return result
    return runner.finish_and_release(progress=False)


def is_divided(result: Result) -> bool:
    """Whether a measured run has rows within its steps."""
    return len(result.t) > ROWS_PER_STEP * result.statistics.steps


def _suits_exact_steps(runner: Runner) -> bool:
    """Whether they should pay, by a run's first steps. They end at each instant, and are no longer than a delay.

    For a large model, `auto` makes its own choice.
    """
    run = runner.run
    steps = run.counts.steps  # Exact ones come in whole stretches, so there may be more than were asked for.
    is_long = runner.share_done < steps / _MANY_STEPS
    has_few_instants = run.counts.instants < _INSTANTS_PER_STEP * steps
    has_long_delays = run.history.shortest > (run.t - run.start) / max(steps, 1)
    if not (0 < run.n <= SMALL_MODEL and is_long and has_few_instants and has_long_delays):
        return False
    linearity = runner.program.linearity
    return linearity is not None and linearity.with_signals is not None and not linearity.split
