"""The rms of signals that held Gaussian noise drives, exactly, with the share of each source."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy

from loopwright.analysis.arguments import number
from loopwright.analysis.flow import accumulated, gramian, transition
from loopwright.analysis.sampling import Frame, Step, frame_of
from loopwright.analysis.spectrum import eigenvalues
from loopwright.analysis.system import Floats, System, balancing
from loopwright.analysis.text import Printed, report, strict, table
from loopwright.blocks.errors import AnalysisError, DiagramError, listed, suggest

_POINTS_IN_TIME = 400
_MOST_DOUBT = 0.03


@dataclass(frozen=True, eq=False, repr=False)
class Covariance(Printed, Mapping[str, float]):
    """The rms of each signal, as `result[signal]`, and `shares[signal][source]`: the rms from that source alone.

    Sources are independent, so shares add as squares. A steady one is a mean over time, between samples too; it is
    infinite where noise drives a neutral or unstable mode. With a stop time the figures are those of that instant, from
    a start with no uncertainty, and `history[signal][source]` holds them at the times `t`.
    """

    shares: dict[str, dict[str, float]]
    t: Floats | None = None
    history: dict[str, dict[str, Floats]] | None = None
    notes: tuple[str, ...] = ()

    @property
    def rms(self) -> dict[str, float]:
        return {signal: math.hypot(*shares.values()) for signal, shares in self.shares.items()}

    def __getitem__(self, signal: str) -> float:
        if signal not in self.shares:
            raise KeyError(f"'{signal}' was not analysed.{suggest(signal, self.shares, 'signals')}")
        return self.rms[signal]

    def __iter__(self) -> Iterator[str]:
        return iter(self.shares)

    def __len__(self) -> int:
        return len(self.shares)

    def to_dict(self) -> dict[str, Any]:
        over_time = {} if self.t is None else {"t": self.t, "history": self.history}
        return strict({"rms": self.rms, "shares": self.shares, **over_time, "notes": self.notes})

    def __str__(self) -> str:
        rows: list[tuple[str, str, float, float]] = []
        for signal, total in self.rms.items():
            rows.append((signal, "all", total, math.nan))
            ranked = sorted(self.shares[signal].items(), key=lambda share: -share[1])
            rows += [("", source, rms, round(100 * (rms / total) ** 2, 2)) for source, rms in ranked if rms]
        return report(
            "Steady rms from noise" if self.t is None else f"Rms from noise at t = {self.t[-1]:g} s",
            table(("signal", "source", "rms", "% of variance"), rows),
            notes=self.notes,
        )


def covariance_of(system: System, stop: float | None = None) -> Covariance:
    """Each input of the system is a draw of unit variance at its ticks. Inputs of one name are one source."""
    if stop is not None and number("stop", stop) <= 0:
        raise DiagramError(f"'stop' is how long the noise has acted: a time above zero, not {stop!r}.")
    times = None if stop is None else _times(system, stop)
    signals, notes = [port.name for port in system.outputs], list(system.notes)
    variances: dict[str, Floats] = {}
    for source in dict.fromkeys(port.name for port in system.inputs):
        part = system.part(inputs=[i for i, port in enumerate(system.inputs) if port.name == source]).pruned()
        variances[source], remarks = _variances(part, times)
        notes += remarks
        if unbounded := [name for name, each in zip(signals, variances[source], strict=True) if np.isinf(each).any()]:
            notes.append(
                f"Noise from '{source}' drives a neutral or unstable mode, so {listed(unbounded)} will spread without "
                "bound." + " Give a stop time to see how fast." * (stop is None)
            )
    rms = {signal: {source: np.sqrt(each[k]) for source, each in variances.items()} for k, signal in enumerate(signals)}
    shares = {signal: {source: float(np.ravel(each)[-1]) for source, each in rms[signal].items()} for signal in signals}
    return Covariance(shares, times, None if times is None else rms, tuple(dict.fromkeys(notes)))


def _times(system: System, stop: float) -> Floats:
    """Even times up to `stop`. Far apart, they keep its place between the ticks, so that no ripple is aliased."""
    clocks = [each.ticks for each in system.inputs] + [each.ticks for each in system.variables]
    period = max(float(ticks.period) for ticks in clocks if ticks)
    spacing = stop / _POINTS_IN_TIME
    spacing = period * round(spacing / period) if spacing > period / 2 else spacing
    return np.append(0.0, stop - spacing * np.arange(math.ceil(stop / spacing - 1e-9))[::-1])


def _variances(system: System, times: Floats | None) -> tuple[Floats, tuple[str, ...]]:
    """Each output's variance from one source, steady or at `times`, with notes."""

    def of(frame: Frame) -> Floats:
        return _Spread(frame).steady() if times is None else _Spread(frame).over(times)

    frame = frame_of(system)
    if frame.exact:
        return of(frame), frame.system.notes
    # Beyond their reach, approximants of odd and even order have opposite signs, so most of their error cancels.
    one, other = of(frame), of(frame_of(system, extra_order=1))
    mean = (one + other) / 2
    with np.errstate(invalid="ignore"):
        last, middle = (each.reshape(len(each), -1)[:, -1] for each in (one, mean))
        doubt = float(np.nan_to_num(np.abs(last / middle - 1) / 2).max())
    if doubt > _MOST_DOUBT:
        raise AnalysisError(
            f"the noise of '{system.inputs[0].name}' passes a delay of very many draws unfiltered, so its rms cannot "
            "be found to two digits. Draw it less often, put a lag into that path, or measure a simulated run."
        )
    return mean, (*frame.system.notes, f"Two orders of approximant agree on each rms to {max(doubt, 1e-12):.0e} of it.")


class _Spread:
    """Over one frame, the covariance P of the variables at its start becomes `step` P `step`ᵀ + `added`.

    The mean square of output k over that frame is the sum of `weights[k]` times P, plus `fresh[k]`.
    """

    def __init__(self, frame: Frame) -> None:
        self.frame, size = frame, frame.system.size
        self.weights, self.fresh = np.zeros((len(frame.system.outputs), size, size)), np.zeros(len(frame.system.C))
        energy = cache(lambda duration: _output_energy(frame, duration) / frame.period)
        for step, whole, added in _after_each_jump(frame):
            self.weights += whole.T @ energy(step.duration) @ whole
            self.fresh += np.sum(energy(step.duration) * added, axis=(1, 2))
        self.step, self.added = step.flow @ whole, step.flow @ added @ step.flow.T

    def mean_square(self, covariance: Floats) -> Floats:
        return np.maximum(np.sum(self.weights * covariance, axis=(1, 2)) + self.fresh, 0.0)

    def steady(self) -> Floats:
        lasting = self._lasting_modes()
        decaying = np.eye(len(lasting)) - lasting
        settled = accumulated(decaying @ self.step @ decaying, decaying @ self.added @ decaying.T, 2**60)[1]
        steady = self.mean_square(settled)
        # Lasting modes matter only if noise reaches them and an output sees them, by more than rounding.
        count = 2 * round(np.trace(lasting))
        drift = accumulated(lasting @ self.step, lasting @ self.added @ lasting.T, count)[1]
        rounding = np.sum(np.abs(self.weights) * (np.abs(drift) + np.abs(self.added) + np.abs(settled)), axis=(1, 2))
        return np.where(np.sum(self.weights * drift, axis=(1, 2)) > 1e-12 * rounding, np.inf, steady)

    def over(self, times: Floats) -> Floats:
        """The variance at each time, after its ticks, indexed [output, time]."""
        frames = np.floor(times / self.frame.period + 1e-9).astype(int)
        leap = cache(lambda count: accumulated(self.step, self.added, count))
        covariance, done, columns = np.zeros_like(self.added), 0, []
        with np.errstate(over="ignore", invalid="ignore"):
            readings = self._readings(times - frames * self.frame.period)
            for count, (rows, fresh) in zip(frames.tolist(), readings, strict=True):
                if count > done:
                    step, added = leap(count - done)
                    covariance, done = step @ covariance @ step.T + added, count
                columns.append(np.sum(rows @ covariance * rows, axis=1) + fresh)
        return np.nan_to_num(np.column_stack(columns), nan=np.inf, posinf=np.inf).clip(0)

    def _readings(self, phases: Floats) -> list[tuple[Floats, Floats]]:
        """At each time within the frame, the outputs by the variables at its start, and their variance from since."""
        frame, found = self.frame, {}
        within = np.searchsorted([step.time for step in frame.steps], phases + 2e-9 * frame.period, "right") - 1
        outputs_after = cache(lambda time: frame.system.C @ transition(frame.slope, time * frame.period))
        for index, (step, whole, added) in enumerate(_after_each_jump(frame)):
            for k in np.flatnonzero(within == index).tolist():
                rows = outputs_after(round(max(phases[k] - step.time, 0.0) / frame.period, 11))
                found[k] = rows @ whole, np.sum(rows @ added * rows, axis=1)
        return [found[k] for k in range(len(phases))]

    def _lasting_modes(self) -> Floats:
        """The projector onto the modes that do not decay, along those that do."""
        poles = eigenvalues(self.frame.as_discrete(self.step))
        lasting = np.count_nonzero(poles.real >= 0)
        if not lasting:
            return np.zeros_like(self.step)
        edge = (1 + math.exp(poles.real[poles.real < 0].max(initial=-np.inf) * self.frame.period)) / 2
        scale = balancing(self.step - np.eye(len(self.step)))
        form, basis, count = scipy.linalg.schur(
            self.step * scale / scale[:, None], sort=lambda re, im: math.hypot(re, im) > edge
        )
        projector = np.eye(count, len(form))
        if count < len(form):
            projector[:, count:] = scipy.linalg.solve_sylvester(
                form[:count, :count], -form[count:, count:], form[:count, count:]
            )
        return basis[:, :count] @ projector @ basis.T * scale[:, None] / scale


def _after_each_jump(frame: Frame) -> Iterator[tuple[Step, Floats, Floats]]:
    """Each step, the variables after its jump by those at the frame's start, and the covariance added since then."""
    size = frame.system.size
    whole, added = np.eye(size), np.zeros((size, size))
    for step in frame.steps:
        jump, drive = step.jump[:, :size], step.jump[:, size:]
        whole, added = jump @ whole, jump @ added @ jump.T + drive @ drive.T
        yield step, whole, added
        whole, added = step.flow @ whole, step.flow @ added @ step.flow.T


def _output_energy(frame: Frame, duration: float) -> Floats:
    """For each output y, the W for which the integral of y² over `duration` is xᵀ W x, from x at its start."""
    C = frame.system.C
    moving = np.flatnonzero(frame.slope.any(axis=0) | frame.slope.any(axis=1) | C.any(axis=0))
    energy = np.zeros((len(C), *frame.slope.shape))
    if not len(moving):
        return energy
    scale = balancing(frame.slope[np.ix_(moving, moving)])
    slope = frame.slope[np.ix_(moving, moving)] * scale / scale[:, None]
    for k, row in enumerate(C[:, moving] * scale):
        energy[k][np.ix_(moving, moving)] = gramian(slope, np.outer(row, row), duration) / np.outer(scale, scale)
    return energy
