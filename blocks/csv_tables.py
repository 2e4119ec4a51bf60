"""Reading columns of numbers from a CSV file."""

from __future__ import annotations

import csv
import functools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from loopwright.blocks import limits
from loopwright.blocks.errors import DiagramError, Place, suggest
from loopwright.blocks.formulas import tidy
from loopwright.blocks.text import read_text


class CsvTable(NamedTuple):
    """The cells of a file. `header` is empty if it has none, and `lines` gives each row's line."""

    file: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def index(self, column: str | int) -> int:
        """A column's position, from its name or its number counted from 0."""
        if column in self.header:
            return self.header.index(str(column))
        if isinstance(column, int) and 0 <= column < len(self.rows[0]):
            return column
        mend = suggest(column, self.header, "named columns")
        raise DiagramError(f"there is no column '{column}'.{mend}", Place(self.file))

    def column(self, column: str | int) -> np.ndarray:
        at = self.index(column)
        return np.array([self.number(row[at], line) for row, line in zip(self.rows, self.lines, strict=True)])

    def number(self, cell: str, line: int) -> float:
        if not math.isfinite(value := _number(cell)):
            raise DiagramError(f"'{cell}' is not a number.", Place(self.file, line))
        return value


def read_csv(path: Path) -> CsvTable:
    try:
        status = path.stat()
    except OSError as error:
        raise DiagramError(f"cannot read '{path}': {error.strerror}.") from None
    return _read(path.absolute(), str(path), status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=16)
def _read(path: Path, name: str, modified: int, size: int) -> CsvTable:
    reader = csv.reader(read_text(path, limits.DATA_FILE_BYTES).split("\n"))
    found = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if any(map(str.strip, row))]
    lines, rows = [line for line, _ in found], [row for _, row in found]
    header = rows[0] if rows and not math.isfinite(_number(rows[0][0])) else []
    lines, rows = lines[bool(header) :], rows[bool(header) :]
    if not rows:
        raise DiagramError("the file holds no rows of numbers.", Place(name))
    for row, line in zip(rows, lines, strict=True):
        if len(row) != len(header or rows[0]):
            raise DiagramError(f"this row has {len(row)} cells, not {len(header or rows[0])}.", Place(name, line))
    return CsvTable(name, header, rows, lines)


def _number(cell: str) -> float:
    try:
        return float(tidy(cell))
    except ValueError:
        return math.nan
