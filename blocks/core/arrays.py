"""NumPy's functions that make, rearrange and reduce arrays, for signals.

A signal is an array of positions on a tape, which `positions` gives and `arranged` turns back into a signal. So NumPy
itself can move elements about, and only arithmetic adds to the tape. The table at the end maps each function of NumPy
to its traced form, whose arguments keep NumPy's names.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .errors import DiagramError
from .functions import as_signals, maximum, minimum, where
from .signal import NUMPY_FUNCTIONS, Signal, apply, arranged, lift, objects, positions, tape_of, writable
from .tape import ONE, ZERO


def _rearranging(function: Callable[..., Any]) -> Callable[..., Any]:
    """The traced form of a NumPy function that only moves elements about, by applying it to their tape positions."""

    def rearrange(u: Signal, *args: Any, **kwargs: Any) -> Any:
        # A gap, as off the diagonal of `diag`, is filled with position 0, which is the literal zero.
        moved = function(positions(u), *args, **kwargs)
        if isinstance(moved, list | tuple):
            return [arranged(u.tape, each) for each in moved]
        return arranged(u.tape, moved)

    return rearrange


def move_axis(u: Signal, source: int, destination: int) -> Signal:
    """The signal with one axis moved, as by `np.moveaxis`."""
    return arranged(u.tape, np.moveaxis(positions(u), source, destination))


def _joining(function: Callable[..., np.ndarray]) -> Callable[..., Signal]:
    """The traced form of a NumPy function that joins a sequence of arrays."""

    def join(parts: Any, *args: Any, **kwargs: Any) -> Signal:
        signals = as_signals(*parts)
        arrays = [np.atleast_1d(positions(part)) if function is np.concatenate else positions(part) for part in signals]
        return arranged(signals[0].tape, function(arrays, *args, **kwargs))

    return join


def _block(nest: Any) -> Signal:
    """A matrix assembled from nested lists of blocks."""
    tape = tape_of(nest)
    assert tape is not None

    def nested_positions(item: Any) -> Any:
        if isinstance(item, list):
            return [nested_positions(each) for each in item]
        return positions(lift(tape, item, factor=True))

    return arranged(tape, np.block(nested_positions(nest)))


def _full_like(u: Signal, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Signal:
    """A new array to assign into. Signals are real numbers, whatever the `dtype`."""
    made = arranged(u.tape, np.full(u.shape if shape is None else shape, ZERO))
    made[...] = fill_value
    return made


def _astype(u: Signal, dtype: Any, copy: bool = True) -> Signal:
    """A copy with the values that `dtype` can hold."""
    kind = np.dtype(dtype).kind
    if kind == "b":
        return u != 0
    return writable(NUMPY_FUNCTIONS[np.trunc](u) if kind in "iu" else u)


def _append(arr: Any, values: Any, axis: int | None = None) -> Signal:
    first, second = as_signals(arr, values)
    return arranged(first.tape, np.append(positions(first), positions(second), axis))


def _insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Signal:
    whole, part = as_signals(arr, values)
    return arranged(whole.tape, np.insert(positions(whole), obj, positions(part), axis))


def _pad(u: Signal, pad_width: Any, mode: Any = "constant", constant_values: Any = 0) -> Signal:
    if mode not in ("constant", "edge", "wrap", "reflect", "symmetric"):
        raise DiagramError(f"np.pad cannot be traced with the mode {mode!r}.")
    options = {"constant_values": positions(lift(u.tape, constant_values))} if mode == "constant" else {}
    return arranged(u.tape, np.pad(positions(u), pad_width, mode, **options))


def _fill_diagonal(u: Signal, val: Any) -> None:
    np.fill_diagonal(positions(u), positions(lift(u.tape, val)))


def on_objects(function: Callable[..., Any]) -> Callable[..., Signal]:
    """The traced form of a NumPy function that only does arithmetic, by applying it to arrays of scalar signals."""

    def call(*args: Any, **kwargs: Any) -> Signal:
        tape = tape_of(args, list(kwargs.values()))
        assert tape is not None

        def as_objects(value: Any) -> Any:
            return objects(lift(tape, value)) if tape_of(value) else value

        return lift(tape, function(*map(as_objects, args), **{name: as_objects(each) for name, each in kwargs.items()}))

    return call


def _reduction(combine: Callable[[Any, Any], Signal], empty: int = ZERO) -> Callable[..., Signal]:
    """A function that folds a signal with `combine`, along some axes or over all its elements.

    `empty` is the tape position of the result for no elements.
    """

    def reduce(u: Signal, axis: Any = None, *, keepdims: bool = False) -> Signal:
        axes = tuple(range(u.ndim)) if axis is None else np.lib.array_utils.normalize_axis_tuple(axis, u.ndim)
        moved = np.moveaxis(positions(u), axes, range(len(axes)))
        shape = moved.shape[len(axes) :]
        rows = arranged(u.tape, moved.reshape(math.prod(moved.shape[: len(axes)]), *shape).copy())
        if combine is operator.add and not shape:
            total = Signal(u.tape, (u.tape.add_up(rows.ids),), ())
        elif combine in (maximum, minimum) and not shape and len(rows) >= u.tape.least_batch:
            total = _tournament(combine, rows)
        else:
            total = functools.reduce(combine, rows) if len(rows) else arranged(u.tape, np.full(shape, empty))
        return arranged(u.tape, np.expand_dims(positions(total), axes)) if keepdims else total

    return reduce


def _tournament(better: Callable[[Any, Any], Signal], u: Signal) -> Signal:
    """The first best element of a wide signal, found in rounds between neighbours, each of which is one batch."""
    with u.tape.batching():
        while len(u) > 1:
            first = u[:-1:2]
            second = u[1::2]
            winners = where(first != first, second, better(first, second))  # A NaN must not knock out a number.
            u = Signal(u.tape, winners.ids + u.ids[2 * len(winners) :])
    return u[0]


_sum = _reduction(operator.add)


def _mean(u: Signal, axis: Any = None, *, keepdims: bool = False) -> Signal:
    total = _sum(u, axis, keepdims=keepdims)
    return total / (u.size // total.size)


def _variance(u: Signal, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Signal:
    total = _sum((u - _mean(u, axis, keepdims=True)) ** 2, axis, keepdims=keepdims)
    return total / (u.size // total.size - ddof)


def _average(u: Any, axis: int | None = None, weights: Any = None) -> Signal:
    if weights is None:
        return _mean(u, axis)
    u, weights = as_signals(u, weights)
    if axis is not None and weights.ndim == 1:
        return _sum(move_axis(u, axis, -1) * weights, -1) / _sum(weights)
    return _sum(u * weights, axis) / _sum(weights, axis)


def _sort(u: Signal, axis: int | None = -1) -> Signal:
    """Insertion sort with every comparison made, since the values are not known while tracing."""
    rows = list(u.reshape(-1) if axis is None else move_axis(u, axis, 0))
    for end in range(1, len(rows)):
        for at in range(end, 0, -1):
            swap = rows[at - 1] > rows[at]
            lower = where(swap, rows[at], rows[at - 1])
            rows[at] = where(swap, rows[at - 1], rows[at])
            rows[at - 1] = lower
    return arranged(u.tape, np.stack([positions(row) for row in rows], axis or 0))


def _median(u: Signal, axis: int | None = None) -> Signal:
    ordered = move_axis(_sort(u, axis), axis or 0, 0)
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _argmax(u: Signal, axis: int | None = None) -> Signal:
    """The number of the first greatest element. It is a signal, so it can be compared but cannot index."""
    best, *others = u.reshape(-1) if axis is None else move_axis(u, axis, 0)
    index = lift(u.tape, 0)
    for at, row in enumerate(others, 1):
        index = where(row > best, at, index)
        best = maximum(best, row)
    return index


def _truth(combine: Callable[[Any, Any], Signal], empty: int) -> Callable[..., Signal]:
    """A `_reduction` of whether each element is not zero, as `any` and `all` are."""
    return lambda u, axis=None, **kwargs: _reduction(combine, empty)(u != 0, axis, **kwargs)


_REARRANGING = """reshape ravel transpose diag diagflat diagonal tile repeat roll flip fliplr flipud rot90 broadcast_to
    atleast_1d atleast_2d atleast_3d squeeze expand_dims swapaxes moveaxis matrix_transpose triu tril take delete resize
    split array_split hsplit vsplit"""
_JOINING = "concatenate hstack vstack dstack stack column_stack"
_ARITHMETIC = "cumsum cumprod diff ediff1d trace trapezoid convolve"

NUMPY_FUNCTIONS.update(
    {
        **{getattr(np, name): _rearranging(getattr(np, name)) for name in _REARRANGING.split()},
        **{getattr(np, name): _joining(getattr(np, name)) for name in _JOINING.split()},
        **{getattr(np, name): on_objects(getattr(np, name)) for name in _ARITHMETIC.split()},
        np.sum: _sum,
        np.add.reduce: lambda u, axis=0: _sum(u, axis),
        **dict.fromkeys([np.max, np.amax], _reduction(maximum)),
        **dict.fromkeys([np.min, np.amin], _reduction(minimum)),
        **dict.fromkeys([np.zeros_like, np.empty_like], lambda u, *args, **kwargs: _full_like(u, 0, *args, **kwargs)),
        np.ones_like: lambda u, *args, **kwargs: _full_like(u, 1, *args, **kwargs),
        np.full_like: _full_like,
        np.copy: writable,
        np.astype: _astype,
        np.real: operator.pos,
        np.block: _block,
        np.append: _append,
        np.insert: _insert,
        np.pad: _pad,
        np.fill_diagonal: _fill_diagonal,
        np.prod: _reduction(operator.mul, ONE),
        np.any: _truth(operator.or_, ZERO),
        np.all: _truth(operator.and_, ONE),
        np.count_nonzero: _truth(operator.add, ZERO),
        np.ptp: lambda u, axis=None: _reduction(maximum)(u, axis) - _reduction(minimum)(u, axis),
        np.mean: _mean,
        np.average: _average,
        np.var: _variance,
        np.std: lambda *args, **kwargs: apply("sqrt", _variance(*args, **kwargs)),
        np.sort: _sort,
        np.median: _median,
        np.argmax: _argmax,
        np.argmin: lambda u, axis=None: _argmax(-u, axis),
        np.size: lambda u, axis=None: u.size if axis is None else u.shape[axis],
        np.shape: lambda u: u.shape,
        np.ndim: lambda u: u.ndim,
    }
)
