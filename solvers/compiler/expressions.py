"""One graph of scalar operations for a whole diagram. A node is its number in the graph."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, count
from typing import Any, NamedTuple

import numpy as np

from ...blocks.core.tape import simplified
from ...graph.ordering import reachable
from .operations import PARTIALS

MOVING_LEAVES = frozenset(["time", "state", "delayed"])
"""The leaves that change between instants."""


class NotFoldable(Exception):
    """Raised if a diagram's wide signals must be compiled element by element. Its text says why."""


class Piece(NamedTuple):
    """Some `elements` of a node, and the `places` to which they go. A scalar node stands for any element."""

    elements: np.ndarray
    places: np.ndarray


@dataclass(frozen=True, eq=False)
class Gathering:
    """What a `gather` does: it has `width` places, which it fills with one piece of each operand."""

    width: int
    pieces: Sequence[Piece]


def pieces_of(nodes: np.ndarray, elements: np.ndarray) -> tuple[tuple[int, ...], list[Piece]]:
    """The distinct nodes, and the piece of each, that put element `elements[i]` of `nodes[i]` in the place i."""
    order = np.argsort(nodes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(nodes[order])) + 1) if len(order) else []
    return tuple(int(nodes[places[0]]) for places in groups), [Piece(elements[places], places) for places in groups]


class Graph:
    """An expression graph of scalar operations, in which equal expressions share a node.

    Each node has an operation, operand nodes, data, and the path of the block that it came from.

    Leaves are read from the run's memory, one flat array in which `slots` gives their positions: the continuous states
    come first, then the blocks' numbers, then everything else. A `wire` is a node that only passes its operand on; each
    port has its own, and only through them (and `unknown`) can the graph have cycles.
    """

    def __init__(self, size: int) -> None:
        self.op: list[str] = []
        self.args: list[tuple[int, ...]] = []
        self.data: list[Any] = []
        self.owner: list[str] = []
        self.slots: dict[int, int] = {}
        self.widths: dict[int, int] = {}
        """In a folded graph (see `folding`), the count of elements of each wide node. Their slots are side by side."""
        self.size = size
        """The length of the run's memory."""
        self.current_owner = ""
        self._known: dict[tuple[str, tuple[int, ...], Any], int] = {}
        self.literal(0)
        self.literal(1)

    def __len__(self) -> int:
        return len(self.op)

    def __call__(self, op: str, *args: int, data: Any = None) -> int:
        """The node for an operation; the same one as before, if it was asked for before."""
        node = simplified(op, args)
        if node is None and (node := self._known.get(key := (op, args, data))) is None:
            node = self.new(op, args, data)
            self._known[key] = node
        return node

    def literal(self, value: float) -> int:
        """The node for a constant that is compiled into the code."""
        return self("literal", data=float(value))

    def width(self, *nodes: int) -> int:
        """The count of elements of the widest of these nodes."""
        return max([self.widths.get(node, 1) for node in nodes], default=1) if self.widths else 1

    def new(self, op: str, args: tuple[int, ...] = (), data: Any = None, width: int = 1) -> int:
        """A new node, neither simplified nor shared with an equal one. It is as wide as its operands, or as `width`."""
        if op == "gather":
            width = data.width
        elif self.widths and op != "sum":
            width = max(width, self.width(*args))
        if width > 1:
            self.widths[len(self.op)] = width
        self.op.append(op)
        self.args.append(args)
        self.data.append(data)
        self.owner.append(self.current_owner)
        return len(self.op) - 1

    def wires(self, sources: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
        """A new wire for each of `sources`, which are their operands."""
        first = len(self)
        self.op += ["wire"] * len(sources)
        self.args += sources
        self.data += [None] * len(sources)
        self.owner += [self.current_owner] * len(sources)
        return tuple(range(first, len(self)))

    def stored(
        self, op: str, args: tuple[int, ...] = (), data: Any = None, slot: int | None = None, width: int = 1
    ) -> int:
        """A new node that is read from memory: from `slot`, or from one of its own."""
        node = self.new(op, args, data, width)
        self.slots[node] = self.reserve(width) if slot is None else slot
        return node

    def number(self, slot: int) -> int:
        """The node for the number in a slot, such as one coefficient of a `dot`; the same one each time."""
        node = self("number", data=slot)
        self.slots[node] = slot
        return node

    def reserve(self, count: int) -> int:
        """Add `count` slots to the run's memory, and return the first."""
        self.size += count
        return self.size - count

    def nodes(self, ops: Iterable[str]) -> list[int]:
        """All the nodes that have one of these operations."""
        wanted = frozenset(ops)
        return [] if wanted.isdisjoint(self.op) else list(compress(count(), map(wanted.__contains__, self.op)))

    def source_of(self, node: int) -> int:
        """The node at the head of a chain of wires."""
        seen = set()
        while self.op[node] == "wire" and node not in seen:
            seen.add(node)
            node = self.args[node][0]
        return node

    def smooth_operands(self, node: int) -> Sequence[int]:
        """The operands whose changes between instants change this node's value smoothly."""
        op = self.op[node]
        args = self.args[node]
        if op in PARTIALS or op in ("dot", "unknown", "slope", "strict", "gather", "sum"):
            return args
        if op == "select":
            return args[1:]
        return self.args[args[0]][2:] if op in ("result", "sensitivity") else ()

    def between_instants(self, node: int) -> Sequence[int]:
        """The operands that a node is computed from while no instant is being dealt with."""
        return () if self.op[node] in ("sample", "now") else self.args[node]

    def through_modes(self, node: int) -> Sequence[int]:
        """A node's operands, or for a mode the comparison that it holds."""
        return (self.data[node],) if self.op[node] == "mode" else self.args[node]

    def joins(self) -> list[int]:
        """The nodes of a folded graph that gather elements of several others."""
        return [node for node in self.nodes(["gather"]) if len(self.args[node]) > 1]

    def downstream(
        self, sources: Iterable[int], operands: Callable[[int], Iterable[int]], among: Iterable[int] | None = None
    ) -> set[int]:
        """The sources, and every node that has one of them among its `operands`, however far up.

        With `among`, only those nodes are followed.
        """
        readers: dict[int, list[int]] = defaultdict(list)
        for node in range(len(self)) if among is None else among:
            for operand in operands(node):
                readers[operand].append(node)
        return reachable(sources, lambda node: readers.get(node, ()))
