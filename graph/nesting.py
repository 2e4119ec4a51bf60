"""A diagram together with all the subsystems nested in it: limiting their size, copying them, and what each sees."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from ..blocks.core import limits
from ..blocks.core.block import Block, shallow_copy
from ..blocks.core.errors import DiagramError
from ..blocks.values.formulas import CONSTANTS
from ..blocks.values.names import names_in, renamed
from .diagram import DiagramGraph, Subsystem
from .scope import Scope
from .yaml_reader import PlacedDict

_TOO_DEEP = f"subsystems are nested over the limit of {limits.NESTING} levels."


def check_nesting(diagram: DiagramGraph) -> None:
    """Refuse a diagram that contains itself, or is too deep or too large to flatten, before any of it is built."""
    _flat_size(diagram, {}, [])


def _flat_size(diagram: DiagramGraph, known: dict[int, tuple[int, int]], within: list[DiagramGraph]) -> tuple[int, int]:
    """The number of blocks and of levels once flattened.

    `known` caches the answers by the id of each diagram, and `within` lists the diagrams that enclose this one.
    """
    if id(diagram) not in known:
        size = len(diagram.graph)
        levels = 1
        place = None
        for name, block in diagram.blocks.items():
            if isinstance(block, Subsystem):
                place = diagram.graph.nodes[name]["place"]
                if any(block.diagram is outer for outer in (*within, diagram)):
                    raise DiagramError(f"the subsystem '{block.type_name}' contains itself.", place)
                if len(within) >= limits.NESTING:
                    raise DiagramError(_TOO_DEEP, place)
                inner_size, inner_levels = _flat_size(block.diagram, known, [*within, diagram])
                size += inner_size
                levels = max(levels, inner_levels + 1)
        if levels > limits.NESTING:
            raise DiagramError(_TOO_DEEP, place)
        if size > limits.FLAT_BLOCKS:
            raise DiagramError(f"flattened, the diagram is over the limit of {limits.FLAT_BLOCKS:,} blocks.", place)
        known[id(diagram)] = size, levels
    return known[id(diagram)]


def snapshot(diagram: DiagramGraph, done: dict[int, DiagramGraph] | None = None) -> DiagramGraph:
    """A deep copy, which no later change to a block or a subsystem reaches. `done` holds the copies made, by id."""
    if done is None:
        check_nesting(diagram)
        done = {}
    if id(diagram) not in done:
        done[id(diagram)] = duplicate = diagram.copy()
        duplicate._linked = diagram._linked
        for name, block in diagram.blocks.items():
            duplicate.graph.nodes[name]["block"] = block = copy.copy(block)
            if isinstance(block, Subsystem):
                block.diagram = snapshot(block.diagram, done)
                block.values = dict(block.values)
        duplicate.subsystems = {name: done.get(id(inner), inner) for name, inner in diagram.subsystems.items()}
    return done[id(diagram)]


def enclosing_scope(inner: DiagramGraph, around: Sequence[tuple[DiagramGraph, Scope]]) -> Scope | None:
    """The scope whose parameters a subsystem also sees; None if it is from a file of its own.

    `around` has the diagrams that hold it, from the innermost out. If none of them defines it, the first counts.
    """
    overrides = inner._overrides
    if inner._linked or (overrides and overrides.was_linked):
        return None
    for diagram, scope in around:
        for defined in diagram.subsystems.values():
            if defined is inner or (overrides and defined._lineage is inner._lineage):
                return scope
    return around[0][1]


def with_outer_parameters(
    inner: DiagramGraph, outer: Scope, enclosing: Scope | None
) -> tuple[DiagramGraph, dict[str, Any]]:
    """A subsystem that also declares the parameters of `outer` that its overrides name; and the values to give those.

    An override such as `wheel.motor.k: 2 * gain` is evaluated inside the subsystem, which may not otherwise see `gain`.
    If it sees another `gain`, in its `enclosing` scope, its other blocks must keep that. The new one is then renamed.
    """
    overrides = inner._overrides
    assert overrides is not None
    names = [name for name in names_in(overrides.values) if name in outer and name not in inner.parameters]
    if not names:
        return inner, {}
    aliases = {name: _alias(name, inner, outer) for name in names if _means_another(name, outer, enclosing)}
    inner = _with_aliases(inner, overrides.values, aliases) if aliases else shallow_copy(inner)
    inner._overrides = overrides
    values = {aliases.get(name, name): name for name in names}
    inner.parameters = PlacedDict(inner.parameters)
    inner.parameters.update({key: {"value": None, "unit": outer.unit_of(name)} for key, name in values.items()})
    return inner, values


def _means_another(name: str, outer: Scope, enclosing: Scope | None) -> bool:
    """Whether the name of a parameter of `outer` is that of another parameter, or of a constant, in `enclosing`."""
    if enclosing is not None and name in enclosing:
        return enclosing.owner_of(name) is not outer.owner_of(name)
    return name in CONSTANTS


def _alias(name: str, inner: DiagramGraph, outer: Scope) -> str:
    """A name by which a subsystem can know a parameter of `outer`, and that neither has yet."""
    while name in outer or name in inner.parameters:
        name = f"outer_{name}"
    return name


def _with_aliases(inner: DiagramGraph, values: Mapping[str, Any], aliases: Mapping[str, str]) -> DiagramGraph:
    """A copy of a subsystem with these `values` set anew, with their names replaced."""
    for key, value in values.items():
        block: Any = inner()
        for name in key.split(".")[:-1]:
            block = block.diagram.graph.nodes[name]["block"]
        for name in _signal_names(block) if isinstance(block, Block) else ():
            if name in aliases and name in names_in(value):
                raise DiagramError(f"in '{key}', '{name}' names two parameters and a signal. Rename one of them.")
    return inner._with_values(renamed(values, aliases))


def _signal_names(block: Block) -> list[str]:
    """The names that a block's formulas may take for signals: the time, its inputs, and keys such as its states."""
    keys = [key for value in vars(block).values() if isinstance(value, Mapping) for key in value]
    return ["t", *names_in(vars(block).get("inputs")), *keys]
