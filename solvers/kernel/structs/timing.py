"""The structures of clocks and noise."""

import ctypes
import enum
from typing import Annotated, Any

from .fields import Doubles, Integers, Pointer, record

TIME_TOLERANCE = 2.0**-47
"""Relative to the time, 32 machine epsilons: room for the rounding of two different sums that aim at the same time."""
DRAW_BATCH = 64
"""The draws of a stream of noise that are made at once. It is at most 64, the bits of an integer."""


class Observer(enum.IntEnum):
    """What the model is being evaluated for, which decides ties in time (see `compiler.ties`)."""

    SOLVER = 0
    ROW = 1  # a row of the output grid
    SAMPLER = 2  # a clock is ticking


@record
class Grid(ctypes.Structure):
    """Evenly spaced times, (first + k·stride) / scale. With whole numbers in it, each time is rounded only once."""

    first: float
    stride: float
    scale: float
    k: int  # number of the next point


@record
class ClockState(ctypes.Structure):
    """A clock, periodic or with a list of times, and how far it has got."""

    grid: Grid  # for a listed clock, only k is used
    times: int  # slot of the listed times, or -1 if periodic
    count: int  # length of that list
    next: float  # time of the next tick
    ticks: int  # slot of the count of ticks so far
    firing: int  # slot that is 1 during a tick, and else 0
    first: int  # the number in `grid` of its first tick: negative if it ticks before its offset


@record
class Draw(ctypes.Structure):
    """One stream of standard normal numbers, drawn at the ticks of a clock."""

    slot: int  # where the latest draw is held
    clock: int  # index in `Timing.clocks`
    key: int  # hash of the block's path, which sets this stream apart


@record
class Timing(ctypes.Structure):
    """All the clocks and noise streams of a run."""

    count: int  # of clocks
    clocks: Annotated[Any, Pointer(ClockState)]
    next: float  # time of the earliest tick to come
    has_ticked: int  # in a resumed run: whether the ticks at its start have acted in the run before
    draw_count: int
    draws: Annotated[Any, Pointer(Draw)]
    batches: Doubles  # (draw_count + 1, DRAW_BATCH) each stream's latest batch, and scratch
    batch_ends: Integers  # (draw_count,) its clock's count of ticks at the last draw of that; 0 before the first
    seed: int
    observer: int  # slot that holds an `Observer`
