"""Splitting a network into chains: runs of blocks that are each drawn along one line."""

from __future__ import annotations

import dataclasses
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from loopwright.graph.drawing.faces import Outline
from loopwright.graph.drawing.network import Link, Network, output_name, terminal
from loopwright.graph.drawing.spine import Path, centrality, longest_paths

_ANCHORED = 1000
_LONGEST_LINE = 18
_MOST_CUT = 2
_MOST_STARTS = 4


class Chain(NamedTuple):
    """Nodes in the order of the signal. `entry` and `exit` tie it to chains that come before it in the list."""

    nodes: Path
    links: tuple[Link, ...]
    entry: Link | None = None
    exit: Link | None = None
    fold: Link | None = None
    """The wire by which a forward path that is too long for one line comes round to this part of it."""
    line: int = 0
    """Which part of the forward path it hangs on."""


def with_outflow(network: Network, spine: Path) -> tuple[Network, Path]:
    """The network with an arrow leaving the end of its forward path, as a textbook has, unless it has outputs."""
    has_outputs = any(node.face.outline is Outline.TERMINAL and node.inputs for node in network.nodes.values())
    if not spine or has_outputs or not (last := network.nodes[spine[-1]]).outputs:
        return network, spine
    used = {link.outlet for link in network.links if link.source == last.name}
    port = next((port for port in last.outputs if port not in used), next(iter(last.outputs)))
    end = terminal(output_name(last.name), "", True)
    links = [*network.links, Link(last.name, port, end.name, "u")]
    return dataclasses.replace(network, nodes={**network.nodes, end.name: end}, links=links), (*spine, end.name)


def split(network: Network, spine: Path) -> list[Chain]:
    """The spine, and then again and again the longest run that joins what has been placed."""
    graph = network.graph()
    links = sorted(network.links, key=lambda link: -centrality(network, link))
    best = {(link.source, link.target): link for link in reversed(links)}
    along = tuple(best[pair] for pair in pairwise(spine))
    chains = [
        Chain(spine[start:end], along[start : end - 1], fold=along[start - 1] if start else None, line=line)
        for line, (start, end) in enumerate(pairwise([0, *_folds(graph, spine), len(spine)]))
    ]
    placed = {name: at for at, chain in enumerate(chains) for name in chain.nodes}
    rest = graph.copy()
    rest.remove_nodes_from(spine)
    while rest:
        for group in list(nx.weakly_connected_components(rest)):
            path = _best_run(network, graph, rest, [name for name in rest if name in group], placed, spine)
            entries = [link for link in links if link.target == path[0] and link.source in placed]
            exits = [link for link in links if link.source == path[-1] and link.target in placed]
            entry = max(entries, key=lambda link: _lateness(chains, placed, link.source), default=None)
            way_out = min(exits, key=lambda link: _lateness(chains, placed, link.target), default=None)
            lines = [chains[placed[name]].line for name in (entry and entry.source, way_out and way_out.target) if name]
            way_out = way_out if len(set(lines)) == 1 else None
            placed |= dict.fromkeys(path, len(chains))
            chains.append(
                Chain(path, tuple(best[pair] for pair in pairwise(path)), entry, way_out, line=lines[0] if lines else 0)
            )
            rest.remove_nodes_from(path)
    return chains


def _folds(graph: nx.DiGraph, spine: Path) -> list[int]:
    """Where a long spine starts a new line: where the fewest loops and side paths are cut."""
    if len(spine) <= _LONGEST_LINE:
        return []
    spanning, index = Counter[int](), {name: at for at, name in enumerate(spine)}
    sides = [
        nx.node_boundary(graph.to_undirected(as_view=True), group)
        for group in nx.weakly_connected_components(graph.subgraph(graph.nodes - index))
    ]
    jumps = [pair for pair in graph.subgraph(spine).edges if index[pair[1]] != index[pair[0]] + 1]
    for ends in filter(None, (*sides, *jumps)):
        spanning.update(range(min(map(index.__getitem__, ends)) + 1, max(map(index.__getitem__, ends)) + 1))
    # Only a line too long for any page is worth cutting a loop for.
    most_cut = 0 if len(spine) <= 2 * _LONGEST_LINE else _MOST_CUT
    line, folds = max(_LONGEST_LINE * 2 // 3, round(1.5 * len(spine) ** 0.5)), [0]
    while places := [at for at in range(folds[-1] + line, len(spine) - 2) if spanning[at] <= most_cut]:
        folds.append(min((at for at in places if at < places[0] + line // 2), key=spanning.__getitem__))
    return folds[1:]


def _lateness(chains: list[Chain], placed: dict[str, int], name: str) -> tuple[int, int]:
    return placed[name], chains[placed[name]].nodes.index(name)


def _best_run(
    network: Network, graph: nx.DiGraph, rest: nx.DiGraph, group: list[str], placed: dict[str, int], spine: Path
) -> Path:
    def hangs(neighbours: dict[str, object]) -> float:
        return _ANCHORED if any(name in placed for name in neighbours) else 0

    def worth(link: Link) -> float:
        # Blocks that the user wants on different sides cannot share a line.
        sides = [(name in network.hints.above) - (name in network.hints.below) for name in (link.source, link.target)]
        return -3 * _ANCHORED if sides[0] * sides[1] < 0 else 1 + centrality(network, link)

    starts = {name: hangs(graph.pred[name]) for name in group}
    ordered = sorted(group, key=lambda name: (-starts[name], rest.in_degree(name)))
    # Which wires count as going back depends on where the search starts, so several starts are tried.
    firsts = [name for name in ordered[:_MOST_STARTS] if starts[name] == starts[ordered[0]]]
    found = [longest_paths(rest, {name: starts[name] for name in (first, *ordered)}, worth) for first in firsts]
    runs = (paths[name] for paths in found for name in group)
    return max(runs, key=lambda run: run[0] + hangs(graph.succ[run[1][-1]]) + _returns(graph, run[1], spine))[1]


def _returns(graph: nx.DiGraph, run: Path, spine: Path) -> float:
    """A merit for leading back along the spine, rather than to the very block that the run starts from."""
    entries = [at for at, name in enumerate(spine) if name in graph.pred[run[0]]]
    exits = [at for at, name in enumerate(spine) if name in graph.succ[run[-1]]]
    return 1.5 * bool(entries and exits and exits[0] < entries[-1])
