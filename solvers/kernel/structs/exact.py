"""The structures of the exact method, which steps linear equations by the matrix exponential. See `kernel.exact`.

- A regime is one set of values of all that is held between instants and multiplies something that moves: modes, and
  perhaps memories. Those values are its key. Within a regime the equations are dx/dt = A·x + inputs.
- The extended state z holds x and what generates the inputs, so that dz/dt = M·z. `Layout` gives its order.
- A nonlinearity is one of a few functions φ, smooth between instants, that keep a large model from being linear. It is
  taken as an input, and its arguments, which are linear, as outputs.
- The watched signals are the event functions, those arguments and the delays' inputs, in that order. The outputs are
  those and, if all is linear, the recorded signals.
- An event function mirrors the one before it if they differ only in their sign and held terms, as those of the two
  ends of a limit do. One polynomial then serves both.
- Level l is a step of `Exact.longest` / 2**l. The ladder of a regime has a rung, exp(M·h) - I, for each level.
- The phase of a step is its length times `Regime.rate`: the most radians, or time constants, that it can span. A step
  of small phase is resolved (`exact.step_matrices.RESOLVED_PHASE`).
- An ordinary step is one of the other methods. A turn is a part of the run that is left to them, or to this one.
- A stretch is a series of exact steps, with no instant between them.
"""

import ctypes
import enum
from typing import Annotated, Any

from .fields import Address, Doubles, Integers, Pointer, Rows, record

LANES = 8
"""Doubles in the widest vector register. Rows and columns are padded to a multiple of this."""
CACHE_PERIOD = 128
"""They are padded past a multiple of this, at which they would crowd into a few of the cache's sets."""
MAX_LEVELS = 60
"""The most levels of a ladder, which cover 18 decades of stiffness. Each has one bit of `Regime.built`."""
MAX_ATTEMPTS = 128
"""Steps tried in one stretch, after which the inputs are read afresh and Python may have its turn."""
MAX_REGIMES = 64
"""Regimes that are kept at once."""
PRODUCT_WORK = 0.03
"""The nanoseconds of one multiplication and addition in a product of matrices."""


class StepVerdict(enum.IntEnum):
    """What a test makes of an exact step. Its value is int(this step passes) + int(one twice as long would)."""

    TOO_LONG = 0
    FITS = 1
    MAY_DOUBLE = 2


@record
class Layout(ctypes.Structure):
    """The order of the extended state, and where the model keeps what goes into it.

    It is the n states, each sine with its cosine, `NODES` coefficients for each delayed signal and then for each
    nonlinearity, the value of each input, and the slope of the first `ramp_count` of those. An input drives one state's
    rate, or, if they are `mixed`, all the rates along a direction that is found as the run goes.
    """

    sine_count: int
    sine_slots: Integers  # each one's last argument, followed by its result; see `Equations.memoized`
    cosines: Integers  # whether each is a cosine
    input_count: int
    ramp_count: int
    input_rows: Integers  # the rate that each input drives; if they are mixed, the pivot of its direction
    mixed: int
    has_ramps: int  # whether any rate or output has a term in the time itself
    key_count: int
    key_slots: Integers
    first_delayed: int  # place in z
    first_input: int
    evolving: int  # elements of z that have a rate: all up to the last input that ramps
    size: int  # of z
    stride: int  # that, padded
    watched: int  # count of watched signals
    width: int  # recorded signals that are outputs; 0 if they are left to the model's routine
    height: int  # the most rows that a step matrix has, padded


@record
class Regime(ctypes.Structure):
    """One regime, with its matrices in `Cache.pool`."""

    key: Doubles  # followed by whether each event function hid its coefficients; see `probing.hides_coefficients`
    system: Doubles  # (evolving + outputs, stride): M, then the outputs as functions of z
    ladder: Doubles  # (depth + 1, evolving, stride)
    step_matrices: Doubles  # (finest + 1, size, height); see `exact.step_matrices`
    built: int  # a bit for each level whose step matrix has been made
    depth: int  # the last level of the ladder; 0 if the regime is left to the other methods
    finest: int  # the last level at which steps are taken
    rate: float  # a bound on the magnitude of the eigenvalues of M
    lasting_rates: Doubles  # (depth + 1,) the same for the motion that outlasts each level; see `bounds.lasting_rate`
    mirrors: Doubles  # (watched,) the sign with which a signal shares the polynomial before it; else 0
    polynomial_count: int  # of the watched signals that have their own


@record
class Cache(ctypes.Structure):
    """The regimes that have been met. All of it follows from the model, so it is simply emptied when it is full."""

    regimes: Annotated[Any, Pointer(Regime)]
    count: int
    current: int
    pool: Doubles
    capacity: int
    used: int
    directions: Doubles  # (input_count, n) of mixed inputs
    direction_count: int
    input_peaks: Doubles  # (n,) the largest input to each rate so far


@record
class Nonlinearities(ctypes.Structure):
    """The nonlinearities of a model, as `compiler.nonlinearities` splits them off.

    In place of the states, both routines read a longer vector: the states, the nonlinearities, and their arguments.
    """

    count: int
    argument_count: int
    linear_part: Address  # the rates and the watched signals
    routine: Address  # the nonlinearities, from their arguments
    check_forcing: Address  # the main kernel's, for the formulas of time in them
    values: Doubles  # output of `routine`
    samples: Rows  # (NODES + 1, count) at the points of the step in hand
    changes: Doubles  # (count,) of those, in the last iteration
    polynomials: Doubles  # (count, NODES) through them; their places in z stay zero


@record
class Turn(ctypes.Structure):
    """Whose turn it is: the exact method's or the others'. Work is in nanoseconds of a typical processor, estimated."""

    resume_at: float  # the run's count of steps at which the exact method is next tried
    proposal: float  # length for its next step
    instants: int  # the run's count of them at the last stretch
    quiet_since: float  # time since which it has followed the motion with no instant
    failures: int  # attempts in a row in which even the finest step was refused
    ordinary_work: float  # of one step of Dormand-Prince
    element_work: float  # of one element of a step matrix, in a step
    work: float  # spent in this turn
    debt: float  # the part of that which the rows and instants passed do not account for
    allowance: float  # the debt at which the turn ends, in ordinary steps
    began: float  # time at which this turn began
    ordinary_steps: float  # the run's count of steps of the other methods, weighted, when last noted
    work_per_second: float  # during the others' turn, that of the exact method in its last; else 0
    others_steps: float  # the length of their next turn


@record
class Exact(ctypes.Structure):
    """The exact method's part of a run."""

    routine: Address  # `exact.turns.take_turn`; 0 until it is first needed
    write_row: Address  # the main kernel's, so that it is compiled only once
    awaits_stiffness: int  # whether to ask Python for this method as soon as the stiff one would be tried
    worst_condition: float  # the greatest `bounds.condition` of a regime that it steps
    longest: float  # the step of level 0
    row_spacing: float  # infinity if the rows are the steps
    parts: int  # if not 0, the rows are the steps, each divided into so many parts. The signals must be outputs
    target: float  # the time of the next instant
    layout: Layout
    cache: Cache
    turn: Turn
    nonlinear: Nonlinearities
    state: Doubles  # (stride,) z
    probe: Doubles  # states for the routines: zeros, but for the one that is being probed
    constants: Doubles  # the n rates and the outputs with z = 0, at the start of the stretch
    slopes: Doubles  # their derivatives by time
    response: Doubles  # the same values for a probe
    product: Doubles  # (height,) of a step matrix and z
    steady: Doubles  # (height,) the part of that which comes from the elements of z that have no rate
    zeros: Doubles
    scratch: Doubles  # (NODES + 5, stride)
    weights: Doubles  # (NODES + 1,) scratch for a fit
