"""Results as files: CSV, NumPy's .npz and MATLAB's .mat."""

from __future__ import annotations

import csv
import json
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from ..blocks.core.errors import DiagramError
from ..graph.files import PathLike, check_writable, replacing
from .result_parts import Event, Output, SignalInfo, Statistics
from .state import as_data, from_data

if TYPE_CHECKING:
    from .result import Result

FORMATS = (".csv", ".npz", ".mat")
FORMAT_VERSION = 1
_METADATA = "loopwright.json"
"""The member of an .npz file that holds all but the numbers."""
_OUTPUTS = "outputs/"
"""The prefix of the arrays that hold the diagram's own outputs."""
_ROWS_PER_WRITE = 4096
"""Rows that are turned into text at once: few calls, and little memory."""
_MAT_NAME_LENGTH = 58
"""MATLAB's limit of 63 characters, less room for a suffix that makes a name unique."""


def save(result: Result, path: PathLike) -> None:
    """Write a result in the format that the path's suffix names. A failure leaves any old file as it was."""
    writer = {".csv": _save_csv, ".npz": _save_npz, ".mat": _save_mat}[check_writable(path, FORMATS).suffix.lower()]
    with replacing(path) as draft:
        writer(result, draft)


def write_header(file: TextIO, columns: Sequence[str]) -> None:
    """Write the first line of a CSV file: t, then the columns."""
    csv.writer(file, lineterminator="\n").writerow(["t", *columns])


def write_rows(file: TextIO, rows: np.ndarray) -> None:
    """Write rows as CSV. Each number has the fewest digits that read back as exactly it."""
    for first in range(0, len(rows), _ROWS_PER_WRITE):
        file.write("".join([",".join(map(repr, row)) + "\n" for row in rows[first : first + _ROWS_PER_WRITE].tolist()]))


def _save_csv(result: Result, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_header(file, result.columns)
        write_rows(file, result.table)


def _array_name(signal: str) -> str:
    """The name of a signal's array in an .npz file, where `t` is taken by the times."""
    return "t.y" if signal == "t" else signal


def _save_npz(result: Result, path: Path) -> None:
    """Write the times, an array for each signal, and the rest as JSON, so that nothing is pickled."""
    outputs = {name: [each.info._asdict(), each.states] for name, each in result._outputs.items()}
    metadata = {
        "loopwright": FORMAT_VERSION,
        "name": result.name,
        "status": result.status,
        "signals": {name: info._asdict() for name, info in result.signals.items()},
        "statistics": result.statistics._asdict(),
        "events": result.events,
        **({"state_names": result.state_names} if result.state_names else {}),
        **({"element_names": result.element_names} if result.element_names else {}),
        **({"state": as_data(result.state)} if result._state else {}),
        **({"outputs": outputs} if outputs else {}),
    }
    arrays = {
        "t": result.t,
        **{_array_name(name): result[name] for name in result},
        **{_OUTPUTS + name: result[name] for name in outputs},
        _METADATA: np.array(json.dumps(metadata).encode()),
    }
    # Not np.savez, whose own keywords a signal's name could clash with.
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_fields(path: PathLike) -> dict[str, Any]:
    """The fields of the `Result` that an .npz file holds, by name."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            metadata = json.loads(arrays[_METADATA].item())
            if metadata["loopwright"] != FORMAT_VERSION:
                raise DiagramError(f"'{path}' is a result of a later release. Upgrade Loopwright to open it.")
            signals = {name: SignalInfo(**info) for name, info in metadata["signals"].items()}
            table = np.column_stack([arrays["t"], *(arrays[_array_name(name)] for name in signals)])
            outputs = {
                name: Output(SignalInfo(**info), tuple(states), arrays[_OUTPUTS + name])
                for name, (info, states) in metadata.get("outputs", {}).items()
            }
        events = [Event(*event) for event in metadata["events"]]
        return {
            "name": metadata["name"],
            "table": table,
            "signals": signals,
            "events": events,
            "status": metadata["status"],
            "statistics": Statistics(**metadata["statistics"]),
            "state_names": {name: tuple(names) for name, names in metadata.get("state_names", {}).items()},
            "element_names": {name: tuple(names) for name, names in metadata.get("element_names", {}).items()},
            "_state": from_data(metadata["state"], path) if "state" in metadata else None,
            "_outputs": outputs,
        }
    except DiagramError:
        raise
    except OSError as error:
        raise DiagramError(f"cannot read '{path}': {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, AttributeError, EOFError, zipfile.BadZipFile):
        raise DiagramError(f"'{path}' is not a result that Loopwright saved as .npz.") from None


def _save_mat(result: Result, path: Path) -> None:
    """Write a variable for each signal, under a unique name that MATLAB allows."""
    from scipy.io import savemat

    variables = {"t": result.t}
    for signal in result:
        name = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9]+", "_", signal).strip("_"))[:_MAT_NAME_LENGTH]
        stem = name
        copies = 1
        while name in variables:
            copies += 1
            name = f"{stem}_{copies}"
        variables[name] = result[signal]
    savemat(path, variables, appendmat=False, oned_as="column")
