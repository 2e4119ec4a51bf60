"""The Jacobian of folded equations, in which one wide node gives an entry for each element.

A key of a `calculus.Gradient` here stands for a *band*, which gives each element of a wide derivative its own column.
A wide state starts with one band, the diagonal. A `gather` moves elements, and so makes other bands: a difference of
neighbours has one beside the diagonal.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....blocks.core.tape import ONE, ZERO
from .. import calculus
from ..compression import Compressed
from ..equations import Equations
from ..expressions import Gathering, Graph, NotFoldable, Piece, pieces_of
from ..scheduling import Routine

_NO_COLUMN = -1
"""The column of an element that a band does not reach."""
_MOST_BANDS = 200
"""The most bands in one gradient. Each costs time in proportion to the width, however few elements it reaches."""
_MOST_TERMS = 32
"""The most bands that may add to one entry of the Jacobian, for the same reason."""


class _Band(NamedTuple):
    """The `columns` of the elements of a derivative, or one for them all.

    If it `is_summed`, the derivative is that of a scalar, and its elements are all in one row.
    """

    columns: np.ndarray
    is_summed: bool


def folded_jacobian(folded: Equations) -> Compressed:
    """The entries that `calculus.jacobian` would give of the scalar equations. It may raise `NotFoldable`."""
    graph = folded.graph
    if not graph.widths or "dot" in graph.op:
        raise NotFoldable("nothing is wide, or there is a matrix product")
    leaves = [*(state.node for state in folded.states), *(each.node for each in folded.channels), folded.time]
    starts = np.cumsum([0, *map(graph.width, leaves)])
    indices = {leaf: np.arange(starts[at], starts[at + 1]) for at, leaf in enumerate(leaves)}
    bands = _Bands(graph)
    seeds = {leaf: {bands.key(indices[leaf]): ONE} for leaf in leaves}
    terms = [np.empty((4, 0), np.int64)]  # The row, the column, the node and the element of each.
    for state, gradient in zip(folded.states, calculus.jacobian(folded, None, seeds, bands.mixed), strict=True):
        for key, node in gradient.items():
            columns = bands.columns(key, may_be_summed=state.node not in graph.widths)
            terms.append(
                np.stack(np.broadcast_arrays(indices[state.node], columns, node, np.arange(graph.width(node))))
            )
    rows, columns, nodes, elements = np.hstack([each[:, each[1] != _NO_COLUMN] for each in terms])
    column_count = starts[-1]
    flat_indices, entries = np.unique(rows * column_count + columns, return_inverse=True)
    routine = Routine("jacobian", [])
    if len(flat_indices):
        in_order = np.arange(len(flat_indices))
        routine = Routine("jacobian", [_added(graph, nodes, elements, entries)], pieces=[Piece(in_order, in_order)])
    return Compressed(routine, *np.divmod(flat_indices, column_count))


def _added(graph: Graph, nodes: np.ndarray, elements: np.ndarray, entries: np.ndarray) -> int:
    """A wide node whose element i is the sum of those `elements` of the `nodes` that have i in `entries`."""
    width = int(entries.max()) + 1
    total = ZERO
    for _ in range(_MOST_TERMS):  # Each round adds the first remaining term of every entry, or else 0.
        places, firsts = np.unique(entries, return_index=True)
        term_nodes = np.full(width, ZERO)
        term_nodes[places] = nodes[firsts]
        term_elements = np.zeros(width, int)
        term_elements[places] = elements[firsts]
        operands, pieces = pieces_of(term_nodes, term_elements)
        total = graph("add", total, graph("gather", *operands, data=Gathering(width, pieces)))
        nodes, elements, entries = (np.delete(each, firsts) for each in (nodes, elements, entries))
        if not len(entries):
            return total
    raise NotFoldable("an entry of the Jacobian has many terms")


class _Bands:
    """The bands of one Jacobian, each under its key."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._bands: list[_Band] = []
        self._keys: dict[tuple[bytes, bool], int] = {}

    def key(self, columns: np.ndarray, is_summed: bool = False) -> int:
        """The key of a band; the same one as before, if it was asked for before."""
        key = self._keys.setdefault((columns.tobytes(), is_summed), len(self._bands))
        if key == len(self._bands):
            self._bands.append(_Band(columns, is_summed))
        return key

    def columns(self, key: int, may_be_summed: bool = False) -> np.ndarray:
        """The columns of a band."""
        if self._bands[key].is_summed and not may_be_summed:
            raise NotFoldable("each element follows all the others, so the Jacobian is dense")
        return self._bands[key].columns

    def mixed(self, node: int, gradients: Mapping[int, calculus.Gradient]) -> calculus.Gradient:
        """The gradient of a `gather` or a `sum`, given those of its operands."""
        graph = self.graph
        operands = graph.args[node]
        data = graph.data[node]
        found = calculus.Gradient()
        for at, operand in enumerate(operands):
            for key, change in gradients.get(operand, {}).items():
                columns = self.columns(key)
                if graph.op[node] == "gather":
                    piece = data.pieces[at]
                    moved = np.full(data.width, _NO_COLUMN)
                    moved[piece.places] = columns[piece.elements] if len(columns) > 1 else columns
                    changes = [change if other == at else ZERO for other in range(len(operands))]
                    key = self.key(moved)
                    change = graph("gather", *changes, data=data)
                elif len(columns) > 1:
                    key = self.key(columns, is_summed=True)
                else:
                    change = graph("sum", change, data=data)
                found[key] = graph("add", found.get(key, ZERO), change)
        if len(found) > _MOST_BANDS:
            raise NotFoldable("the Jacobian has many bands")
        return found
