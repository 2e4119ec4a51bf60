"""A diagram made ready for analysis: flattened, linked, and addressed by the names of its signals and parameters."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from loopwright.analysis.snapshot import Snapshot
from loopwright.analysis.structure import Structure
from loopwright.blocks.block import check_parameter, declared
from loopwright.blocks.errors import DiagramError, suggest
from loopwright.blocks.formulas import name_key
from loopwright.blocks.values import Context, evaluate
from loopwright.graph.diagram import Diagram
from loopwright.graph.flat import Flat

Names = str | Iterable[str]


class Subject:
    def __init__(self, diagram: Diagram) -> None:
        self.flat = Flat(diagram)
        self.structure = Structure(self.flat)

    def retuned(self, values: Mapping[str, Any]) -> Subject:
        """The same diagram with other parameters, at little cost while its form stays the same."""
        if not values:
            return self
        twin = copy.copy(self)
        twin.flat = self.flat.retuned(values)
        if not twin.flat.has_form_of(self.flat):
            twin.structure = Structure(twin.flat)
        return twin

    def snapshot(self, time: float | None = None) -> Snapshot:
        """The initial values, at the start of the run or at `time`, before anything has happened there."""
        if time is None:
            time = float(evaluate(self.flat.diagram.simulation.get("start", 0.0), self.flat.root.scope, "s"))
        return Snapshot(self.flat, self.structure, time)

    def wires(self, signals: Names) -> dict[str, int]:
        """The wire of each element of the signals, by name."""
        found = {}
        for signal in [signals] if isinstance(signals, str) else signals:
            if not isinstance(signal, str):
                raise DiagramError(f"a signal is given by its name, such as 'plant' or 'plant[0]', not as {signal!r}.")
            for name, tap in self.flat.taps(signal).items():
                nodes = self.structure.equations.nodes(tap)
                names = [f"{name.partition('[')[0]}[{k}]" for k in tap.elements] if len(nodes) > 1 else [name]
                found.update(zip(names, nodes, strict=True))
        return found

    def wire(self, signal: str) -> tuple[str, int]:
        """The name and the wire of a signal that must be a scalar."""
        first, *others = self.wires(signal).items()
        if others:
            raise DiagramError(f"'{signal}' is {len(others) + 1} signals. Name one of them, such as '{first[0]}'.")
        return first

    def parameter(self, name: str) -> float:
        """The value of a parameter of the diagram, or of a block as in `pid.kp`, in the unit in which it is set."""
        *path, key = name_key(name).split(".")
        instance, member = self.flat.root, None
        for step in path:
            members = instance.members if member is None or member.inside else {}
            if step not in members:
                raise DiagramError(f"there is no block '{step}' for '{name}'.{suggest(step, members, 'blocks')}")
            member = members[step]
            instance = member.inside or instance
        if member is None or member.inside:
            check_parameter(key, list(instance.diagram.parameters), f"diagram '{instance.diagram.name}'")
            value, unit = instance.scope.peek(key), instance.scope.unit_of(key)
        else:
            assert member.block is not None
            parameters = declared(type(member.block))
            check_parameter(key, list(parameters), member.title)
            value, unit = getattr(member.block, key), parameters[key].unit
        value = value.item() if getattr(value, "size", 0) == 1 else value
        if not isinstance(value, Real) or not math.isfinite(value):
            raise DiagramError(f"'{name}' is not one finite number, so it cannot be varied. Name a parameter that is.")
        zero, one = (float(evaluate(number, Context(), unit or None)) for number in (0.0, 1.0))
        return (float(value) - zero) / (one - zero)
