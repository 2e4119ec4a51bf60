"""Absolute tolerances that follow the size of each state, delayed signal and event function.

Unless `atol` is given, a quantity's absolute tolerance is a share of its size, so that its unit changes nothing. The
size is its peak, the largest magnitude that it has had, which for some states fades; see `follow_states`. Two cases
have no size to go by:

- A state that is exactly zero and leaves it as a high power of time; see `leaves_zero`.
- A quantity that is only rounding noise, or is negligible beside what drives it; see `noise`.
"""

import math

from ..native import native
from ..structs import LEAST_TOLERANCE, Doubles, Run

_DEEPEST_FADE = 1e-9
"""The least share of its peak to which a size fades. The tolerance is then below the rounding of the peak."""
_CLEAR_OF_ZERO = 100
"""A state has changed sign once it is this many tolerances beyond zero. Less may be an overshoot of the method."""
_RINGING_SHARE = 0.1
"""The absolute tolerance that a ringing state comes to, in units of rtol times its peak."""
_SWING_FACTOR = 1.1
"""Each clear swing through zero brings it this factor closer. It takes 50, which a well damped state never makes."""
_CLEAR_SWING = 1e4
"""A swing is clear if its step across zero is this many tolerances long. So a small one keeps its own resolution."""
_HIGH_POWER = 4.0
"""A state that leaves zero as this power of time, or a higher one, soon dwarfs the error of its first step."""
_HIGH_POWER_STEP_SHARE = 2e-6
"""The longest such first step, as a share of the run. It allows the first step that the solver tries."""
_FIRST_STEP_SHARE = 1e-12
"""The same for any other way of leaving zero from rest, such as a power of 1.5."""
_AFRESH_FACTOR = 1e3
"""A change this many times all that came before it is a new start."""
_BRAKING_SHARE = 0.5
"""A rate that falls below this share of itself within a step is not that of a state that is gathering speed."""
_STEADY_SHARE = 0.9
"""One that keeps this share has far to go."""
_STABILITY_LIMIT = 3.3
"""The largest h·|λ| at which Dormand-Prince is stable."""


@native
def follow_states(run: Run, new: Doubles) -> None:
    """Bring the states' absolute tolerances up to date with `new`, the states at the end of an accepted step.

    The size of a state that has never changed sign fades, so that a variance or a concentration is still resolved once
    it has fallen by many decades. For a state that swings about zero, a small value is no sign of a finer scale,
    and one that keeps ringing is held to its peak: following a bending mode as it dies away would triple the steps.
    """
    tolerances = run.tolerances
    sizes = tolerances.sizes
    peaks = tolerances.peaks
    fading = tolerances.fading
    absolute = tolerances.absolute
    noise = tolerances.noise
    shares = tolerances.shares
    signs = tolerances.signs
    births = tolerances.births
    # Where an event has cut the step short, what lay beyond it is all that has moved a state that was at rest.
    t = run.accepted_end if run.accepted_end < run.stepper.end else run.t
    x = run.memory
    for i in range(run.n):
        magnitude = abs(new[i])
        if signs[i] == 0:
            signs[i] = (new[i] > 0) - (new[i] < 0)
        elif -signs[i] * new[i] > _CLEAR_OF_ZERO * absolute[i]:
            fading[i] = 1.0
        if new[i] * x[i] < 0 and abs(new[i] - x[i]) > _CLEAR_SWING * absolute[i]:
            shares[i] = min(_SWING_FACTOR * shares[i], _RINGING_SHARE * run.control.rtol)
        births[i] = t if peaks[i] == 0 and x[i] == 0 else births[i]
        peaks[i] = max(peaks[i], magnitude)
        sizes[i] = max(magnitude, fading[i] * sizes[i], _DEEPEST_FADE * peaks[i])
        absolute[i] = shares[i] * sizes[i] + noise[i] + LEAST_TOLERANCE
    if tolerances.group_count:
        _follow_groups(run, new)


@native
def _follow_groups(run: Run, new: Doubles) -> None:
    """Scale down the sizes in each group that may grow again (see `compiler.accuracy.regrowth`) as it dies away.

    The state that has fallen least sets the scale, since its error would swamp any finer detail in the others.
    """
    tolerances = run.tolerances
    groups = tolerances.groups
    remaining = tolerances.remaining
    for group in range(1, tolerances.group_count + 1):
        remaining[group] = 0.0
    for i in range(run.n):
        if groups[i] and new[i]:
            remaining[groups[i]] = max(remaining[groups[i]], abs(new[i]) / tolerances.peaks[i])
    for group in range(1, tolerances.group_count + 1):
        if not remaining[group]:  # What is exactly zero has nothing to grow from.
            remaining[group] = 1.0
    for i in range(run.n):
        tolerances.sizes[i] = min(tolerances.sizes[i], decayed_peak(run, i))
        tolerances.absolute[i] = tolerances.shares[i] * tolerances.sizes[i] + tolerances.noise[i] + LEAST_TOLERANCE


@native
def decayed_peak(run: Run, at: int) -> float:
    """The peak of a quantity, scaled down as far as its group has died away."""
    tolerances = run.tolerances
    return float(tolerances.peaks[at] * tolerances.remaining[tolerances.groups[at]])


@native
def catch_up(run: Run, steps: int) -> None:
    """Bring the tolerances up to date after so many exact steps, which have no use for them."""
    tolerances = run.tolerances
    for i in range(run.n):
        tolerances.sizes[i] *= tolerances.fading[i] ** (steps - 1)
    follow_states(run, run.memory)


@native
def leaves_zero(run: Run, i: int) -> bool:
    """Whether the step in hand is a short one, in which state `i` leaves zero from rest for the first time.

    Such a state goes as a power of time, whose relative error is the same however short the step. So that error cannot
    be controlled, but it soon becomes negligible.
    """
    stepper = run.stepper
    if run.tolerances.peaks[i] > 0 or run.memory[i] != 0 or stepper.k[0][i] != 0:
        return False
    new = stepper.new[i]
    rise = stepper.h * stepper.k[stepper.used - 1][i]
    is_high_power = rise * new >= 0 and abs(rise) >= _HIGH_POWER * abs(new)
    return stepper.h <= (_HIGH_POWER_STEP_SHARE if is_high_power else _FIRST_STEP_SHARE) * (run.stop - run.start)


@native
def starts_afresh(run: Run, i: int) -> bool:
    """Whether state `i` is as good as zero beside what a negligible step does to it.

    Either it outgrows all its past, or it had drained to nothing, or it was at rest until its rate jumped. None of
    these is so on the way to a pole.
    """
    stepper = run.stepper
    x = abs(run.memory[i])
    change = abs(stepper.new[i] - run.memory[i])
    expected = _AFRESH_FACTOR * stepper.h * abs(stepper.k[0][i])
    past = run.tolerances.sizes[i] if run.tolerances.groups[i] else run.tolerances.peaks[i]
    had_drained = _AFRESH_FACTOR * x < change < run.tolerances.share * past
    return bool(change > _AFRESH_FACTOR * max(x, past) or had_drained or expected < min(x, change))


@native
def _share_of_rate_kept(run: Run, i: int) -> float:
    """The share of its first rate that state `i` keeps in the step in hand; infinity if that was zero."""
    stepper = run.stepper
    first = stepper.k[0][i]
    last = stepper.k[stepper.used - 1][i]
    mean = (stepper.new[i] - run.memory[i]) / stepper.h  # An unstable step may end with any rate.
    return float(min(last / first, mean / first)) if first != 0 else math.inf


@native
def is_braking(run: Run, i: int) -> bool:
    """Whether state `i` loses most of its rate in the step in hand, as a capacitor does that a diode charges.

    Such a state is near to where it will stay, so it will not outgrow the error of that step.
    """
    return _share_of_rate_kept(run, i) < _BRAKING_SHARE


@native
def will_outgrow(run: Run, i: int) -> bool:
    """Whether state `i` at least doubles in the step in hand, and shows no sign of slowing."""
    change = abs(run.stepper.new[i] - run.memory[i])
    return bool(change >= abs(run.memory[i]) and _share_of_rate_kept(run, i) >= _STEADY_SHARE)


@native
def is_unstable(run: Run, i: int) -> bool:
    """Whether the step in hand is explicit, and has thrown state `i` out against a pull that is too stiff for it.

    The pull must show both across the step and between its last two stages, which are at the same time.
    """
    stepper = run.stepper
    if run.stiff.active or run.control.fixed:
        return False
    change = stepper.new[i] - run.memory[i]
    gap = stepper.new[i] - stepper.trial[i]
    if change == 0 or gap == 0:
        return False
    across = stepper.k[6][i] / change
    at_end = (stepper.k[6][i] - stepper.k[5][i]) / gap
    return bool(stepper.h * max(across, at_end) < -_STABILITY_LIMIT)


@native
def age(run: Run, i: int) -> float:
    """The time from when state `i` left zero to the end of the step in hand; infinity if it started elsewhere."""
    is_zero = run.tolerances.peaks[i] == 0 and run.memory[i] == 0
    return float(run.stepper.end - (run.t if is_zero else run.tolerances.births[i]))


@native
def watched_tolerance(run: Run, column: int) -> float:
    """The absolute tolerance of an output of the watch routine, which has been sampled across the step in hand."""
    tolerances = run.tolerances
    at = run.n + column
    if not tolerances.automatic:
        return float(run.control.atol + tolerances.noise[at])
    magnitude = abs(run.watch.samples[0][column])
    if magnitude > tolerances.peaks[at]:
        tolerances.peaks[at] = magnitude
    return float(tolerances.share * decayed_peak(run, at) + tolerances.noise[at] + LEAST_TOLERANCE)
