"""Laying out the memory of the exact method, when a run first needs it. `kernel.structs.exact` defines the terms."""

from __future__ import annotations

import numpy as np

from ...compiler.linearity import LinearForm, Linearity
from ...compiler.nonlinearities import Split
from ...compiler.tables import integers
from ...kernel import structs
from ...kernel.structs import LANES, MAX_REGIMES, NODES
from ...kernel.structs.exact import CACHE_PERIOD
from ..kernel_cache import kernel
from .storage import Storage, blank_rows

_MAX_SEPARATE_INPUTS = 48
"""Rates with inputs of their own. If more have them, they are taken as mixtures of a few..."""
_MIXED_INPUTS = 8
"""...this many."""
_POOL_LEVELS = 24
"""The levels of a stiff regime, by which the pool is sized."""
_POOL_REGIMES = 4
"""The pool has room for so many such regimes..."""
_POOL_BOUNDS = 2**18, 2**26
"""...within these bounds on its doubles: 2 MiB and 512 MiB. Only what is used of it is ever touched."""
_MOST_POOLS = 6
"""If a stiff regime would need more than so many pools, not even an easy one is expected to fit."""
_SCRATCH_ROWS = NODES + 5
"""The rows of `Exact.scratch`: the samples of a polynomial and its check, and four more."""


def fill(storage: Storage, linearity: Linearity, width: int, recording_height: int) -> None:
    """Fill the layout, the vectors, the cache and the nonlinearities of `run.exact`.

    `width` is `Layout.width`. A step matrix has up to `recording_height` rows after those of its watched signals.
    """
    layout = storage.run.exact.layout
    if linearity.split:
        _fill_nonlinearities(storage, linearity.split)
    form = linearity.with_signals if linearity.with_signals and width else linearity.dynamics
    _lay_out(storage, linearity, form, width)
    layout.height = _padded(layout.first_delayed + 1 + layout.watched * (NODES + 1) + recording_height)
    _allocate_vectors(storage, linearity.split)
    _allocate_cache(storage)


def _padded(count: int) -> int:
    """`count`, rounded up to a multiple of `LANES` that is none of `CACHE_PERIOD`."""
    padded = -(-count // LANES) * LANES
    return padded if padded % CACHE_PERIOD else padded + LANES


def _fill_nonlinearities(storage: Storage, split: Split) -> None:
    """Fill `exact.nonlinear`."""
    nonlinear = storage.run.exact.nonlinear
    code = split.code(storage.program)
    count = len(split.formulas)
    nonlinear.count = count
    nonlinear.argument_count = len(split.arguments)
    nonlinear.linear_part = code.addresses["linear_part"]
    nonlinear.routine = code.addresses["nonlinearities"]
    nonlinear.check_forcing = kernel().code.address("check_forcing")
    storage.attach(nonlinear, values=code.output_sizes["nonlinearities"], samples=blank_rows(NODES + 1, count))
    storage.attach(nonlinear, changes=count, polynomials=count * NODES)


def _lay_out(storage: Storage, linearity: Linearity, form: LinearForm, width: int) -> None:
    """Fill `exact.layout`, all but its height."""
    run = storage.run
    layout = run.exact.layout
    equations = storage.program.equations
    rows = [*linearity.ramped, *linearity.held]
    ramp_count = len(linearity.ramped)
    if len(rows) > _MAX_SEPARATE_INPUTS:
        layout.mixed = 1
        rows = [0] * _MIXED_INPUTS
        ramp_count = _MIXED_INPUTS if ramp_count else 0
    layout.sine_count = len(form.sines)
    layout.input_count = len(rows)
    layout.ramp_count = ramp_count
    layout.has_ramps = form.has_ramps
    layout.key_count = len(form.keys)
    layout.first_delayed = run.n + 2 * len(form.sines)
    layout.first_input = layout.first_delayed + NODES * (run.history.count + run.exact.nonlinear.count)
    layout.evolving = layout.first_input + ramp_count
    layout.size = layout.evolving + len(rows)
    layout.stride = _padded(layout.size)
    layout.watched = run.watch.event_function_count + run.exact.nonlinear.argument_count + run.history.count
    layout.width = width
    storage.attach_as_is(
        layout,
        sine_slots=integers([equations.memoized[node] for node in form.sines]),
        cosines=integers([equations.graph.op[node] == "cos" for node in form.sines]),
        input_rows=integers(rows),
        key_slots=integers(form.keys),
    )


def _allocate_vectors(storage: Storage, split: Split | None) -> None:
    """Give the method its vectors in one block, each aligned for the vector registers."""
    run = storage.run
    exact = run.exact
    layout = exact.layout
    if split:
        sample_size = split.code(storage.program).output_sizes["linear_part"]
    else:
        sample_size = storage.program.code.output_sizes["rates"] + run.history.count + layout.width
    vectors = {
        "state": layout.stride,
        "probe": run.n + exact.nonlinear.count + exact.nonlinear.argument_count,
        "constants": sample_size,
        "slopes": sample_size,
        "response": sample_size,
        "product": layout.height,
        "steady": layout.height,
        "zeros": max(layout.height, layout.stride),
        "scratch": _SCRATCH_ROWS * layout.stride,
        "weights": NODES + 1,
    }
    block = np.zeros(sum(vectors.values()) + LANES * (len(vectors) + 1))
    storage.attach(exact, state=block)
    address = _aligned(exact.state)
    for name, size in vectors.items():
        setattr(exact, name, address)
        address = _aligned(address + 8 * size)


def _allocate_cache(storage: Storage) -> None:
    """Give the method its pool of matrices. If no regime is expected to fit, the cache's `capacity` stays 0."""
    run = storage.run
    layout = run.exact.layout
    cache = run.exact.cache
    regime_size = _POOL_LEVELS * (layout.evolving + layout.height) * layout.stride + layout.key_count
    capacity = min(max(_POOL_REGIMES * regime_size, _POOL_BOUNDS[0]), _POOL_BOUNDS[1])
    if regime_size > _MOST_POOLS * capacity:
        return
    cache.capacity = capacity
    storage.attach(cache, regimes=(structs.Regime * MAX_REGIMES)())
    storage.attach_as_is(cache, pool=np.empty(capacity + LANES))
    cache.pool = _aligned(cache.pool)
    if layout.mixed:
        storage.attach(cache, directions=_MIXED_INPUTS * run.n, input_peaks=run.n)


def _aligned(address: int) -> int:
    """The first address from this one on that suits the vector registers. It must be that of a double."""
    return address + -address % (8 * LANES)
