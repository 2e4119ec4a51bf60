"""Passing a pulse through the model: the weights of the impulses in the rates, and the states that they move.

A jump e becomes a pulse of height e·H that lasts for 1/H, with H so great that nothing else moves meanwhile. The
model's own equations are evaluated with that pulse in them. A rate divided by H is then the weight of the impulse in
it, and all that stays bounded drops out. So a saturation clips an impulse away, an algebraic loop shares it out, and
rules see it: stuck friction breaks away, and an integrator stops at its limit.

Orders are dealt with from the highest down, since a doublet in a rate is an impulse in its state. The values
here are all that an impulse can change; see `structs.Impulses`.
"""

import math

from ..instants import set_latches, settle, settle_modes
from ..model import evaluate
from ..native import native, shifted
from ..structs import Action, Doubles, Run
from ..vectors import copy, largest

_HEIGHT = 2.0**130
"""H: beyond the ratio of any two physical rates, yet far from overflow. A power of 2 scales without rounding."""
_TALLER = 2.0**20
"""A second pulse is this many times taller and briefer. A weight with a limit is the same for both."""
_SAME_WEIGHT = 1e-6
"""Weights that differ by less than this, relatively, are the same."""
_VANISHED_WEIGHT = _HEIGHT**-0.25
"""A weight below this comes from a rate that grows more slowly than the pulse, so its limit is zero."""
_NEGLIGIBLE_WEIGHT = 1e-12
"""A weight below this share of the greatest may be only the rounding of an algebraic loop."""
_FLOW_TOLERANCE = 1e-12
"""The relative change, from doubling the steps across a pulse, at which they are enough."""
_MAX_FLOW_STEPS = 4096
"""The most of those steps. Only a corner in the equations takes so many."""
_DIFFERENCE_SHARE = 1e-7
"""The share of the run over which a doublet's coefficient is differenced, where rounding and truncation are slight."""
_BISECTIONS = 52
"""These place a rule's event within the pulse to rounding."""
_MAX_STOPS = 16
"""Stops with no progress, after which the rest of a pulse is passed whole: some rule follows every move."""


@native
def evaluate_impulses(run: Run, shift: float) -> None:
    """Run the routine of impulses, `shift` after the present."""
    evaluate(run, run.impulses.routine, run.t + run.logic.lead + shift, run.memory, run.impulses.values)


@native
def _set_pulses(run: Run, order: int, height: float) -> None:
    """Put in the impulses of one order, as pulses of `height` times their weights."""
    impulses = run.impulses
    for at in range(impulses.count):
        source = impulses.sources[at]
        for derivative in range(impulses.order_count):
            run.memory[source.pulse + derivative] = source.jump * height if source.order + derivative == order else 0.0


@native
def _weigh(run: Run, order: int, height: float, shift: float, out: Doubles) -> None:
    """Fill `out` with the rates over `height`, under pulses of that height, `shift` along the regular motion."""
    impulses = run.impulses
    _set_pulses(run, order, height)
    copy(impulses.states, run.memory, run.n)
    for i in range(run.n):
        run.memory[i] += impulses.carried[i] * height + (impulses.regular[i] * shift if shift else 0.0)
    if run.logic.mode_count:
        settle_modes(run)
    evaluate_impulses(run, shift)
    for i in range(impulses.width):
        out[i] = impulses.values[i] / height if impulses.orders[i] <= order else 0.0
    copy(run.memory, impulses.states, run.n)


@native
def _find_weights(run: Run, order: int) -> bool:
    """Fill `weights` with their limits for an ever taller pulse, and return whether all have one.

    A doublet swings both ways, so what it does must not depend on its sign.
    """
    impulses = run.impulses
    _weigh(run, order, -_HEIGHT if order else _HEIGHT, 0.0, impulses.other)
    _weigh(run, order, _HEIGHT * _TALLER, 0.0, impulses.weights)
    noise = _NEGLIGIBLE_WEIGHT * largest(impulses.other, impulses.width)
    for i in range(impulses.width):
        weight = impulses.weights[i]
        other = impulses.other[i]
        if not math.isfinite(weight - other):
            return False
        if abs(weight - other) > _SAME_WEIGHT * abs(other):
            if abs(weight) > abs(other) + noise or (order and abs(other) > _VANISHED_WEIGHT):
                return False
            impulses.weights[i] = 0.0
    return True


@native
def _lower_order(run: Run, order: int) -> bool:
    """Turn the impulses of `order` in the rates into those of the order below in the states. False if that fails.

    A coefficient that varies in time adds a term: g·δ' = g(0)·δ' - g'(0)·δ. Above a doublet it is refused.
    """
    impulses = run.impulses
    if not _find_weights(run, order):
        return False
    shift = _DIFFERENCE_SHARE * (run.stop - run.start)
    _weigh(run, order, _HEIGHT, -shift, impulses.correction)
    _weigh(run, order, _HEIGHT, shift, impulses.other)
    for i in range(impulses.width):
        change = impulses.correction[i] - impulses.other[i] if impulses.weights[i] else 0.0
        if abs(change) <= _NEGLIGIBLE_WEIGHT * abs(impulses.weights[i]):
            change = 0.0
        if change and order > 1:
            return False
        impulses.correction[i] = change / (2 * shift) if change and impulses.orders[i] == 0 else 0.0
        if impulses.orders[i] == order:
            run.memory[impulses.slots[i]] += impulses.weights[i]
    copy(impulses.carried, impulses.weights, run.n)
    return True


@native
def _move(run: Run, start: Doubles, share: float, change: Doubles) -> None:
    """Set the values to start + share·change."""
    for i in range(run.impulses.width):
        run.memory[run.impulses.slots[i]] = start[i] + share * change[i]


@native
def _read(run: Run, out: Doubles) -> None:
    """Copy the values into `out`."""
    for i in range(run.impulses.width):
        out[i] = run.memory[run.impulses.slots[i]]


@native
def _cross_pulse(run: Run, length: float, steps: int) -> bool:
    """Take the values from `origin` across a share `length` of the pulse, by classical Runge-Kutta steps."""
    impulses = run.impulses
    _move(run, impulses.origin, 0.0, impulses.origin)
    for _ in range(steps):
        _read(run, impulses.base)
        for stage in range(4):
            if not _find_weights(run, 0):
                return False
            share = 1 / 3 if 0 < stage < 3 else 1 / 6
            for i in range(impulses.width):
                impulses.mean[i] = (impulses.mean[i] if stage else 0.0) + share * impulses.weights[i]
            _move(run, impulses.base, (0.5 if stage < 2 else 1.0) * length / steps, impulses.weights)
        _move(run, impulses.base, length / steps, impulses.mean)
    return True


@native
def _integrate(run: Run, length: float) -> bool:
    """Take the values from `origin` across a share `length` of the pulse, and return whether that has a limit.

    The weights may depend on the states that they move, as in dx/dt = x·u. So steps across the pulse are doubled until
    that makes no difference.
    """
    impulses = run.impulses
    steps = 1
    while steps <= _MAX_FLOW_STEPS:
        if not _cross_pulse(run, length, steps):
            return False
        agrees = steps > 1
        for i in range(impulses.width):
            value = run.memory[impulses.slots[i]]
            size = abs(value) + abs(impulses.origin[i])
            agrees = agrees and abs(value - impulses.coarse[i]) <= _FLOW_TOLERANCE * size
        _read(run, impulses.coarse)
        if agrees:
            break
        steps *= 2
    return True


@native
def _rule_holds(run: Run) -> bool:
    """Whether a rule would act on the present states, under the pulse."""
    logic = run.logic
    _set_pulses(run, 0, _HEIGHT)
    settle_modes(run)
    for at in range(logic.rule_count):
        if run.routines.instant_values[logic.mode_count + at] != 0 and logic.rules[at].action == Action.CHANGE:
            return True
    return False


@native
def _apply_lowest_order(run: Run) -> bool:
    """Apply the impulses of order 0, and return whether they have a limit.

    A rule that comes to hold on the way acts there, and the rest of the pulse follows. So a wheel that reaches its top
    speed gives the body no more momentum than it takes itself.
    """
    impulses = run.impulses
    remaining = 1.0
    stops = 0
    while remaining > 0:
        _read(run, impulses.origin)
        # Try all that remains. If a rule then holds, bisect for the least length at which one does, and go that far.
        low = 0.0
        high = remaining
        length = remaining
        for trial in range(_BISECTIONS + 2):
            if not _integrate(run, length):
                return False
            if trial > _BISECTIONS or stops == _MAX_STOPS:
                break
            if _rule_holds(run):
                high = length
            elif trial == 0:
                break
            else:
                low = length
            length = (low + high) / 2 if trial < _BISECTIONS else high
        remaining -= length
        stops += 1 if low == 0 else 0
        if remaining <= 0:
            _move(run, impulses.coarse, 1.0, impulses.correction)
        _set_pulses(run, 0, _HEIGHT)
        settle(run)
        set_latches(run)
    return True


@native
def _keep_guesses(run: Run, restoring: bool) -> None:
    """Save the algebraic loops' last solutions, or restore them: one found under a pulse is no guess afterwards."""
    saved = run.impulses.saved
    for at in range(run.impulses.loop_count):
        loop = run.loops[at]
        if restoring:
            copy(loop.guess, saved, loop.size)
        else:
            copy(saved, loop.guess, loop.size)
        saved = shifted(saved, loop.size)


@native
def pass_pulse(run: Run) -> bool:
    """Raise the pulses, move the states and drop the pulses, with the rules settled after each.

    Return whether the impulse has a limit.
    """
    impulses = run.impulses
    _keep_guesses(run, False)
    set_latches(run)
    _set_pulses(run, 0, _HEIGHT)
    settle(run)
    for i in range(impulses.width):
        impulses.carried[i] = 0.0
        impulses.correction[i] = 0.0
    has_limit = True
    for order in range(impulses.order_count - 1, 0, -1):
        has_limit = has_limit and _lower_order(run, order)
    has_limit = has_limit and _apply_lowest_order(run)
    _set_pulses(run, 0, 0.0)
    _keep_guesses(run, True)
    settle(run)
    return has_limit
