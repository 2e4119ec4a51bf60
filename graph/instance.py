"""A diagram with its parameters evaluated and its wires matched to ports, subsystem by subsystem."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..blocks.core.block import declared
from ..blocks.core.errors import DiagramError, Mistakes, Place, listed, suggest
from ..blocks.core.gating import Gate
from ..blocks.core.parameters import check_name
from ..blocks.core.warning import concerning, warn
from ..blocks.values.file_copies import folder_for, is_copy
from . import bundled
from .boundary import InputPort, OutputPorts
from .connecting import connect, input_as_source_error
from .controls import (
    WHEN_DISABLED,
    Controls,
    further_ports,
    gate_among,
    is_numeric,
    resolved_with_wires,
)
from .diagram import DiagramGraph, Input, Subsystem
from .element_names import numbered
from .member import Member, Source
from .nesting import check_nesting, enclosing_scope, with_outer_parameters
from .scope import Given, Scope, declaration
from .summing import with_sums
from .tracking import BlockScope
from .wires import End, Wire, parse_signal
from .yaml_reader import places_in

OUTPUT_KEYS = ("signal", "unit", "description")


class Instance:
    """One use of a diagram, as the outermost or as a subsystem: its `members`, evaluated and wired.

    What is wrong is noted in `mistakes`. Given an `earlier` instance and the names that have been set since, `changes`,
    it takes over the wiring and whatever those do not reach. If a block then has a mistake, or its ports have changed,
    it raises `DiagramError`, perhaps with no message. The caller must start afresh, with no earlier instance.

    A subsystem also has the instance `outer` that holds it, its `path`, the values `given` to its parameters, and the
    place where it is `used_at`. Its `controls` are the inputs that wires into its gate and its parameters drive.
    """

    def __init__(
        self,
        diagram: DiagramGraph,
        mistakes: Mistakes,
        earlier: Instance | None = None,
        outer: Instance | None = None,
        path: str = "",
        given: Mapping[str, Given] | None = None,
        used_at: Place | None = None,
        controls: Mapping[str, str] | None = None,
        changes: Iterable[str] = (),
    ) -> None:
        self.diagram = diagram
        self.outer = outer
        self.prefix = path and f"{path}."
        if outer is None and earlier is None:
            check_nesting(diagram)
        wired = {name: port for name, port in controls.items() if name in diagram.parameters} if controls else {}
        own, by_member = _split_changes(changes, diagram)
        before = earlier.scope if earlier else None
        enclosing = enclosing_scope(diagram, outer._nesting()) if outer else None
        self.scope: Scope = Scope(diagram, given or {}, enclosing, mistakes, self.prefix, wired, before, own)
        self._gates: tuple[Gate, ...] = outer._gates if outer else ()
        if controls and any(gate := gate_among(controls, wired)):
            self._gates += (gate,)
        self.members: dict[str, Member] = {}
        self.renewed: list[Member] = []
        """The members, within subsystems too, that are not those of the earlier instance."""
        self.summed: DiagramGraph
        """The diagram as it is wired: with the sums through which its inputs that have a sign enter."""
        self.connections: list[tuple[Source, str, str]]
        """Each wire as its source, and the name and the port of the member that it goes to."""
        self.outputs: dict[str, Source | None]
        self._wires_to_names: dict[str, list[Wire]]
        if earlier:
            self._take_over(earlier, by_member, mistakes)
        else:
            self._build(used_at, mistakes)

    def levels(self) -> list[Instance]:
        """This instance and those of all the subsystems within it."""
        return [self, *(member.inside for member in self.walk() if member.inside)]

    def walk(self) -> Iterator[Member]:
        """Every member, within subsystems too."""
        for member in self.members.values():
            yield member
            if member.inside:
                yield from member.inside.walk()

    def source(self, end: End) -> Source:
        """The one port that a signal's name stands for."""
        member, ports = self.ports(end.names)
        if len(ports) != 1:
            remedy = f"several outputs: {listed(ports)}. Name one, as in {end}.{ports[0]}." if ports else "no output."
            raise DiagramError(f"{member.title} has {remedy}")
        if end.element:
            end = numbered(self, end, member.path, ports[0])
        return Source(member.path, ports[0], end.first, end.beyond)

    def output_source(self, end: End) -> Source:
        """The source that a signal's name stands for, which must be an output."""
        source = self.source(end)
        if source.port not in self.ports(end.names)[0].outputs:
            raise input_as_source_error(end)
        return source

    def ports(self, names: Sequence[str]) -> tuple[Member, Sequence[str]]:
        """The member that a dotted name leads to, with the port that it names or else all the outputs."""
        if names[0] not in self.members:
            where = f" in '{self.prefix[:-1]}'" if self.prefix else ""
            raise DiagramError(f"there is no block '{names[0]}'{where}.{suggest(names[0], self.members, 'blocks')}")
        member = self.members[names[0]]
        rest = member.resolve_port_alias(names[1:])
        if member.block is None:
            raise DiagramError([])
        if not rest:
            return member, member.outputs
        if len(rest) == 1 and (rest[0] in member.outputs or (rest[0] in member.inputs and not member.inside)):
            return member, rest
        if member.inside and rest[0] in member.inside.members:
            return member.inside.ports(rest)
        if len(rest) == 1 and rest[0] in member.control_ports:
            return member, [member.control_ports[rest[0]]]
        known = [*member.outputs, *(member.inside.members if member.inside else ())]
        raise DiagramError(f"{member.title} has no output '{'.'.join(rest)}'.{suggest(rest[0], known, 'outputs')}")

    def _nesting(self) -> list[tuple[DiagramGraph, Scope]]:
        """The diagram and the scope of this instance and of each that holds it, from here outwards."""
        return [(self.diagram, self.scope), *(self.outer._nesting() if self.outer else ())]

    def _build(self, used_at: Place | None, mistakes: Mistakes) -> None:
        """Evaluate every member, and wire them."""
        diagram = self.diagram
        self._wires_to_names = _by_target(diagram.wires)
        # What goes wrong inside a bundled part can only be mended where the part is used.
        used_at = used_at if used_at and bundled.is_part(diagram.path) else None
        self._add_members(diagram, used_at, mistakes)
        self.summed = with_sums(diagram, self.members, mistakes)
        self._add_members(self.summed, used_at, mistakes)
        self.connections = []
        self.outputs = dict.fromkeys(diagram.outputs)
        self._wire(mistakes)

    def _take_over(self, earlier: Instance, changes: Mapping[str, Sequence[str]], mistakes: Mistakes) -> None:
        """Share the wiring of an earlier instance, and those of its members that no change reaches."""
        self._wires_to_names = earlier._wires_to_names
        self.summed = earlier.summed
        self.connections = earlier.connections
        self.outputs = earlier.outputs
        self.members |= earlier.members
        self._renew_members(earlier, changes, mistakes)

    def _add_members(self, diagram: DiagramGraph, used_at: Place | None, mistakes: Mistakes) -> None:
        """Give a member to each node of the diagram that has none yet."""
        for name, node in diagram.graph.nodes(data=True):
            if name not in self.members:
                member = Member(self.prefix + name, node.get("block"), used_at or node.get("place"))
                member.places = {} if used_at else node.get("places", {})
                self.members[name] = member
                with mistakes.gather("", member.place), concerning("", member.place):
                    self._resolve(name, member, None, (), mistakes)

    def _renew_members(self, before: Instance, changes: Mapping[str, Sequence[str]], mistakes: Mistakes) -> None:
        """Replace each member that has `changes` or that read a changed parameter. Its ports must stay as they are."""
        changed = self.scope.changed
        has_wires = self.scope.varying or before.scope.varying  # Formulas that read those are worked out in tracing.
        for name, earlier in before.members.items():
            tracked = earlier.tracked_scope
            if tracked is not None and changed.isdisjoint(tracked.read) and name not in changes and not has_wires:
                continue
            written = self.diagram.graph.nodes[name]["block"] if name in changes else earlier.written
            self.members[name] = member = Member(earlier.path, written, earlier.place, places=earlier.places)
            with concerning("", member.place):
                self._resolve(name, member, earlier, changes.get(name, ()), mistakes)
            member.sources = earlier.sources
            member.wired_at = earlier.wired_at
            if not _has_same_ports(member, earlier):
                raise DiagramError([])
            self.renewed.append(member)
            if member.inside:
                self.renewed += member.inside.renewed

    def _share(self, sources: Mapping[str, Source | None]) -> None:
        """Give the sources of this subsystem's gate and wired parameters to the members inside that they affect."""
        for member in self.walk():
            if member.controls:
                member.sources.update({port: sources[port] for port in member.controls.inherited if port in sources})

    def _resolve(
        self, name: str, member: Member, earlier: Member | None, changes: Sequence[str], mistakes: Mistakes
    ) -> None:
        """Evaluate a member's parameters and find its ports."""
        wires = self._wires_to_names.get(name, [])
        if isinstance(member.written, Subsystem):
            self._resolve_subsystem(member, wires, earlier, changes, mistakes)
        elif member.written is not None:
            tracked = earlier.tracked_scope if earlier else None
            self._resolve_block(member, wires, BlockScope(self.scope, tracked, changes))

    def _resolve_subsystem(
        self, member: Member, wires: list[Wire], earlier: Member | None, changes: Sequence[str], mistakes: Mistakes
    ) -> None:
        """Give a subsystem an instance of its own. The `wires` are those that end at a name in it."""
        places = member.places
        inner = member.written.diagram
        values = member.written.values
        wirable = [key for key, each in inner.parameters.items() if "choices" not in declaration(each)] if wires else []
        if inner._overrides and (enclosing := enclosing_scope(inner, self._nesting())) is not self.scope:
            inner, further_values = with_outer_parameters(inner, self.scope, enclosing)
            values = values | further_values
        inside = earlier.inside if earlier else None
        if inside and inside.diagram.parameters.keys() != inner.parameters.keys():
            raise DiagramError([])
        given = {key: Given(value, self.scope, places.get(key, member.place)) for key, value in values.items()}
        member.inputs = list(inner.inputs)
        member.outputs = list(inner.outputs)
        ports = {key: f"{member.path}.{key}" for key in further_ports(wires, wirable, member.inputs, member.outputs)}
        member.inside = Instance(inner, mistakes, inside, self, member.path, given, member.place, ports, changes)
        if inner._linked:  # It is in a file of its own, so it sees no parameter but by way of its values.
            member.tracked_scope = member.inside.scope.reads_of_given(self.scope)
        member.sources = dict(member.inside.outputs)
        member.block = earlier.block if earlier and not ports else OutputPorts(tuple(member.outputs))
        self._control(member, ports, gate_among(ports, wirable), {})

    def _resolve_block(self, member: Member, wires: list[Wire], context: BlockScope) -> None:
        """Evaluate a block or an input. The `wires` are those that end at a name in it."""
        written = member.written
        if is_input := isinstance(written, Input):
            written = InputPort(**written.details)
            wires = []
        member.tracked_scope = context
        block, varying = resolved_with_wires(written, wires, self.scope, context, member.title, member.places)
        if context.files and self.diagram.path:
            _warn_of_outside_paths(context.files, member, self.scope)
        member.inputs = () if is_input else block.input_ports()
        member.outputs = block.output_ports()
        member.block = block
        if wires or varying or self._gates or block._when_disabled:
            wirable = [key for key in varying if is_numeric(declared(type(block))[key])]
            ports = {key: key for key in further_ports(wires, wirable, member.inputs, member.outputs)}
            self._control(member, ports, gate_among(ports, wirable), varying)

    def _control(self, member: Member, ports: dict[str, str], gate: Gate, varying: dict[str, Any]) -> None:
        """Give a member its `controls`, if it has further `ports`, `varying` parameters or a subsystem's gate."""
        holds = False
        if when_disabled := getattr(member.written, "_when_disabled", ""):
            context = self.scope if member.tracked_scope is None else member.tracked_scope
            try:
                holds = WHEN_DISABLED.convert(when_disabled, context, None) == "hold"
            except DiagramError as error:
                raise error.within(f"{member.title}, 'when_disabled': ", member.places.get("when_disabled")) from None
        if ports or varying or self._gates:
            read = {port for key in varying.keys() - ports for port in self.scope.wires_read_by(varying[key])}
            inherited = (*(port for each in self._gates for port in each if port), *sorted(read))
            member.controls = Controls(ports, inherited, self._gates, holds, varying, self.scope, gate)

    def _wire(self, mistakes: Mistakes) -> None:
        """Connect every wire and output, and pass those into a subsystem's gate and parameters on to its members."""
        connect(self, self.summed.wires, mistakes)
        for name, written in self.diagram.outputs.items():
            place = places_in(self.diagram.outputs).get(name)
            # A bundled loop that is run by itself needs no outputs, so it may do without one whose block was changed.
            is_spare = self.outer is None and place is not None and bundled.is_bundled(Path(place.file))
            with (Mistakes() if is_spare else mistakes).gather(f"output '{self.prefix}{name}': ", place):
                check_name(name, "port")
                self.outputs[name] = self.output_source(parse_signal(str(output_details(written).get("signal", name))))
            if is_spare and self.outputs[name] is None:
                del self.outputs[name]
        for member in self.members.values():
            if member.inside and member.controls:
                member.inside._share({port: member.sources.get(port) for port in member.controls.ports.values()})


def _warn_of_outside_paths(files: Mapping[str, Path], member: Member, scope: Scope) -> None:
    """Warn if a block in a file reads from beyond that file's folder, as one from a stranger might."""
    for name, value in files.items():
        if "\0" not in str(value) and not is_copy(value):
            real = Path(os.path.realpath(value))
            folder = folder_for(scope.passed_on(vars(member.written).get(name)), scope.folder)
            if not real.is_relative_to(os.path.realpath(folder)):
                warn(f"{member.title} reads '{real}', which is outside the diagram's folder.", member.places.get(name))


def _split_changes(changes: Iterable[str], diagram: DiagramGraph) -> tuple[list[str], dict[str, list[str]]]:
    """The changed names that are the diagram's own parameters; and the others by member, `pid.kp` as {pid: [kp]}."""
    own = []
    by_member: dict[str, list[str]] = {}
    for change in changes:
        head, _, rest = change.partition(".")
        if rest:
            by_member.setdefault(head, []).append(rest)
        elif head in diagram.parameters:
            own.append(head)
        elif head in diagram.inputs:
            by_member.setdefault(diagram._input_node(head), []).append("default")
    return own, by_member


def _by_target(wires: Sequence[Wire]) -> dict[str, list[Wire]]:
    """The wires that end at a name after a dot, by the name of their member."""
    found: dict[str, list[Wire]] = {}
    for wire in wires:
        if len(wire.target.names) == 2:
            found.setdefault(wire.target.names[0], []).append(wire)
    return found


def _has_same_ports(member: Member, other: Member) -> bool:
    if member.inputs != other.inputs or member.outputs != other.outputs:
        return False
    if member.controls and other.controls:
        return member.controls.ports == other.controls.ports and member.controls.inherited == other.controls.inherited
    return member.controls is other.controls


def output_details(written: Any) -> Mapping[str, Any]:
    """A subsystem's output in its long form, {signal, unit, description}."""
    if not isinstance(written, Mapping):
        return {} if written is None else {"signal": written}
    for key in written.keys() - OUTPUT_KEYS:
        raise DiagramError(f"it has no key '{key}'.{suggest(key, OUTPUT_KEYS, 'keys')}")
    return written
