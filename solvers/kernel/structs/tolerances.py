"""The structure of the absolute tolerances. `accuracy.tolerances` says how they follow each size.

The quantities are the n states, then the outputs of the watch routine: the delays' inputs and the event functions.
"""

import ctypes

from .fields import Address, Doubles, Integers, record

LEAST_TOLERANCE = 1e-200
"""The absolute tolerance of what has always been zero. It is below any physical size, and far from underflow."""


@record
class Tolerances(ctypes.Structure):
    """The absolute tolerance of each state, and what it and those of the watched signals are made from."""

    automatic: int  # whether they follow the sizes; if not, `control.atol` is given
    share: float  # an automatic tolerance over the size that it follows
    absolute: Doubles  # (n,)
    shares: Doubles  # (n,) that share for each state, which is more for one that rings
    sizes: Doubles  # (n,) the peak of each state, as it has faded
    fading: Doubles  # (n,) the factor by which that fades in a step
    group_count: int  # of the groups that may die away and grow again
    groups: Integers  # the number of each quantity's group, from 1; 0 if it is in none
    remaining: Doubles  # (1 + group_count,) the largest |state| / peak in each group; 1 for the number 0
    signs: Doubles  # (n,) the sign that each state had first
    peaks: Doubles  # the largest magnitude of each quantity so far
    births: Doubles  # (n,) the time at which each state left zero, or what was as good as zero; else minus infinity
    noise: Doubles  # the error in each quantity that rounding makes pointless to control
    term_routine: Address  # the term size of each state's rate and each watched signal; 0 until it is needed
    terms: Doubles  # its output
    evidence: int  # that steps are being spent on noise
    wanted: int  # whether that evidence is enough for `term_routine` to be compiled
    estimated_at: int  # the run's count of steps when `noise` was last estimated
    loop_rate: float  # a bound on the rate of the fastest feedback among the states, in 1/s
    work: Doubles  # (2, n)
