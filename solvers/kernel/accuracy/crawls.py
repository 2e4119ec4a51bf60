"""Getting through a jump in the equations that no comparison announces, and that the motion keeps returning to.

A sign inside a Python function is one. Error control would hold the steps at the size of the tolerance for ever: a
crawl. Once that is plain, steps are forced through at a fixed length, and the run ends with a warning.
"""

import math

from ..control import is_collapsed
from ..native import native
from ..structs import Run
from .noise import LIMITING_ERROR, is_rough, limiting_state

_CRAWLING_SHARE = 1e-7
"""A step below this share of the time left is a crawl: ten million more would be needed."""
_CRAWLING_SHARE_IN_PYTHON = 1e-5
"""The same for a model that calls Python, whose steps take a hundred times as long."""
_ENOUGH_EVIDENCE = 500
"""The number of such steps at which they are forced. A single jump is passed with a few dozen."""
_MOST_STEPS_BETWEEN = 100
"""After this many steps with no such step, the evidence is dropped."""
_FORCED_SHARE = 1e-5
"""A forced step as a share of the run, which is the longest dwell of a switch that chatters."""
_ROUNDING_OF_STEP = 1.02
"""A step within this factor of the forced one is as short as it can be."""
_BOUNDED_RANGE = 1e3
"""Beside a jump, a rate stays within this factor of its size. Beside a pole, or in an unstable step, it does not."""


@native
def is_short(run: Run) -> bool:
    """Whether the step in hand is short enough to be part of a crawl."""
    share = _CRAWLING_SHARE_IN_PYTHON if run.call_python else _CRAWLING_SHARE
    return bool(run.stepper.h < share * (run.stop - run.t))


@native
def note_progress(run: Run) -> None:
    """Drop the evidence if the accepted step is long, or ends at an event.

    The short steps of a fast transient may look like those of a crawl, but must not add up from one switch to the next.
    """
    if not run.crawl.least_step and (run.watch.crossed >= 0 or not is_short(run)):
        run.crawl.evidence = 0


@native
def judge(run: Run, error: float) -> float:
    """The scaled error by which to judge the step in hand, whose own is `error`: 1 if it is forced through."""
    crawl = run.crawl
    h = run.stepper.h
    if run.counts.steps - crawl.noted_at > _MOST_STEPS_BETWEEN:
        crawl.evidence = 0
        crawl.least_step = 0.0
    if error > 1 and h <= _ROUNDING_OF_STEP * crawl.least_step:
        if error == math.inf or not _stays_near(run, crawl.rate):
            crawl.is_refused = 1
            return error
        crawl.since = crawl.since if crawl.forced_steps else run.t
        crawl.forced_steps += 1
        crawl.noted_at = run.counts.steps
        return 1.0
    if LIMITING_ERROR < error < math.inf and is_short(run) and not crawl.is_refused and _is_held_by_jump(run):
        crawl.evidence += 1
        crawl.noted_at = run.counts.steps
        # A step that collapses on a surface is mended by `pileups.recover`.
        is_stuck = error > 1 and is_collapsed(run) and not run.sliding.count
        # Only a step that met the tolerance can show what rate to expect. A failed one may be unstable.
        is_plain = crawl.evidence >= _ENOUGH_EVIDENCE and error <= 1
        if is_plain or (is_stuck and _is_bounded_from_start(run)):
            crawl.least_step = _FORCED_SHARE * (run.stop - run.start)
            crawl.rate = _largest_rate(run)
            return min(error, 1.0)  # A rejection would end the forcing before it has begun.
    return error


@native
def _is_held_by_jump(run: Run) -> bool:
    """Whether the rate of the state with the worst error jumps from one sign to the other. That state is noted."""
    stepper = run.stepper
    worst = limiting_state(run)
    if worst < 0 or not is_rough(run, worst):
        return False
    for stage in range(1, stepper.used):
        if stepper.k[stage][worst] * stepper.k[0][worst] < 0:
            run.crawl.state = worst
            return True
    return False


@native
def _stays_near(run: Run, rate: float) -> bool:
    """Whether the rate of the state that crawls is of the order of `rate` in the step, as it is beside a jump."""
    return bool(rate / _BOUNDED_RANGE < _largest_rate(run) < rate * _BOUNDED_RANGE)


@native
def _is_bounded_from_start(run: Run) -> bool:
    """Whether that rate stays near its first stage, with more room above, as the first may be small by chance."""
    first = abs(run.stepper.k[0][run.crawl.state])
    return bool(first / _BOUNDED_RANGE < _largest_rate(run) < first * _BOUNDED_RANGE * _BOUNDED_RANGE)


@native
def _largest_rate(run: Run) -> float:
    """The largest magnitude of the rate of the state that crawls, at the stages after the first."""
    most = 0.0
    for stage in range(1, run.stepper.used):
        most = max(most, abs(run.stepper.k[stage][run.crawl.state]))
    return most
