"""A tape with each of its batches as one wide entry."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....blocks.core.tape import Batch, Entry, Span, Tape
from ..expressions import Gathering, NotFoldable, pieces_of
from ..operations import VALUES

_MOST_PIECES = 200
"""A block that takes wide signals apart, or puts them together, in more pieces than this works element by element."""
_MOST_ROWS = 4
"""The most rows of a matrix that are folded as sums of wide products. With more, the scalar `dot` runs much faster."""
_WIDE_OPERATIONS = frozenset(
    [
        *VALUES,
        *["search", "fetch", "sum", "slope", "differentiate", "held", "terms", "number", "input", "noise", "delay"],
        *["state", "derivative", "memory", "update", "latch", "rule", "follower", "idle", "together"],
    ]
)
"""The operations that can be wide. A pass treats each element of them alike, and `unfolding` has their tables."""
_SLOT_OPERANDS = {
    **dict.fromkeys(
        ["state", "derivative", "memory", "update", "latch", "follower", "unknown", "step_limit"], slice(1)
    ),
    "delay": slice(1, 3),
    "idle": slice(1, None),
    "rule": slice(1, None, 2),
}
"""The operands that each of these operations needs for their slots. A `gather` has none, so it cannot be one."""


class FoldedTape(NamedTuple):
    """The `entries` and `outputs` of a tape, in which each position that is in `widths` stands for several.

    The data of such an entry is that of its first element. A variable's is the list of its elements' names, and that of
    a `sum` is the count of its terms.
    """

    entries: Sequence[Entry]
    outputs: Mapping[str, tuple[int, ...]]
    widths: Mapping[int, int]


def scalar_tape(tape: Tape) -> FoldedTape:
    """A tape as it is."""
    return FoldedTape(tape.entries, tape.outputs, {})


def folded_tape(tape: Tape) -> FoldedTape:
    """A tape with its batches folded. Each wide output is one entry."""
    if not tape.batches and all(len(ids) < tape.least_batch for ids in tape.outputs.values()):
        return scalar_tape(tape)
    folder = _Folder(tape)
    outputs = {
        port: (folder.wide(ids),) if len(ids) >= tape.least_batch else tuple(map(folder.single, ids))
        for port, ids in tape.outputs.items()
    }
    return FoldedTape(folder.entries, outputs, folder.widths)


class _Folder:
    """Folds the entries of one tape, in order."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.entries: list[Entry] = []
        self.widths: dict[int, int] = {}
        self._homes = np.zeros(len(tape.entries), np.int64)
        """For each position on the tape, the folded entry that has it."""
        self._elements = np.zeros(len(tape.entries), np.int64)
        """For each position on the tape, which element of that entry it is."""
        self._batches: dict[int, tuple[int, ...]] = {}
        """The positions on the tape of the elements of each folded batch."""
        self._gathered: dict[tuple[int, ...], int] = {}
        self._piece_count = 0
        self._row_count = 0
        done = 0
        for batch in tape.batches:
            self._copy(range(done, batch.ids[0]))
            self._fold(batch)
            done = batch.ids[-1] + 1
        self._copy(range(done, len(tape.entries)))

    def single(self, position: int) -> int:
        """The folded entry for one position on the tape."""
        home = int(self._homes[position])
        return self._gather((position,)) if home in self.widths else home

    def wide(self, ids: tuple[int, ...]) -> int:
        """The folded entry for these positions on the tape. It is a scalar if they are all the same."""
        home = int(self._homes[ids[0]])
        if self._batches.get(home) == ids:
            return home
        return self.single(ids[0]) if ids.count(ids[0]) == len(ids) else self._gather(ids)

    def _copy(self, positions: range) -> None:
        """Add entries that are in no batch."""
        for at in positions:
            op, operands, data = self.tape.entries[at]
            if op == "dot" and len(operands) >= self.tape.least_batch:
                self._homes[at] = self._row(data, operands)
            elif op == "rule":
                self._homes[at] = self._add((op, (self.single(operands[0]), *self._changes(operands[1:])), data))
            else:
                self._homes[at] = self._add((op, tuple(map(self.single, operands)), data))

    def _changes(self, pairs: tuple[int, ...]) -> Iterator[int]:
        """The targets of a rule that is not wide, each followed by its value. A whole wide variable is one target."""
        targets = pairs[::2]
        values = pairs[1::2]
        start = 0
        while start < len(targets):
            end = start + self.widths.get(int(self._homes[targets[start]]), 1)
            yield self.wide(targets[start:end])
            yield self.wide(values[start:end])
            start = end

    def _row(self, coefficients: Span, operands: tuple[int, ...]) -> int:
        """Add the entries for a row of a matrix times a wide signal, and return the last."""
        self._row_count += 1
        if self._row_count > _MOST_ROWS:
            raise NotFoldable("a wide signal is multiplied by a matrix")
        factors = (self._add(("number", (), coefficients.start), coefficients.size), self.wide(operands))
        return self._add(("sum", (self._add(("mul", factors, None), coefficients.size),), coefficients.size))

    def _fold(self, batch: Batch) -> None:
        """Add the entry for a batch."""
        op = batch.op
        if op not in _WIDE_OPERATIONS:
            raise NotFoldable(f"'{op}' is wide")
        operands = tuple(map(self.wide, batch.operands))
        if op == "rule" and operands[0] not in self.widths:
            raise NotFoldable("a rule has the same condition for each element")
        if op == "sum":
            self._homes[batch.ids[-1]] = self._add((op, operands, len(batch.operands[0])))
            return
        span = slice(batch.ids[0], batch.ids[-1] + 1)
        data = self.tape.entries[span.start][2]
        if op in ("state", "memory"):
            data = [name for _, _, name in self.tape.entries[span]]
        home = self._add((op, operands, data), len(batch.ids))
        self._batches[home] = batch.ids
        self._homes[span] = home
        self._elements[span] = np.arange(len(batch.ids))

    def _gather(self, ids: tuple[int, ...]) -> int:
        """The entry that gathers these positions on the tape."""
        if ids not in self._gathered:
            positions = np.array(ids)
            operands, pieces = pieces_of(self._homes[positions], self._elements[positions])
            self._piece_count += len(pieces)
            if self._piece_count > _MOST_PIECES:
                raise NotFoldable("a block works on a wide signal element by element")
            self._gathered[ids] = self._add(("gather", operands, Gathering(len(ids), pieces)), len(ids))
        return self._gathered[ids]

    def _add(self, entry: Entry, width: int = 1) -> int:
        """Add an entry, and return its position."""
        op, operands, _ = entry
        if op in _SLOT_OPERANDS and any(self.entries[at][0] == "gather" for at in operands[_SLOT_OPERANDS[op]]):
            raise NotFoldable("part of a wide variable is set")
        if width > 1:
            self.widths[len(self.entries)] = width
        self.entries.append(entry)
        return len(self.entries) - 1
