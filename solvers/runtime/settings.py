"""The settings of a run: the `simulation` section of a diagram, and the options that override it."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from ...blocks.core.block import Block, declared, resolved
from ...blocks.core.errors import DiagramError, Mistakes, Place, suggest
from ...blocks.core.parameters import Kind, kind_of, param
from ...blocks.core.warning import concerning
from ...blocks.tables import TimeSeries, warn_if_outside
from ...blocks.values.evaluation import Context
from ...graph.flat import FlatDiagram, Tap
from ...graph.yaml_reader import places_in
from ..setting_types import Method
from .per_program import once_per_program

if TYPE_CHECKING:
    from ..compiler.program import Program

_PLAIN_TYPES = frozenset({float, int, bool, type(None)})
"""The types of the values that mean the same in any diagram."""


def _signals(written: Any, context: Context, unit: str | None) -> tuple[str, ...]:
    """Convert the `record` setting, one name or a list of them, to a tuple."""
    names = written if isinstance(written, list | tuple) else [written]
    if not all(isinstance(name, str) for name in names):
        raise DiagramError("it must be a list of signals' names.")
    return tuple(names)


def _seed(written: Any, context: Context, unit: str | None) -> Any:
    """Convert the `seed` setting to an integer."""
    # Not by way of a float, which would take the last digits off a large seed.
    return int(written) if hasattr(written, "__index__") else kind_of(int).convert(written, context, unit)


Signals = Annotated[tuple[str, ...], Kind("signals", _signals, {"type": ["string", "array"]})]
Seed = Annotated[int, Kind("whole number", _seed, {"type": ["integer", "string"]})]


class Settings(Block, name=None):
    """The settings of a run.

    They are declared as a block's parameters are, so that they have the same formulas, units, checks and schema.
    """

    stop: float | None = param("time at which the run ends", default=None, unit="s")
    start: float = param("time at which the run begins", default=0.0, unit="s")
    every: float | None = param("time between rows; each solver step without it", default=None, unit="s", above=0)
    record: Signals | None = param("signals to record; all outputs of the outermost blocks without it", default=None)
    method: Method = param("integration method", default="auto")
    rtol: float = param("relative tolerance", default=1e-6, at_least=1e-15)
    atol: float | None = param(
        "absolute tolerance; it follows the size of each state without it", default=None, above=0
    )
    step: float | None = param("the step of rk4; the longest step of other methods", default=None, unit="s", above=0)
    seed: Seed = param("seed of all noise", default=0, at_least=0, at_most=2**64 - 1)
    noise: bool = param("whether noise acts; without it every draw is 0", default=True)

    def validate(self) -> None:
        """Refuse settings that contradict each other."""
        if self.method == "rk4" and self.step is None:
            raise DiagramError("the method rk4 needs a 'step', as in step: 0.01.")
        if self.stop is not None and self.stop < self.start:
            raise DiagramError(f"'stop' ({self.stop:g}) must not come before 'start' ({self.start:g}).")


def read_settings(flat: FlatDiagram, overrides: Mapping[str, Any]) -> tuple[Settings, dict[str, Tap]]:
    """A diagram's settings with `overrides` applied and checked, and the signals that they record, by name."""
    section = flat.diagram.simulation
    values = {**section, **overrides}
    try:
        settings = _quick_settings(values, flat, overrides)
    except (DiagramError, KeyError, TypeError):
        settings = None
    settings = settings or _resolved_settings(values, flat.root.scope, _places(flat, overrides))
    mistakes = Mistakes()
    taps: dict[str, Tap] = {}
    for at, name in enumerate(_all_outputs(flat) if settings.record is None else settings.record):
        try:
            taps |= flat.taps(name)
        except DiagramError as error:
            place = places_in(values.get("record")).get(at, _places(flat, overrides).get("record"))
            mistakes.take(error.within(f"cannot record '{name}': ", place))
    mistakes.raise_any()
    return settings, taps


def _places(flat: FlatDiagram, overrides: Mapping[str, Any]) -> dict[str, Place]:
    """Where each setting that is not overridden stands in the diagram's file."""
    return {key: place for key, place in places_in(flat.diagram.simulation).items() if key not in overrides}


def _resolved_settings(values: Mapping[str, Any], scope: Context | None, places: Mapping[str, Place]) -> Settings:
    """The settings with these values, evaluated and checked, with every mistake explained."""
    mistakes = Mistakes()
    known = declared(Settings)
    for key in values.keys() - known:
        mistakes.add(f"there is no simulation setting '{key}'.{suggest(key, known, 'settings')}", places.get(key))
    with mistakes.gather("", next(iter(places.values()), None)):
        written = Settings(**{key: value for key, value in values.items() if key in known})
        settings = resolved(written, scope, "simulation", places)
    mistakes.raise_any()
    return settings


def _quick_settings(values: Mapping[str, Any], flat: FlatDiagram, overrides: Mapping[str, Any]) -> Settings:
    """`_resolved_settings`, many times faster. At any mistake it raises, and leaves the explanation to that."""
    settings = object.__new__(Settings)
    fields = vars(settings)
    fields.update(_default_settings())
    for name, value in values.items():
        if name == "record" and isinstance(value, list):
            fields[name] = _plain_setting(name, tuple(value))
        elif type(value) in _PLAIN_TYPES or name in ("method", "record"):
            fields[name] = _plain_setting(name, value)
        else:
            with concerning(f"simulation, parameter '{name}': ", _places(flat, overrides).get(name)):
                fields[name] = declared(Settings)[name].convert(value, flat.root.scope)
    settings.validate()
    return settings


@functools.cache
def _default_settings() -> dict[str, Any]:
    return vars(resolved(Settings()))


@functools.lru_cache(maxsize=256, typed=True)
def _plain_setting(name: str, written: Any) -> Any:
    """The checked value of a setting that is no formula."""
    value = declared(Settings)[name].convert(written, Context())
    return value + 0.0 if isinstance(value, float) else value  # The cache cannot tell -0.0 from 0.0.


def warn_of_unplayed_data(flat: FlatDiagram, settings: Settings, program: Program | None = None) -> None:
    """Warn of each recording that lies wholly outside the run. With the `program`, they are looked for only once."""
    for path in flat.parts if program is None else _recordings(program):
        member = flat.parts[path].member
        if isinstance(member.block, TimeSeries) and settings.stop is not None:
            with concerning(f"{member.title}: ", member.place):
                warn_if_outside(member.block, settings.start, settings.stop)


@once_per_program
def _recordings(program: Program) -> list[str]:
    """The paths of the blocks that play data of their own."""
    return [path for path, part in program.flat.parts.items() if isinstance(part.member.block, TimeSeries)]


def _all_outputs(flat: FlatDiagram) -> list[str]:
    """The names of the outermost blocks that have outputs: what is recorded by default."""
    return [name for name, member in flat.root.members.items() if member.outputs and name in flat.diagram.graph]
