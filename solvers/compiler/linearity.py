"""Finding whether a model is linear between its instants, so that `kernel.exact` can step it.

It is if each rate, event function and delay's input is a sum of held terms, and of held coefficients times states,
delayed signals, the time, and sines of the time. A large model may also have a few `nonlinearities`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...blocks.core.tape import ZERO
from ...graph.ordering import reachable
from .equations import Equations
from .nonlinearities import Split
from .operations import ALIASES, DOMAIN_LIMITED

# The kinds of term that a node may have, as bits.
_HELD = 1
_TIME = 2
_STATE = 4
_SINE = 8
_NONLINEAR = 16
_MODAL = 32
"""Not a term, but the mark of a node that depends on a mode."""
_STAIRS = 64
"""The mark of one that depends on a staircase of time, which a row works out afresh."""
_SWITCHED = 128
"""The mark of one that depends on anything that instants change."""
_MARKS = _MODAL | _STAIRS | _SWITCHED
_MOVING = _TIME | _STATE | _SINE | _NONLINEAR

_OF_LEAVES = {
    **dict.fromkeys(["state", "delayed"], _STATE),
    **dict.fromkeys(["number", "literal"], _HELD),
    "time": _TIME,
    "mode": _HELD | _MODAL | _SWITCHED,
}
_SUMS = frozenset([*ALIASES, "add", "sub", "neg", "strict", "sample", "dot"])
_OPAQUE = frozenset(["inverse", "call", "result", "sense", "sensitivity"])
"""The operations that cannot be probed: those of Python functions, and the inverse of a loop's Jacobian."""
_LEAST_SPLIT_STATES = 40
"""A model with fewer states is stepped as cheaply with its nonlinearities left in."""
_LEAST_ONE_REGIME_STATES = 150
"""With fewer states, regimes are cheap enough that no form `in_one_regime` is looked for."""
_STATES_PER_POLYNOMIAL = 7
"""A model must have so many states for each nonlinearity and each argument, whose polynomials have as many terms."""


class LinearForm(NamedTuple):
    """What the kernel needs to know of some linear nodes, to find their coefficients by probing the routines."""

    keys: list[int]
    """The slots of the held values on which the coefficients of states, delayed signals and sines depend."""
    sines: list[int]
    """The nodes of the sines and cosines of time."""
    has_ramps: bool


class Linearity(NamedTuple):
    """What the exact method needs to know of a model that is linear, or that is so once a few nodes are split off."""

    dynamics: LinearForm
    """The form of the rates and the watched signals."""
    with_signals: LinearForm | None
    """The form of the dynamics and all the signals together, unless the signals are better left to their routine."""
    ramped: list[int]
    """The states whose rates have a term in the time itself."""
    held: list[int]
    """The other states whose rates have a held term."""
    split: Split | None = None
    """The nonlinearities that must be taken out for all this to hold."""
    in_one_regime: Linearity | None = None
    """Another form of a large model, in which all that switches its coefficients is taken out as a nonlinearity."""


def find_linearity(equations: Equations, controlled: Sequence[int], signals: Sequence[int]) -> Linearity | None:
    """The form of the `controlled` nodes: the rates, then the watched signals. None if it is not linear."""
    if any(channel.window for channel in equations.channels):
        return None
    of_unknowns = _kinds_of_unknowns(equations)
    terms = _Terms(equations, of_unknowns)
    # Roots need their zones sized as the run goes, and only stretches with nonlinearities are short enough for that.
    found = None if equations.roots else _as_written(terms, controlled, signals)
    if found is None and len(equations.states) >= _LEAST_SPLIT_STATES:
        found = _with_split(terms, controlled)
    if found and found.dynamics.keys and len(equations.states) >= _LEAST_ONE_REGIME_STATES:
        return found._replace(in_one_regime=_with_split(_Terms(equations, of_unknowns, may_switch=False), controlled))
    return found


def _with_split(terms: _Terms, controlled: Sequence[int]) -> Linearity | None:
    """The form of what is left of the `controlled` nodes when their nonlinearities are split off, if they can be."""
    terms.form(controlled)  # This works out the kinds that `split` reads.
    split = terms.split(controlled)
    rest = split and _as_written(_Terms(split.equations, _kinds_of_unknowns(split.equations)), split.linear_part, ())
    return rest._replace(with_signals=None, split=split) if rest else None


def _as_written(terms: _Terms, controlled: Sequence[int], signals: Sequence[int]) -> Linearity | None:
    """The form of the `controlled` nodes, if they are linear as they stand."""
    equations = terms.equations
    dynamics = terms.form(controlled)
    if dynamics is None:
        return None
    with_signals = terms.form(signals)
    modes = {equations.graph.slots[mode.node] for mode in equations.modes}
    adds_keys = with_signals and not modes.issuperset(set(with_signals.keys).difference(dynamics.keys))
    if adds_keys or any(terms.kinds[node] & _STAIRS for node in signals):
        with_signals = None
    rates = [terms.kinds[node] for node in controlled[: len(equations.states)]]
    ramped = [row for row, kinds in enumerate(rates) if kinds & _TIME]
    held = [row for row, kinds in enumerate(rates) if kinds & _HELD and not kinds & _TIME]
    return Linearity(dynamics, with_signals, ramped, held)


def _kinds_of_unknowns(equations: Equations) -> int:
    """The kinds of term that any unknown of an algebraic loop may have.

    Probing solves the loops, and all upstream of them, at huge values. That is harmless only if they are linear.
    """
    if equations.calls or not all(loop.linear for loop in equations.loops):
        return _NONLINEAR
    terms = _Terms(equations, _HELD | _STATE)
    terms.form(list(equations.torn))
    return terms.found


class _Terms:
    """Works out the kinds of term in nodes, and gathers their coefficients and sines.

    Without `may_switch`, a state times a coefficient that instants change counts as nonlinear.
    """

    def __init__(self, equations: Equations, of_unknowns: int, may_switch: bool = True) -> None:
        self._may_switch = may_switch
        self.equations = equations
        self._of_unknowns = of_unknowns
        self.graph = equations.graph
        self.kinds: dict[int, int] = {ZERO: 0}
        self._of_operands: dict[tuple[int, ...], int] = {}
        """The kinds in each tuple of operands. All the rows of a matrix product share one."""
        self._coefficients: list[int] = []
        self._sines: list[int] = []
        self.found = 0
        """The kinds in all the nodes that were asked for, and in the loops that they read."""
        self._loops: set[int] = set()

    def form(self, nodes: Sequence[int]) -> LinearForm | None:
        """The form of these nodes together with all those asked for before; None if one is not linear."""
        nodes = list(nodes)
        waiting = nodes.copy()
        while waiting:
            node = waiting[-1]
            operands = self._operands(node)
            is_known_row = self.graph.op[node] == "dot" and operands in self._of_operands
            is_ready = node in self.kinds or is_known_row
            if not is_ready and (unknown := [each for each in operands if each not in self.kinds]):
                waiting += unknown
                continue
            if waiting.pop() not in self.kinds:
                self.kinds[node] = self._kinds_of(node, operands)
            loop = self.equations.torn.get(node)
            if loop is not None and loop not in self._loops:
                self._loops.add(loop)
                nodes += self.equations.loops[loop].residuals
                waiting += self.equations.loops[loop].residuals
        for node in nodes:
            self.found |= self.kinds[node]
        if self.found & _NONLINEAR:
            return None
        graph = self.graph
        read = reachable(self._coefficients, self._operands)
        keys = {graph.slots[node] for node in read if node in graph.slots and graph.op[node] != "number"}
        return LinearForm(sorted(keys), self._sines.copy(), bool(self.found & _TIME))

    def split(self, nodes: Sequence[int]) -> Split | None:
        """Split off what keeps these `nodes` from having a `form`; None if that is too much, or cannot be done."""
        most = len(self.equations.states) // _STATES_PER_POLYNOMIAL
        outputs: set[int] = set()
        inside: set[int] = set()
        arguments: set[int] = set()
        # A row of a matrix product is an argument even if it is not linear, so there may be more to split off upstream.
        while found := self._nonlinearities_in([*nodes, *arguments]) - outputs:
            outputs |= found
            inside = reachable(outputs, self._nonlinear_operands_but_rows)
            read = {operand for node in inside for operand in self._operands(node)} - inside
            arguments = {node for node in read if self.kinds[node] & (_STATE | _NONLINEAR)}
            if len(outputs) + len(arguments) > most or any(map(self._needs_whole_model, inside)):
                return None
        return Split(self.equations, nodes, sorted(outputs), sorted(inside), sorted(arguments)) if outputs else None

    def _nonlinearities_in(self, nodes: Sequence[int]) -> set[int]:
        """The nonlinear nodes of which these are sums."""
        nonlinear = [node for node in nodes if self.kinds[node] & _NONLINEAR]
        terms = reachable(nonlinear, lambda node: self._nonlinear_operands(node) if self._is_sum(node) else ())
        return {node for node in terms if not self._is_sum(node)}

    def _nonlinear_operands(self, node: int) -> list[int]:
        return [operand for operand in self._operands(node) if self.kinds[operand] & _NONLINEAR]

    def _nonlinear_operands_but_rows(self, node: int) -> list[int]:
        """Those that are not rows of a matrix product."""
        return [operand for operand in self._nonlinear_operands(node) if self.graph.op[operand] != "dot"]

    def _is_sum(self, node: int) -> bool:
        """Whether a node is a sum of its moving operands, with held weights."""
        op = self.graph.op[node]
        operands = self._operands(node)
        if self._needs_whole_model(node):
            return False
        return op in _SUMS or (op == "select" and len(operands) == 1) or self._held_operand(op, operands) is not None

    def _needs_whole_model(self, node: int) -> bool:
        """Whether a node's value takes more than its operands: a loop to solve, Python, or modes worked out afresh."""
        if node in self.equations.torn or self.graph.op[node] in _OPAQUE:
            return True
        return self._is_guarded(node) and any(self.kinds[operand] & _MODAL for operand in self._operands(node))

    def _is_guarded(self, node: int) -> bool:
        """Whether the scheduler works out afresh the modes in front of a node, so that they are not held."""
        op = self.graph.op[node]
        return op in DOMAIN_LIMITED or (op == "select" and bool(self.graph.data[node]))

    def _operands(self, node: int) -> tuple[int, ...]:
        """The operands that a node's value comes from while the solver steps."""
        graph = self.graph
        op = graph.op[node]
        args = graph.args[node]
        if node in graph.slots or op in _OPAQUE:
            return ()
        is_tie = op == "select" and graph.op[args[0]] == "wire" and self._asks_for_observer(graph.args[args[0]][0])
        return args[2:] if op == "sample" or is_tie else args

    def _asks_for_observer(self, node: int) -> bool:
        """Whether a node is the condition by which `ties` gives rows and samplers a switch's exact form."""
        return self.equations.observer in (node, *self.graph.args[node])

    def _kinds_of(self, node: int, operands: tuple[int, ...]) -> int:
        """The kinds of term in a node, given those in its operands."""
        op = self.graph.op[node]
        if node in self.equations.torn:
            return self._of_unknowns
        if op in _OPAQUE:
            return _NONLINEAR
        if not operands:
            return _OF_LEAVES.get(op, _HELD | _SWITCHED)
        found = self._of_operands.get(operands)
        if found is None:
            found = 0
            for operand in operands:
                found |= self.kinds[operand]
            self._of_operands[operands] = found
        if op in _SUMS:
            return found
        if len(operands) == 1 and op == "select":  # It is a tie; see `_operands`.
            selector = self.graph.args[node][0]
            return found | _STAIRS if self.graph.args[selector] == (self.equations.observer,) else found
        if found & _MODAL and self._is_guarded(node):
            return _NONLINEAR
        if not found & _MOVING:
            return found | _HELD
        if op in ("sin", "cos") and found & _MOVING == _TIME and node in self.equations.memoized:
            self._sines.append(node)
            self._coefficients.append(operands[0])
            return _SINE | (found & _MARKS)
        return self._scaled(op, operands) | (found & (_MARKS | _NONLINEAR))

    def _held_operand(self, op: str, operands: tuple[int, ...]) -> int | None:
        """The place of the held operand that makes a product, quotient or choice linear in the others, if any."""
        if op not in ("mul", "div", "select"):
            return None
        is_second = op == "div" or (op == "mul" and self.kinds[operands[0]] & _MOVING != 0)
        barred = _MOVING
        if not self._may_switch and any(self.kinds[operand] & (_STATE | _NONLINEAR) for operand in operands):
            barred |= _SWITCHED
        return None if self.kinds[operands[is_second]] & barred else int(is_second)

    def _scaled(self, op: str, operands: tuple[int, ...]) -> int:
        """The kinds of term in a product, quotient or choice of moving nodes. The held operand is a coefficient."""
        at = self._held_operand(op, operands)
        if at is None:
            return _NONLINEAR
        found = 0
        for operand in operands[:at] + operands[at + 1 :]:
            found |= self.kinds[operand]
        if found & (_STATE | _SINE):
            self._coefficients.append(operands[at])
        return found
