"""Filling in the parts of a run that take its steps: the routines, the methods and the error control."""

from __future__ import annotations

import math

import numpy as np

from ...compiler.program import Jacobian
from ...compiler.tables import table
from ...kernel import structs
from ...kernel.structs import NODES
from .. import tableaus
from .storage import Storage, blank_rows, constant_row, constant_rows

_SIZE_SHARE = 1e-3
"""Down to this share of its size, a quantity is held to `rtol`. Below it the absolute tolerance takes over."""
_FADING = 0.9
"""The factor by which a size may fade in a step. It is too slow to hold back the steps of an exponential decay."""
_STAGE_ROWS = 8
"""Rows for stages: RODAS needs 6 and two more evaluations, and Dormand-Prince needs 7."""
_STIFF_STEP_COST = 3.0
"""The rough cost of a stiff step in explicit steps, while its factorisation is a small part of it."""
_ELIMINATION_SHARE = 3.0
"""An explicit step takes as long as this many multiplications of a factorisation, for each operation of the model."""
_DENSE_ROWS = 4
"""Coefficients of the dense output for each state, which is a polynomial of degree 4."""


def fill_routines(storage: Storage) -> None:
    """Fill `run.routines` with the addresses of the model's routines, and buffers for their outputs."""
    routines = storage.run.routines
    code = storage.program.code
    for name in ("rates", "watch", "signals", "instant"):
        setattr(routines, name, code.addresses[name])
    routines.signal_count = len(storage.program.signal_index)
    storage.attach(
        routines,
        watched=code.output_sizes["watch"],
        signal_values=code.output_sizes["signals"],
        instant_values=code.output_sizes["instant"],
    )


def fill_stepper(storage: Storage) -> None:
    """Fill `run.stepper` with the explicit tableau, and room for a step."""
    stepper = storage.run.stepper
    n = storage.run.n
    method = tableaus.RK4 if storage.setup.method == "rk4" else tableaus.DOPRI5
    stepper.stages = len(method.c)
    storage.attach_as_is(
        stepper,
        c=constant_row(method.c),
        a=constant_rows(method.a),
        error_weights=constant_row(method.error),
        dense_weights=constant_row(method.dense),
    )
    storage.attach(
        stepper,
        k=blank_rows(_STAGE_ROWS, storage.program.code.output_sizes["rates"]),
        dense=blank_rows(_DENSE_ROWS, n),
    )
    storage.attach(stepper, trial=n, new=n, error=np.zeros(n), zeros=n)


def fill_stiff(storage: Storage, jacobian: Jacobian) -> None:
    """Fill `run.stiff` with the compiled Jacobian, its sparse pattern and the RODAS coefficients."""
    stiff = storage.run.stiff
    n = storage.run.n
    method = tableaus.RODAS
    pattern = jacobian.pattern
    storage.run.routines.jacobian = jacobian.code.addresses["jacobian"]
    stiff.entry_count = len(jacobian.rows)
    stiff.gamma = method.gamma
    stiff.step_cost = max(_STIFF_STEP_COST, pattern.operations / (_ELIMINATION_SHARE * storage.program.code.steps or 1))
    storage.attach(
        stiff,
        entries=jacobian.code.output_sizes["jacobian"],
        entry_rows=jacobian.rows,
        entry_columns=jacobian.columns,
    )
    storage.attach(stiff, entry_places=pattern.places, order=pattern.order)
    storage.attach(stiff, row_starts=pattern.row_starts, diagonals=pattern.diagonals)
    storage.attach(stiff, columns=pattern.columns, factors=len(pattern.columns), work=n, by_time=n)
    storage.attach(
        stiff,
        c=constant_row(method.c),
        d=constant_row(method.d),
        a=constant_rows(method.a),
        coupling=constant_rows(method.coupling),
    )
    storage.attach(stiff, dense_weights=constant_rows(method.dense), increments=blank_rows(len(method.c), n))


def fill_control(storage: Storage) -> None:
    """Fill `run.control` with the tolerances, and choose the first method."""
    run = storage.run
    control = storage.run.control
    control.rtol = storage.setup.rtol
    control.atol = storage.setup.atol or 0.0
    control.checkpoint = run.start
    run.exact.turn.resume_at = math.inf
    if storage.setup.method == "rk4" and storage.setup.step:
        control.fixed = 1
        control.longest = math.inf
        control.proposal = math.inf
        control.grid = storage.grid(storage.setup.step)
        return
    run.stiff.active = storage.setup.method == "rosenbrock" and run.n > 0
    run.stiff.automatic = storage.setup.method in ("auto", "exact")
    run.stiff.required_evidence = structs.STIFF_EVIDENCE


def fill_tolerances(storage: Storage) -> None:
    """Fill `run.tolerances`. No quantity has a size until the first step has been taken."""
    tolerances = storage.run.tolerances
    n = storage.run.n
    count = n + storage.program.code.output_sizes["watch"]
    tolerances.automatic = storage.setup.atol is None
    tolerances.share = _SIZE_SHARE * storage.setup.rtol
    tolerances.estimated_at = -1
    storage.attach(tolerances, absolute=np.full(n, storage.setup.atol or structs.LEAST_TOLERANCE), noise=count)
    storage.attach(tolerances, births=np.full(n, -math.inf), shares=np.full(n, tolerances.share))
    storage.attach(tolerances, sizes=np.zeros(n), peaks=np.zeros(count))
    storage.attach(tolerances, fading=np.full(n, _FADING), signs=n)
    tolerances.group_count = storage.program.regrowth_groups.max(initial=0)
    storage.attach(tolerances, remaining=np.ones(1 + tolerances.group_count))
    storage.attach_as_is(tolerances, groups=storage.program.regrowth_groups)


def fill_roots(storage: Storage) -> None:
    """Fill `run.roots` with the slots of each root's zone."""
    roots = storage.run.roots
    code = storage.program.code
    rows = [(0, root.feeds_back, root.width, root.slack, root.slope) for root in storage.program.equations.roots]
    if rows:
        roots.count = len(rows)
        roots.routine = code.addresses["roots"]
        storage.attach(roots, table=table(structs.Root, rows), operands=2 * code.output_sizes["roots"])


def set_powers(storage: Storage) -> None:
    """Give each root its power, which may be one of the run's numbers."""
    equations = storage.program.equations
    graph = equations.graph
    for row, root in zip(storage.attached(storage.run.roots, "table"), equations.roots, strict=True):
        row.power = storage.memory[graph.slots[root.power]] if root.power in graph.slots else graph.data[root.power]


def fill_forcing(storage: Storage) -> None:
    """Fill `run.forcing`, unless the step is fixed and so cannot be shortened to suit the formulas of time."""
    forcing = storage.run.forcing
    code = storage.program.code
    if storage.program.forcing and not storage.run.control.fixed:
        forcing.count = len(storage.program.forcing)
        forcing.routine = code.addresses["forcing"]
        forcing.term_routine = code.addresses["forcing_terms"]
        storage.attach(forcing, samples=blank_rows(NODES, code.output_sizes["forcing"]), peaks=forcing.count)
        storage.attach(forcing, polynomials=blank_rows(forcing.count, NODES), terms=code.output_sizes["forcing_terms"])
        if storage.program.centres.nodes:
            forcing.centre_count = len(storage.program.centres.nodes) - 1
            forcing.centre_routine = code.addresses["centres"]
            forcing.rate_count = storage.program.centres.rate_count
            storage.attach(forcing, centres=blank_rows(3, code.output_sizes["centres"]))


def fill_loops(storage: Storage) -> list[np.ndarray]:
    """Fill `run.loops` with a `NewtonSystem` for each algebraic loop, and return the guess of each."""
    equations = storage.program.equations
    code = storage.program.code
    loops = table(structs.NewtonSystem, [()] * len(equations.loops))
    guesses: list[np.ndarray] = []
    for at, (row, loop) in enumerate(zip(loops, equations.loops, strict=True)):
        row.routine = code.addresses[f"loop{at}"]
        row.eased_routine = code.addresses.get(f"eased{at}", 0)
        row.exponent_limit = loop.exponent_limit
        row.size = len(loop.unknowns)
        row.linear = loop.linear
        row.unknowns = equations.graph.slots[loop.unknowns[0]]
        row.inverse = equations.graph.slots[loop.inverse[0]]
        row.identity = all(equations.graph.op[unknown] == "wire" for unknown in loop.unknowns)
        guesses.append(np.zeros(row.size))
        storage.attach(row, guess=guesses[-1])
        storage.attach(row, values=max(code.output_sizes[f"loop{at}"], code.output_sizes.get(f"eased{at}", 0)))
        storage.attach(row, origin=row.size, step=row.size, work=row.size**2, scales=row.size, reached=4 * row.size)
    storage.attach(storage.run, loops=loops)
    return guesses
