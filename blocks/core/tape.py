"""The record of one block's equations: scalar operations in order, with the numbers kept apart.

Two traces that differ only in `numbers` run on the same machine code. That is why a parameter can change without
recompiling, although a block sees its parameters as plain floats and arrays.
"""

from __future__ import annotations

import functools
from array import array
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from itertools import compress, repeat
from typing import Any, NamedTuple

import numpy as np

Entry = tuple[str, tuple[int, ...], Any]
"""An operation, the positions of its operands on the tape, and whatever else defines it."""

ZERO = 0
ONE = 1
"""Where the literals 0 and 1 stand, on every tape and in every expression graph."""

WIDE = 256
"""The count of elements from which like operations are recorded as a `Batch`, and so compiled once for them all."""


class Batch(NamedTuple):
    """Consecutive entries of a tape, at the positions `ids`, that apply one operation to each element of a wide signal.

    `operands` has the positions of each operand's elements. The operation "sum" stands for the additions by which
    those of its one operand are added up.
    """

    op: str
    ids: tuple[int, ...]
    operands: Sequence[tuple[int, ...]]


class Span(NamedTuple):
    """A run of consecutive numbers."""

    start: int
    size: int

    def shifted(self, by: int) -> Span:
        return Span(self.start + by, self.size)


class Template(NamedTuple):
    """Consecutive entries of a tape, which a later trace may copy and give other numbers: see `templates`."""

    entries: list[Entry]
    batches: list[Batch]
    origins: np.ndarray
    """For each of its numbers, an index into the arrays that it was traced from, flattened and joined."""
    ids: tuple[int, ...]
    shape: tuple[int, ...]
    """With `ids`, the signal that it gives."""


def simplified(op: str, args: tuple[int, ...]) -> int | None:
    """The operand that an operation reduces to because of a literal 0 or 1, if it does."""
    if op == "mul":
        a, b = args
        return ZERO if ZERO in args else b if a == ONE else a if b == ONE else None
    if op == "add":
        a, b = args
        return b if a == ZERO else a if b == ZERO else None
    if op == "sub":
        return args[0] if args[1] == ZERO else None
    if op == "div":
        return args[0] if args[0] == ZERO or args[1] == ONE else None
    if op in ("neg", "slope"):
        return ZERO if args[0] == ZERO else None
    if op == "select":
        condition, a, b = args
        return a if condition == ONE or a == b else b if condition == ZERO else None
    return None


class Tape:
    """The list of scalar operations that a block's equations performed, in order.

    `like` is an earlier trace of the block. A factor that was not zero there keeps its term here, so that both
    have the same form and share compiled code.
    """

    def __init__(self, like: Tape | None = None) -> None:
        self.entries: list[Entry] = [("literal", (), 0.0), ("literal", (), 1.0)]
        self.batches: list[Batch] = []
        self.least_batch = WIDE
        """The count of elements from which like operations are a batch: `WIDE`, except within `batching`."""
        self.numbers = array("d")  # A quarter of the memory of a list, which counts for a long recording.
        self.functions: list[Callable[..., Any]] = []
        self.outputs: dict[str, tuple[int, ...]] = {}
        self.decide: Callable[[Any], bool | None] | None = None
        """If parameters are wired: gives the truth of a signal that the block branches on, or None to refuse."""
        self.rows_taken = 0
        """How often a matrix has been indexed by one number or one slice, which gives rows."""
        self.marks_products: bool = like is not None and like.marks_products
        """Whether each matrix product is written out and leaves an entry `product`, which export makes a loop of.

        Nothing reads such an entry. Its operands are the elements of both factors and of the result, and its data are
        the rows, the inner length and the columns.
        """
        self.templates: dict[Hashable, Template] = {}
        """Those that this trace has used, by all that their entries depend on."""
        self.earlier_templates = like.templates if like else {}
        self._factors: list[bytes] = []
        """What each call of `kept` has returned."""
        self._earlier_factors = like._factors if like else []

    def add(self, op: str, args: tuple[int, ...] = (), data: Any = None) -> int:
        """Record an operation on the entries at `args`, and return the position of its result."""
        if (ZERO in args or ONE in args or op == "select") and (shorter := simplified(op, args)) is not None:
            return shorter
        self.entries.append((op, args, data))
        return len(self.entries) - 1

    def add_each(self, op: str, operands: Sequence[tuple[int, ...]], data: Any = None) -> tuple[int, ...]:
        """`add` for each element of equally wide operands."""
        rows = zip(*operands, strict=True)
        if len(operands[0]) < self.least_batch:
            return tuple([self.add(op, row, data) for row in rows])
        may_simplify = op == "select" or min(map(min, operands)) <= ONE
        shorter = [simplified(op, row) for row in rows] if may_simplify else []
        if shorter.count(None) == len(shorter):
            return self.extend(op, operands, [data] * len(operands[0]))
        # The batch has only the elements that do not reduce to an operand.
        is_needed = [each is None for each in shorter]
        added = iter(self.extend(op, [tuple(compress(each, is_needed)) for each in operands], [data] * sum(is_needed)))
        return tuple([next(added) if each is None else each for each in shorter])

    def extend(self, op: str, operands: Sequence[tuple[int, ...]], data: Sequence[Any]) -> tuple[int, ...]:
        """Record an entry for each of `data`, with one element of each operand, and return their positions."""
        ids = tuple(range(len(self.entries), len(self.entries) + len(data)))
        self.entries += zip(repeat(op), zip(*operands, strict=True) if operands else repeat(()), data)
        if len(ids) >= self.least_batch:
            self.batches.append(Batch(op, ids, operands))
        return ids

    @contextmanager
    def batching(self) -> Iterator[None]:
        """A context in which even two elements make a batch, for the parts of a wide signal."""
        outside = self.least_batch
        self.least_batch = 2
        try:
            yield
        finally:
            self.least_batch = outside

    def add_up(self, ids: tuple[int, ...]) -> int:
        """Record the sum of the entries at `ids`, from first to last, and return its position."""
        if len(ids) < self.least_batch or ZERO in ids:
            return functools.reduce(lambda total, term: self.add("add", (total, term)), ids, ZERO)
        totals = tuple(range(len(self.entries), len(self.entries) + len(ids) - 1))
        self.entries += zip(repeat("add"), zip((ids[0], *totals), ids[1:], strict=False), repeat(None))
        self.batches.append(Batch("sum", totals, [ids]))
        return totals[-1]

    def literal(self, value: float) -> int:
        """A number that is part of the equations' form, as the 2 of `2 * x` is."""
        return ZERO if value == 0 else ONE if value == 1 else self.add("literal", (), float(value))

    def number(self, value: float) -> int:
        """A number that may differ from run to run."""
        self.numbers.append(value)
        self.entries.append(("number", (), len(self.numbers) - 1))
        return len(self.entries) - 1

    def number_each(self, values: list[float]) -> tuple[int, ...]:
        """`number` for each of the values."""
        if len(values) < self.least_batch:
            return tuple(map(self.number, values))
        self.numbers.fromlist(values)
        return self.extend("number", (), range(len(self.numbers) - len(values), len(self.numbers)))

    def store(self, values: Sequence[float] | np.ndarray) -> Span:
        """Keep a table of numbers, and return where it stands in `numbers`."""
        self.numbers.frombytes(np.asarray(values, float).tobytes())
        return Span(len(self.numbers) - len(values), len(values))

    def factors(self, values: list[float]) -> tuple[int, ...]:
        """Numbers that multiply signals. A zero drops its term, so that it makes no dependency and no false loop."""
        if len(values) == 1:
            return (self.number(values[0]) if self.kept(b"\1" if values[0] else b"\0")[0] else ZERO,)
        kept = self.kept(bytes(map(bool, values)))
        numbers = iter(self.number_each(list(compress(values, kept))))
        return tuple([next(numbers) if keep else ZERO for keep in kept])

    def kept(self, nonzero: bytes) -> bytes:
        """Which of the next factors keep their terms, as a byte for each: the `nonzero`, and those kept earlier."""
        if len(self._factors) < len(self._earlier_factors):
            earlier = self._earlier_factors[len(self._factors)]
            if len(earlier) == len(nonzero) and earlier != nonzero:
                nonzero = (int.from_bytes(nonzero) | int.from_bytes(earlier)).to_bytes(len(nonzero))
        self._factors.append(nonzero)
        return nonzero

    @contextmanager
    def without_earlier_factors(self) -> Iterator[None]:
        """A context in which just the nonzero factors keep their terms, for those that `kept` has seen already."""
        outside = self._factors, self._earlier_factors
        self._factors = []
        self._earlier_factors = []
        try:
            yield
        finally:
            self._factors, self._earlier_factors = outside

    def has_form_of(self, other: Tape) -> bool:
        """Whether two tapes differ in their numbers alone."""
        return self.entries == other.entries and self.outputs == other.outputs
