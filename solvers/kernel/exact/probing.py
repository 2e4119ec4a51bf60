"""Reading a regime's coefficients and inputs by probing the model's routines, or those of its linear part.

With all that moves at zero, the routines give the held terms. With one thing at `_HUGE`, beside which those vanish
in rounding, they give its coefficients to the last digit. A sine is set by overwriting its memoized result.
"""

import math

from ..native import call, native, shifted
from ..structs import MAX_ATTEMPTS, NODES, Doubles, Run
from ..vectors import all_finite, copy
from .products import add_scaled, clear

_HUGE = 2.0**400
"""Far beyond the ratio of any two physical sizes, yet far from overflow. A power of 2 scales without rounding."""
_SWAMPING = 2.0**250
"""A held term above this stands for infinity."""
_MIXING_TOLERANCE = 1e-12
"""The error that is allowed in a rate's input, relative to its peak, when it is made up of known directions."""
_NEAR_PEAK = 0.99
"""Below this size, a sine gives its cosine to within a few roundings, and sooner than the C library does."""
_ROUNDING = 2.0**-52
"""The machine epsilon."""


@native
def _sample(run: Run, t: float, out: Doubles) -> None:
    """Fill `out` with the rates and the outputs at the states `exact.probe`."""
    routines = run.routines
    probe = run.exact.probe
    if run.exact.nonlinear.count:
        call(run.exact.nonlinear.linear_part, t, run.memory, probe, out, run)
        return
    call(routines.rates, t, run.memory, probe, out, run)
    out = shifted(out, run.n + run.watch.event_function_count)
    if run.history.count:
        call(routines.watch, t, run.memory, probe, routines.watched, run)
        copy(out, routines.watched, run.history.count)
    if run.exact.layout.width:
        call(routines.signals, t, run.memory, probe, routines.signal_values, run)
        for column in range(run.exact.layout.width):
            out[run.history.count + column] = routines.signal_values[run.recorder.signal_indices[column]]


@native
def _coefficient(response: float, constant: float) -> float:
    """The coefficient that a probe shows, which is none beside an infinite constant."""
    return 0.0 if response == constant else (response - constant) / _HUGE


@native
def hides_coefficients(run: Run, at: int) -> bool:
    """Whether the held term of event function `at` swamps a probe, as the far edge of a table's last segment does."""
    return bool(abs(run.exact.constants[run.n + at]) > _SWAMPING)


@native
def _silence_sines(run: Run) -> None:
    """Copy each memoized sine into the extended state, and make it read as zero while its argument stays the same."""
    layout = run.exact.layout
    for at in range(layout.sine_count):
        run.exact.state[run.n + 2 * at] = run.memory[layout.sine_slots[at] + 1]
        run.memory[layout.sine_slots[at] + 1] = 0.0


@native
def _sample_constants(run: Run) -> bool:
    """Fill `exact.constants`, and return whether that is done: whether all the sines were memoized for the present.

    Any that was not is so afterwards.
    """
    layout = run.exact.layout
    _silence_sines(run)
    angles = run.exact.scratch
    for at in range(layout.sine_count):
        angles[at] = run.memory[layout.sine_slots[at]]
    _sample(run, run.t, run.exact.constants)
    is_done = True
    for at in range(layout.sine_count):
        if run.memory[layout.sine_slots[at]] == angles[at]:
            run.memory[layout.sine_slots[at] + 1] = run.exact.state[run.n + 2 * at]
        else:
            is_done = False
    return is_done


@native
def _slope_of_sine(value: float, angle: float, is_cosine: int) -> float:
    """The derivative of the sine or cosine that has this `value` at this `angle`: ±√(1 - value²), by the quadrant."""
    if not abs(value) < _NEAR_PEAK:
        return -math.sin(angle) if is_cosine else math.cos(angle)
    half_turns = math.floor(angle * (1 / math.pi) + (1.0 if is_cosine else 0.5))
    return (1 - 2 * (half_turns & 1)) * math.sqrt((1 - value) * (1 + value))


@native
def read_inputs(run: Run) -> bool:
    """Fill the extended state, all but its delayed signals, and `exact.constants` and `exact.slopes`.

    Return whether that could be done.
    """
    exact = run.exact
    layout = exact.layout
    state = exact.state
    copy(state, run.memory, run.n)
    for at in range(run.history.count):
        run.memory[run.history.channels[at].slot] = 0.0
    if not _sample_constants(run):
        _sample_constants(run)
    if layout.width and not all_finite(run.routines.signal_values, run.routines.signal_count):
        return False  # The next ordinary row reports it.
    for at in range(layout.sine_count):
        angle = run.memory[layout.sine_slots[at]]
        state[run.n + 2 * at + 1] = _slope_of_sine(state[run.n + 2 * at], angle, layout.cosines[at])
    if layout.has_ramps:
        _sample(run, _HUGE, exact.slopes)
        for i in range(run.n + layout.watched + layout.width):
            exact.slopes[i] = _coefficient(exact.slopes[i], exact.constants[i])
    values = shifted(state, layout.first_input)
    if layout.mixed:
        return _resolve_mixed(run, values)
    for at in range(layout.input_count):
        values[at] = exact.constants[layout.input_rows[at]]
    for at in range(layout.ramp_count):
        values[layout.input_count + at] = exact.slopes[layout.input_rows[at]]
    return True


@native
def _resolve_mixed(run: Run, values: Doubles) -> bool:
    """Fill in the values and slopes of mixed inputs, and return whether that could be done.

    If the known directions will not serve, they are found afresh.
    """
    exact = run.exact
    cache = exact.cache
    duration = min(exact.target - run.t, MAX_ATTEMPTS * exact.longest)
    for i in range(run.n):
        cache.input_peaks[i] = max(cache.input_peaks[i], abs(exact.constants[i]), duration * abs(exact.slopes[i]))
    for _ in range(2):
        if _resolve(run, exact.constants, 1.0, values) and (
            not exact.layout.ramp_count
            or _resolve(run, exact.slopes, duration, shifted(values, exact.layout.input_count))
        ):
            return True
        cache.direction_count = 0
    return False


@native
def _resolve(run: Run, terms: Doubles, scale: float, shares: Doubles) -> bool:
    """Write the rates' `terms` as `shares` of the known directions, by elimination, and return whether that worked.

    The terms times `scale` are parts of the rates. What is left over becomes a new direction. No regime knows of that,
    so the cache is emptied.
    """
    layout = run.exact.layout
    cache = run.exact.cache
    n = run.n
    rest = run.exact.scratch
    sizes = shifted(rest, layout.stride)
    copy(rest, terms, n)
    clear(sizes, n)
    clear(shares, layout.input_count)
    for at in range(cache.direction_count):
        direction = shifted(cache.directions, at * n)
        shares[at] = rest[layout.input_rows[at]]
        add_scaled(rest, -shares[at], direction, n)
        for i in range(n):
            sizes[i] += abs(shares[at] * direction[i])
    misfits = 0
    for i in range(n):  # As a rule nothing is left over, which this finds in vector instructions.
        misfits += scale * max(abs(rest[i]), _ROUNDING * sizes[i]) > _MIXING_TOLERANCE * cache.input_peaks[i]
    if not misfits:
        return True
    pivot = -1
    most = _MIXING_TOLERANCE
    for i in range(n):
        peak = cache.input_peaks[i] / scale
        if _ROUNDING * sizes[i] > _MIXING_TOLERANCE * peak:
            return False
        if abs(rest[i]) > most * peak:
            most = abs(rest[i]) / peak
            pivot = i
    at = cache.direction_count
    if pivot < 0 or at == layout.input_count:
        return pivot < 0
    layout.input_rows[at] = pivot
    shares[at] = rest[pivot]
    for i in range(n):
        cache.directions[at * n + i] = rest[i] / rest[pivot]
    cache.direction_count += 1
    cache.count = 0
    return True


@native
def _probe(run: Run, place: Doubles, column: Doubles) -> None:
    """Fill one column of a system with the coefficients of the value at `place`, which is zero."""
    exact = run.exact
    layout = exact.layout
    place[0] = _HUGE
    _sample(run, run.t, exact.response)
    place[0] = 0.0
    for i in range(run.n + layout.watched + layout.width):
        row = i if i < run.n else i - run.n + layout.evolving
        column[row * layout.stride] = _coefficient(exact.response[i], exact.constants[i])


@native
def read_system(run: Run, system: Doubles) -> None:
    """Fill in a `Regime.system`, after `read_inputs`.

    A delayed signal or a nonlinearity is the first of a chain of Taylor coefficients, q[k]' = (k + 1)·q[k + 1].
    """
    exact = run.exact
    layout = exact.layout
    stride = layout.stride
    n = run.n
    clear(system, (layout.evolving + layout.watched + layout.width) * stride)
    _sample(run, run.t, exact.response)
    _silence_sines(run)
    for i in range(n):
        _probe(run, shifted(exact.probe, i), shifted(system, i))
    for at in range(layout.sine_count):
        _probe(run, shifted(run.memory, layout.sine_slots[at] + 1), shifted(system, n + 2 * at))
    channels = run.history.count
    for at in range(channels + exact.nonlinear.count):
        first = layout.first_delayed + NODES * at
        if at < channels:
            place = shifted(run.memory, run.history.channels[at].slot)
        else:
            place = shifted(exact.probe, n + at - channels)
        _probe(run, place, shifted(system, first))
        for k in range(NODES - 1):
            system[(first + k) * (stride + 1) + 1] = k + 1
    angles = exact.scratch
    for at in range(layout.sine_count):
        run.memory[layout.sine_slots[at] + 1] = exact.state[n + 2 * at]
        angles[at] = run.memory[layout.sine_slots[at]]
    _sample(run, _HUGE, exact.response)
    for at in range(layout.sine_count):
        frequency = (run.memory[layout.sine_slots[at]] - angles[at]) / _HUGE
        diagonal = (n + 2 * at) * (stride + 1)
        system[diagonal + 1] = frequency
        system[diagonal + stride] = -frequency
    for at in range(layout.input_count):
        column = layout.first_input + at
        if at < layout.ramp_count:
            system[column * (stride + 1) + layout.input_count] = 1.0
        if not layout.mixed:
            system[layout.input_rows[at] * stride + column] = 1.0
        for i in range(n if at < exact.cache.direction_count else 0):
            system[i * stride + column] = exact.cache.directions[at * n + i]
