"""Splitting a network into chains: runs of blocks that are each drawn along one line."""

from __future__ import annotations

import dataclasses
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from loopwright.graph.drawing.faces import Outline
from loopwright.graph.drawing.network import Link, Network, output_name, terminal
from loopwright.graph.drawing.spine import Path, centrality, longest_paths

_ANCHORED = 1000
_LONGEST_LINE = 18
_MOST_STARTS = 4


class Chain(NamedTuple):
    """Nodes in the order of the signal. `entry` and `exit` tie it to chains that come before it in the list."""

    nodes: Path
    links: tuple[Link, ...]
    entry: Link | None = None
    exit: Link | None = None
    fold: Link | None = None
    """The wire by which a forward path that is too long for one line comes round to this part of it."""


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
        Chain(spine[start:end], along[start : end - 1], fold=along[start - 1] if start else None)
        for start, end in pairwise([0, *_folds(network, spine), len(spine)])
    ]
    placed = {name: at for at, chain in enumerate(chains) for name in chain.nodes}
    rest = graph.copy()
    rest.remove_nodes_from(spine)
    while rest:
        for group in list(nx.weakly_connected_components(rest)):
            path = _best_run(network, graph, rest, [name for name in rest if name in group], placed)
            entries = [link for link in links if link.target == path[0] and link.source in placed]
            exits = [link for link in links if link.source == path[-1] and link.target in placed]
            entry = max(entries, key=lambda link: _lateness(chains, placed, link.source), default=None)
            way_out = min(exits, key=lambda link: _lateness(chains, placed, link.target), default=None)
            placed |= dict.fromkeys(path, len(chains))
            chains.append(Chain(path, tuple(best[pair] for pair in pairwise(path)), entry, way_out))
            rest.remove_nodes_from(path)
    return chains


def _folds(network: Network, spine: Path) -> list[int]:
    """Where a long spine starts a new line: only at wires that are all that joins what is on their two sides."""
    if len(spine) <= _LONGEST_LINE:
        return []
    bridges = {
        frozenset(pair) for pair in nx.bridges(nx.MultiGraph([(link.source, link.target) for link in network.links]))
    }
    line, folds = max(_LONGEST_LINE * 2 // 3, round(2 * len(spine) ** 0.5)), [0]
    for at in range(1, len(spine) - 2):
        if at - folds[-1] >= line and frozenset(spine[at - 1 : at + 1]) in bridges:
            folds.append(at)
    return folds[1:]


def _lateness(chains: list[Chain], placed: dict[str, int], name: str) -> tuple[int, int]:
    return placed[name], chains[placed[name]].nodes.index(name)


def _best_run(network: Network, graph: nx.DiGraph, rest: nx.DiGraph, group: list[str], placed: dict[str, int]) -> Path:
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
    return max(runs, key=lambda run: run[0] + hangs(graph.succ[run[1][-1]]))[1]
