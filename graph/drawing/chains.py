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


class Chain(NamedTuple):
    """Nodes in the order of the signal. `entry` and `exit` tie it to chains that come before it in the list."""

    nodes: Path
    links: tuple[Link, ...]
    entry: Link | None = None
    exit: Link | None = None


def with_outflow(network: Network, spine: Path) -> tuple[Network, Path]:
    """The network with an arrow leaving the end of its forward path, as a textbook has, unless it has outputs."""
    has_outputs = any(node.face.outline is Outline.TERMINAL and node.inputs for node in network.nodes.values())
    if not spine or has_outputs or not (last := network.nodes[spine[-1]]).outputs:
        return network, spine
    used = {link.outlet for link in network.links if link.source == last.name}
    port = next((port for port in last.outputs if port in used), next(iter(last.outputs)))
    end = terminal(output_name(last.name), "", True)
    links = [*network.links, Link(last.name, port, end.name, "u")]
    return dataclasses.replace(network, nodes={**network.nodes, end.name: end}, links=links), (*spine, end.name)


def split(network: Network, spine: Path) -> list[Chain]:
    """The spine, and then again and again the longest run that joins what has been placed."""
    graph = network.graph()
    links = sorted(network.links, key=lambda link: -centrality(network, link))
    best = {(link.source, link.target): link for link in reversed(links)}
    chains = [Chain(spine, tuple(best[pair] for pair in pairwise(spine)))]
    placed = dict.fromkeys(spine, 0)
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
    paths = longest_paths(rest, {name: starts[name] for name in ordered}, worth)
    return max((paths[name] for name in group), key=lambda found: found[0] + hangs(graph.succ[found[1][-1]]))[1]
