"""Blocks that interpolate in data: tables of one and two inputs, and a recorded time series."""

from __future__ import annotations

import contextlib
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Unpack

import numpy as np

from .core.block import Block, Common
from .core.errors import DiagramError, Place
from .core.functions import clip, fetch, on_segment, segment
from .core.model import Model
from .core.parameters import Array, Kind, Matrix, Vector, param
from .core.signal import Signal, apply, tape_of
from .core.warning import warn
from .values.evaluation import Context
from .values.units import is_si, to_si, warn_if_gravity

if TYPE_CHECKING:
    from .data import DataTable


def _columns(written: Any, context: Context, unit: str | None) -> tuple[str | int, ...]:
    columns = tuple(written) if isinstance(written, list | tuple) else (written,)
    if not columns or not all(type(column) in (str, int) for column in columns):
        raise DiagramError("give a column by its name, or by its number counted from 0.")
    return columns


Columns = Annotated[tuple[str | int, ...], Kind("column names", _columns, {"type": ["string", "integer", "array"]})]


def _sheet(written: Any, context: Context, unit: str | None) -> str:
    return str(context.passed_on(written))


Sheet = Annotated[str, Kind("text", _sheet, {"type": ["string", "integer"]})]


def _require(condition: Any, message: str) -> None:
    """Refuse points unless all of `condition` holds. Wired ones are checked in the run."""
    if isinstance(condition, Signal):
        Model(condition.tape).fail(~condition, message)
    elif not np.all(condition):
        raise DiagramError(message)


class _FromFile(Block):
    """The base of blocks that may take their numbers from a data file."""

    header: int | None = param(
        "line of the file that names the columns, or 0; sought if not given", default=None, at_least=0
    )
    sheet: Sheet | None = param("sheet of a workbook, variable of a .mat file or message of a log", default=None)

    def _table(self, file: Path) -> DataTable:
        from .data import read_data

        return read_data(file, self.header, self.sheet)


class _Curve(_FromFile):
    """The base of blocks that interpolate along one variable, in points from lists or from a data file."""

    file: Path | None = param("data file with the points, beside the diagram", default=None)
    columns: Columns | None = param("columns of the file to output; all but `along` if not given", default=None)
    along: Columns | None = param("column of the file to look up in; the first if not given", default=None)
    convert: bool | None = param("whether to convert columns to SI by the units in their headings", default=None)
    interpolation: Literal["linear", "hold"] = param("value between points", default="linear")
    gaps: Literal["refuse", "bridge"] = param("what to do with empty cells and NaN in the file", default="refuse")

    def _points(self, points: np.ndarray | None, values: np.ndarray | None, names: str) -> tuple[Any, Any]:
        """The rising points, and a row of values for each."""
        if (points is None) != (values is None) or (points is None) == (self.file is None):
            raise DiagramError(f"give either {names}, or 'file'.")
        if self.file is not None:
            return self._read(self.file)
        assert points is not None and values is not None
        if len(rows := np.atleast_1d(values)) != len(points):
            raise DiagramError(f"{names} must be equally long, but have {len(points)} and {len(rows)} entries.")
        _require(~(np.diff(points) < 0), f"{names.split()[0]} must be in rising order.")
        return points, rows.reshape(len(points), -1)

    def _read(self, file: Path) -> tuple[np.ndarray, np.ndarray]:
        """The n rising points of a file, and their values, of shape (n, outputs)."""
        table = self._table(file)
        self._check_header(table)
        along, points = self._along(table)
        for row in np.flatnonzero(np.diff(points) < 0)[:1] + 1:
            remedy = "Sort the rows, or name the rising column with 'along'."
            if along is not None and table.columns[along].holds == "stamps":
                raise table.error(f"this time is earlier than the one above it. {remedy}", row)
            raise table.error(f"{points[row]:g} is less than the value above it. {remedy}", row)
        named = [at for column in self.columns or () for at in table.positions(column)]
        positions = named or table.data_positions(besides=[] if along is None else [along])
        if not positions:
            raise table.error("the file needs two columns of numbers at least.")
        values = np.empty((len(positions), len(points)))
        for row, at in zip(values, positions, strict=True):
            row[:] = self._bridged(points, self._column(table, at, gaps=self.gaps == "bridge"))
        return points, values.T

    def _check_header(self, table: DataTable) -> None:
        """Refuse a header of numbers, which is more likely a first row with a flaw, unless it is pandas' 0, 1, ..."""
        first, *others = [column.heading for column in table.columns]
        is_frame = not first and others == list(map(str, range(len(others))))
        is_numeric = all(re.fullmatch(r"[-+.,\deE]*\d", name) for name in others)
        if self.header is None and others and is_numeric and not is_frame and first.casefold() not in ("t", "time"):
            remedy = f"Mend it, or set header: {table.header_line} if this line names the columns, or else header: 0."
            raise table.error(f"'{first}' is not a number. {remedy}")

    def _along(self, table: DataTable) -> tuple[int | None, np.ndarray]:
        """The position and the numbers of the column to look up in. The position is None if no column has them."""
        at = table.positions(self.along[0])[0] if self.along else table.first_position()
        return at, self._column(table, at)

    def _column(self, table: DataTable, at: int, gaps: bool = False) -> Any:
        """The numbers of a column, converted to SI by its heading if `convert` is set."""
        column = table.columns[at]
        values = table.values(at, gaps)
        unit = column.unit if column.holds == "numbers" else ""
        place = Place(table.file, table.header_line)
        if unit and self.convert:
            warn_if_gravity(unit, place)
            try:
                return to_si(values, unit, unit)
            except DiagramError as error:
                raise error.within(f"column '{column.heading}': ", place) from None
        with contextlib.suppress(DiagramError):  # What stands in brackets need not be a unit.
            if unit and self.convert is None and not is_si(unit):
                warn(f"'{column.heading}' is taken as it stands, not in SI. Set convert: true or false.", place)
        return values

    def _bridged(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Values with each NaN replaced by what the interpolation between its neighbours gives."""
        is_known = ~np.isnan(values)
        if is_known.all():
            return values
        if self.interpolation == "hold":
            return values[is_known][np.maximum(np.cumsum(is_known) - 1, 0)]
        return np.where(is_known, values, np.interp(points, points[is_known], values[is_known]))

    def _between(self, x: Signal, index: Signal, points: Any, rows: Any, extend: bool = False) -> Any:
        """The value of each output at `x`, which has `index` points at or below it."""
        if self.interpolation == "hold":
            return np.hstack([fetch(values, index - 1) for values in rows.T])
        return np.hstack([on_segment(x, index, points, values, extend) for values in rows.T])


class Table(_Curve):
    """y = f(u), interpolated between points. A point given twice is a jump."""

    x: Vector | None = param("inputs, in rising order", default=None)
    y: Array | None = param("output at each input; rows give a vector", default=None)
    outside: Literal["hold", "extend"] = param("beyond the ends, stay level or go on straight", default="hold")

    if TYPE_CHECKING:

        def __init__(
            self,
            x: Any = ...,
            y: Any = ...,
            outside: Any = ...,
            file: Any = ...,
            columns: Any = ...,
            along: Any = ...,
            convert: Any = ...,
            interpolation: Any = ...,
            gaps: Any = ...,
            header: Any = ...,
            sheet: Any = ...,
            **common: Unpack[Common],
        ) -> None: ...

    def equations(self, model: Model, u: Signal) -> Any:
        points, rows = self._points(self.x, self.y, "'x' and 'y'")
        return self._between(u, segment(u, points), points, rows, self.outside == "extend")


class TimeSeries(_Curve):
    """Plays recorded values, from a data file or from lists. The solver steps onto every point.

    Before the first time and after the last, the output stays level. A time given twice is a jump. In a file, times
    are in seconds unless their heading gives a unit, as `time (ms)` does; dates and times of day count from the first.
    """

    file: Path | None = param("data file with a time column, beside the diagram", default=None)
    times: Vector | None = param("times, in rising order", default=None, unit="s")
    values: Array | None = param("output at each time; rows give a vector", default=None)
    along: Columns | None = param("time column of the file; else one named as a time, or the first", default=None)
    # These are declared again to keep their places before those below.
    columns: Columns | None = vars(_Curve)["columns"]
    convert: bool | None = vars(_Curve)["convert"]
    interpolation: Literal["linear", "hold"] = vars(_Curve)["interpolation"]
    time_unit: str | None = param("unit of the file's times, if not that of their heading", default=None)
    from_zero: bool = param("whether to shift the times so that the first is 0", default=False)
    spacing: float | None = param(
        "time between rows, in place of any times in the file", default=None, unit="s", above=0
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            file: Any = ...,
            times: Any = ...,
            values: Any = ...,
            along: Any = ...,
            columns: Any = ...,
            convert: Any = ...,
            interpolation: Any = ...,
            time_unit: Any = ...,
            from_zero: Any = ...,
            spacing: Any = ...,
            gaps: Any = ...,
            header: Any = ...,
            sheet: Any = ...,
            **common: Unpack[Common],
        ) -> None: ...

    def equations(self, model: Model) -> Any:
        if self.spacing is not None and self.file is None:
            raise DiagramError("'spacing' is that of the rows of a 'file'. With 'values', give 'times'.")
        times, rows = self._points(self.times, self.values, "'times' and 'values'")
        if self.from_zero:
            times = times - times[0]
        self._span = float(times[0]), float(times[-1])
        return self._between(model.time, model.schedule(times).ticks, times, rows)

    def _along(self, table: DataTable) -> tuple[int | None, np.ndarray]:
        if self.spacing is not None:
            at = table.positions(self.along[0])[0] if self.along else table.named_time_position()
            return at, np.arange(len(table.columns[0].values)) * self.spacing
        at = table.positions(self.along[0])[0] if self.along else table.time_position()
        if not self.along and table.named_time_position() is None and len(table.columns) == 1:
            raise table.error("the file needs two columns of numbers at least, or else give the 'spacing' of its rows.")
        return at, table.time(at, self.time_unit)

    def _between(self, x: Signal, index: Signal, points: Any, rows: Any, extend: bool = False) -> Any:
        """As for any curve, but with each number stored once, because a recording may have millions."""
        if self.interpolation == "hold" or tape_of(rows):
            return super()._between(x, index, points, rows)
        widths = np.diff(points)
        rates = np.pad(np.divide(1, widths, out=np.zeros(len(widths)), where=widths > 0), 1)
        fraction = (x - fetch(points, index - 1)) * fetch(rates, index)
        outputs = []
        for values in rows.T:
            stored = index.tape.store(values)
            before, after = (apply("fetch", at, data=stored) for at in (index - 1, index))
            outputs.append(before + (after - before) * fraction)
        return np.hstack(outputs)


def warn_if_outside(block: TimeSeries, start: float, stop: float) -> None:
    """Warn if the file of a traced block has nothing to play during a run."""
    first, last = block._span if block.file else (0.0, 0.0)
    if block.file and first < last and start < stop and (first >= stop or last <= start):
        warn(
            f"the times in '{block.file}', {first:.12g} s to {last:.12g} s, lie outside the run, {start:g} s to"
            f" {stop:g} s, so the output is constant. Set from_zero: true to start them at zero."
        )


class Table2D(_FromFile):
    """y = f(u1, u2), interpolated bilinearly on a grid.

    In a file, the first row holds `x2` after a corner cell that is empty or text, and the first column holds `x1`.
    """

    x1: Vector | None = param("values of u1, rising: one for each row", default=None)
    x2: Vector | None = param("values of u2, rising: one for each column", default=None)
    y: Matrix | None = param("output at each point of the grid", default=None)
    file: Path | None = param("data file with the grid, beside the diagram", default=None)
    outside: Literal["hold", "extend"] = param("beyond the edges, stay level or go on straight", default="hold")

    if TYPE_CHECKING:

        def __init__(
            self,
            x1: Any = ...,
            x2: Any = ...,
            y: Any = ...,
            file: Any = ...,
            outside: Any = ...,
            header: Any = ...,
            sheet: Any = ...,
            **common: Unpack[Common],
        ) -> None: ...

    def equations(self, model: Model, u1: Signal, u2: Signal) -> Signal:
        x1, x2, y = self._grid()
        if y.shape != (len(x1), len(x2)):
            raise DiagramError("'y' must be {}×{}, but is {}×{}.".format(len(x1), len(x2), *y.shape))
        row, down = self._cell(u1, x1, "x1")
        column, across = self._cell(u2, x2, "x2")
        corner = row * len(x2) + column
        top = fetch(y, corner) * (1 - across) + fetch(y, corner + 1) * across
        bottom = fetch(y, corner + len(x2)) * (1 - across) + fetch(y, corner + len(x2) + 1) * across
        return top * (1 - down) + bottom * down

    def _grid(self) -> tuple[Any, Any, Any]:
        """x1, x2 and the values, of shape (len(x1), len(x2)), from the parameters or the file."""
        given = [each is not None for each in (self.x1, self.x2, self.y)]
        if given != [self.file is None] * 3:
            raise DiagramError("give either 'x1', 'x2' and 'y', or 'file'.")
        if self.file is None:
            return self.x1, self.x2, self.y
        table = self._table(self.file)
        if len(table.columns) < 3 or not table.header_line:
            raise table.error("the first row must be a corner cell of text, then the values of x2.")
        x2 = table.heading_values()
        return table.values(0), x2, np.column_stack([table.values(at + 1) for at in range(len(x2))])

    def _cell(self, u: Signal, points: np.ndarray, name: str) -> tuple[Signal, Signal]:
        """The cell that `u` is in, and how far through it."""
        _require(
            len(points) > 1 and np.diff(points) > 0,
            f"'{name}' must have two values at least, each above the one before.",
        )
        if self.outside == "hold":
            u = clip(u, points[0], points[-1])
        index = segment(u, points[1:-1])
        return index, (u - fetch(points, index)) / fetch(np.diff(points), index)
