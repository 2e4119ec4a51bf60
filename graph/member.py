"""One block, input or subsystem of an instance of a diagram, and where its inputs come from."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ..blocks.core.block import Block, optional_inputs
from ..blocks.core.errors import Place
from .controls import Controls
from .diagram import Input, Subsystem
from .tracking import TrackedScope
from .wires import Wire

if TYPE_CHECKING:
    from .instance import Instance


class Source(NamedTuple):
    """Where a signal comes from: a member's path, its port, and the slice `first`:`beyond` of the port's elements."""

    path: str
    port: str
    first: int | None = None
    beyond: int | None = None


@dataclass
class Member:
    """A block, input or subsystem of an instance, at a dotted `path` such as `wheel.motor`.

    `written` is the node as the user gave it, and `block` the same with its parameters evaluated, or None if a mistake
    prevented that. For a subsystem, `inside` is its own instance, whose members include its inputs, and `block` stands
    for its outputs.
    """

    path: str
    written: Any
    place: Place | None
    block: Block | None = None
    tracked_scope: TrackedScope | None = None
    """Records the diagram's parameters that `block`, or the instance `inside`, was evaluated from."""
    inside: Instance | None = None
    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    sources: dict[str, Source | None] = field(default_factory=dict)
    """What drives each wired input of `block`; None if the wire has a mistake."""
    places: Mapping[str, Place] = field(default_factory=dict)
    """Where each of its parameters was written."""
    wired_at: dict[str, Place | None] = field(default_factory=dict)
    """Where the wire into each input was written."""
    controls: Controls | None = None
    """Its gates and varying parameters, if it has any."""
    miswired: bool = False
    """Whether a wire meant for it is wrong. Its inputs are then not reported as open, which would say the same twice.
    """

    @property
    def title(self) -> str:
        """How messages name it."""
        if isinstance(self.written, Input):
            return f"input '{self.path}'"
        return f"block '{self.path}' ({self.written.type_name})"

    @property
    def control_ports(self) -> Mapping[str, str]:
        """The input that a wire into its `enable`, its `reset` or a parameter drives, by that name."""
        return self.controls.ports if self.controls else {}

    @property
    def varying(self) -> set[str]:
        """The parameters of its block that follow wires."""
        return set(self.controls.varying if self.controls else ())

    def resolve_port_alias(self, names: Sequence[str]) -> tuple[str, ...]:
        """The names that follow the member's own in a signal, with `u` or `y` replaced by its only input or output."""
        usual = {"u": self.inputs, "y": self.outputs}.get(names[0], ()) if len(names) == 1 else ()
        taken = (*self.inputs, *self.outputs, *(self.inside.members if self.inside else ())) if usual else ()
        return tuple(usual if len(usual) == 1 and names[0] not in taken else names)

    def input_for(self, wire: Wire, controls: Container[str]) -> str | None:
        """The input, or the one of its `controls`, that a wire goes to: the one named, or else the only one needed."""
        named = ".".join(self.resolve_port_alias(wire.target.names[1:]))
        names_output = wire.continued and named in self.outputs
        if named in self.inputs or (named in controls and not names_output):
            return named
        required = [port for port in self.inputs if not self.may_be_open(port)] or self.inputs
        return required[0] if len(required) == 1 and (not named or names_output) else None

    def driven_port(self, port: str) -> tuple[Member, str]:
        """The member and the port of its `block` that a wire into `port` really drives."""
        if port in self.control_ports:
            return self, self.control_ports[port]
        return (self.inside.members[self.inside.diagram._input_node(port)], "u") if self.inside else (self, port)

    def may_be_open(self, port: str) -> bool:
        """Whether an input may be left without a wire."""
        if isinstance(self.written, Subsystem):
            inner = self.written.diagram
            return "default" in inner.graph.nodes[inner._input_node(port)]["block"].details
        return self.block is None or port in optional_inputs(self.block)
