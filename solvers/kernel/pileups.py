"""Events that pile up: noticing them, handing them to `sliding`, and bounding their rate if that does not end them.

A mode's cycle is the time that it takes to switch there and back. Events pile up when cycles become very short. If
neither sliding nor rest ends that, the mode chatters: events are then no longer located, and the modes may switch only
at the end of each dwell, a short time that doubles while they keep doing so.
"""

import math

from .clocks import time_tolerance
from .model import call_part, evaluate
from .native import native
from .recording import log_notice
from .structs import Notice, Phase, Request, Run, Status

_SHORT_CYCLE_SHARE = 1e-7
"""A mode that switches there and back within this share of the run would do so ten million times."""
_FADED_SHARE = 3e-5
"""A cycle this much shorter than the longest of its series has died away: its speeds have shrunk in proportion."""
_SLOW_SERIES = 1000
"""That counts only after this many events. A series that dies away faster is cheap to follow to its end."""
_SERIES_RATIO = 100
"""An interval between events this many times longer or shorter than the cycle before it begins a new series."""
_PILED_REPEATS = 4
"""Short cycles in a row that are a pile-up, and no accident of rounding."""
_WINDOW_CYCLES = 4
"""Surfaces that were crossed within this many cycles take part in a pile-up."""
_MIN_TOLERANCES = 1e3
"""The least cycle, dwell or step that is reckoned with here, in time tolerances."""
_PROBE_SHARE = 1e-6
"""How far ahead, as a share of the last step, a state that has landed exactly on a surface is looked at."""
_STOPPED_SHARE = 1e-3
"""It has stopped there if it leaves at under this share of the rate at which it came."""
_EXACTLY_ZERO = 1e-290
"""An event function below this is zero, but for the tiny offset of a strict comparison."""
_FIRST_DWELL_SHARE = 1e-11
"""The first dwell as a share of the run: too short to matter, yet it ends a pile-up that is only rounding."""
_MAX_DWELL_SHARE = 1e-5
"""The dwell doubles up to this share of the run, where chatter costs at most a fraction of a second."""
_QUIET_DWELLS = 32
"""After this many dwells with no switch, events are located again."""
_FORGETTING_SHARE = 0.01
"""A pile-up this share of the run after the last one starts again from the shortest dwell."""
_CLUSTER_SHARE_OF_ELAPSED = 1e-11
"""Events closer than this share of the time elapsed are clustered: it would take 1e11 of them to double it."""
_CLUSTER_TOLERANCES = 16
"""So are events within this many time tolerances, which rounding alone could have parted."""
_CLUSTER_SHARE_OF_STEP = 1e-15
"""So are events within the rounding of the step's length. This serves near t = 0, where the others vanish."""
_MAX_CLUSTERED_EVENTS = 300
"""Clustered events in a row, beyond two for each event function, that are chatter. Fewer may be a bounce that is about
to come to rest.
"""
_CHATTER_BATCH = 100_000
"""Events between tests of their mean rate: enough for a burst to pass, yet about a second's work."""
_CHATTER_STEPS_PER_EVENT = 3
"""With fewer steps than this for each event, it is the events that set the pace of the run."""
_CHATTER_SHARE_OF_ELAPSED = 1e-6
"""Their mean interval is chatter below this share of the time elapsed, when a batch adds under a tenth to it..."""
_CHATTER_SHARE_OF_REMAINING = 1e-7
"""...and below this share of the time left, when ten million more events would be needed."""


@native
def note_event(run: Run) -> None:
    """Take note of the event that ended the step, and bound the rate of events if they chatter."""
    _time_cycle(run)
    if _is_chattering(run):
        bound_rate(run, run.watch.event_function_modes[run.watch.crossed])


@native
def _time_cycle(run: Run) -> None:
    """Time the event against its mode's earlier ones, and say in `run.pileup` if they pile up."""
    mode = run.logic.modes[run.watch.event_function_modes[run.watch.crossed]]
    interval = run.t - mode.crossed_at
    if mode.cycle / _SERIES_RATIO < interval < mode.cycle * _SERIES_RATIO:
        mode.longest_interval = max(mode.longest_interval, min(interval, mode.interval))
        mode.series += 1
    else:
        mode.longest_interval = 0.0
        mode.series = 0
    mode.cycle = interval + mode.interval
    mode.interval = interval
    mode.crossed_at = run.t
    least = _MIN_TOLERANCES * time_tolerance(run, run.t)
    faded = _FADED_SHARE * mode.longest_interval if mode.series > _SLOW_SERIES else 0.0
    is_short = mode.cycle < max(_SHORT_CYCLE_SHARE * (run.stop - run.start), faded, least)
    mode.repeats = mode.repeats + 1 if is_short else 0
    run.pileup.suspected = is_short
    if mode.repeats >= _PILED_REPEATS:
        run.pileup.window = _WINDOW_CYCLES * mode.cycle + least
    if run.control.fixed and mode.cycle < _fixed_step(run):
        # The error in the interpolant of a much longer step could keep such a cycle from dying away.
        run.control.proposal = mode.cycle + least


@native
def _is_chattering(run: Run) -> bool:
    """Count an event, and return whether events have piled up at one time (Zeno behaviour) or never thin out."""
    watch = run.watch
    elapsed = run.t - run.start
    interval = run.t - watch.last_event
    watch.last_event = run.t
    cluster_interval = max(
        _CLUSTER_SHARE_OF_ELAPSED * elapsed,
        _CLUSTER_TOLERANCES * time_tolerance(run, run.t),
        _CLUSTER_SHARE_OF_STEP * run.stepper.h,
    )
    watch.clustered_events = watch.clustered_events + 1 if interval <= cluster_interval else 0
    watch.batch_events += 1
    if watch.batch_events < _CHATTER_BATCH:
        return watch.clustered_events > _MAX_CLUSTERED_EVENTS + 2 * watch.event_function_count
    mean = (run.t - watch.batch_start) / _CHATTER_BATCH
    events_dominate = run.counts.steps - watch.batch_steps < _CHATTER_STEPS_PER_EVENT * _CHATTER_BATCH
    watch.batch_events = 0
    watch.batch_steps = run.counts.steps
    watch.batch_start = run.t
    return events_dominate and mean < min(
        _CHATTER_SHARE_OF_ELAPSED * elapsed, _CHATTER_SHARE_OF_REMAINING * (run.stop - run.t)
    )


@native
def _fixed_step(run: Run) -> float:
    """The length of the fixed step; infinity if there is none."""
    return run.control.grid.stride / run.control.grid.scale if run.control.fixed else math.inf


@native
def ask(run: Run, request: int) -> bool:
    """Have `kernel.sliding` carry out a `Request`, and return whether the modes must then be settled again."""
    sliding = run.sliding
    sliding.request = request
    sliding.changed = 0
    call_part(run, sliding.act)
    return sliding.changed != 0


@native
def oversteps_dependent(run: Run) -> bool:
    """Whether the step in hand must be shortened because a dependent mode has switched in it.

    That switch is not located, so a rule that it sets off acts only at the end of the step. The step may therefore be
    no longer than the longest dwell. The vertices must have been evaluated last at its end.
    """
    sliding = run.sliding
    has_switched = sliding.count and run.logic.rule_count and sliding.checksum != sliding.settled_checksum
    return bool(has_switched and not run.control.fixed and run.stepper.h > _MAX_DWELL_SHARE * (run.stop - run.start))


@native
def _has_stopped_on_surface(run: Run) -> bool:
    """Whether the event has landed exactly on its surface and stays there, as sign(0) = 0 lets it."""
    watch = run.watch
    if watch.crossed < 0 or not abs(watch.after[watch.crossed]) < _EXACTLY_ZERO:
        return False
    if not run.logic.modes[watch.event_function_modes[watch.crossed]].drives:
        return False
    column = run.history.count + watch.crossed
    probe = run.stepper.trial
    slopes = run.stepper.k[0]
    ahead = _PROBE_SHARE * run.stepper.h
    evaluate(run, run.routines.rates, run.t, run.memory, slopes)
    for i in range(run.n):
        probe[i] = run.memory[i] + ahead * slopes[i]
    evaluate(run, run.routines.watch, run.t + ahead, probe, run.routines.watched)
    return bool(abs(run.routines.watched[column]) < _STOPPED_SHARE * _PROBE_SHARE * abs(watch.samples[0][column]))


@native
def choose_surfaces(run: Run) -> bool:
    """Decide on which surfaces the motion goes on, and return whether the modes must be settled again.

    The code for that is loaded only once a run shows a need for it.
    """
    sliding = run.sliding
    if sliding.load:
        needed = run.pileup.suspected != 0 or _has_stopped_on_surface(run)
        for at in range(sliding.contact_count):
            needed = needed or run.memory[sliding.contact_requests[at]] > 0
        if needed:
            call_part(run, sliding.load)
            sliding.load = 0
    return sliding.act != 0 and run.status == Status.RUNNING and ask(run, Request.DECIDE.value)


@native
def bound_rate(run: Run, blamed: int) -> None:
    """Stop locating events, as the mode `blamed` chatters, and let the modes switch only once in each dwell."""
    pileup = run.pileup
    span = run.stop - run.start
    pileup.mode = blamed
    if run.t - pileup.ended > _FORGETTING_SHARE * span:
        pileup.dwell = 0.0
    cycle = min(run.logic.modes[blamed].cycle, _SHORT_CYCLE_SHARE * span)
    pileup.dwell = max(pileup.dwell, _FIRST_DWELL_SHARE * span, cycle, _MIN_TOLERANCES * time_tolerance(run, run.t))
    pileup.until = run.t
    run.watch.clustered_events = 0


@native
def recover(run: Run) -> None:
    """Go on from a step that has collapsed on a surface, as it does where that has a cusp, by way of an instant.

    The kinks that the state is on are first tried as surfaces too. If that has been of no use, sliding is given up.
    """
    pileup = run.pileup
    sliding = run.sliding
    window = _WINDOW_CYCLES * _SHORT_CYCLE_SHARE * (run.stop - run.start)
    if run.t - pileup.collapsed_at < window:
        bound_rate(run, sliding.surfaces[sliding.active[0]].mode)
        ask(run, Request.ABANDON.value)
    else:
        pileup.window = window
    pileup.collapsed_at = run.t
    run.control.proposal = window
    run.control.rejected = 0
    run.watch.crossed = -1
    run.status = Status.RUNNING
    run.phase = Phase.INSTANT


@native
def end_instant(run: Run) -> None:
    """If a dwell has ended, begin the next: a longer one if anything switched, and none if all has long been quiet."""
    pileup = run.pileup
    pileup.suspected = 0
    pileup.window = 0.0
    if pileup.until > run.t + time_tolerance(run, run.t):
        return
    pileup.quiet = 0 if run.logic.changed else pileup.quiet + 1
    if run.logic.changed:
        longest = min(_MAX_DWELL_SHARE * (run.stop - run.start), _fixed_step(run))
        pileup.dwell = max(min(2 * pileup.dwell, longest), _MIN_TOLERANCES * time_tolerance(run, run.t))
        mode = run.logic.modes[pileup.mode]
        if pileup.dwell >= longest and not mode.chatters:
            mode.chatters = 1
            log_notice(run, pileup.mode, Notice.CHATTERS.value)
    pileup.ended = run.t
    pileup.until = run.t + pileup.dwell if pileup.quiet < _QUIET_DWELLS else math.inf
