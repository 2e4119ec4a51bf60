"""Where in its memory and its tables a program keeps what a `State` holds by name."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...graph.feeding import input_members
from ..compiler.program import Program
from ..compiler.tables import integers
from .per_program import once_per_program


class StateLayout(NamedTuple):
    """Where a program keeps what a state holds: the variables' `slots` by name, and the rest by the path of its block.

    `held` has the slots of each input that can be set. `modes`, `channels` and `sources` are indices in their tables.
    """

    types: dict[str, str]
    slots: dict[str, int]
    slot_array: np.ndarray
    """The values of `slots`, in order."""
    state_names: list[str]
    """The names of the continuous states, in the order of their slots."""
    held: dict[str, list[int]]
    modes: dict[str, list[int]]
    channels: dict[str, list[int]]
    sources: dict[str, list[int]]
    totals: dict[str, list[int]]
    unknowns: dict[str, list[int]]
    inputs: dict[str, str]
    """The path of each of the diagram's inputs."""
    accounted: Sequence[int]
    """For each source of impulses, the slot of what it has accounted for."""
    delay_times: list[int]
    """The slot of each channel's delay."""


@once_per_program
def layout_of(program: Program) -> StateLayout:
    """A program's layout."""
    equations = program.equations
    graph = equations.graph
    ports = {member.path: port for port, member in input_members(program.flat).items()}

    def indices(nodes: Iterable[int]) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for at, node in enumerate(nodes):
            found.setdefault(graph.owner[node], []).append(at)
        return found

    def slots(nodes: Sequence[int]) -> dict[str, list[int]]:
        return {path: [graph.slots[nodes[at]] for at in each] for path, each in indices(nodes).items()}

    variables = equations.as_listed([*equations.states, *equations.memories])
    named = {each.name: graph.slots[each.node] for each in variables if graph.owner[each.node] not in ports}
    held = slots([each.node for each in equations.memories if graph.owner[each.node] in ports])
    return StateLayout(
        types={
            path: part.member.written.type_name
            for path, part in program.flat.parts.items()
            if hasattr(part.member.written, "type_name")
        },
        slots=named,
        slot_array=integers(list(named.values())),
        state_names=[state.name for state in equations.states],
        held={ports[path]: each for path, each in held.items()},
        modes=indices(mode.node for mode in equations.modes),
        channels=indices(channel.node for channel in equations.channels),
        sources=indices(source.pulse for source in equations.impulse_sources),
        totals=slots([total.node for total in equations.totals]),
        unknowns=slots([node for loop in equations.loops for node in loop.unknowns]),
        inputs={port: path for path, port in ports.items()},
        accounted=program.impulses.slots[len(equations.states) :],
        delay_times=[channel.time for channel in equations.channels],
    )
