"""Measured data, as a fit uses it: what to compare with which signal, and what to play in."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...blocks.core.errors import DiagramError
from ...blocks.data import DataTable, read_data
from ...blocks.data.column import Column
from ...blocks.tables import TimeSeries
from ...blocks.values.dates import as_dated_array, in_seconds
from ...blocks.values.units import converted, is_si
from ...graph.feeding import input_members
from ...graph.flat import FlatDiagram
from ...solvers.result import Result
from .variables import named_pairs

Pairs = Mapping[str, str | int] | Sequence[str] | str
"""Columns by signal; or a list of "SIGNAL=COLUMN", and of "SIGNAL" where the column has the same name."""

_CALENDAR_TIME = 1e8
"""Seconds, over three years. Data that begins later has a calendar's times, and is shifted to begin at 0."""
_AS_THEY_STAND = ("%", "percent", "degC", "°C", "C", "degF", "°F", "F", "celsius")
"""Units in which a model is usually written if its data is, rather than in SI."""


class FileOptions(NamedTuple):
    """What a file does not say of itself. The fields are the parameters of `time_series` with these names."""

    along: str | int | None = None
    time_unit: str | None = None
    from_zero: bool = False
    header: int | None = None
    sheet: str | None = None


class Channel(NamedTuple):
    """The measured `values` of one `element` of a `signal`, at the times `t`, in the signal's unit and without gaps."""

    signal: str
    element: int
    label: str
    unit: str
    t: np.ndarray
    values: np.ndarray


class Recording(NamedTuple):
    """One experiment.

    Attributes:
        name: Its file's name.
        t: The time of each row.
        channels: What is compared.
        inputs: The times and the rows of values to play, by input or block.
        parameters: What makes the diagram's `time_series` blocks play this experiment's file.
    """

    name: str
    t: np.ndarray
    channels: list[Channel]
    inputs: dict[str, tuple[np.ndarray, np.ndarray]]
    parameters: dict[str, str]


class RecordingReader:
    """Reads data for a diagram, and gathers `notes` on what it had to assume.

    Args:
        flat: The diagram.
        match: The columns to compare. One that is matched to an input of the diagram is played instead.
        inputs: The columns to play. The diagram's other inputs play the columns of their own names, if there are any.
        options: How to read the files.
    """

    def __init__(self, flat: FlatDiagram, match: Pairs, inputs: Pairs, options: FileOptions) -> None:
        self._flat = flat
        self._options = options
        self._signals = {port: member.path for port, member in input_members(flat).items()}
        pairs = _pairs(match)
        self._matched = [pair for pair in pairs if pair[0] not in flat.diagram.inputs]
        self._played = dict([*(pair for pair in pairs if pair not in self._matched), *_pairs(inputs)])
        self.notes: list[str] = []
        if not self._matched:
            raise DiagramError("name a signal and the column to compare it with, as in --match motor=speed.")
        for signal, _ in self._matched:
            flat.tap(signal)  # It refuses an unknown signal.
        for name in self._played.keys() - flat.diagram.inputs:
            flat.tap(name)
            if name not in flat.root.members or name in dict(self._matched):
                raise DiagramError(
                    f"cannot play data into '{name}'. Name an input of the diagram, or a block of its own that is not"
                    " matched, whose output the data then replaces."
                )

    def read(self, data: Any) -> list[Recording]:
        """The recordings in a file, a table of columns, or a list of those."""
        sources = list(data) if isinstance(data, list | tuple) else [data]
        if not sources:
            raise DiagramError("give the measured data, as in --data step.csv.")
        files = [Path(each).resolve() for each in sources if isinstance(each, str | os.PathLike)]
        if len(set(files)) < len(files):
            raise DiagramError("a data file is given twice, which would make the standard errors too small.")
        players = {
            path: block
            for path, part in self._flat.parts.items()
            if isinstance(block := part.member.block, TimeSeries) and block.file and block.file.resolve() in files
        }
        options = self._options
        # The measurements must keep time with what a block plays from the same file.
        for block in list(players.values())[:1]:
            along = block.along[0] if block.along else None
            own = FileOptions(along, block.time_unit, block.from_zero, block.header, block.sheet)
            options = own._replace(**{k: v for k, v in options._asdict().items() if v is not None and v is not False})
        tables = [
            _table(source, options, f"data {at + 1}" if sources[1:] else "data") for at, source in enumerate(sources)
        ]
        for _, column in self._matched:
            if not any(_has(table, column) for table in tables):
                tables[0].positions(column)  # It raises, and names the columns that there are.
        names = [Path(table.file).name for table in tables]
        names = names if len(set(names)) == len(names) else [table.file for table in tables]
        return [self._recording(*each, options, list(players)) for each in zip(names, tables, strict=True)]

    def _recording(self, name: str, table: DataTable, options: FileOptions, players: Sequence[str]) -> Recording:
        """One table as a recording. `players` are the `time_series` blocks that play one of the data's files."""
        t = table.time(_selector(table, options.along) if options.along is not None else None, options.time_unit)
        for row in np.flatnonzero(~(np.diff(t, prepend=t[:1]) >= 0))[:1]:
            raise table.error(
                "the time must not fall or be missing. Sort the rows, or name the time with 'along'.", row
            )
        if not t.size or t[0] == t[-1]:
            raise table.error("the data needs rows at two times at least.")
        if options.from_zero or (t[0] > _CALENDAR_TIME and not players):
            t = t - t[0]
        matched = [pair for pair in self._matched if _has(table, pair[1])]
        if not matched:
            table.positions(self._matched[0][1])  # It raises.
        self.notes += [f"{name} has no column '{pair[1]}'." for pair in self._matched if pair not in matched]
        channels = [channel for pair in matched for channel in self._channels(table, t, *pair)]
        inputs = {}
        by_own_name = {port: port for port in self._flat.diagram.inputs if _has(table, port)}
        for target, column in (by_own_name | self._played).items():
            rows = self._columns(table, self._signals.get(target, target), column)
            if not (whole := np.isfinite(rows).all(axis=1)).any():
                raise table.error(f"the column '{column}' has no values to play.")
            inputs[target] = t[whole], rows[whole]
        for idle, details in self._flat.diagram.inputs.items():
            if idle not in inputs and "default" not in details:
                self.notes.append(f"The input '{idle}' is 0 for {name}. To play a column, give --input {idle}=COLUMN.")
        return Recording(
            name, t, channels, inputs, {f"{each}.file": str(Path(table.file).resolve()) for each in players}
        )

    def _channels(self, table: DataTable, t: np.ndarray, signal: str, column: str | int) -> list[Channel]:
        rows = self._columns(table, signal, column)
        if rows.shape[1] != (width := len(self._flat.tap(signal).elements)):
            raise table.error(f"'{signal}' has width {width}, but '{column}' has {rows.shape[1]}. Match each element.")
        channels = []
        for element, values in enumerate(rows.T):
            if not (known := np.isfinite(values)).any():
                raise table.error(f"the column '{column}' has no values.")
            label = f"{signal}[{element}]" if width > 1 else signal
            channels.append(Channel(signal, element, label, self._flat.unit(signal), t[known], values[known]))
        return channels

    def _columns(self, table: DataTable, signal: str, column: str | int) -> np.ndarray:
        """The values of shape (rows, elements) that a name stands for, in a signal's unit, with NaN in the gaps."""
        positions = table.positions(_selector(table, column))
        return np.column_stack([self._converted(table, at, signal) for at in positions])

    def _converted(self, table: DataTable, at: int, signal: str) -> np.ndarray:
        """Column number `at` in a signal's unit. For a signal that declares none, that is SI."""
        values = np.asarray(table.values(at, gaps=True))
        column = table.columns[at]
        unit = self._flat.unit(signal)
        if not column.unit or column.unit == unit:
            return values
        try:
            is_plain = is_si(column.unit)
        except DiagramError:  # What stands in brackets need not be a unit.
            self.notes += [f"'{column.heading}' has no known unit, and is taken to be in {unit}."] * bool(unit)
            return values
        if not unit and (is_plain or column.unit in _AS_THEY_STAND):
            return values
        if not unit:
            self.notes.append(f"'{column.heading}' is converted to SI, since '{signal}' declares no unit.")
        try:
            return np.asarray(converted(values, column.unit, unit))
        except DiagramError as error:
            raise table.error(f"the column '{column.heading}' does not suit '{signal}': {error}") from None


def _pairs(written: Pairs) -> list[tuple[str, str | int]]:
    """Each signal with its column, once."""
    pairs = [(signal, signal if column is None else column) for signal, column in named_pairs(written)]
    return [pair for at, pair in enumerate(pairs) if pair not in pairs[:at]]


def _selector(table: DataTable, column: str | int) -> str | int:
    """A column as the table takes it: digits are its number, unless they are a heading."""
    is_number = isinstance(column, str) and column.isdecimal() and all(each.name != column for each in table.columns)
    return int(column) if is_number else column


def _has(table: DataTable, column: str | int) -> bool:
    try:
        return bool(table.positions(_selector(table, column)))
    except DiagramError:
        return False


def _table(source: Any, options: FileOptions, name: str) -> DataTable:
    """A file, a result, a data frame or a mapping of columns, as a table."""
    if isinstance(source, str | os.PathLike):
        return read_data(Path(source), options.header, options.sheet)
    if isinstance(source, Result):
        source = {"t": source.t, **source}
    elif hasattr(source, "reset_index"):
        source = source.reset_index()
    if not hasattr(source, "items"):
        raise DiagramError(
            "the data must be a file, a data frame, a result or a mapping of columns; or a list of those."
        )
    columns = []
    for heading, written in source.items():
        array = in_seconds(as_dated_array(written))
        if array.dtype.kind in "biuf" and array.ndim == 2:
            columns += [Column(f"{heading}[{at}]", each.astype(float)) for at, each in enumerate(array.T)]
        elif array.dtype.kind in "biuf" and array.ndim == 1:
            columns.append(Column(str(heading), array.astype(float)))
    if len({len(column.values) for column in columns}) != 1 or not columns[0].values.size:
        raise DiagramError(f"the columns of {name} must be numbers, and equally many in each.")
    return DataTable(name, columns)
