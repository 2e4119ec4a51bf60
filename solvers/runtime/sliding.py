"""Python's part in sliding: giving a run its surfaces when the kernel asks for them, and reporting what came of it."""

from __future__ import annotations

import ctypes
import math
import warnings
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...graph.flat import FlatDiagram
from ..compiler.operations import RELATIONS
from ..compiler.sliding import SlidingCode, sliding_code
from ..compiler.surfaces import Switch, find_switches
from ..compiler.tables import integers, table
from ..kernel import structs
from ..kernel.structs import NOTICE_STRIDE, REACH_SHARE, Notice, Status
from ..result_parts import Event
from .kernel_cache import entry_point
from .workspace import Workspace

_ROUTINE = ctypes.CFUNCTYPE(None, ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_TEXTS = {
    Notice.STARTS_SLIDING: "starts sliding",
    Notice.STOPS_SLIDING: "stops sliding",
    Notice.COMES_TO_REST: "comes to rest",
    Notice.LEAVES_REST: "leaves rest",
    Notice.CHATTERS: "chatters",
}
_SAVED_FLAGS = ("active", "listed", "pinned", "solved")
_SAVED_NUMBERS = ("weight", "authority", "force", "switched_at", "gap", "speed")
"""With its order, the fields of a `structs.Surface` that a state holds."""

_waiting: weakref.WeakValueDictionary[int, Surfaces] = weakref.WeakValueDictionary()
"""The surfaces of each run that may yet ask for them, by the run's address."""


@_ROUTINE
def _load(t: float, memory: int, x: int, out: int, run: int) -> None:
    """The kernel's `Sliding.load`. An exception cannot pass through the kernel, so it is kept for the runner."""
    surfaces = _waiting[run]
    try:
        surfaces.load()
    except BaseException as error:
        surfaces.failure = error
        surfaces.run.status = Status.CALL_FAILED


_LOAD_ADDRESS = ctypes.cast(_load, ctypes.c_void_p).value or 0


class Surfaces:
    """The surfaces of one run. They cost nothing until its events pile up."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.program = workspace.program
        self.run = workspace.run
        self.failure: BaseException | None = None
        self._code: SlidingCode | None = None
        self._table: ctypes.Array[structs.Surface] | tuple[()] = ()
        self._members: Any = ()
        self._active: Any = ()
        if self.program.equations.modes:
            _waiting[ctypes.addressof(self.run)] = self
            self.run.sliding.load = _LOAD_ADDRESS

    def load(self) -> None:
        """Find the surfaces, compile their routines and fill `run.sliding`."""
        run = self.run
        sliding = run.sliding
        with self.program.lock:
            switches = find_switches(self.program.equations, self.workspace.memory)
        if not switches and not self.program.contacts:
            return
        self._code = sliding_code(self.program, switches)
        code = self._code.code
        self._fill_tables(switches)
        count = len(self._table)
        sliding.surface_count = count
        sliding.first_gap = self._code.first_gap
        sliding.delay_slopes = self.program.spare + len(self.program.equations.modes)
        for name, address in code.addresses.items():
            setattr(sliding, name, address)
        self._make_rows(max(code.output_sizes.values()))
        self._active = integers([0] * count)
        self.workspace.attach(sliding, active=self._active, probe=run.n, factors=count**2, right=count)
        # The weights, and so the event functions, may depend on any state.
        run.watch.state_count = run.n
        self.workspace.attach(run.watch, states=integers(range(run.n)))
        if run.routines.jacobian:
            self.add_jacobian()
        sliding.blend = entry_point("sliding", "blend")
        sliding.act = entry_point("sliding", "act")

    def add_jacobian(self) -> None:
        """Give the run its Jacobian: once it has surfaces, one with room for what sliding adds."""
        if self._code is None:
            self.workspace.add_jacobian(self.program.jacobian())
            return
        sliding = self.run.sliding
        jacobian, rows, sliding.column_count = self._code.jacobian()
        sliding.row_count = len(rows)
        self.workspace.attach(sliding, rows=integers(rows))
        self._make_rows(max(sliding.stride, jacobian.code.output_sizes["jacobian"]))
        self.workspace.add_jacobian(jacobian)

    def active_modes(self) -> list[int]:
        """The index of the mode that stands for each active surface."""
        return [surface.mode for surface in self._table if surface.active]

    def changeable(self) -> list[Any]:
        """The tables that an instant changes."""
        return [self._table, self._members, self._active] if self._table else []

    def saved(self) -> dict[str, Any]:
        """By the path of its block, each surface with its fields, its flag and the two values of each member."""

        def described(row: structs.Surface) -> dict[str, Any]:
            return {
                **{name: getattr(row, name) for name in (*_SAVED_FLAGS, *_SAVED_NUMBERS, "order")},
                "interacting": self.run.sliding.interacting,
                "flag": float(self.workspace.memory[row.flag]),
                "members": [(each.low, each.high) for each in self._members[row.first_member : row.end_member]],
            }

        return {path: list(map(described, rows)) for path, rows in self._by_block().items()} if self._table else {}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take over what `saved` gave. A surface that is no longer the same is left to be found again."""
        sliding = self.run.sliding
        if not saved or not sliding.load:
            return
        self.load()
        sliding.load = 0
        for path, rows in self._by_block().items():
            for row, surface in zip(rows, saved.get(path, ()), strict=False):
                members = self._members[row.first_member : row.end_member]
                if len(rows) != len(saved[path]) or len(members) != len(surface["members"]):
                    continue
                for name in _SAVED_FLAGS:
                    setattr(row, name, bool(surface[name]))
                for name in _SAVED_NUMBERS:
                    setattr(row, name, float(surface[name]))
                row.order = 2 if surface["order"] == 2 else 1
                sliding.interacting = bool(surface["interacting"])
                self.workspace.memory[row.flag] = surface["flag"]
                for member, sides in zip(members, surface["members"], strict=True):
                    member.low, member.high = map(float, sides)

    def _by_block(self) -> dict[str, list[structs.Surface]]:
        equations = self.program.equations
        found: dict[str, list[structs.Surface]] = {}
        for row in self._table:
            found.setdefault(equations.graph.owner[equations.modes[row.mode].node], []).append(row)
        return found

    def add_notice(self, events: list[Event], time: float, source: int) -> int:
        """Add a logged `Notice` to the list of events, and return how many earlier ones it has replaced.

        The start of a slide replaces the switches, all but simultaneous with it, by which it was noticed.
        """
        equations = self.program.equations
        mode, notice = divmod(source - 2 * len(equations.modes), NOTICE_STRIDE)
        block = equations.graph.owner[equations.modes[mode].node]
        reach = REACH_SHARE * (self.run.stop - self.run.start)
        first = len(events)
        while notice == Notice.STARTS_SLIDING and first and time - events[first - 1].time <= reach:
            first -= 1
        recent = events[first:]
        kept = [each for each in recent if each.block != block or each.description in _TEXTS.values()]
        events[first:] = [*kept, Event(time, block, _TEXTS[Notice(notice)])]
        return len(recent) - len(kept)

    def warn_of_chatter(self, flat: FlatDiagram) -> None:
        """Warn of each block whose switching had to be held to a bounded rate."""
        equations = self.program.equations
        if not self.run.pileup.dwell:
            return
        rows = zip(equations.modes, self.workspace.modes, strict=True)
        for path in dict.fromkeys(equations.graph.owner[mode.node] for mode, row in rows if row.chatters):
            warnings.warn(
                f"{flat.parts[path].member.title} chatters: its events pile up, and neither sliding nor rest ends them."
                " While that lasted, switches were made only at short intervals, a 100,000th of the run at most, so the"
                " result is not held to its tolerances. Give the switch some hysteresis or a sample period.",
                stacklevel=2,
            )

    def _make_rows(self, stride: int) -> None:
        """Make room for a routine's outputs at each vertex."""
        sliding = self.run.sliding
        sliding.stride = stride
        size = (1 + sliding.surface_count) * stride
        self.workspace.attach(sliding, vertices=np.zeros(size), others=np.zeros(size), scratch=2 * stride)

    def _fill_tables(self, switches: tuple[Switch, ...]) -> None:
        """Give the run its tables of surfaces, members and dependents."""
        program = self.program
        modes = program.equations.modes
        graph = program.equations.graph
        self._table = table(structs.Surface, [()] * (len(switches) + len(program.contacts)))
        members: list[tuple[int, int, bool, bool]] = []
        dependents: list[int] = []
        for row, switch in zip(self._table, switches, strict=False):
            row.mode = switch.modes[0][0]
            row.resting = -1
            row.drives = bool(switch.rows)
            row.is_kink = bool(switch.kinks)
            row.is_staircase = graph.op[graph.data[modes[row.mode].node]] not in RELATIONS
            row.first_member = len(members)
            members += [(graph.slots[modes[at].node], at, not high, high) for at, high in switch.modes]
            members += [(graph.slots[node], -1, not high, high) for node, high in switch.followers]
            row.end_member = len(members)
            row.first_dependent = len(dependents)
            dependents += switch.dependents
            row.end_dependent = len(dependents)
        for row, contact in zip(self._table[len(switches) :], program.contacts, strict=True):
            row.mode = contact.mode
            row.resting = graph.slots[contact.resting]
            row.bouncing = graph.slots[contact.bouncing]
            row.bounced_at = graph.slots[contact.bounced_at]
        for row in self._table:
            row.function = int(np.searchsorted(program.event_function_modes, row.mode))
            row.flag = program.spare + row.mode
            # The surfaces that took part in the pile-up were crossed before there was a table to note it in.
            own = [at for _, at, _, _ in members[row.first_member : row.end_member] if at >= 0]
            crossings = [] if row.is_staircase else [self.workspace.modes[at].crossed_at for at in own]
            row.switched_at = max(crossings, default=-math.inf)
        self._members = table(structs.Member, members)
        self.workspace.attach(
            self.run.sliding,
            surfaces=self._table,
            members=self._members,
            dependents=integers(dependents),
        )
