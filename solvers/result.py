"""`Result`: the signals and events that a run recorded."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..blocks.core.errors import DiagramError, suggest
from ..graph.files import PathLike
from ..graph.state_names import OR_DISABLED, bare, name_of
from .plottable import Plottable
from .result_parts import Event, Output, SignalInfo, Statistics
from .state import State

if TYPE_CHECKING:
    import pandas

    from .runtime.saving import PendingState


class UnknownSignal(DiagramError, KeyError):
    """The error for a name that a result does not hold. It is a `KeyError` too, as a mapping requires."""


class NoState(DiagramError, AttributeError):
    """The error for a result that has no state. It is an `AttributeError` too, as `hasattr` requires."""


@dataclass(eq=False, repr=False)
class Result(Plottable, Mapping[str, np.ndarray]):
    """The record of a run: a mapping from the name of each recorded signal to its values at the times `t`.

    `result[name]` has shape (times,) for a scalar signal, and (times, width) for a vector. The name may also be
    one of the diagram's own `outputs`, unless `record` has left its signal out.

    Attributes:
        name: The name of the diagram.
        table: All the numbers, of shape (times, 1 + columns): the time, then each element of each signal.
        signals: The description of each signal, by name, in the order of the table.
        events: What the blocks did at located times, in order.
        status: How the run ended: "finished", "stopped" (by a stop condition), "interrupted" or "failed".
        statistics: The work that the solver did.
        state_names: For each signal that is a state machine's state, the names that its values 0, 1, ... stand for.
        element_names: For each vector whose elements have names, those names.
    """

    name: str
    table: np.ndarray
    signals: dict[str, SignalInfo]
    events: list[Event] = field(default_factory=list)
    status: str = "finished"
    statistics: Statistics = field(default_factory=Statistics)
    state_names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    element_names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    _state: State | PendingState | None = None
    _outputs: dict[str, Output] = field(default_factory=dict)

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def t(self) -> np.ndarray:
        """The time of each row, in seconds."""
        return self.table[:, 0]

    @property
    def state(self) -> State:
        """The state at the end of the run. Give it to another run as `initial` to go on from there."""
        if self._state is None:
            why = "its run failed" if self.status == "failed" else "it is not from `run` or `simulate` of this release"
            raise NoState(f"this result has no state, because {why}.")
        return self._state if isinstance(self._state, State) else self._state.state

    @property
    def columns(self) -> list[str]:
        """The names of the table's columns after the first."""
        return column_names(self.signals)

    @property
    def labels(self) -> list[str]:
        """The `columns` as a reader wants them: `state[θ]` in place of `state[1]`, where elements have names."""
        labels = []
        for name, info in self.signals.items():
            named = [f"{name.partition('[')[0]}[{element}]" for element in self.element_names.get(name, ())]
            labels += named or column_names({name: info})
        return labels

    def __getitem__(self, name: str) -> np.ndarray:
        """The values of one signal, as a view of the table.

        Args:
            name: A signal's name or alias, an output's name, or one element of a vector, as in "rate[0]" or "state[θ]".
        """
        first = 1
        for known, info in self.signals.items():
            if known == name or (info.alias and info.alias == name and name not in self.signals):
                return self.table[:, first] if info.width == 1 else self.table[:, first : first + info.width]
            first += info.width
        if isinstance(name, str) and name in self._outputs:
            return self._outputs[name].values
        for names in (self.columns, self.labels):
            if name in names:
                return self.table[:, 1 + names.index(name)]
        if name == "t" or not isinstance(name, str):
            raise UnknownSignal(f"a result is indexed by one signal's name, not {name!r}. The times are result.t.")
        remedy = suggest(name, [*self.signals, *self._outputs], "recorded signals")
        raise UnknownSignal(f"'{name}' was not recorded.{remedy} To record it, name it in `record`.")

    def named(self, name: str) -> np.ndarray:
        """The name of the active state at each of the times `t`, as an array of text.

        Args:
            name: A recorded signal that is a state machine's state, such as "mode.state".
        """
        self[name]  # It must have been recorded.
        known = name if name in self.signals else next((k for k, v in self.signals.items() if v.alias == name), name)
        output = self._outputs.get(name)
        if known not in self.state_names and not (output and output.states):
            remedy = suggest(name, self.state_names, "recorded states")
            raise UnknownSignal(f"'{name}' is not the state of a state machine.{remedy}")
        values, names = (output.values, output.states) if output else self._states(known)
        numbers, places = np.unique(values, return_inverse=True)
        return np.array([name_of(number, names) for number in numbers.tolist()], dtype=str)[places]

    def _states(self, name: str) -> tuple[np.ndarray, tuple[str, ...]]:
        """A recorded state's numbers and their names. "disabled" goes first if its first state's port tells of that."""
        names = self.state_names[name]
        port = f"{name.rpartition('.')[0]}.{bare(names)[0]}"
        if names[0].endswith(OR_DISABLED) and port in self.signals:
            return self[name] + (self[name] + self[port] > 0), ("disabled", *bare(names))
        return self[name], names

    def __iter__(self) -> Iterator[str]:
        return iter(self.signals)

    def __len__(self) -> int:
        return len(self.signals)

    def __repr__(self) -> str:
        span = f" from {self.t[0]:g} to {self.t[-1]:g} s" if len(self.t) else ""
        return f"<Result of '{self.name}', {self.status}: {len(self.signals)} signals at {len(self.t)} times{span}>"

    def _repr_png_(self) -> Any:
        return self.plot()._repr_png_()  # type: ignore[attr-defined]

    def save(self, path: PathLike) -> None:
        """Write the result to a file.

        Args:
            path: The file, whose suffix gives the format: .csv for plain text, .npz for one that `Result.load` opens
                whole, or .mat for MATLAB.
        """
        from . import result_files

        result_files.save(self, path)

    @staticmethod
    def load(path: PathLike) -> Result:
        """Open a saved result.

        Args:
            path: An .npz file that `Result.save` wrote.

        Raises:
            DiagramError: If the file cannot be read, or is not such a result.
        """
        from . import result_files

        return Result(**result_files.read_fields(path))

    def to_pandas(self) -> pandas.DataFrame:
        """A data frame indexed by time, with a column for each element of each signal."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas() needs pandas: pip install pandas") from error
        return pandas.DataFrame(self.table[:, 1:], pandas.Index(self.t, name="t"), self.columns, copy=True)


def column_names(signals: Mapping[str, SignalInfo]) -> list[str]:
    """A name for each element of each signal: `name` for a scalar, and `name[i]` for those of a vector."""
    return [name if info.width == 1 else f"{name}[{at}]" for name, info in signals.items() for at in range(info.width)]
