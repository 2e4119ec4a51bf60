"""The structures of the integration methods, of step size control and of algebraic loops. n counts the states."""

import ctypes

from .fields import Address, Doubles, Integers, Rows, record
from .timing import Grid

STIFF_EVIDENCE = 25
"""Steps that stability must limit before the stiff method is first tried, so that a brief transient does not."""


@record
class Stepper(ctypes.Structure):
    """An explicit Runge-Kutta tableau (see `runtime.tableaus.Explicit`), and the step in hand of either method."""

    stages: int
    c: Doubles
    a: Rows
    error_weights: Doubles
    dense_weights: Doubles
    k: Rows  # a row for each stage: n derivatives, then the event functions
    used: int  # rows of k that the last attempt filled; the last of them is at the step's end
    trial: Doubles  # (n,) states at a stage, or interpolated
    new: Doubles  # (n,) states at the step's end
    error: Doubles  # (n,) error estimate
    zeros: Doubles  # (n,)
    dense: Rows  # (4, n) coefficients of the dense output
    has_dense: int  # whether `dense` is that of this step
    h: float  # the step's length
    end: float  # the time at its end


@record
class Control(ctypes.Structure):
    """The settings and the state of step size control."""

    rtol: float
    atol: float  # as given, or 0; see `Tolerances`
    longest: float  # upper limit of a step
    proposal: float  # length for the next step
    last_log_error: float  # ln of the last accepted step's scaled error
    rejected: int  # rejections in a row
    fixed: int  # whether steps follow `grid`, with no error control
    grid: Grid
    checkpoint: float  # time at which the last batch of steps began
    rejected_by_then: int  # the run's count of rejections at `checkpoint`


@record
class Stiff(ctypes.Structure):
    """The Rosenbrock method, its sparse matrices, and the state of the choice between it and the explicit one."""

    active: int  # whether it takes the next step
    automatic: int  # whether the solver may change method
    estimate: float  # (h·abs(λ))² of the last explicit step
    evidence: int  # explicit steps limited by stability, less those that were not
    required_evidence: int  # evidence at which this method is tried
    explicit_step: float  # length of the last explicit step
    step_cost: float  # of a step of this method, in explicit steps
    since: float  # time at which the present trial began
    steps: int  # taken since it became active
    activations: int  # times that it has been active and then left
    has_jacobian: int  # whether `entries` are those of the present
    entry_count: int
    entries: Doubles  # the Jacobian's nonzero entries
    entry_rows: Integers
    entry_columns: Integers  # states, then delayed signals, then the time
    entry_places: Integers  # in `factors`, for entries that are by a state
    by_time: Doubles  # (n,) ∂f/∂t
    gamma: float  # from here to `dense_weights`: see `runtime.tableaus.Rosenbrock`
    c: Doubles
    d: Doubles
    a: Rows
    coupling: Rows
    dense_weights: Rows
    increments: Rows  # (stages, n)
    order: Integers  # from here to `columns`: see `compiler.sparsity.Pattern`
    row_starts: Integers
    diagonals: Integers
    columns: Integers
    factors: Doubles  # L and U, on that pattern
    work: Doubles  # (n,)
    dense_factor: Address  # LAPACK's LU factorisation, from `runtime.workspace.dense_factors`; 0 for a sparse matrix
    dense_solve: Address  # its solution with those factors; likewise


@record
class NewtonSystem(ctypes.Structure):
    """One algebraic loop, as `size` equations r(z) = 0 for `loops.search.solve_loop`."""

    routine: Address  # residuals, then their Jacobian by rows, then their term sizes unless it is linear
    eased_routine: Address  # the same with its exponentials eased, or 0
    exponent_limit: int  # slot of the limit on their arguments
    size: int
    linear: int  # whether one Newton step solves it
    identity: float  # 1 if the Jacobian is the identity less a loop gain
    unknowns: int  # first slot of z
    inverse: int  # first slot of the inverse Jacobian, (size, size)
    values: Doubles  # output of `routine`
    guess: Doubles  # (size,) the last solution
    origin: Doubles  # (size,) z at the start of this iteration
    step: Doubles  # (size,) the correction
    work: Doubles  # (size, size)
    scales: Doubles  # (size,) the size against which each unknown's correction is measured
    reached: Doubles  # (4·size,) what a search keeps between its attempts
    budget: int  # evaluations left to the search in hand
