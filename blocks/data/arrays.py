"""Files of named arrays: MATLAB's .mat, and NumPy's .npz, which Loopwright's results are too."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core import limits
from ..core.errors import DiagramError, Mistake, Place, listed, suggest
from ..values.dates import DATES_OR_DURATIONS, in_seconds
from .column import Column, ColumnBuilder
from .headings import is_time
from .table import DataTable

_RESULT_METADATA = "loopwright.json"
"""The member of a saved result that has the units of its signals."""
_MOST_UNPACKED = 8 * limits.DATA_FILE_BYTES
"""A sheet's XML is several times as long as the same numbers in CSV."""


def check_unpacked_size(path: Path) -> None:
    """Refuse a zip archive that would unpack to too much, without unpacking it."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile:
        raise DiagramError(f"this is not an {path.suffix} file, or it is damaged.", Place(str(path))) from None
    if size > _MOST_UNPACKED:
        raise DiagramError(f"unpacked, the file is over the limit of {_MOST_UNPACKED // 2**20} MB.", Place(str(path)))


def read_npz(path: Path, variable: str | None) -> DataTable:
    """The arrays of an .npz file as columns. Nothing is unpickled."""
    check_unpacked_size(path)
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        signals = json.loads(arrays.pop(_RESULT_METADATA).item())["signals"] if _RESULT_METADATA in arrays else {}
        units = {name: info["unit"] for name, info in signals.items() if name != "t"}
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise DiagramError("this file holds more than arrays of numbers, or is damaged.", Place(str(path))) from None
    return _table(str(path), _chosen(arrays, variable, path), units)


def read_mat(path: Path, variable: str | None) -> DataTable:
    """The vectors and matrices of a .mat file as columns, with those within structures."""
    from scipy.io import loadmat

    try:
        with path.open("rb") as file:
            variables = loadmat(file, simplify_cells=True)
    except NotImplementedError:
        raise DiagramError("version 7.3 cannot be read. Save it with save(..., '-v7').", Place(str(path))) from None
    except Exception:  # A damaged file raises many unrelated types.
        raise DiagramError("this is not a MATLAB file, or it is damaged.", Place(str(path))) from None
    variables = {name: value for name, value in variables.items() if not name.startswith("__")}
    return _table(str(path), _chosen(variables, variable, path), {})


def _chosen(variables: dict[str, Any], wanted: str | None, path: Path) -> dict[str, np.ndarray]:
    """The arrays in the variable that is wanted, or else in all. A lone structure's name is left out."""
    if wanted is not None:
        if wanted not in variables:
            remedy = suggest(wanted, variables, "variables")
            raise DiagramError(f"there is no variable '{wanted}'.{remedy}", Place(str(path)))
        variables = {wanted: variables[wanted]}
    while len(variables) == 1 and isinstance(inner := next(iter(variables.values())), dict):
        variables = inner
    return dict(_arrays(variables, ""))


def _arrays(fields: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, np.ndarray]]:
    """Each array of numbers or times, by its dotted name. Simulink's `signals` go by their labels."""
    for name, value in fields.items():
        if name == "signals" and isinstance(value, dict | list):
            for at, signal in enumerate([value] if isinstance(value, dict) else value):
                label = signal.get("label")
                label = label.strip("<>") if isinstance(label, str) and label else f"signal{at + 1}"
                yield from _arrays({label: signal.get("values")}, prefix)
        elif isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufcmM" and value.ndim in (1, 2) and value.size:
            yield prefix + name, value


def _table(file: str, arrays: dict[str, np.ndarray], units: Mapping[str, str]) -> DataTable:
    """The arrays that have a value for each time as columns: `x` for a vector, and `x[0]`, `x[1]` for a matrix."""
    if not arrays:
        raise DiagramError(
            "the file holds no arrays of numbers. Save a timeseries, table or dataset as arrays, or as a structure"
            " with time.",
            Place(file),
        )
    times = [
        name
        for name, array in arrays.items()
        if array.ndim == 1 and (array.dtype.kind in "mM" or is_time(name.rpartition(".")[2]))
    ]
    length = len(arrays[times[0]]) if times else _samples(max(arrays.values(), key=np.size))
    if times and "." in times[0]:  # Each structure may have its own copy of the time, and one is enough.
        time = arrays[times[0]]
        rest = {name: array for name, array in arrays.items() if name not in times or not np.array_equal(array, time)}
        arrays = {times[0].rpartition(".")[2]: time} | rest
    columns = []
    for name, array in arrays.items():
        if length in array.shape and array.dtype.kind != "c":
            rows = array.T if len(array) != length or (not times and _runs_across(array)) else array
            for at, values in enumerate(rows.reshape(length, -1).T):
                unit = f" ({units[name]})" if units.get(name) else ""
                columns.append(_column(f"{name}[{at}]{unit}" if array.ndim > 1 else name + unit, values))
    table = DataTable(file, columns)
    if unreal := [name for name, array in arrays.items() if array.dtype.kind == "c"]:
        table.notes.append(Mistake(f"complex numbers cannot be played: {listed(unreal)}.", Place(file)))
    if others := [name for name, array in arrays.items() if length not in array.shape]:
        message = f"{listed(others)} cannot be played with the {length} samples of the rest. Name one as 'sheet'."
        table.notes.append(Mistake(message, Place(file)))
    return table


def _column(heading: str, values: np.ndarray) -> Column:
    """A vector as a column. NumPy's dates and durations become stamps, as in a text file."""
    if values.dtype.kind in DATES_OR_DURATIONS:
        cells = [f"{each} s" for each in in_seconds(values).tolist()]
        builder = ColumnBuilder(heading, "0 s")
        builder.add_stamps(cells)
    else:
        builder = ColumnBuilder(heading)
        builder.add_numbers(values.astype(float))
    return builder.finish()


def _samples(array: np.ndarray) -> int:
    """The number of times that an array has values for."""
    return array.shape[-1] if _runs_across(array) else len(array)


def _runs_across(array: np.ndarray) -> bool:
    """Whether a matrix has its times in the first row, as Simulink's To File block writes them."""
    if array.ndim == 1:
        return False
    down, across = ((np.diff(line.real.astype(float)) >= 0).all() for line in (array[:, 0], array[0]))
    return bool(array.shape[1] > len(array) if down == across else across)
