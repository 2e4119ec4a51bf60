"""Laying out a routine: the order of its steps and loops, its chunks, and where in `out` each value is kept.

A chunk is a part of a long routine that is compiled as a function of its own. The array `out` holds the routine's
outputs, and after them every value that a loop reads or writes, or that passes from one chunk to another.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from ..expressions import Piece
from ..operations import DOTS, MIXING
from ..scheduling import Schedule
from .rolling import LEAVES, MIN_LOOP_LENGTH, Loop, Roller, Step, WideLoop, array_of, fused

_MAX_UNSPLIT_STEPS = 400
"""A routine of more steps is cut into several functions, since LLVM's time grows faster than a function's length."""
_CHUNK_STEPS = 64
"""The steps in each of those: few enough to compile quickly, and enough for the calls to cost little."""


class Copy(NamedTuple):
    """The values of `steps`, which are all in one array, are to be put at these `places` in `out`."""

    steps: Sequence[int]
    places: Sequence[int]


class Move(NamedTuple):
    """A piece of a step's value is to be put at its places in `out`."""

    step: int
    piece: Piece


Item = Step | Loop | WideLoop | Copy | Move


class Layout:
    """The `items` of one routine, in order. `steps` counts its operations, and `output_size` is the length of `out`."""

    def __init__(self, roller: Roller, schedule: Schedule, pieces: Sequence[Piece] | None = None) -> None:
        self.graph = roller.graph
        self.steps = 0
        self.output_size = len(schedule.outputs) if pieces is None else sum(len(piece.places) for piece in pieces)
        self.places: dict[int, int] = {}
        """Where in `out` each step is stored, if it is. A wide one has its other elements after that."""
        self.vectors: dict[int, tuple[str, int]] = {}
        """For the first row of each matrix product, the array that has its operands, and where they start."""
        self.items: list[Item] = []
        items = roller.rolled(schedule.steps)
        singles, moves = self._place_outputs(schedule.outputs, pieces)
        self._lay_out(fused(self.graph, items) if self.graph.widths else items)
        self._copy([(step, at) for step, at in singles if self.places.get(step) != at])
        self._place_whole(move.step for move in moves)
        self.items += moves
        self._chunk_length = _CHUNK_STEPS if len(self.items) > _MAX_UNSPLIT_STEPS else len(self.items) + 1
        self._place_between_chunks()

    def chunks(self) -> list[list[Item]]:
        """The items of each function."""
        return [self.items[at : at + self._chunk_length] for at in range(0, len(self.items), self._chunk_length)]

    def _place_outputs(
        self, outputs: Sequence[int], pieces: Sequence[Piece] | None
    ) -> tuple[list[tuple[int, int]], list[Move]]:
        """Give each output its place in `out`, so that it is computed straight into that if it can be.

        Returns the scalar outputs, each as (step, place), and a `Move` for each wide one that must be rearranged.
        """
        singles = [] if pieces else [(step, at) for at, step in enumerate(outputs)]
        moves = []
        for step, piece in zip(outputs, pieces or (), strict=False):
            first = int(piece.places[0])
            elements = np.arange(self.graph.width(step // 2))
            is_whole = np.array_equal(piece.elements, elements) and np.array_equal(piece.places, first + elements)
            if len(elements) == len(piece.places) == 1:
                singles.append((step, first))
            elif is_whole and step not in self.places and self.graph.op[step // 2] not in LEAVES:
                self.places[step] = first
            else:
                moves.append(Move(step, piece))
        for step, at in singles:
            if self.graph.op[step // 2] not in LEAVES:
                self.places.setdefault(step, at)
        return singles, moves

    def _lay_out(self, items: Sequence[Step | Loop | WideLoop]) -> None:
        """List the items, and give a place to all that a loop reads or writes."""
        for item in items:
            if isinstance(item, WideLoop):
                self.steps += item.width * len(item.steps)
                inside = {step for step, _ in item.steps}
                self._place_whole(each for _, operands in item.steps for each in operands if each not in inside)
            elif isinstance(item, Loop):
                self.steps += len(item.steps)
                if self.graph.op[item.steps[0] // 2] in DOTS:
                    self.vectors[item.steps[0]] = self._side_by_side(item.operands[0])
                    self.steps += len(item.steps) * len(item.operands[0])
                else:
                    for operands in zip(*item.operands, strict=True):
                        self._place_operands(operands)
                self._place(item.steps)
            elif (op := self.graph.op[item[0] // 2]) in MIXING:
                self.steps += self.graph.data[item[0] // 2] - 1 if op == "sum" else 0
                self._place_whole([*item[1], item[0]])
            else:
                self.steps += 1
            self.items.append(item)

    def _place_whole(self, steps: Iterable[int]) -> None:
        """As `_place`, for steps that may be wide: each gets room for all its elements. A leaf needs none."""
        for step in steps:
            if step not in self.places and self.graph.op[step // 2] not in LEAVES:
                self.places[step] = self.output_size
                self.output_size += self.graph.width(step // 2)

    def _place(self, steps: Iterable[int]) -> list[int]:
        """Give a place in `out` to those of the steps that have none, and return them."""
        new = list(filterfalse(self.places.__contains__, dict.fromkeys(steps)))
        self.places.update(zip(new, range(self.output_size, self.output_size + len(new)), strict=True))
        self.output_size += len(new)
        return new

    def _place_operands(self, steps: Sequence[int]) -> None:
        """See that a loop can read these steps, which are all in one array. A constant or the time is put there now."""
        if array_of(self.graph, steps[0]) == "%out":
            self.items += [(step, ()) for step in self._place(steps) if self.graph.op[step // 2] in LEAVES]

    def _side_by_side(self, steps: Sequence[int]) -> tuple[str, int]:
        """The array and the index at which these steps stand side by side. If they do not, they are copied."""
        first = array_of(self.graph, steps[0])
        if first != "%out" and all(array_of(self.graph, step) == first for step in steps):
            indices = self.indices(steps)
            if indices == list(range(indices[0], indices[0] + len(steps))):
                return first, indices[0]
        start = self.output_size
        self.output_size += len(steps)
        self._copy(list(zip(steps, range(start, self.output_size), strict=True)))
        return "%out", start

    def _copy(self, pairs: Sequence[tuple[int, int]]) -> None:
        """List the copying of steps to places in `out`: one loop for each array that has enough of them."""
        by_array: dict[str, list[tuple[int, int]]] = {}
        for pair in pairs:
            by_array.setdefault(array_of(self.graph, pair[0]), []).append(pair)
        for alike in by_array.values():
            if len(alike) < MIN_LOOP_LENGTH:
                self.items += [Copy([step], [place]) for step, place in alike]
            else:
                steps = [step for step, _ in alike]
                self._place_operands(steps)
                self.items.append(Copy(steps, [place for _, place in alike]))

    def _place_between_chunks(self) -> None:
        """Give a place to each single step that a later chunk needs."""
        chunks = self.chunks()
        if len(chunks) < 2:
            return
        chunk_of = {item[0]: at for at, chunk in enumerate(chunks) for item in chunk if type(item) is tuple}
        crossing: list[int] = []
        for at, chunk in enumerate(chunks):
            for item in chunk:
                if not isinstance(item, Loop | WideLoop | Move):  # What a loop reads has its place already.
                    operands = item.steps if isinstance(item, Copy) else item[1]
                    crossing += [each for each in operands if chunk_of.get(each, at) != at]
        self._place(crossing)

    def indices(self, steps: Sequence[int]) -> list[int]:
        """The index of each step in the array that has them all."""
        if array_of(self.graph, steps[0]) == "%out":
            return list(map(self.places.__getitem__, steps))
        return [self.graph.slots[step // 2] for step in steps]
