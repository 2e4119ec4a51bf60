"""A diagram flattened: every block traced, every signal with its width."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..blocks.core.block import check_parameter, declared, shallow_copy
from ..blocks.core.errors import DiagramError, Mistakes, suggest
from ..blocks.values.formulas import name_key
from .diagram import DiagramGraph
from .instance import Instance
from .member import Source
from .port_units import declared_unit, warn_of_unequal_units
from .widths import Part, elements, retrace_all, trace_all
from .wires import End, parse_signal


class Tap(NamedTuple):
    """A signal located in a flat diagram: a block's path, one of its output or input ports, and elements of that."""

    path: str
    port: str
    elements: range


def _require_fixed(name: str, varies: bool) -> None:
    if varies:
        raise DiagramError(f"'{name}' follows a wire, so it has no value of its own. Vary the source of that wire.")


def _parts_of(root: Instance, mistakes: Mistakes, earlier: Mapping[str, Part] | None = None) -> dict[str, Part]:
    """The traced blocks of an instance, in the order of their paths. Tapes are taken from `earlier` if they fit."""
    members = {member.path: member for member in sorted(root.walk(), key=lambda member: member.path)}
    parts = trace_all(members, mistakes, earlier)
    if not mistakes.failed:
        warn_of_unequal_units(root)
    return parts


def _is_alike(part: Part, earlier: Part) -> bool:
    """Whether a block that has been traced again has the same form, and the same units for its signals."""
    block = part.member.block
    for label in ("units", "unit"):
        if hasattr(block, label) and str(getattr(block, label)) != str(getattr(earlier.member.block, label, None)):
            return False
    return part.tape.has_form_of(earlier.tape)


class FlatDiagram:
    """A diagram with its subsystems expanded and each block traced, which is what the compiler and analyses read.

    `parts` holds the traced blocks by path, such as `wheel.motor`, in an order that does not depend on how the diagram
    was written. `root` is the instance of the outermost diagram.

    With `mistakes` given they are noted there, and the parts are those that could be traced; otherwise they raise.
    `wired` names a block for each of the diagram's own parameters that is to follow that block's output.
    """

    def __init__(
        self, diagram: DiagramGraph, mistakes: Mistakes | None = None, wired: Mapping[str, str] | None = None
    ) -> None:
        found = Mistakes() if mistakes is None else mistakes
        self.diagram = diagram
        self._taps: dict[str, Tap] = {}
        """The signals located so far. It is shared by the retuned copies that differ only in numbers, and no others."""
        ports = {name: f"(diagram).{name}" for name in wired or ()}
        self.root = Instance(diagram, found, controls=ports)
        if wired:
            self.root._share({ports[name]: Source(block, "y") for name, block in wired.items()})
        self.parts = _parts_of(self.root, found)
        if mistakes is None:
            found.raise_any()

    def __copy__(self) -> FlatDiagram:
        """A copy that has located no signals yet, so that it can be given other parts."""
        duplicate = shallow_copy(self)
        duplicate._taps = {}
        return duplicate

    def retuned(self, values: Mapping[str, Any]) -> FlatDiagram:
        """A copy with some parameters changed. If all ports stay, only the blocks affected are traced again."""
        for name in values:
            path, _, key = name.rpartition(".")
            _require_fixed(name, path in self.parts and key in self.parts[path].member.control_ports)
        changed = shallow_copy(self)
        changed.diagram = self.diagram._with_values(values)
        found = Mistakes()
        with found.gather():
            changed.root = Instance(changed.diagram, found, self.root, changes=map(name_key, values))
            found.raise_any()
            changed.parts = retrace_all(changed.root.renewed, self.parts)
        if found.failed:
            return FlatDiagram(changed.diagram)
        for member in changed.root.renewed:
            if not _is_alike(changed.parts[member.path], self.parts[member.path]):
                # A factor may have ceased to be zero, or a width or a unit have changed.
                changed._taps = {}
                changed.parts = _parts_of(changed.root, found, self.parts)
                found.raise_any()
                break
        return changed

    def has_form_of(self, other: FlatDiagram) -> bool:
        """Whether both have the same blocks, wires and operations, and so differ in their numbers alone."""
        if self._taps is other._taps:
            return True
        return self.parts.keys() == other.parts.keys() and all(
            a is b or ((a.tape is b.tape or a.tape.has_form_of(b.tape)) and a.member.sources == b.member.sources)
            for a, b in zip(self.parts.values(), other.parts.values(), strict=True)
        )

    def width(self, path: str, port: str) -> int:
        """The number of elements of a block's output, or of its wired input."""
        part = self.parts[path]
        if port not in part.tape.outputs and port not in part.widths:
            raise DiagramError(f"input '{path}.{port}' has no wire, so it is no signal.")
        return len(part.tape.outputs[port]) if port in part.tape.outputs else part.widths[port]

    def tap(self, signal: str) -> Tap:
        """The signal that a name such as `sub.block.port[0]`, or the name of one of the diagram's outputs, means."""
        if signal not in self._taps:
            self._taps[signal] = self._located(parse_signal(signal))
        return self._taps[signal]

    def taps(self, signal: str) -> dict[str, Tap]:
        """As `tap`, but the name of a block with several outputs means them all."""
        end = parse_signal(signal)
        if end.first is None and not end.element and end.names[0] in self.root.members:
            ports = self.root.ports(end.names)[1]
            if len(ports) > 1:
                return {f"{signal}.{port}": self.tap(f"{signal}.{port}") for port in ports}
        return {signal: self.tap(signal)}

    def alias(self, signal: str) -> str:
        """The other name of a block's only output: `pid.y` for `pid`, and `pid` for `pid.y`. Else it is empty."""
        path, _, port = signal.rpartition(".")
        if signal in self.parts and len(outputs := self.parts[signal].member.outputs) == 1:
            return f"{signal}.{outputs[0]}"
        return path if path in self.parts and list(self.parts[path].member.outputs) == [port] else ""

    def unit(self, signal: str) -> str:
        """A signal's unit, from the diagram's `units`, a subsystem's ports or a block's `units`; else empty."""
        tap = self.tap(signal)
        for name, unit in self.diagram.units.items():
            other = self.tap(name)
            if other[:2] == tap[:2] and tap.elements[0] in other.elements and tap.elements[-1] in other.elements:
                return str(unit)
        return declared_unit(self.parts[tap.path].member, tap.port)

    def parameter(self, name: str) -> tuple[Any, str | None]:
        """The value, in SI, and the declared unit of a parameter: the diagram's, or a block's as in `pid.kp`.

        The name of an input gives its default.
        """
        path, _, key = name_key(name).rpartition(".")
        if path and path not in self.parts:
            raise DiagramError(f"there is no block '{path}'.{suggest(path, self.parts, 'blocks')}")
        if not path and key not in self.diagram.parameters and key in self.diagram.inputs:
            node = self.diagram._input_node(key)
            default = getattr(self.parts[node].member.block, "default", None)
            return np.resize(0.0 if default is None else default, self.width(node, "y")), None
        if inside := self.parts[path].member.inside if path else self.root:
            check_parameter(key, list(inside.diagram.parameters), f"diagram '{inside.diagram.name}'")
            _require_fixed(name, key in inside.scope.varying)
            return inside.scope.peek(key), inside.scope.unit_of(key)
        member = self.parts[path].member
        assert member.block is not None
        check_parameter(key, list(declared(type(member.block))), member.title)
        _require_fixed(name, key in member.varying)
        return getattr(member.block, key), declared(type(member.block))[key].unit or None

    def _located(self, end: End) -> Tap:
        """The signal at a port of a block, or at one of the diagram's outputs."""
        source = self.root.outputs.get(".".join(end.names)) if end.names[0] not in self.root.members else None
        if source is None:
            return self._tapped(self.root.source(end))
        if end.element:
            return self._tapped(self.root.source(End((*source.path.split("."), source.port), element=end.element)))
        whole = self._tapped(source)
        picked = elements(source._replace(first=end.first, beyond=end.beyond), len(whole.elements))
        return whole._replace(elements=whole.elements[picked.start : picked.stop])

    def _tapped(self, source: Source) -> Tap:
        """A source as a tap, with its range of elements checked against the port's width."""
        if source.path not in self.parts:
            raise DiagramError([])
        return Tap(source.path, source.port, elements(source, self.width(source.path, source.port)))
