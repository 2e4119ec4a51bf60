"""From folded equations to scalar ones, by operations on whole lists.

Each folded node keeps its number, and becomes its own first element. So whatever is not wide is the same in both.
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, count, repeat
from typing import Any

import numpy as np

from ..equations import Channel, Equations, ImpulseSource, Mode, Noise, Root, Row, Rule, Update, Variable
from ..expressions import Graph, pieces_of
from ..scheduling import Routine


class Unfolding:
    """The scalar `equations` of `folded` ones, and the relation between their nodes. With nothing wide they are one."""

    def __init__(self, folded: Equations) -> None:
        self.folded = folded
        self._widths = folded.graph.widths
        self._elements: dict[int, list[int]] = {}
        """The scalar nodes of each wide one."""
        self._wide_numbers = {folded.graph.slots[node] for node in self._widths if folded.graph.op[node] == "number"}
        """The first slot of each wide number."""
        size = len(folded.graph)
        for node, width in self._widths.items():
            self._elements[node] = [node, *range(size, size + width - 1)]
            size += width - 1
        self.equations = self._equations() if self._widths else folded
        further = [width - 1 for width in self._widths.values()]
        self._homes = np.append(np.arange(len(folded.graph)), np.repeat(np.array([*self._widths], int), further))
        """For each scalar node, the folded node that has it."""
        self._indices = np.concatenate([np.zeros(len(folded.graph), int), *(np.arange(n) + 1 for n in further)])
        """For each scalar node, which element of that it is."""

    def elements(self, nodes: Iterable[int]) -> list[int]:
        """The scalar nodes of folded ones, end to end."""
        if not self._widths:
            return list(nodes)
        return list(chain.from_iterable(self._elements.get(node, (node,)) for node in nodes))

    def folded_nodes(self, nodes: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """For each of these scalar nodes, the folded node that has it, and which element of that it is."""
        scalar = np.array(nodes, int)
        return self._homes[scalar], self._indices[scalar]

    def folded_routine(self, routine: Routine) -> Routine:
        """A routine of the scalar equations as one of the folded, with each result in the same place."""
        if not self._widths:
            return routine
        outputs, pieces = pieces_of(*self.folded_nodes(routine.outputs))
        return routine._replace(outputs=outputs, pieces=pieces)

    def _each(self, node: int, width: int) -> Sequence[int]:
        """The scalar node for each of `width` elements. A node that is not wide serves them all."""
        return self._elements.get(node) or [node] * width

    def _across(self, nodes: Sequence[int], width: int) -> Iterator[tuple[int, ...]]:
        """For each of `width` elements, the scalar node of each of `nodes`."""
        return zip(*[self._each(node, width) for node in nodes], strict=True) if nodes else repeat((), width)

    def _rows(self, rows: Iterable[Sequence[int]]) -> Iterator[Any]:
        """Rows of folded nodes as rows of scalar ones."""
        return chain.from_iterable(self._across(row, self.folded.graph.width(*row)) for row in rows)

    def _equations(self) -> Equations:
        """The scalar equations."""
        folded = self.folded
        equations = dataclasses.replace(
            folded,
            graph=self._graph(),
            wires={port: tuple(self.elements(wires)) for port, wires in folded.wires.items()},
            slopes=dict(self._rows(folded.slopes.items())),
            states=list(chain.from_iterable(map(self._variables, folded.states))),
            derivatives=dict(self._rows(folded.derivatives.items())),
            memories=list(chain.from_iterable(map(self._variables, folded.memories))),
            element_names={},
            updates=list(chain.from_iterable(map(self._updates, folded.updates))),
            latches=list(self._rows(folded.latches)),
            noises=list(chain.from_iterable(map(self._noises, folded.noises))),
            channels=list(chain.from_iterable(map(self._channels, folded.channels))),
            rules=list(chain.from_iterable(map(self._rules, folded.rules))),
            modes=list(self._all_modes()),
            roots=list(chain.from_iterable(map(self._roots, folded.roots))),
            smooth=self.elements(folded.smooth),
            impulse_sources=list(chain.from_iterable(map(self._impulse_sources, folded.impulse_sources))),
            changed_by_impulses=set(self.elements(folded.changed_by_impulses)),
            idle=list(self._rows(folded.idle)),
            together=list(self._rows(folded.together)),
        )
        for at, channel in enumerate(equations.channels):
            equations.graph.data[channel.node] = at
        # `varying` is a cached property. It is filled in here, which saves a search of the scalar graph.
        graph = folded.graph
        gathered = (graph.args[node] for node in graph.nodes(["gather"]) if node in folded.varying)
        if folded.varying.issuperset(chain.from_iterable(gathered)):  # Else only some elements of a node may vary.
            vars(equations)["varying"] = set(self.elements(folded.varying))
        return equations

    def _graph(self) -> Graph:
        """The scalar graph."""
        folded = self.folded.graph
        graph = copy.copy(folded)
        vars(graph).update({name: copy.copy(value) for name, value in vars(folded).items()}, widths={})
        for node in folded.nodes(["gather"]):  # Each element of a gather only hands a value on.
            graph.op[node] = "wire"
            graph.data[node] = None
            graph.args[node] = (self._gathered(node)[0],)
        for node, width in self._widths.items():
            is_gather = folded.op[node] == "gather"
            args = zip(self._gathered(node)) if is_gather else self._across(folded.args[node], width)
            graph.args[node] = next(args)
            graph.args += args
            graph.op += [graph.op[node]] * (width - 1)
            graph.owner += [graph.owner[node]] * (width - 1)
            data = graph.data[node]
            graph.data += self._each(data, width)[1:] if graph.op[node] == "mode" else [data] * (width - 1)
            if node in folded.slots:
                graph.slots.update(zip(self._elements[node], count(folded.slots[node])))
        for node in folded.nodes(["sum"]):
            _expand_sum(graph, node, self._each(folded.args[node][0], folded.data[node]))
        return graph

    def _gathered(self, node: int) -> list[int]:
        """The scalar nodes that a `gather` takes."""
        graph = self.folded.graph
        sources = np.empty(graph.width(node), int)
        for operand, piece in zip(graph.args[node], graph.data[node].pieces, strict=True):
            is_wide = operand in self._elements
            sources[piece.places] = np.array(self._elements[operand])[piece.elements] if is_wide else operand
        taken: list[int] = sources.tolist()
        return taken

    def _variables(self, variable: Variable) -> Iterable[Variable]:
        if variable.node not in self._elements:
            return [variable]
        names = self.folded.element_names[variable.node]
        return _table(Variable, self._elements[variable.node], names, self._slots(variable.initial))

    def _slots(self, first: int) -> Iterator[int]:
        """The slots of the elements of a number, from that of the first."""
        return count(first) if first in self._wide_numbers else repeat(first)

    def _channels(self, channel: Channel) -> Iterable[Channel]:
        nodes = self.elements([channel.node])
        times, initials = map(self._slots, (channel.time, channel.initial))
        rest = map(repeat, (channel.length, channel.window, channel.paused))
        return _table(Channel, nodes, self._each(channel.source, len(nodes)), times, initials, *rest)

    def _updates(self, update: Update) -> Iterable[Update]:
        targets = self.elements([update.target])
        return _table(Update, targets, self._each(update.value, len(targets)), repeat(update.clock))

    def _noises(self, noise: Noise) -> Iterable[Noise]:
        return _table(Noise, self.elements([noise.node]), repeat(noise.clock), count(noise.ordinal))

    def _rules(self, rule: Rule) -> Iterable[Rule]:
        if (width := self.folded.graph.width(rule.condition)) == 1:
            return [rule._replace(changes=tuple(self._rows(rule.changes)))]
        pairs = [self._across(pair, width) for pair in rule.changes]
        columns = dict(zip(Rule._fields, map(repeat, rule), strict=True)) | {
            "condition": self._each(rule.condition, width),
            "changes": zip(*pairs, strict=True) if pairs else repeat(()),
            "element": repeat(None) if rule.element is None else count(),
        }
        return _table(Rule, *columns.values())

    def _all_modes(self) -> Iterator[Mode]:
        """The scalar modes. Saved states rely on their order, in which each follows the copy that reports it."""
        modes = iter(self.folded.modes)
        for mode in modes:
            paired = [mode, next(modes)] if mode.reports_next else [mode]
            yield from chain.from_iterable(zip(*map(self._modes, paired), strict=True))

    def _impulse_sources(self, source: ImpulseSource) -> Iterable[ImpulseSource]:
        width = self.folded.graph.width(source.pulse)
        nodes = [self._each(node, width) for node in (source.input, source.output, source.pulse)]
        return _table(ImpulseSource, *nodes, repeat(source.order), repeat(source.remedy))

    def _modes(self, mode: Mode) -> Iterable[Mode]:
        nodes = self.elements([mode.node])
        directs = self._each(mode.direct, len(nodes))
        event_functions = self._across(mode.event_functions, len(nodes))
        return _table(Mode, nodes, directs, event_functions, *map(repeat, (mode.texts, mode.loop, mode.reports_next)))

    def _roots(self, root: Root) -> Iterable[Root]:
        width = self.folded.graph.width(root.operand, root.power)
        slots = [repeat(slot) if slot < 0 else count(slot) for slot in (root.width, root.slack, root.slope)]
        operands = self._each(root.operand, width)
        return _table(Root, operands, self._each(root.power, width), repeat(root.feeds_back), *slots)


def _expand_sum(graph: Graph, node: int, terms: Sequence[int]) -> None:
    """Make a `sum` the last of a chain of additions of its scalar `terms`."""
    first, *middle, last = terms
    totals = [first, *range(len(graph), len(graph) + len(middle))]
    graph.args += zip(totals, middle, strict=False)
    graph.op += ["add"] * len(middle)
    graph.owner += [graph.owner[node]] * len(middle)
    graph.data += [None] * len(middle)
    graph.op[node] = "add"
    graph.args[node] = (totals[-1], last)
    graph.data[node] = None


def _table(kind: type[Row], *columns: Iterable[Any]) -> Iterator[Row]:
    """Named tuples from a column for each field, as many as the shortest has. It is quicker than calling `kind`."""
    return map(partial(tuple.__new__, kind), zip(*columns, strict=False))
