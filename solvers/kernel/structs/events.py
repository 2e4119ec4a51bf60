"""The structures of events. `instants` specifies the order in which they act.

- A mode is the value of a comparison, or the level of a staircase function, held constant during a step so that the
  equations are smooth there.
- An event function g(t, x), or zero-crossing function, belongs to a mode, which is right while g ≥ 0. For a ≥ b it is
  a - b while the mode is true, and b - a while it is false. An event is the time at which g turns negative.
- A rule is a condition with an action, which is taken at any instant at which the condition holds.
- A latch is a memory that takes, at each instant, the value that a signal had just before it.
"""

import ctypes
import enum
from typing import Annotated, Any

from .fields import Doubles, Integers, Pointer, Rows, record


class Action(enum.IntEnum):
    """What a rule does."""

    CHANGE = 0  # assign to states or memories
    STOP = 1  # end the run early
    FAIL = 2  # end it with an error


@record
class Watch(ctypes.Structure):
    """Samples of the watch routine across the step in hand, and the state of event location."""

    event_function_count: int
    event_function_modes: Integers  # the mode of each event function
    state_count: int
    states: Integers  # the states that the watch routine reads
    samples: Rows  # (NODES, channels + event functions)
    has_samples: int  # whether they are those of this step
    polynomial: Doubles  # (NODES,) the fit to one event function
    before: Doubles  # the event functions at the early end of the bracket
    after: Doubles  # and at its late end
    crossed: int  # the event function that ended the step, or -1
    unresolved_at: int  # count of rejections when an event function last varied too fast to fit, or 0
    unresolved_mode: int  # that function's mode
    clustered_events: int  # events in a row with next to no time between them
    last_event: float  # its time
    batch_events: int  # events since `batch_start`
    batch_steps: int  # the run's count of steps at `batch_start`
    batch_start: float  # time of the last test of the rate of events


@record
class Mode(ctypes.Structure):
    """One mode, whose value is held in `slot`."""

    slot: int
    listed: int  # whether its switches are logged as events
    previous: float  # its value before this instant
    loop: int  # the same for the modes of one algebraic loop; else 0
    drives: int  # whether a state's derivative reads it
    is_live: int  # whether one may read it as it is at each stage, and not as it is held
    role: int  # a `sliding.Role`
    crossed_at: float  # time of the last event that was located on it
    interval: float  # the time from the one before to that
    cycle: float  # the sum of its last two intervals
    longest_interval: float  # in the present series of its events
    series: int  # the count of those
    repeats: int  # short cycles in a row
    chatters: int  # whether it has had to switch at a bounded rate


@record
class Rule(ctypes.Structure):
    """One rule. The table of them is sorted by rank, then by owner."""

    rank: int  # lower for blocks further upstream
    owner: int  # the same for the rules of one block
    action: int  # an `Action`
    listed: int  # whether it is logged as an event
    first: int  # its first assignment
    end: int  # one past its last
    element: int  # which element of a wide rule it is, if those can act at once; else 0


@record
class Assignment(ctypes.Structure):
    """The target of a value that the `instant` routine gives."""

    slot: int
    gate: int  # slot that must not be 0 for it to be assigned, or -1


@record
class Logic(ctypes.Structure):
    """The discrete part of the model: its modes, rules and assignments.

    The `instant` routine gives each mode afresh, then each rule's condition, then a value for each assignment. The
    assignments are those of the rules, then the clocks' updates, then the latches.
    """

    mode_count: int
    modes: Annotated[Any, Pointer(Mode)]
    rule_count: int
    rules: Annotated[Any, Pointer(Rule)]
    assignments: Annotated[Any, Pointer(Assignment)]
    first_update: int
    first_latch: int
    assignment_count: int
    starting: int  # slot that is 1 during the first instant
    max_passes: int  # of event iteration, before the run fails
    lead: float  # how far the time is set forward in this instant, to take in a crossing that rounding put after it
    changed: int  # whether a mode or a rule has acted in this instant
    stopping: int  # whether a rule has stopped the run
    resumed: int  # whether this instant began in another run, whose numbers may have differed
    previews: int  # whether this instant is only tried, for the sake of its row; Python then undoes it


@record
class LoggedEvent(ctypes.Structure):
    """An event as the kernel logs it. `source` is the index of a mode or a rule, coded as below."""

    time: float
    source: int  # 2·mode if it fell, 2·mode + 1 if it rose, or -1 - rule; after those of the modes, their notices
