"""A diagram: named blocks and the wires between them, held as a networkx graph."""

from __future__ import annotations

import copy
import itertools
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import networkx as nx

from ...blocks.core.block import Block, check_parameter, shallow_copy
from ...blocks.core.errors import DiagramError, Mistakes, Place, suggest
from ...blocks.core.parameters import check_name
from ...blocks.foreign import as_block, is_foreign
from ...blocks.values.formulas import name_key
from ..wires import Wire, parse_wires
from ..yaml_reader import PlacedDict, places_in
from .nodes import Input, Overrides, Subsystem, changed_block

SECTIONS = {
    "units": "units",
    "elements": "elements",
    "simulation": "simulation",
    "analysis": "analysis",
    "scenarios": "scenarios",
    "checks": "checks",
    "sweep": "sweep_section",
    "layout": "layout",
}
"""The parts of a diagram file that are kept as written, for whatever uses them to read, and the attribute for each."""

_order = itertools.count()
"""Numbers the wires as they are drawn, since the graph keeps its edges by node."""


class DiagramGraph:
    """Blocks and wires, with everything kept as it was written: formulas are evaluated only when it is used.

    In `graph`, each node has its `block` (an `Input` for a subsystem's input) and each edge has its `wire`. An
    edge made with `graph.add_edge(a, b)` is the wire `a -> b`; only `wire` can name ports.
    """

    def __init__(
        self,
        name: str = "diagram",
        description: str = "",
        *,
        parameters: Mapping[str, Any] | None = None,
        inputs: Sequence[str] | Mapping[str, Any] = (),
        outputs: Mapping[str, Any] | None = None,
        simulation: Mapping[str, Any] | None = None,
    ) -> None:
        """Make a diagram with no blocks yet.

        Args:
            name: Its title in pictures and reports, and its type's name when it is used as a subsystem.
            description: What it models, in words.
            parameters: The values that its formulas may use, by name. Each is a number, an array, a quantity or a
                formula, or else a mapping with `value` and perhaps `unit`, `description`, `choices`, `assumed` and
                `source`.
            inputs: The names of its inputs, or a mapping from each name to its details: `description`, `unit`, `width`,
                `default`, `signal` and `sign`. Wires start at an input as they do at a block.
            outputs: The signal that each output gives, by the output's name, or else a mapping with `signal` and
                perhaps `unit` and `description`.
            simulation: Default settings for `simulate`, such as `stop` and `record`.
        """
        self.name = name
        self.description = description
        self.graph = nx.MultiDiGraph()
        self.parameters: dict[str, Any] = PlacedDict({name_key(key): each for key, each in (parameters or {}).items()})
        self.outputs: dict[str, Any] = PlacedDict(outputs or {})
        self.subsystems: dict[str, DiagramGraph] = {}
        self.units: dict[str, str] = {}
        self.elements: dict[str, Sequence[str]] = {}
        """The names of the elements of vector signals, by signal."""
        self.simulation: dict[str, Any] = PlacedDict(simulation or {})
        self.analysis: dict[str, Any] = {}
        self.scenarios: dict[str, Any] = {}
        self.checks: list[Any] = []
        self.sweep_section: dict[str, Any] = {}
        self.layout: dict[str, Any] = {}
        self.path: Path | None = None
        """The file that it was read from."""
        self._bases: tuple[Path, ...] = ()
        """If it is a variant, the file that it extends, the file that this extends, and so on."""
        self._set_names: tuple[str, ...] = ()
        """The names that `set` has been given, by a scenario or a run too. A saved state keeps their values."""
        self._linked = False
        """Whether it is a subsystem read from a file of its own, and unchanged since, so that it is saved as a link."""
        self._lineage = object()
        """A token that it shares with its copies, by which one with overrides is traced to its definition."""
        self._overrides: Overrides | None = None
        """If it is one use of a subsystem, what that use has set in its blocks."""
        for port in [inputs] if isinstance(inputs, str) else inputs:
            node = Input(port, (inputs[port] if isinstance(inputs, Mapping) else None) or {})
            self._add(node.signal, node, caller())

    def __repr__(self) -> str:
        return f"<Diagram '{self.name}': {len(self.blocks)} blocks, {self.graph.number_of_edges()} wires>"

    def __call__(self, /, description: str = "", **parameters: Any) -> Subsystem:
        """This diagram as a block of another one.

        Args:
            description: What this use of it stands for, in words.
            **parameters: Values for its parameters. A formula is evaluated in the diagram that the block is added to.
                `when_disabled` is "zero" or "hold", for its outputs while a wire into its `enable` is not positive.

        Returns:
            A subsystem to pass to `add`.
        """
        return Subsystem(self, parameters, description)

    @property
    def blocks(self) -> dict[str, Block | Subsystem]:
        """Its blocks and subsystems by name, as they were written."""
        nodes = dict(self.graph.nodes(data="block"))
        if bare := [name for name, node in self.graph.nodes(data=True) if "place" not in node]:
            raise DiagramError(
                f"the node '{bare[0]}' of the graph is no block of the diagram. Add a block with"
                ' diagram.add(name=Gain(2)), and wire it with diagram.wire("source -> name.port").'
            )
        return {name: block for name, block in nodes.items() if not isinstance(block, Input)}

    @property
    def inputs(self) -> dict[str, Mapping[str, Any]]:
        """The details of each of its inputs, by name."""
        return {node.port: node.details for _, node in self.graph.nodes(data="block") if isinstance(node, Input)}

    @property
    def wires(self) -> list[Wire]:
        """Every arrow, in the order in which they were drawn."""
        return [edge["wire"] for edge in self._edges()]

    @property
    def folder(self) -> Path:
        """Where the files that it names are looked for."""
        return self.path.parent if self.path else Path()

    def add(self, /, **blocks: Block | Subsystem | DiagramGraph | Any) -> Self:
        """Add blocks, each under its keyword.

        Args:
            **blocks: Each a block; a diagram with inputs and outputs, which is added as a subsystem; or a linear
                system of python-control or scipy.signal, which becomes a `TransferFunction` or a `StateSpace`.
        """
        place = caller()
        for name, block in blocks.items():
            blocks[name] = as_node(name, block, place)
            if not self._is_movable_input(name):
                self._check_free(name, place)
        for name, block in blocks.items():
            if self._is_movable_input(name):
                self._rename_input_signal(name, f"{name}_input")
            self._add(name, block, place)
        return self

    def wire(self, *wires: str) -> Self:
        """Draw wires between blocks that have been added.

        Args:
            *wires: Each is `source -> target`, or a chain such as `a -> b -> c.u2`. An end is a block, with its port if
                it has several. A source may select elements, as in `x[0]` or `x[1:3]`.

        Returns:
            The diagram itself.

        Raises:
            DiagramError: If a wire cannot be read or names no block. None is drawn then.
        """
        place = caller()
        mistakes = Mistakes()
        arrows = [wire for text in wires for wire in self._read_wires(text, place, mistakes)]
        mistakes.raise_any()
        for wire in arrows:
            self._connect(wire)
        return self

    def set(self, /, **values: Any) -> Self:
        """Change parameters, in place.

        Args:
            **values: New values: for the diagram's own parameters by name, or a block's as `**{"pid.kp": 2}`. The
                name of an input sets its default.

        Returns:
            The diagram itself.

        Raises:
            DiagramError: If there is no such block or parameter. Nothing is changed then.
        """
        for name, block in self._set(values, shallow=False).items():
            self.graph.nodes[name]["block"] = block
        return self

    def _with_values(self, values: Mapping[str, Any]) -> Self:
        """A copy with these values set. It shares all the rest, so neither may be changed afterwards."""
        duplicate = shallow_copy(self)
        if blocks := duplicate._set(values, shallow=True):
            duplicate.graph = shallow_copy(self.graph)
            # Copying the edges too, as networkx would, takes longer than a short run.
            nodes = self.graph._node
            duplicate.graph._node = nodes | {name: nodes[name] | {"block": block} for name, block in blocks.items()}
        return duplicate

    def _set(self, values: Mapping[str, Any], shallow: bool) -> dict[str, Any]:
        """Set the diagram's own parameters. For the other values, return changed copies of their blocks, by name."""
        parameters = PlacedDict(self.parameters)
        blocks: dict[str, Any] = {}
        for name, value in values.items():
            head, _, rest = name_key(name).partition(".")
            if not rest and head not in parameters and head in self.inputs:
                blocks[self._input_node(head)] = Input(head, {**self.inputs[head], "default": value})
            elif not rest:
                if head not in parameters:
                    check_parameter(head, list(parameters), f"diagram '{self.name}'")
                old = parameters[head]
                keeps_declaration = isinstance(old, Mapping) and not isinstance(value, Mapping)
                parameters[head] = {**old, "value": value} if keeps_declaration else value
                parameters.places[head] = Place(f"setting {head}")
            elif isinstance(block := self.graph.nodes.get(head, {}).get("block"), Block | Subsystem):
                blocks[head] = changed_block(blocks.get(head, block), head, rest, value, shallow)
            else:
                raise DiagramError(f"there is no block '{head}'.{suggest(head, self.blocks, 'blocks')}")
        self.parameters = parameters
        self._set_names = tuple(dict.fromkeys([*self._set_names, *map(name_key, values)]))
        self._linked = False
        self._overrides = None
        return blocks

    def scenario(self, name: str) -> Self:
        """A copy with the parameters and simulation settings of one of its `scenarios`.

        Args:
            name: The scenario's name.
        """
        if name not in self.scenarios:
            raise DiagramError(f"there is no scenario '{name}'.{suggest(name, self.scenarios, 'scenarios')}")
        written = self.scenarios[name] or {}
        changed = self.copy()
        try:
            if not isinstance(written, Mapping) or not isinstance(written.get("simulation", {}), Mapping):
                raise DiagramError("it must be a mapping of parameters to values, with `simulation` a mapping too.")
            values = {key: value for key, value in written.items() if key not in ("description", "simulation")}
            changed.set(**values)
        except DiagramError as error:
            raise error.within(f"scenario '{name}': ", places_in(self.scenarios).get(name)) from None
        places_in(changed.parameters).update({key: at for key, at in places_in(written).items() if key in values})
        changed.simulation.update(settings := written.get("simulation", {}))
        places_in(changed.simulation).update(places_in(settings))
        return changed

    def copy(self) -> Self:
        """A diagram that can be changed without changing this one."""
        duplicate = copy.copy(self)
        duplicate.graph = self.graph.copy()
        duplicate._linked = False
        for name in ("parameters", "outputs", "subsystems", *SECTIONS.values()):
            section = getattr(self, name)
            setattr(duplicate, name, PlacedDict(section) if isinstance(section, dict) else copy.copy(section))
        return duplicate

    def _edges(self) -> list[dict[str, Any]]:
        """The data of each edge of the graph, in the order in which the wires were drawn."""
        self._adopt_bare_edges()
        return sorted((edge for _, _, edge in self.graph.edges(data=True)), key=lambda edge: edge["order"])

    def _adopt_bare_edges(self) -> None:
        """Give a wire to each edge that was added through networkx."""
        for source, target, edge in self.graph.edges(data=True):
            if "wire" not in edge:
                edge.update(wire=parse_wires(f"{source} -> {target}", None)[0], order=next(_order))

    def _input_node(self, port: str) -> str:
        """The name of an input's node."""
        node = self.graph.nodes[port].get("block") if port in self.graph else None
        return port if isinstance(node, Input) and node.port == port else Input(port, self.inputs[port]).signal

    def _sign(self, wire: Wire) -> str:
        """The sign with which a wire adds to another, if it starts at an input that has one; else empty."""
        node = self.graph.nodes[wire.source.names[0]].get("block") if wire.source.names[0] in self.graph else None
        return node.sign if isinstance(node, Input) else ""

    def _is_movable_input(self, name: str) -> bool:
        """Whether this is an input with a sign. That is no part of the loop, so a new block may take its name."""
        node = self.graph.nodes[name].get("block") if name in self.graph else None
        return isinstance(node, Input) and bool(node.sign)

    def _rename_input_signal(self, old: str, new: str) -> None:
        """Give an input's node another name. Its port stays."""
        self._check_free(new, None)
        node = self.graph.nodes[old]
        node["block"] = Input(node["block"].port, {**node["block"].details, "signal": new})
        self._adopt_bare_edges()
        for _, _, edge in self.graph.out_edges(old, data=True):
            edge["wire"] = edge["wire"]._replace(source=edge["wire"].source._replace(names=(new,)))
        self.graph = nx.relabel_nodes(self.graph, {old: new})

    def _check_free(self, name: str, place: Place | None) -> None:
        """Refuse a name that is not valid for a block, or that is taken."""
        try:
            if check_name(name, "block") in self.graph:
                raise DiagramError(f"there is a block or input '{name}' already. Choose another name.")
        except DiagramError as error:
            raise error.within("", place) from None

    def _add(self, name: str, block: Any, place: Place | None, places: Mapping[str, Place] | None = None) -> None:
        """Add a node, with the `place` where it was written and the `places` of its parameters."""
        self._check_free(name, place)
        self.graph.add_node(name_key(name), block=block, place=place, places=places or {})

    def _read_wires(self, text: object, place: Place | None, mistakes: Mistakes) -> list[Wire]:
        """The arrows of one line of text. Bad text and unknown blocks are noted in `mistakes`."""
        wires = []
        with mistakes.gather("", place):
            wires = parse_wires(text, place)
        for name in (end.names[0] for wire in wires for end in (wire.source, wire.target)):
            if name not in self.graph:
                remedy = suggest(name, self.graph, "blocks")
                if name in self.outputs:
                    remedy = f" An output needs no wire: write outputs: {{{name}: SIGNAL}}."
                mistakes.add(f"there is no block '{name}' to wire.{remedy}", place)
        return wires

    def _connect(self, wire: Wire) -> None:
        self.graph.add_edge(wire.source.names[0], wire.target.names[0], wire=wire, order=next(_order))


def as_node(name: str, block: Any, place: Place | None) -> Block | Subsystem:
    """What a program gives as the block `name`, as the graph holds it."""
    if is_foreign(block):
        try:
            return as_block(block)
        except DiagramError as error:
            raise error.within(f"block '{name}': ", place) from None
    if not isinstance(block, Block | Subsystem | DiagramGraph):
        remedy = f" Write {block.__name__}(...)." if isinstance(block, type) else ""
        raise DiagramError(f"'{name}' is given {block!r}, which is not a block.{remedy}", place)
    return block() if isinstance(block, DiagramGraph) else block


def caller() -> Place | None:
    """The line of the user's program that is building the diagram."""
    frame: Any = sys._getframe(1)
    while frame and frame.f_globals.get("__name__", "").startswith("loopwright."):
        frame = frame.f_back
    return Place(frame.f_code.co_filename, frame.f_lineno) if frame else None
