"""What a diagram's nodes hold beside blocks: its inputs and its subsystems."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ...blocks.core.block import Block, check_parameter, declared
from ...blocks.values.formulas import name_key

if TYPE_CHECKING:
    from .diagram_graph import DiagramGraph


class Input:
    """An input of a diagram: `port` is its name from outside, and `signal` that of its node, where wires start.

    The two are the same unless `details` gives a `signal`. `InputPort` has all the details.
    """

    def __init__(self, port: str, details: Mapping[str, Any]) -> None:
        self.port = name_key(str(port))
        self.signal = name_key(str(details.get("signal") or port))
        self.sign = "-" if details.get("sign") == "-" else "+" if details.get("sign") else ""
        self.details = details


class Subsystem:
    """A diagram used as a block, with values for its parameters."""

    def __init__(
        self, diagram: DiagramGraph, values: Mapping[str, Any], description: str = "", type_name: str = ""
    ) -> None:
        self.diagram = diagram
        self.description = description
        self.type_name = type_name or diagram.name
        self.values = {name_key(name): value for name, value in values.items()}
        self._when_disabled = "" if "when_disabled" in diagram.parameters else self.values.pop("when_disabled", "")
        for name in self.values:
            check_parameter(name, list(diagram.parameters), self.type_name)

    def __repr__(self) -> str:
        return f"{self.type_name}({', '.join(f'{name}={value!r}' for name, value in self.values.items())})"


class Overrides(NamedTuple):
    """The parameters of a subsystem's blocks that one use of it sets from outside, as in `wheel.motor.k: 2`.

    That use has a changed copy of the subsystem's diagram, which carries this record.
    """

    was_linked: bool
    """Whether the original is `DiagramGraph._linked`."""
    values: Mapping[str, Any]
    """The values as they were written, by their names within the subsystem."""


def changed_block(
    block: Block | Subsystem, name: str, parameter: str, value: Any, shallow: bool = False
) -> Block | Subsystem:
    """A copy of the block `name` with one parameter changed. A dotted one is that of a block within a subsystem.

    The subsystem's diagram is then copied too; if `shallow`, only as far as `DiagramGraph._with_values` does.
    """
    duplicate = copy.copy(block)
    owner = f"block '{name}' ({block.type_name})"
    own = duplicate.diagram.parameters if isinstance(duplicate, Subsystem) else declared(type(duplicate))
    if parameter == "when_disabled" and parameter not in own:
        duplicate._when_disabled = value
    elif not isinstance(duplicate, Subsystem):
        check_parameter(parameter, list(declared(type(duplicate))), owner)
        setattr(duplicate, parameter, value)
    elif "." in parameter:
        inner = duplicate.diagram
        change = {parameter: value}
        before = inner._overrides or Overrides(inner._linked, {})
        duplicate.diagram = inner._with_values(change) if shallow else inner.copy().set(**change)
        duplicate.diagram._overrides = Overrides(before.was_linked, {**before.values, **change})
    else:
        check_parameter(parameter, list(duplicate.diagram.parameters), owner)
        duplicate.values = {**duplicate.values, parameter: value}
    return duplicate
