"""Taking a few nonlinearities out of a model, so that what is left is linear and `kernel.exact` can step it.

    dx/dt = A·x + B·φ + inputs,    φ = f(arguments, t),    arguments = C·x + inputs

The routines for the two parts read φ and the arguments as further states, in that order.
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from .equations import Equations
from .scheduling import Routine, Scheduler

if TYPE_CHECKING:
    from .program import Code, Program


class Split:
    """A copy of a model's `equations` in which each nonlinearity is a state, with new nodes for their `formulas`.

    The nonlinearities are the nodes `outputs`. Those `inside`, which include them, compute them from the `arguments`.
    `controlled` are the rates, the delays' inputs and the event functions.
    """

    def __init__(
        self,
        equations: Equations,
        controlled: Sequence[int],
        outputs: Sequence[int],
        inside: Collection[int],
        arguments: Sequence[int],
    ) -> None:
        graph = copy.copy(equations.graph)
        for name in ("op", "args", "data", "owner", "slots"):
            setattr(graph, name, getattr(graph, name).copy())
        n = len(equations.states)
        copies = {node: graph.stored("state", slot=slot) for slot, node in enumerate(arguments, n + len(outputs))}
        copies |= {node: graph.new(graph.op[node], (), graph.data[node]) for node in inside}
        for node in inside:
            graph.args[copies[node]] = tuple([copies.get(operand, operand) for operand in graph.args[node]])
        for slot, node in enumerate(outputs, n):
            graph.op[node] = "state"
            graph.args[node] = ()
            graph.slots[node] = slot
        first_event = n + len(equations.channels)
        self.equations = dataclasses.replace(equations, graph=graph)
        self.formulas = [copies[node] for node in outputs]
        self.arguments = arguments
        self.linear_part = [*controlled[:n], *controlled[first_event:], *arguments, *controlled[n:first_event]]
        """The rates and the watched signals, in the order of the exact method."""
        self._code: Code | None = None

    def code(self, program: Program) -> Code:
        """The routines of `structs.exact.Nonlinearities`, compiled when a run of this `program` first needs them."""
        with program.lock:
            if self._code is None:
                routines = [Routine("linear_part", self.linear_part), Routine("nonlinearities", self.formulas)]
                self._code = program.compile(routines, Scheduler(self.equations))
            return self._code
