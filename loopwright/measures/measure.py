"""Measures, ready to be taken in any number of cases."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from loopwright.blocks.errors import Mistakes, suggest
from loopwright.graph.diagram import Diagram
from loopwright.graph.yaml_reader import places_in
from loopwright.measures.reading import Reader
from loopwright.measures.taking import Cases, Value

if TYPE_CHECKING:
    from loopwright.solvers.result import Result


class Measures:
    """Named measures of a diagram, written as in its checks. The diagram is compiled once, when a run is first needed.

    >>> measures = Measures(diagram, {"pm": "phase_margin", "worst": {"quantity": "peak", "signal": "error"}})
    >>> dict(measures.take({"delay": 0.2}, seed=3))

    `record` names further signals for `Readings.result`.
    """

    def __init__(self, diagram: Diagram, measures: Mapping[str, Any], *, record: Sequence[str] = ()) -> None:
        reader, mistakes = Reader(diagram), Mistakes()
        self._measures, self._setup = {}, reader.setup({})
        self._setup.signals.update(dict.fromkeys(record))
        for name, written in measures.items():
            with mistakes.gather(f"measure '{name}': ", places_in(measures).get(name)):
                self._measures[name] = reader.measure(written)
        mistakes.raise_any()

    @property
    def units(self) -> dict[str, str]:
        """The unit of each measure; empty where none is known."""
        return {name: measure.unit for name, measure in self._measures.items()}

    def take(self, parameters: Mapping[str, Any] | None = None, /, **settings: Any) -> Readings:
        """The measures with other parameters, and other simulation settings such as `seed`."""
        return Readings(self, Cases(parameters or {}, settings))


class Readings(Mapping[str, Value]):
    """The value of each measure in one case, found when it is asked for. Measures share runs and analyses.

    One that has no value raises `SimulationError`, `AnalysisError` or `DiagramError`, and the others are unaffected.
    """

    def __init__(self, measures: Measures, cases: Cases) -> None:
        self._measures, self._setup, self._cases = measures._measures, measures._setup, cases

    def __getitem__(self, name: str) -> Value:
        if name not in self._measures:
            raise KeyError(f"there is no measure '{name}'.{suggest(name, self._measures, 'measures')}")
        return self._measures[name].value(self._cases)

    def __iter__(self) -> Iterator[str]:
        return iter(self._measures)

    def __len__(self) -> int:
        return len(self._measures)

    def __contains__(self, name: object) -> bool:
        return name in self._measures

    @property
    def result(self) -> Result:
        """The run that is shared by the measures which set no conditions of their own."""
        return self._cases[self._setup].run()
