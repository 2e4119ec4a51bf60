"""Feeding the inputs of the outermost diagram with numbers and recordings, for one run."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..blocks.core.block import Block
from ..blocks.core.errors import DiagramError, Mistakes, suggest
from ..blocks.core.model import Model
from ..blocks.core.tracing import trace
from ..blocks.core.warning import warn
from ..blocks.tables import TimeSeries
from ..blocks.values.dates import DATES, DATES_OR_DURATIONS, as_dated_array, in_seconds
from ..blocks.values.evaluation import evaluate
from ..blocks.values.units import is_si
from .boundary import InputPort
from .diagram import Input
from .flat import FlatDiagram
from .member import Member
from .summing import warn_if_unwired
from .widths import trace_all

_LEAST_CAPACITY = 1024
"""A recording is padded to at least this many points. Those of one capacity share their compiled code."""
_CAPACITY_FACTOR = 4
"""The ratio of one capacity to the next."""
_NEVER = 1e300
"""The time of the points that pad it, which no run reaches."""
_FORMS = "Give a number, a vector, a pair (times, values) or a pandas series."


class HeldInput(Block, name=None):
    """An input that keeps its `value`. That of a `settable` one is a memory, which a paused run may change."""

    def __init__(self, value: np.ndarray, settable: bool) -> None:
        self.value = value
        self.settable = settable

    def equations(self, model: Model) -> Any:
        return model.memory(self.value, name="held") if self.settable else self.value


class PlayedInput(Block, name=None):
    """An input that plays `values`, of shape (times, width), as a `TimeSeries` does."""

    def __init__(self, times: np.ndarray, values: np.ndarray, interpolation: str) -> None:
        self.times = times
        self.values = values
        self.interpolation = interpolation

    def equations(self, model: Model) -> Any:
        capacity = _LEAST_CAPACITY
        while capacity < len(self.times):
            capacity *= _CAPACITY_FACTOR
        spare = capacity - len(self.times)
        times = np.concatenate([self.times, np.full(spare, _NEVER)])
        values = np.concatenate([self.values, self.values[-1:].repeat(spare, axis=0)])
        return TimeSeries(times=times, values=values, interpolation=self.interpolation).equations(model)

    def from_time(self, time: float) -> tuple[np.ndarray, np.ndarray, str]:
        """The part of the recording that matters from a time on."""
        first = max(int(np.searchsorted(self.times, time)) - 1, 0)
        return self.times[first:], self.values[first:], self.interpolation

    def value_at(self, time: float) -> np.ndarray:
        """What it plays at a time."""
        after = int(np.searchsorted(self.times, time, "right"))
        if self.interpolation == "hold" or after in (0, len(self.times)):
            return np.array(self.values[max(after - 1, 0)])
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return np.array(self.values[after - 1] + share * (self.values[after] - self.values[after - 1]))


def input_members(flat: FlatDiagram) -> dict[str, Member]:
    """The inputs of the outermost diagram, by name."""
    return {
        each.written.port: flat.parts[name].member
        for name, each in flat.root.members.items()
        if isinstance(each.written, Input)
    }


def fed(flat: FlatDiagram, inputs: Mapping[str, Any], settable: bool = False) -> FlatDiagram:
    """A copy in which inputs give this data. If `settable`, all that play no recording can be changed in the run."""
    members = input_members(flat)
    given = {**{name: _default(member) for name, member in members.items() if settable}, **inputs}
    recordings = {}
    blocks: dict[str, Block] = {}
    for name, data in given.items():
        if name not in members:
            raise DiagramError(f"the diagram has no input '{name}'.{suggest(name, members, 'inputs')}")
        if name in inputs:
            warn_if_unwired(flat.diagram, name, None)
        try:
            if (recording := _recording(data, _width(members[name]))) is None:
                blocks[name] = HeldInput(held_value(data, flat, name, _width(members[name])), settable)
            else:
                recordings[name] = recording
        except DiagramError as error:
            raise error.within(f"input '{name}': ", None) from None
    # Dates count from the earliest of them all, so that recordings which began at different times stay in step.
    epoch = min((times[0] for times, _, _ in recordings.values() if times.dtype.kind == DATES), default=None)
    for name, (times, values, interpolation) in recordings.items():
        blocks[name] = PlayedInput(in_seconds(times, epoch), values, interpolation)
    return _with_blocks(flat, {members[name].path: block for name, block in blocks.items()}) if blocks else flat


def held_value(data: Any, flat: FlatDiagram, name: str, width: int | None) -> np.ndarray:
    """A number, a vector or a formula as the value of the input `name`, which may have to be of some `width`."""
    try:
        if isinstance(data, str) or hasattr(data, "units"):
            data = evaluate(data, flat.root.scope, _checked_unit(input_members(flat)[name]))
        value = _numbers(data)
    except DiagramError:
        raise
    except (TypeError, ValueError):
        raise DiagramError(f"{data!r:.60} is no number. {_FORMS}") from None
    if value.size != max(value.shape, default=1) or not value.size:
        raise DiagramError(f"an array of shape {value.shape} is no vector. {_FORMS}")
    if not np.isfinite(value).all():
        raise DiagramError("its value must be finite, not NaN or infinity.")
    return np.array(_widened(value.reshape(1, -1), width)[0])


def warn_of_unplayed_inputs(flat: FlatDiagram, start: float, stop: float) -> None:
    """Warn of each input whose recording lies wholly outside the run."""
    for name, member in input_members(flat).items():
        if isinstance(member.block, PlayedInput):
            first, last = member.block.times[[0, -1]]
            if first < last and start < stop and (first > stop or last <= start):
                warn(
                    f"the times of input '{name}', {first:.12g} s to {last:.12g} s, lie outside the run, {start:g} s to"
                    f" {stop:g} s, so it is constant."
                )


def _default(member: Member) -> Any:
    assert isinstance(member.block, InputPort)
    return 0.0 if member.block.default is None else member.block.default


def _checked_unit(member: Member) -> str | None:
    """The unit whose dimension a quantity for an input must have. Any but an SI unit is only a label here."""
    unit = str(member.written.details.get("unit", ""))
    with contextlib.suppress(DiagramError):
        if unit and is_si(unit):
            return unit
    return None


def _width(member: Member) -> int | None:
    """The width that an input declares, or that its default has if that is a vector."""
    assert isinstance(member.block, InputPort)
    size = np.size(_default(member))
    return member.block.width or (size if size > 1 else None)


def _numbers(data: Any) -> np.ndarray:
    """Real numbers as an array of floats, with NaN for those that are masked."""
    array = np.asarray(data)
    if array.dtype.kind not in "biufO" or data is None:
        raise TypeError
    is_masked = isinstance(data, np.ndarray) and hasattr(data, "mask")
    return np.where(data.mask, np.nan, array).astype(float) if is_masked else array.astype(float)


def _widened(rows: np.ndarray, width: int | None) -> np.ndarray:
    """Rows of values with a scalar repeated to `width`."""
    if width and rows.shape[1] not in (1, width):
        raise DiagramError(f"it has width {width}, but is given {rows.shape[1]} values at a time.")
    return rows.repeat(width, axis=1) if width and rows.shape[1] == 1 else rows


def _recording(data: Any, width: int | None) -> tuple[np.ndarray, np.ndarray, str] | None:
    """The checked times, rows of values and interpolation of a recording; None if the data is not one."""
    if hasattr(data, "index") and hasattr(data, "to_numpy"):
        data = (data.index, data)
    if not isinstance(data, tuple | list) or len(data) not in (2, 3) or np.isscalar(data[0]):
        return None
    written_times, written_values, interpolation = (*data, "linear")[:3]
    if not isinstance(interpolation, str) and len(data) == 3:
        return None
    if interpolation not in ("linear", "hold"):
        raise DiagramError(f"values are joined by 'linear' or 'hold', not by {interpolation!r}.")
    try:
        times = _times(written_times)
        values = _numbers(written_values)
    except (TypeError, ValueError):
        raise DiagramError("its times must be seconds, dates or durations, and its values real numbers.") from None
    if times.ndim != 1 or not times.size or values.ndim not in (1, 2) or len(values) != len(times) or not values.size:
        raise DiagramError(
            f"it needs a value, or a row of values, for each time. The times have the shape {times.shape}, and the"
            f" values {values.shape}."
        )
    rows = values.reshape(len(times), -1)
    for at in np.flatnonzero(~(np.isfinite(times) & np.isfinite(rows).all(axis=1)))[:1]:
        raise DiagramError(f"point {at} is missing or not finite. Drop it or fill it in.")
    for at in np.flatnonzero(times[1:] < times[:-1])[:1] + 1:
        raise DiagramError(f"the times must rise, but that of point {at}, {times[at]}, is before {times[at - 1]}.")
    return times, _widened(rows, width), interpolation


def _times(written: Any) -> np.ndarray:
    """Times as an array of floats, of dates (in UTC if they have a zone) or of durations."""
    times = as_dated_array(written)
    return times if times.dtype.kind in DATES_OR_DURATIONS else _numbers(times)


def _with_blocks(flat: FlatDiagram, blocks: Mapping[str, Block]) -> FlatDiagram:
    """A copy with other blocks for some inputs. The rest is traced again only if a width changes."""
    changed = copy.copy(flat)
    changed.parts = dict(flat.parts)
    for name, block in blocks.items():
        part = flat.parts[name]
        changed.parts[name] = part._replace(member=replace(part.member, block=block), tape=trace(block, {}))
    if any(changed.width(name, "y") != flat.width(name, "y") for name in blocks):
        mistakes = Mistakes()
        changed.parts = trace_all({path: part.member for path, part in changed.parts.items()}, mistakes)
        mistakes.raise_any()
    return changed
