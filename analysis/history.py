"""The model from frame to frame of a sampled system whose delays fit no queue of samples.

A delay in a continuous loop holds a whole stretch of signal, and one of many thousand samples holds too many. So the
signal that goes in during a frame is kept as a series on each piece of a mesh, and is read again exactly the delay
later. The mesh is refined until every series has ended below rounding. The coefficients are then variables that are
delayed by whole frames, which costs the same however long the delay is.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from loopwright.analysis import channels
from loopwright.analysis.frames import firing_in, jump_at, require_finite, rounding_over, samples_of
from loopwright.analysis.history_mesh import Mesh
from loopwright.analysis.pieces import Flow, Passage, restriction, values_at
from loopwright.analysis.system import Floats, Kind, Port, System, Ticks, Variable
from loopwright.blocks.errors import listed

# These are all fractions of a signal's size.
_RESOLVED = 1e-10  # The last terms that are kept of a series; those that are left out are far smaller.
_NEGLIGIBLE = 1e-13
_WORTH_A_NOTE = 1e-9
_CANCELLED = 1e-2  # A signal that is less than this of its parts is measured against them.
# And these of the roughest piece's last terms.
_ROUGHEST, _BELOW_THE_DOUBT = 0.05, 1e-3


class Stretch(NamedTuple):
    """A time in which no tick falls and no piece ends. By the columns that were given to the walk, `variables` has
    the system's variables after any tick at its start, and `start` has what its `passage` takes."""

    time: Fraction
    duration: Fraction
    variables: Floats
    start: Floats
    passage: Passage


class History:
    """Of a system with held ports. Its `columns` are the variables that are not delayed, then the coefficients."""

    def __init__(self, system: System, frame: Ticks) -> None:
        self.system, self.period, self.firing = system, frame.period, firing_in(frame, system)
        self._delayed, self._kept = (np.flatnonzero(system.of_kind(Kind.DELAYED) == each) for each in (True, False))
        self._inputs = samples_of(system.inputs, self.firing)
        self._jump = cache(partial(jump_at, system))
        self._mesh = Mesh(system, self.period, list(self.firing))
        self._flow = Flow(system, self._mesh.terms)
        while True:
            self._whole, pieces = self._open_model(), self._mesh.pieces
            self._sizes = self._measure()
            tails = self._sizes[:, -2:].max(axis=1)
            # What a rough piece leaves out spoils those that follow from it, so the roughest are mended first.
            limit = max(_RESOLVED, _ROUGHEST * tails.max())
            if not self._mesh.split(pieces[k] for k in np.argsort(-tails) if tails[k] > limit):
                break
        self._negligible = max(_NEGLIGIBLE, _BELOW_THE_DOUBT * tails.max())
        rough = {self._name(piece.delay): 0 for piece, tail in zip(pieces, tails, strict=True) if tail > _WORTH_A_NOTE}
        if rough:
            self._whole = self._whole.noting(
                f"What goes into {listed(rough)} has more corners or swings in a frame than there is room to keep, "
                f"so its delay reads it back to within {tails.max():.0e} of its size."
            )

    def lifted(self) -> System:
        """The model with a port for each sample that a port has in the frame."""
        return channels.named(channels.observable(self._reduced(self._whole), self._negligible))

    def lifted_to_columns(self) -> System:
        """The same with the `columns` as its outputs, as a walk takes them."""
        whole = self._whole
        matrix = np.vstack([whole.matrix[: whole.size], np.eye(whole.size, whole.matrix.shape[1])])
        return self._reduced(replace(whole, outputs=(Port(""),) * whole.size, matrix=matrix))

    def _reduced(self, whole: System) -> System:
        useful = (self._sizes > self._negligible) & (np.arange(self._mesh.terms) < self._mesh.useful_terms)
        needed = np.append(np.ones(len(self._kept), dtype=bool), useful)
        return channels.reachable(channels.without_instant(whole.part(np.flatnonzero(needed))), self._negligible)

    def _name(self, delay: int) -> str:
        return self.system.variables[self._delayed[delay]].name

    def times(self, stops: Iterable[Fraction] = ()) -> list[Fraction]:
        """When each stretch starts: at the ticks and `stops`, and where a piece goes into a delay or comes out."""
        times = {*self.firing, *stops}
        for edges, delay in zip(self._mesh.edges, self._mesh.delays, strict=True):
            times.update(edges[:-1], ((edge + delay) % self.period for edge in edges))
        return sorted(times)

    def walk(self, columns: Floats, stops: Iterable[Fraction] = (), *, squares: bool = False) -> Iterator[Stretch]:
        """Go through a frame. `columns` gives the `columns` by any unknowns, of which the last are the inputs."""
        mesh, size, kept = self._mesh, self.system.size, self._kept
        flow = Flow(self.system, mesh.terms, squares=True) if squares else self._flow
        coefficients = columns[len(kept) :].reshape(-1, mesh.terms, columns.shape[1])
        places = {sample: k - len(self._inputs) for k, sample in enumerate(self._inputs)}
        first_values, state = values_at(np.zeros(1), mesh.terms)[0], columns[: len(kept)]
        for time, end in pairwise([*self.times(stops), self.period]):
            reads = (self._place(k, (time - delay) % self.period, end - time) for k, delay in enumerate(mesh.delays))
            late = np.array([part @ coefficients[piece] for piece, part, _ in reads])
            variables = np.zeros((size, columns.shape[1]))
            variables[kept], variables[self._delayed] = state, first_values @ late
            if ticks := self.firing.get(time):
                jump = self._jump(ticks)
                variables = jump[:, :size] @ variables
                for index, port in enumerate(self.system.inputs):
                    if port.ticks in ticks:
                        variables[:, places[index, time]] += jump[:, size + index]
            start, passage = np.vstack([variables[kept], *late]), flow.over(float(end - time))
            yield Stretch(time, end - time, variables, start, passage)
            state = passage.end @ start

    def _place(self, delay: int, time: Fraction, duration: Fraction) -> tuple[int, Floats, float]:
        """The piece that a stretch of a delay's input lies in, the restriction to the stretch, and its share."""
        edges = self._mesh.edges[delay]
        index = bisect_right(edges, time) - 1
        length = edges[index + 1] - edges[index]
        start, share = float((time - edges[index]) / length), float(duration / length)
        before = [0, *accumulate(len(each) - 1 for each in self._mesh.edges)][delay]
        return before + index, restriction(start, start + share, self._mesh.terms), share

    def _open_model(self) -> System:
        """With a variable for every coefficient. Those that are read within their own frame are algebraic."""
        pieces, terms, period = self._mesh.pieces, self._mesh.terms, float(self.period)
        variables = [Variable(self.system.variables[index].name) for index in self._kept]
        for piece in pieces:
            kind = Kind.DELAYED if piece.frames else Kind.ALGEBRAIC
            variables += [Variable(self._name(piece.delay), kind, delay=float(piece.frames * self.period))] * terms
        columns = np.eye(len(variables), len(variables) + len(self._inputs))
        outputs = samples_of(self.system.outputs, self.firing)
        written, seen, steps = np.zeros((len(pieces), terms, columns.shape[1])), {}, 0
        with np.errstate(over="ignore", invalid="ignore"):
            for stretch in self.walk(columns):
                for delay, source in enumerate(stretch.passage.sources):
                    index, part, share = self._place(delay, stretch.time, stretch.duration)
                    written[index] += share * part.T @ source @ stretch.start
                seen[stretch.time] = self.system.C @ stretch.variables
                steps += 1
            rows = [stretch.passage.end @ stretch.start, *written, *(seen[time][index] for index, time in outputs)]
        require_finite(matrix := np.vstack(rows), period)
        rounding = max(rounding_over(self.system, period, steps), _NEGLIGIBLE)
        ports = tuple(self._inputs.values()), tuple(outputs.values())
        return System(tuple(variables), *ports, matrix, period, rounding, self.system.notes)

    def _measure(self) -> Floats:
        """How large each [piece, term] gets, as a fraction of its signal, whichever variable or input drives it."""
        whole, count = self._whole, len(self._kept)
        response = channels.response(whole, 0)
        sizes = np.abs(response).reshape(-1, self._mesh.terms, response.shape[1])
        owners = np.array([piece.delay for piece in self._mesh.pieces])
        parts = np.zeros((self.system.size, response.shape[1]))
        parts[self._delayed] = [sizes[owners == delay].max(axis=(0, 1)) for delay in range(len(self._delayed))]
        ends = np.delete(whole.matrix[:count], np.s_[count : whole.size], axis=1)
        parts[self._kept] = np.eye(*ends.shape) + np.abs(ends + whole.A[:count, count:] @ response)
        signals = np.maximum(parts[self._delayed], _CANCELLED * np.abs(self.system.A[self._delayed]) @ parts)
        return np.nan_to_num((sizes / np.maximum(signals, 1e-300)[owners, None]).max(axis=2, initial=0), nan=1.0)
