"""The arrays that the structures of a run point to: making them, keeping them alive, and resetting them."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from ...compiler.program import Program
from ...kernel import structs
from ...setting_types import Method
from .. import time_base


class Setup(NamedTuple):
    """All that the layout of a workspace depends on, beside the program. The first six are settings."""

    start: float
    every: float | None
    method: Method
    rtol: float
    atol: float | None
    step: float | None
    origin: float
    """The time from which rows and fixed steps are counted: the start, or in a resumed run that of the first."""
    size: int
    """The length of the memory."""
    wires: tuple[int, ...]
    """The wires that are recorded."""


class _Snapshot(NamedTuple):
    """What one function has filled in of a run, in a form that is quick to put back."""

    places: np.ndarray
    """The indices of the 8-byte words of the `structs.Run` that it changed."""
    words: np.ndarray
    """Their new values."""
    kept: dict[tuple[int, str], Any]
    """The arrays that it attached."""
    contents: list[tuple[memoryview, bytes]]
    """Those that a run may change, each with its first contents."""
    size: int
    """The size of the arrays, in bytes."""


class Storage:
    """A `structs.Run` that is yet to be filled in, and the keeper of every array that it comes to point to."""

    def __init__(self, program: Program, setup: Setup) -> None:
        self.program = program
        self.setup = setup
        self.run = structs.Run()
        self.memory: np.ndarray
        self.kept_bytes = 0
        """The size of the arrays that `clear` leaves."""
        self._words = np.frombuffer(memoryview(self.run), np.int64)
        self._kept: dict[tuple[int, str], Any] = {}
        """Every attached array, by the address of its record and the name of its field."""
        self._changing: list[Any] = []
        """The arrays that a run may change, of those attached since the last snapshot began."""
        self._snapshots: dict[str, tuple[Hashable, _Snapshot]] = {}

    def attach(self, record: Any, **arrays: Any) -> None:
        """Point a record's fields at arrays, which then live as long as the run. A number means that many zeros.

        If they are attached within `fill_once`, a later run finds them reset to their first contents.
        """
        for name, given in arrays.items():
            if isinstance(given, int):
                arrays[name] = _array_type(ctypes.c_double, given)()
        self._changing += arrays.values()
        self.attach_as_is(record, **arrays)

    def attach_as_is(self, record: Any, **arrays: Any) -> None:
        """The same for arrays that no later run needs reset: constant ones, and those written before they are read."""
        owner = ctypes.addressof(record)
        for name, array in arrays.items():
            self._kept[owner, name] = array
            setattr(record, name, _address(array) if isinstance(array, np.ndarray) else ctypes.addressof(array))

    def fill_once(self, name: str, key: Hashable, fill: Callable[[], None]) -> None:
        """Call `fill`, or if an earlier run did with the same key, put back what that made, byte for byte.

        It must depend on nothing but the program, the setup and `key`, and may only set fields that are still 0.
        """
        known = self._snapshots.get(name)
        if known is None or known[0] != key:
            self._snapshots[name] = key, self._recorded(fill)
            self.kept_bytes = sum(each.size for _, each in self._snapshots.values())
            return
        snapshot = known[1]
        self._words[snapshot.places] = snapshot.words
        self._kept.update(snapshot.kept)
        for view, contents in snapshot.contents:
            view[:] = contents

    def clear(self) -> None:
        """Empty the run, and let go of all arrays but those of `fill_once`."""
        self._words.fill(0)
        self._kept.clear()
        self._changing.clear()

    def _recorded(self, fill: Callable[[], None]) -> _Snapshot:
        """Call `fill`, and note what it does."""
        before = self._words.copy()
        known = set(self._kept)
        self._changing.clear()
        fill()
        places = (self._words != before).nonzero()[0]
        kept = {field: array for field, array in self._kept.items() if field not in known}
        views = [view.cast("B") for each in self._changing if (view := memoryview(each)).nbytes and not view.readonly]
        size = sum([each.nbytes if isinstance(each, np.ndarray) else ctypes.sizeof(each) for each in kept.values()])
        return _Snapshot(places, self._words[places], kept, [(view, bytes(view)) for view in views], size)

    def attached(self, record: Any, name: str) -> Any:
        """The array that a record's field points to; None if it has none."""
        return self._kept.get((ctypes.addressof(record), name))

    def grid(self, spacing: float) -> structs.Grid:
        """Times at this spacing from the origin, of which the next is the first that is not before the start."""
        start = self.run.start
        origin = self.setup.origin
        k = time_base.latest_tick(start, origin, spacing) if start != origin else 0
        first, stride, scale = time_base.grid(origin, spacing)
        is_past = (first + k * stride) / scale < start - structs.TIME_TOLERANCE * abs(start)
        return structs.Grid(first, stride, scale, k + is_past)


def _address(array: np.ndarray) -> int:
    """Where an array's data are. The usual way to ask takes several times as long, which tells in a short run."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type, unused-ignore]
    except (TypeError, ValueError):  # It is empty or read-only.
        return int(array.ctypes.data)


@functools.lru_cache(maxsize=1024)
def _array_type(element: Any, length: int) -> Any:
    """The type of a C array. Left to ctypes, it would be collected between runs, and is slow to make again."""
    return element * length


def copied(array: Any) -> Any:
    """A copy of a C array, for a table of the program that a run changes."""
    return type(array).from_buffer_copy(array)


@functools.cache
def constant_row(values: tuple[float, ...]) -> Any:
    """A constant C array of doubles, which all runs share."""
    return (ctypes.c_double * len(values))(*values)


@functools.cache
def constant_rows(rows: tuple[tuple[float, ...], ...]) -> Any:
    """A constant `structs.Rows`, which all runs share."""
    return (ctypes.c_int64 * len(rows))(*(ctypes.addressof(constant_row(row)) for row in rows))


def blank_rows(count: int, length: int) -> Any:
    """A `structs.Rows` of zeros, (count, length): the row pointers, followed in the same block by the rows."""
    block = _array_type(ctypes.c_int64, count + count * length)()
    first = ctypes.addressof(block) + 8 * count
    block[:count] = [first + 8 * length * row for row in range(count)]
    return block
