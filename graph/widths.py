"""Tracing every block with the widths of its inputs, which are inferred along the wires and round loops.

A signal's width is its number of elements. To trace a block is to run its `equations` on symbolic inputs, which records
them on a tape and so gives the widths of its outputs.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from ..blocks.core.errors import DiagramError, Mistakes, Place
from ..blocks.core.tape import Tape
from ..blocks.core.tracing import trace
from ..blocks.core.warning import concerning
from .controls import trace_controlled
from .member import Member, Source
from .ordering import components

_WIDEST_GUESS = 16
"""Every input width up to this is tried on a block that refuses its first. Wider ones come from its arrays' shapes."""
_MOST_RETRACES = 40
"""How often a block in a loop may be traced, beyond once for each input, before its width is taken to diverge."""


class Part(NamedTuple):
    """A block of the flattened diagram, with the widths of its wired inputs and its equations."""

    member: Member
    widths: dict[str, int]
    tape: Tape


def elements(source: Source, width: int, place: Place | None = None) -> range:
    """The elements that a source means, of a port that has `width`."""
    first = source.first or 0
    beyond = width if source.beyond is None else source.beyond
    if not first < beyond <= width:
        wanted = f"element {first}" if beyond == first + 1 else f"elements {first}:{beyond}"
        raise DiagramError(
            f"'{source.path}.{source.port}' has width {width}, so no {wanted}. Elements count from 0.", place
        )
    return range(first, beyond)


def retrace_all(members: Iterable[Member], earlier: Mapping[str, Part]) -> dict[str, Part]:
    """Trace only the blocks that are not as they were `earlier`, with the widths that they had then."""
    parts = dict(earlier)
    for member in members:
        assert member.block is not None
        previous, widths, tape = earlier[member.path]
        if member is not previous:
            tape = tape if member.block is previous.block else _trace(member, widths, tape)
            parts[member.path] = Part(member, widths, tape)
    return parts


def _trace(member: Member, widths: Mapping[str, int], like: Tape | None = None) -> Tape:
    """Trace a member's block, with any warning given in its name."""
    assert member.block is not None
    with concerning(f"{member.title}: ", member.place):
        if member.controls:
            return trace_controlled(member.block, member.controls, widths, like)
        return trace(member.block, widths, like)


def _needed_widths(member: Member) -> Mapping[str, int]:
    """The inputs of a member that must have a certain width."""
    assert member.block is not None
    needed = member.block.input_widths()
    return {**needed, **member.controls.needed_widths(member.block)} if member.controls else needed


def trace_all(
    members: Mapping[str, Member], mistakes: Mistakes, earlier: Mapping[str, Part] | None = None
) -> dict[str, Part]:
    """Trace in data-flow order. In a loop, a width starts at 1 and is raised until the loop agrees.

    A block that was among the `earlier` parts, with the same widths, keeps its tape.
    """
    inference = _WidthInference(members, earlier or {})
    for group in components(members, lambda path: [s.path for s in members[path].sources.values() if s]):
        with mistakes.gather():
            inference.settle(group)
    return {path: inference.parts[path] for path in members if path in inference.parts}


class _WidthInference:
    """The state of the inference of widths, by path: the `parts` traced, their output `widths`, and their `readers`."""

    def __init__(self, members: Mapping[str, Member], earlier: Mapping[str, Part]) -> None:
        self.members = members
        self.earlier = earlier
        self.parts: dict[str, Part] = {}
        self.widths: dict[str, dict[str, int]] = {}
        self.readers: dict[str, list[str]] = {path: [] for path in members}
        for path, member in members.items():
            for source in filter(None, member.sources.values()):
                self.readers[source.path].append(path)

    def settle(self, group: list[str]) -> None:
        """Trace one block, or those of a loop until no width changes. A group downstream of a mistake is left alone.

        It is a worklist algorithm: a block whose output widths change puts its readers back on the list.
        """
        place = {path: at for at, path in enumerate(group)}
        for member in map(self.members.__getitem__, group):
            known = (
                source and (source.path in place or source.path in self.parts) for source in member.sources.values()
            )
            if member.block is None or not all(known):
                return
        waiting = list(range(len(group)))
        traces = Counter[str]()
        errors: dict[str, DiagramError] = {}
        while waiting:
            path = group[heapq.heappop(waiting)]
            member = self.members[path]
            before = self.widths.get(path)
            errors.pop(path, None)
            traces[path] += 1
            try:
                if traces[path] > _MOST_RETRACES + len(member.sources):
                    raise DiagramError("its width grows each time round the loop that it is in. Add a select block.")
                self._keep(self._traced(member, self._input_widths(member)))
            except DiagramError as error:
                errors[path] = error.within(f"{member.title}: ", member.place)
                if before is None:
                    self._guess(member)
            if self.widths.get(path) != before:
                for at in {place[reader] for reader in self.readers[path] if reader in place}.difference(waiting):
                    heapq.heappush(waiting, at)
        if errors:
            for path in group:
                self.parts.pop(path, None)
            raise errors[min(errors, key=place.__getitem__)]

    def _input_widths(self, member: Member) -> dict[str, int]:
        """The width of each wired input. One whose source is not yet traced has the width that the block asks, or 1."""
        assert member.block is not None
        widths = {}
        for port, source in member.sources.items():
            assert source is not None
            if source.path in self.widths:
                widths[port] = len(elements(source, self.widths[source.path][source.port], member.wired_at.get(port)))
            else:
                widths[port] = _needed_widths(member).get(port, 1)
        return widths

    def _traced(self, member: Member, widths: dict[str, int]) -> Part:
        """A member's part for these input widths, traced again only if they have changed."""
        assert member.block is not None
        for known in (self.parts.get(member.path), self.earlier.get(member.path)):
            if known and known.member.block is member.block and known.widths == widths:
                return Part(member, widths, known.tape)
        return Part(member, widths, _trace(member, widths))

    def _keep(self, part: Part) -> None:
        self.parts[part.member.path] = part
        self.widths[part.member.path] = {port: len(ids) for port, ids in part.tape.outputs.items()}

    def _guess(self, member: Member) -> None:
        """Find a block's output widths from inputs that it accepts, since they may be what widens its real inputs."""
        for widths in self._guesses(member):
            try:
                return self._keep(self._traced(member, widths))
            except DiagramError:
                continue
        return None

    def _guesses(self, member: Member) -> Iterator[dict[str, int]]:
        """Input widths to try: the same for every port that does not state its own."""
        assert member.block is not None
        needed = _needed_widths(member)
        if member.controls:
            known = self._input_widths(member)
            needed = {
                **needed,
                **{port: known[port] for port in (*member.control_ports.values(), *member.controls.inherited)},
            }
        sizes = [size for value in vars(member.block).values() for size in getattr(value, "shape", ())]
        for width in dict.fromkeys([*range(1, _WIDEST_GUESS + 1), *sizes]):
            yield {port: needed.get(port, width) for port in member.sources}
