"""The structures of the guards on a step: roots near zero, formulas of time and crawls. See `kernel.accuracy`."""

import ctypes
from typing import Annotated, Any

from .fields import Address, Doubles, Pointer, Rows, record

STUCK_STEPS = 30
"""Fixed steps in a row beside the zero of a direction that show it to be stuck. Leaving from rest takes fewer."""


@record
class Root(ctypes.Structure):
    """One power of a moving operand, and the slots of the zone near zero that `compiler.accuracy.roots` gives it.

    The norm in a direction v / |v| is listed too, with the power 0. Of the slots it has only `width`; the rest are -1.
    """

    power: float
    feeds_back: int  # whether it drives the states that its operand depends on
    width: int
    slack: int
    slope: int
    peak: float  # the largest magnitude of its operand so far
    share: float  # the most that the zone's width may be, over that
    resolution: float  # how far the states' errors can move its operand; 0 unless that is to near zero
    stuck_steps: int  # for the norm of a direction: the fixed steps in a row that have ended beside its zero


@record
class Roots(ctypes.Structure):
    """All the roots of a run."""

    count: int
    table: Annotated[Any, Pointer(Root)]
    routine: Address  # their operands
    operands: Doubles  # (2·count,) its output at the present, then with one state moved
    probed_at: int  # the step at which the resolutions were measured
    held_back: int  # whether the last step was rejected first, or ended at an event


@record
class Forcing(ctypes.Structure):
    """The formulas of time that drive the model, as `compiler.accuracy.forcing` finds them."""

    count: int
    routine: Address  # their values
    term_routine: Address  # their term sizes
    terms: Doubles  # its output
    samples: Rows  # (NODES, count) across the step in hand
    polynomials: Rows  # (count, NODES) the fits to those
    peaks: Doubles  # (count,) the largest magnitude of each so far
    centre_count: int  # of the indicators, which pass through zero where a formula may have a bump
    rate_count: int  # the first so many of those are rates of arguments, in 1/s; the rest are arguments
    centre_routine: Address  # the indicators, and then the summed angular frequencies of the sines in them
    centres: Rows  # (3, centre_count + 1) its output at both ends of an interval, and within it


@record
class Crawl(ctypes.Structure):
    """What `kernel.accuracy.crawls` knows of steps that a jump with no event holds back."""

    evidence: int  # short steps that have failed on such a jump
    noted_at: int  # the run's count of steps at the last of those
    state: int  # the state whose error was the worst there
    rate: float  # the largest magnitude of its rate when steps began to be forced
    is_refused: int  # whether a forced step has shown that the cause is no bounded jump
    least_step: float  # while steps are forced through, their length; else 0
    forced_steps: int  # how many have been
    since: float  # time of the first
