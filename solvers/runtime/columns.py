"""The columns that a run records: their wires, and what a result says of them."""

from __future__ import annotations

import weakref
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...graph.element_names import element_names
from ...graph.flat import FlatDiagram, Tap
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


_latest: weakref.WeakKeyDictionary[Program, tuple[list[tuple[str, Tap]], bool, Columns]] = weakref.WeakKeyDictionary()
"""Those of each program's last run with its own parameters, and the arguments that they are for."""


def columns_of(program: Program, flat: FlatDiagram, taps: Mapping[str, Tap], all_outputs: bool) -> Columns:
    """The columns for these taps. They may be shared between runs, so they must not be changed.

    With `all_outputs`, columns are added for the diagram's outputs that the taps do not cover.
    """
    wanted = list(taps.items())
    latest = _latest.get(program) if flat is program.flat else None
    if latest and latest[:2] == (wanted, all_outputs):
        return latest[2]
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
    columns = Columns(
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
    if flat is program.flat:
        _latest[program] = wanted, all_outputs, columns
    return columns
