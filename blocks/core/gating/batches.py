"""Rewriting the batches of a tape with code that is written for single entries."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from ..tape import Batch, Tape


class BatchWriter:
    """Adds entries to a tape. A *handle*, a negative position, stands for all the elements of a wide signal."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self._signals: list[tuple[int, ...]] = []

    def handle(self, positions: Sequence[int]) -> int:
        """A new handle for these positions."""
        self._signals.append(tuple(positions))
        return ~(len(self._signals) - 1)

    def positions(self, at: int, width: int = 1) -> tuple[int, ...]:
        """Those that a handle stands for, or else one position `width` times."""
        return self._signals[~at] if at < 0 else (at,) * width

    def add(self, op: str, args: tuple[int, ...] = (), data: Any = None) -> int:
        """As `Tape.add`. It adds a batch if an operand is a handle, or if `data` is a list, by element."""
        if isinstance(data, list):
            return self.handle(self.tape.extend(op, [self.positions(arg, len(data)) for arg in args], data))
        if min(args, default=0) >= 0:
            return self.tape.add(op, args, data)
        width = len(self.positions(min(args)))
        return self.handle(self.tape.add_each(op, [self.positions(arg, width) for arg in args], data))

    def each(self, function: Callable[[int], int], positions: Sequence[int]) -> tuple[int, ...]:
        """What a function gives for each position. If they are many, it is called once, with their handle."""
        if len(positions) < self.tape.least_batch:
            return tuple(map(function, positions))
        return self.positions(function(self.handle(positions)), len(positions))

    def pairs(self, changes: Mapping[int, int]) -> Iterator[int]:
        """The position of each element of each target, followed by that of its value."""
        for target, value in changes.items():
            targets = self.positions(target)
            yield from chain.from_iterable(zip(targets, self.positions(value, len(targets)), strict=True))

    def copy(
        self, source: Tape, batch: Batch, moved: Sequence[int], copy_entry: Callable[[str, Sequence[int], Any], int]
    ) -> tuple[int, ...]:
        """Copy a batch of `source` as one entry, and return its new positions. `moved` has those of earlier entries."""
        operands = [tuple(map(moved.__getitem__, ids)) for ids in batch.operands]
        if batch.op == "sum":
            return (self.tape.add_up(operands[0]),) * len(batch.ids)  # Only the last total is ever read.
        data = [each for _, _, each in source.entries[batch.ids[0] : batch.ids[-1] + 1]]
        is_shared = data.count(data[0]) == len(data)
        with self.tape.batching():
            copied = copy_entry(batch.op, list(map(self.handle, operands)), data[0] if is_shared else data)
        return self.positions(copied, len(data))
