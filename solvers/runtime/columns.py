"""The columns that a run records: their wires, and what a result says of them."""

from __future__ import annotations

import weakref
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...graph.element_names import element_names
from ...graph.flat import FlatDiagram, Tap
from ...graph.member import Member
from ...graph.port_units import declared_unit
from ...graph.state_names import state_names
from ..compiler.program import Program
from ..result_parts import Output, SignalInfo


class Columns(NamedTuple):
    """The wire of each column, and by the name of each signal, the fields of a `Result` that describe it.

    The signals fill the first `width` columns of a row, with the time. `outputs` has the description, the names of
    states and the columns of each of the diagram's own outputs, which may lie beyond those.
    """

    wires: tuple[int, ...]
    signals: dict[str, SignalInfo]
    state_names: dict[str, tuple[str, ...]]
    element_names: dict[str, tuple[str, ...]]
    width: int
    outputs: dict[str, tuple[SignalInfo, tuple[str, ...], list[int]]]

    def outputs_in(self, rows: np.ndarray) -> dict[str, Output]:
        """The diagram's outputs, from whole rows."""
        return {
            name: Output(info, states, rows[:, columns if info.width > 1 else columns[0]])
            for name, (info, states, columns) in self.outputs.items()
        }


class _Known(NamedTuple):
    """Columns with the arguments that they are for, and the unit that a block declared for each of their signals."""

    wanted: list[tuple[str, Tap]]
    all_outputs: bool
    columns: Columns
    units: list[tuple[Tap, Member, str]]

    def fits(self, flat: FlatDiagram) -> bool:
        """Whether they hold for a retuned diagram. Of all that they say, only a unit can follow a parameter."""
        for tap, earlier, unit in self.units:
            member = flat.parts[tap.path].member
            if member is not earlier and declared_unit(member, tap.port) != unit:
                return False
        return True


_latest: weakref.WeakKeyDictionary[Program, _Known] = weakref.WeakKeyDictionary()
"""The columns of each program's last run of its own diagram, or of a retuned copy of that."""


def columns_of(program: Program, flat: FlatDiagram, taps: Mapping[str, Tap], all_outputs: bool) -> Columns:
    """The columns for these taps. They may be shared between runs, so they must not be changed.

    With `all_outputs`, columns are added for the diagram's outputs that the taps do not cover.
    """
    wanted = list(taps.items())
    if flat._taps is not program.flat._taps:  # Only a retuned copy shares those, and so has the same names.
        return _columns(program, flat, taps, all_outputs)
    known = _latest.get(program)
    if known and known.wanted == wanted and known.all_outputs == all_outputs and known.fits(flat):
        return known.columns
    columns = _columns(program, flat, taps, all_outputs)
    described = [*taps.values(), *map(flat.tap, columns.outputs)]
    members = [(tap, flat.parts[tap.path].member) for tap in described]
    units = [(tap, member, declared_unit(member, tap.port)) for tap, member in members]
    _latest[program] = _Known(wanted, all_outputs, columns, units)
    return columns


def _columns(program: Program, flat: FlatDiagram, taps: Mapping[str, Tap], all_outputs: bool) -> Columns:
    """The same, worked out anew."""
    wanted = taps.items()
    equations = program.equations
    wires = {name: equations.nodes(tap) for name, tap in wanted}
    recorded = [node for nodes in wires.values() for node in nodes]
    width = 1 + len(recorded)

    def info(name: str, nodes: Sequence[int]) -> SignalInfo:
        return SignalInfo(len(nodes), flat.unit(name), equations.varying.isdisjoint(nodes), flat.alias(name))

    outputs = {}
    for name in (name for name in flat.root.outputs if name not in taps and name not in flat.root.members):
        tap = flat.tap(name)
        nodes = equations.nodes(tap)
        if all_outputs and not set(nodes).issubset(recorded):
            recorded += nodes
        if set(nodes).issubset(recorded):
            column = {node: at for at, node in enumerate(recorded, 1)}
            outputs[name] = (info(name, nodes), state_names(flat, tap), [column[node] for node in nodes])
    return Columns(
        tuple(recorded),
        {name: info(name, nodes) for name, nodes in wires.items()},
        {name: names for name, tap in wanted if (names := state_names(flat, tap))},
        {
            name: names
            for name, tap in wanted
            if len(tap.elements) > 1 or name.endswith("]")
            if (names := element_names(flat, tap))
        },
        width,
        outputs,
    )
