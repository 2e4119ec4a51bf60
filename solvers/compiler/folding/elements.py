"""Following paths through a folded graph element by element, with a mask of truth values for each node."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Sequence

import numpy as np

from ....graph.ordering import components
from ..expressions import Graph, NotFoldable

Operands = Callable[[int], Sequence[int]]


def downstream(graph: Graph, ops: Container[str], operands: Operands, nodes: Sequence[int]) -> list[np.ndarray]:
    """For each of `nodes`, a mask of the elements that are downstream of one of the `ops`, by way of `operands`."""
    masks: dict[int, np.ndarray] = {}

    def union(node: int, of: Sequence[int]) -> np.ndarray:
        mask = np.zeros(graph.width(node), bool)
        for operand in of:
            mask |= masks[operand].any() if graph.op[node] == "sum" else masks[operand]
        return mask

    for node, *others in components((arg for each in nodes for arg in graph.args[each]), operands):
        if others:
            raise NotFoldable("a switch reads both an algebraic loop and a signal that is joined")
        if graph.op[node] == "gather":
            masks[node] = np.zeros(graph.width(node), bool)
            for operand, piece in zip(graph.args[node], graph.data[node].pieces, strict=True):
                masks[node][piece.places] = masks[operand][piece.elements % graph.width(operand)]
        else:
            masks[node] = union(node, operands(node)) | (graph.op[node] in ops)
    return [union(node, graph.args[node]) for node in nodes]


def upstream(graph: Graph, readers: Iterable[int]) -> dict[int, np.ndarray]:
    """Which elements of each node the `readers` need between instants, as far up as the wires.

    The graph must be as it was copied from the tapes, with each node after those of its block that it reads.
    """
    masks = {node: np.ones(graph.width(node), bool) for node in readers}
    for node in reversed(range(len(graph))):
        if node not in masks or graph.op[node] in ("wire", "unknown"):
            continue
        for at, operand in enumerate(graph.between_instants(node)):
            mask = masks.setdefault(operand, np.zeros(graph.width(operand), bool))
            if graph.op[node] == "gather":
                piece = graph.data[node].pieces[at]
                mask[piece.elements[masks[node][piece.places]] % len(mask)] = True
            else:
                mask |= masks[node] if operand in graph.widths else masks[node].any()
    return masks


def is_uniform(mask: np.ndarray) -> bool:
    """Whether all the elements are alike."""
    return bool(mask.all() or not mask.any())
