"""The cache of regimes, and the ladder of exponentials of each, which comes from scaling and squaring."""

from ..clocks import time_tolerance
from ..native import native, shifted
from ..structs import MAX_LEVELS, MAX_REGIMES, Doubles, Regime, Run
from ..vectors import all_finite
from . import bounds, work
from .probing import hides_coefficients, read_system
from .products import add_scaled, clear, multiply, padded

TAYLOR_DEGREE = 9
"""The degree of the series at the foot of the ladder. With a phase of at most 1/8 there, it is right to rounding."""
_FINEST_PHASE = 1 / 32
"""The phase of the finest step. The ordinary steps that meet an event are as short, and err by about 1e-11..."""
_COARSE_FINEST_PHASE = 1 / 8
_MANY_STATES = 100
"""...except with more states than this, where each level is dear. They are within the tolerance in any case."""
_LEAST_FINEST = 5
"""The least finest level, for equations such as those of a rigid body, whose rate is zero."""
RINGING_PHASE = 48.0
"""The greatest phase, for motion that has not died away, in a step in which signals are watched.

Many modes can add up to a lone pulse, as a wave in a rod does. One whose frequencies are at most ω is above 1/1000 of
its peak for about 15/ω, so it shows at one of a step's points, which are up to h/4 apart.
"""
_LEVELS_PER_RATE = 3
"""A lasting rate costs a matrix product, so it is found at every third level. The finer one serves between them."""
_SPARE_MATRICES = 4
"""Those that a regime needs while it is examined: M², M³, and two for `bounds`."""
_MIN_TOLERANCES = 256
"""The shortest exact step, in time tolerances, so that it is far longer than what `location.look_ahead` takes in."""


@native
def _key_length(run: Run) -> int:
    """The room that a `Regime.key` takes."""
    return padded(run.exact.layout.key_count + run.watch.event_function_count)


@native
def _has_key(run: Run, regime: Regime) -> bool:
    """Whether a regime is the one in force, and lacks the coefficients of no event function that could now be zero."""
    layout = run.exact.layout
    same = True
    for at in range(layout.key_count):
        same &= regime.key[at] == run.memory[layout.key_slots[at]]
    for at in range(run.watch.event_function_count):
        same &= regime.key[layout.key_count + at] <= hides_coefficients(run, at)
    return same


@native
def _are_equal(first: Doubles, sign: float, second: Doubles, count: int) -> bool:
    """Whether `count` elements of `first` are `sign` times those of `second`."""
    at = 0
    while at < count and first[at] == sign * second[at]:
        at += 1
    return at == count


@native
def find_regime(run: Run) -> bool:
    """Make the regime in force `cache.current`, adding it if it is new. Return whether it can be stepped exactly."""
    cache = run.exact.cache
    for _ in range(cache.count):
        if _has_key(run, cache.regimes[cache.current]):
            return bool(cache.regimes[cache.current].depth > 0)
        cache.current = (cache.current + 1) % cache.count
    return _add_regime(run)


@native
def _add_regime(run: Run) -> bool:
    """As `find_regime`, for a new key. One that has the coefficients of a known regime takes that over."""
    layout = run.exact.layout
    cache = run.exact.cache
    length = (layout.evolving + layout.watched + layout.width) * layout.stride
    room = _key_length(run) + length + _SPARE_MATRICES * layout.evolving * layout.stride
    if cache.count == 0 or cache.count == MAX_REGIMES or cache.used + room > cache.capacity:
        cache.count = 0
        cache.used = 0
    regime = cache.regimes[cache.count]
    regime.key = shifted(cache.pool, cache.used)
    regime.system = shifted(regime.key, _key_length(run))
    regime.ladder = shifted(regime.system, length)
    read_system(run, regime.system)
    run.exact.turn.work += work.of_probing(run)
    known = 0
    while known < cache.count and not _are_equal(cache.regimes[known].system, 1.0, regime.system, length):
        known += 1
    if known == cache.count and not _complete(run, regime, length):
        return False
    cache.current = known
    for at in range(layout.key_count):
        cache.regimes[known].key[at] = run.memory[layout.key_slots[at]]
    for at in range(run.watch.event_function_count):
        cache.regimes[known].key[layout.key_count + at] = hides_coefficients(run, at)
    return bool(cache.regimes[known].depth > 0)


@native
def _complete(run: Run, regime: Regime, length: int) -> bool:
    """Give a new regime its ladder, if it can have one, and keep it. Its system has `length` elements.

    If the pool has no room left, empty it and return False.
    """
    layout = run.exact.layout
    cache = run.exact.cache
    # The first rungs hold the spare matrices until the ladder is filled.
    multiply(run, rung(run, regime, 0), regime.system, regime.system)
    multiply(run, rung(run, regime, 1), rung(run, regime, 0), regime.system)
    _choose_levels(run, regime)
    head = _key_length(run) + length
    ladder = (regime.depth + 1) * layout.evolving * layout.stride
    rates = padded(regime.depth + 1)
    # `_find_lasting_rates` borrows the room of the step matrices, for a matrix of the shape of M.
    step_matrices = layout.size * max((regime.finest + 1) * layout.height, layout.stride)
    size = head + ladder + rates + padded(layout.watched) + step_matrices
    can_have_ladder = regime.depth > 0 and size <= cache.capacity and all_finite(regime.system, length)
    if not (can_have_ladder and _is_well_conditioned(run, regime)):
        regime.depth = 0
        size = head
    if cache.used + size > cache.capacity:
        cache.count = 0
        return False
    regime.lasting_rates = shifted(regime.ladder, ladder)
    regime.mirrors = shifted(regime.lasting_rates, rates)
    regime.step_matrices = shifted(regime.mirrors, padded(layout.watched))
    if regime.depth:
        _find_mirrors(run, regime)
        _fill_ladder(run, regime)
        _find_lasting_rates(run, regime)
    run.exact.turn.work += work.of_ladder(run, regime.depth)
    regime.built = 0
    cache.used += size
    cache.count += 1
    return True


@native
def _find_mirrors(run: Run, regime: Regime) -> None:
    """Set a regime's `mirrors` and `polynomial_count`."""
    layout = run.exact.layout
    last_fitted = shifted(regime.system, layout.evolving * layout.stride)
    regime.polynomial_count = 0
    for at in range(layout.watched):
        output = shifted(regime.system, (layout.evolving + at) * layout.stride)
        regime.mirrors[at] = 0.0
        for sign in (-1.0, 1.0):
            if 0 < at < run.watch.event_function_count and _are_equal(output, sign, last_fitted, layout.size):
                regime.mirrors[at] = sign
        if not regime.mirrors[at]:
            last_fitted = output
            regime.polynomial_count += 1


@native
def _choose_levels(run: Run, regime: Regime) -> None:
    """Set a regime's `rate`, `finest` and `depth`. The last is 0 if it is too stiff for any ladder."""
    exact = run.exact
    regime.rate = bounds.fastest_rate(run, regime.system, rung(run, regime, 1), rung(run, regime, 2))
    phase = _COARSE_FINEST_PHASE if run.n > _MANY_STATES else _FINEST_PHASE
    level = _LEAST_FINEST
    while level < MAX_LEVELS and not regime.rate * exact.longest <= phase * (1 << level):
        level += 1
    # If the rows are the steps, the middle of the finest is looked at too.
    regime.depth = level + 1 - run.recorder.gridded if level < MAX_LEVELS else 0
    shortest = _MIN_TOLERANCES * time_tolerance(run, run.stop)
    while level >= 0 and exact.longest < shortest * (1 << level):
        level -= 1
    regime.finest = level
    regime.depth = regime.depth if level >= 0 else 0


@native
def _is_well_conditioned(run: Run, regime: Regime) -> bool:
    """Whether rounding leaves a regime's exponentials within the tolerance."""
    condition = bounds.condition(run, regime.system, rung(run, regime, 2), rung(run, regime, 3))
    return bool(condition < run.exact.worst_condition)


@native
def finest_step(run: Run, regime: Regime) -> float:
    """The length of the shortest step that is taken in a regime."""
    return float(run.exact.longest / (1 << regime.finest))


@native
def rung(run: Run, regime: Regime, level: int) -> Doubles:
    """The matrix E = exp(M·h) - I of one level. Without the identity, what is slow keeps all its digits."""
    return shifted(regime.ladder, level * run.exact.layout.evolving * run.exact.layout.stride)


@native
def _fill_ladder(run: Run, regime: Regime) -> None:
    """Fill the ladder, whose first two places hold M² and M³ until then. Each level is 2·E + E·E of the one below.

    The foot is the series Σ (M·h)^k / k!, three terms at a time, by Horner's rule in M³ (Paterson and Stockmeyer).
    """
    count = run.exact.layout.evolving * run.exact.layout.stride
    system = regime.system
    square = rung(run, regime, 0)
    cube = rung(run, regime, 1)
    h = run.exact.longest / (1 << regime.depth)
    for group in range(TAYLOR_DEGREE // 3 - 1, -1, -1):
        series = rung(run, regime, regime.depth - group)
        if 3 * (group + 1) < TAYLOR_DEGREE:
            multiply(run, series, cube, rung(run, regime, regime.depth - group - 1))
        else:
            clear(series, count)
        first = h / (3 * group + 1)
        second = first * h / (3 * group + 2)
        third = second * h / (3 * group + 3)
        for i in range(count):
            series[i] = first * system[i] + (second * square[i] + third * (cube[i] + series[i]))
    for level in range(regime.depth - 1, -1, -1):
        half = rung(run, regime, level + 1)
        whole = rung(run, regime, level)
        multiply(run, whole, half, half)
        add_scaled(whole, 2.0, half, count)


@native
def _find_lasting_rates(run: Run, regime: Regime) -> None:
    """Fill in a regime's `lasting_rates`, from the foot of its ladder up, as far as they can limit a step."""
    exact = run.exact
    rate = regime.rate if exact.layout.watched or not run.recorder.gridded else 0.0
    for level in range(regime.depth, -1, -1):
        is_of_use = rate * exact.longest > RINGING_PHASE and rate * exact.longest > 1 << level
        if is_of_use and level % _LEVELS_PER_RATE == 0:
            rate = min(rate, bounds.lasting_rate(run, regime.system, rung(run, regime, level), regime.step_matrices))
        regime.lasting_rates[level] = rate
