"""The weights of the active surfaces: the solution of r0 + M·λ = 0, from the vertices that were last evaluated.

Row i of that is the derivative of gap i, of its order. M[i][i] is negative where both sides push towards the surface.
"""

from ..native import native
from ..structs import Doubles, Run, Sliding
from .vertices import active_surface, change_by, evaluate_motion, gap_index, is_contact

BALANCE = 1e-9
"""A gap's derivative below this share of the surface's authority is zero: well above rounding, and below tolerances."""
_MAX_ITERATIONS = 20
"""Of Newton's method, for surfaces that interact. From the last weights it takes two or three."""
_PIVOTS_PER_SURFACE = 20
"""Changes of a surface between free and pinned that are allowed for. It seldom takes more than one."""


@native
def _entry(sliding: Sliding, row: int, column: int) -> float:
    """M[row][column]."""
    return float(change_by(sliding, column)[gap_index(sliding, row, active_surface(sliding, row).order)])


@native
def authority(sliding: Sliding, place: int, order: int) -> float:
    """The most that the weights change one derivative of a gap."""
    total = 0.0
    for column in range(sliding.count):
        total += abs(change_by(sliding, column)[gap_index(sliding, place, order)])
    return total


@native
def residual(sliding: Sliding, place: int) -> float:
    """One row of r0 + M·λ: the push of the motion towards the high side."""
    total = sliding.vertices[gap_index(sliding, place, active_surface(sliding, place).order)]
    for column in range(sliding.count):
        total += _entry(sliding, place, column) * active_surface(sliding, column).weight
    return float(total)


@native
def factor(sliding: Sliding, choosing: bool) -> None:
    """Factor the rows and columns of M that are solved for.

    If `choosing`, those are first chosen: the surfaces that are not pinned, attract, and add to the ones before them.
    """
    count = sliding.count
    factors = sliding.factors
    for row in range(count):
        for column in range(count):
            factors[row * count + column] = _entry(sliding, row, column)
    for place in range(count):
        surface = active_surface(sliding, place)
        pivot = factors[place * count + place]
        if choosing:
            surface.solved = not surface.pinned and pivot < -BALANCE * surface.authority
        if surface.solved and pivot != 0:
            for row in range(place + 1, count):
                ratio = factors[row * count + place] / pivot
                factors[row * count + place] = ratio
                if ratio != 0:
                    for column in range(place + 1, count):
                        factors[row * count + column] -= ratio * factors[place * count + column]


@native
def substitute(sliding: Sliding) -> None:
    """Overwrite `sliding.right` with -M⁻¹ times it, and with 0 for the surfaces that are not solved for.

    A surface also gets 0 if it has lost all effect on its gap, as when both its sides saturate an actuator.
    """
    count = sliding.count
    right = sliding.right
    for row in range(count):
        total = -right[row]
        for column in range(row):
            total -= sliding.factors[row * count + column] * right[column]
        right[row] = total if active_surface(sliding, row).solved else 0.0
    for row in range(count - 1, -1, -1):
        if active_surface(sliding, row).solved:
            for column in range(row + 1, count):
                right[row] -= sliding.factors[row * count + column] * right[column]
            pivot = sliding.factors[row * count + row]
            right[row] = right[row] / pivot if pivot != 0 else 0.0


@native
def _solve(sliding: Sliding, choosing: bool) -> None:
    """Find the weights that are solved for, whatever their bounds, so that they are smooth throughout a step."""
    factor(sliding, choosing)
    for place in range(sliding.count):
        if active_surface(sliding, place).solved:
            active_surface(sliding, place).weight = 0.0
    for place in range(sliding.count):
        sliding.right[place] = residual(sliding, place)
    substitute(sliding)
    for place in range(sliding.count):
        active_surface(sliding, place).weight += sliding.right[place]


@native
def event_function(sliding: Sliding, place: int) -> float:
    """What turns negative when a solved weight passes a bound, or when any other stops holding its surface.

    Where a surface turns from attracting to repelling, its weight goes through infinity and may be back within its
    bounds a moment later. So this stays negative while the surface does not attract.
    """
    surface = active_surface(sliding, place)
    if surface.solved and sliding.factors[place * sliding.count + place] >= 0:
        return -1.0
    if surface.solved:
        return surface.weight if is_contact(surface) else surface.weight * (1 - surface.weight)
    push = abs(residual(sliding, place))
    return BALANCE - push / surface.authority if surface.authority > 0 else -push


@native
def _pivot(sliding: Sliding) -> bool:
    """Pin or free the first surface whose weight or push calls for it, and return whether there was one."""
    for place in range(sliding.count):
        surface = active_surface(sliding, place)
        if not event_function(sliding, place) < 0:
            continue
        high = surface.weight > 1 if surface.solved else residual(sliding, place) > 0
        if not surface.pinned:
            surface.pinned = 1
            surface.weight = 1.0 if high and not is_contact(surface) else 0.0
            return True
        if high != (surface.weight > 0):
            surface.pinned = 0
            return True
    return False


@native
def _solve_within_bounds(sliding: Sliding) -> None:
    """Find weights within their bounds, such that a surface is pushed off only to the side at which it is pinned.

    That is a linear complementarity problem, which is solved by principal pivoting with the least-index rule.
    """
    for _ in range(_PIVOTS_PER_SURFACE * sliding.count):
        _solve(sliding, True)
        if not _pivot(sliding):
            return


@native
def find(run: Run, t: float, x: Doubles, choosing: bool) -> None:
    """Evaluate the vertices and find the weights. If `choosing`, keep them in bounds, and choose which to solve for.

    Where surfaces interact, the vertices give only a tangent plane, so this is repeated as Newton's method.
    """
    sliding = run.sliding
    for _ in range(_MAX_ITERATIONS if sliding.interacting else 1):
        evaluate_motion(run, t, x)
        settled = True
        for place in range(sliding.count if sliding.interacting else 0):
            surface = active_surface(sliding, place)
            settled = settled and not (surface.solved and abs(residual(sliding, place)) > BALANCE * surface.authority)
        if choosing:
            _solve_within_bounds(sliding)
        else:
            _solve(sliding, False)
            if settled:
                return
