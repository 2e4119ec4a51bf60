"""The structures of impulses; `kernel.impulses` explains them."""

import ctypes
from typing import Annotated, Any

from .fields import Address, Doubles, Integers, Pointer, record


@record
class ImpulseSource(ctypes.Structure):
    """An ideal derivative, or the far end of a delay. It turns each jump of its input into an impulse."""

    pulse: int  # slot of its pulse; those of the pulse's time derivatives follow
    order: int  # of the impulse: 0 for δ, 1 for a doublet
    event: int  # the rule that describes an impulse in the log
    failure: int  # the rule that describes an impulse with no limit
    jump: float  # the part of the input's change at this instant that is yet to be dealt with
    slope: float  # the size of the input's rate just before this instant
    peak: float  # the input's greatest size at any instant so far


@record
class Impulses(ctypes.Structure):
    """All that impulses need.

    They change `width` values: the n states, then what each source has accounted for of its input, then the totals of
    the delays. The routine gives the rate of each of those, and then the input of each source.
    """

    count: int  # of sources
    sources: Annotated[Any, Pointer(ImpulseSource)]
    spares_start: int  # whether the run starts at rest with its sources' first jumps already made
    order_count: int  # one more than the highest order
    note_inputs: Address  # this and the next are the entry points of `kernel.impulses`
    give_impulses: Address
    routine: Address
    values: Doubles  # output of `routine`
    width: int
    slots: Integers  # (width,) where each value is held
    orders: Integers  # (width,) the order of the impulses whose weights it adds up
    loop_count: int
    saved: Doubles  # room for the loops' guesses, or for what rules and modes can change
    regular: Doubles  # (n,) the states' rates with no pulse
    carried: Doubles  # (width,) the impulse in each state, of the order in hand
    states: Doubles  # (n,) the states, while those in memory are displaced
    weights: Doubles  # from here on (width,) each: the weights of the impulses in the rates
    other: Doubles  # the same from another trial
    correction: Doubles  # the change that comes of a doublet's coefficient varying in time
    origin: Doubles  # the values before the impulse
    coarse: Doubles  # the values after it, by half as many steps
    base: Doubles  # the values at the start of one of those steps
    mean: Doubles  # the weighted mean of that step's stages
