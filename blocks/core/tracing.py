"""Tracing: calling a block's equations on symbols, to record them on a tape."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from . import limits, registry
from .block import Block, optional_inputs
from .errors import DiagramError, listed
from .model import Model
from .signal import Signal, lift
from .tape import Tape
from .warning import warn

_FLATTENED = (
    "works only with its matrix variables flattened into vectors, so they are, and @ between two is a dot product. If"
    " that is meant, give the initial values as vectors, with .ravel()."
)
_ROW_OR_ELEMENT = (
    "indexes a matrix variable by one number, as in P[0], and its equations fit both a row and one element there. It"
    " gets the row, as in NumPy. Write P[0, :] for the row, or P.ravel()[0] for the element."
)


def trace(
    block: Block, widths: Mapping[str, int], like: Tape | None = None, live: Callable[[Model], Block] | None = None
) -> Tape:
    """Run a resolved block's equations on symbols. An input missing from `widths` takes its default.

    `like` is the block's earlier tape, if any (see `Tape`). If parameters are wired, `live` gives the copy of the
    block that has signals for them.
    """
    model = Model(Tape(like))
    # A block may index a matrix variable by one number, row by row, as if it were a vector.
    try:
        tape = _trace(block, widths, model, like, live)
    except DiagramError as error:
        if not _may_flatten(block, model) or not (flat := _trace_flattened(block, widths, like, live)):
            raise
        warn(f"{type(block).__name__} {_FLATTENED} With their shapes kept: {error}")
        return flat
    if tape.rows_taken and _may_flatten(block, model):
        flat = _trace_flattened(block, widths, like, live)
        if flat and flat.rows_taken < tape.rows_taken:
            warn(f"{type(block).__name__} {_ROW_OR_ELEMENT}")
    return tape


def _may_flatten(block: Block, model: Model) -> bool:
    """Whether a block is a user's, and has matrix variables."""
    return model._has_matrices and not type(block).__module__.startswith("loopwright.")


def _trace_flattened(
    block: Block, widths: Mapping[str, int], like: Tape | None, live: Callable[[Model], Block] | None
) -> Tape | None:
    """The tape of a block whose matrix variables are made vectors, or None if its equations do not fit those."""
    model = Model(Tape(like))
    model._keeps_shapes = False
    try:
        return _trace(block, widths, model, like, live)
    except DiagramError:
        return None


def _trace(
    block: Block, widths: Mapping[str, int], model: Model, like: Tape | None, live: Callable[[Model], Block] | None
) -> Tape:
    """Run the equations once, and return the model's tape."""
    tape = model._tape
    try:
        block = live(model) if live else block
        needed = block.input_widths()
    except (TypeError, AttributeError) as error:
        raise registry.from_user_code(error, block.equations.__code__.co_filename) from error
    for port, width in needed.items():
        if widths.get(port, width) != width:
            raise DiagramError(f"unequal widths: input '{port}' must have width {width}, but has {widths[port]}.")
    inputs = [_input(block, model, tape, port, widths.get(port)) for port in block.input_ports()]
    try:
        values = _by_port(block.equations(model, *inputs), block.output_ports())
        tape.outputs = {port: lift(tape, value).ids for port, value in values.items()}
    except Exception as error:
        if type(block).__module__.startswith("loopwright.") and isinstance(error, DiagramError):
            raise
        raise registry.from_user_code(error, block.equations.__code__.co_filename) from error
    tape.decide = None
    if like is not None and tape.has_form_of(like):  # That one has passed the checks below.
        return tape
    if not all(0 < len(ids) <= limits.WIDTH for ids in tape.outputs.values()):
        raise DiagramError(f"an output must have a width from 1 to {limits.WIDTH:,}.")
    _check_complete(tape)
    return tape


def _input(block: Block, model: Model, tape: Tape, port: str, width: int | None) -> Signal | None:
    """The symbols of an input port, or its default if it is unwired (`width` is None)."""
    if width == 1:
        return Signal(tape, (tape.add("input", (), (port, 0)),))
    if width is not None:
        return Signal(tape, tape.extend("input", (), [(port, element) for element in range(width)]))
    default = optional_inputs(block)[port]
    if default is None:
        return None
    ids = model.signal(default).ids
    return Signal(tape, ids * block.input_widths().get(port, 1) if len(ids) == 1 else ids)


def _by_port(returned: Any, ports: Sequence[str]) -> Mapping[str, Any]:
    """What `equations` returned (one value, a sequence or a mapping), by output port."""
    if type(returned) is Signal and len(ports) == 1:
        return {ports[0]: returned}
    if isinstance(returned, Mapping) and set(returned) == set(ports):
        return {port: returned[port] for port in ports}
    if len(ports) == 1 and returned is not None and not isinstance(returned, Mapping):
        return {ports[0]: returned}
    if not ports or (isinstance(returned, list | tuple) and len(returned) == len(ports)):
        return dict(zip(ports, returned or (), strict=False))
    raise DiagramError(f"equations() must return a value for each output: {listed(ports)}.")


def _check_complete(tape: Tape) -> None:
    """Check that each state has exactly one derivative, and each unknown one constraint."""
    places: dict[str, list[int]] = {"state": [], "derivative": [], "unknown": [], "constraint": []}
    for at, (op, args, _) in enumerate(tape.entries):
        if op in places:
            places[op].append(at if op in ("state", "unknown") else args[0])
    for variable, statement in (("state", "derivative"), ("unknown", "constraint")):
        if places[variable] and places[variable] != sorted(places[statement]):
            raise DiagramError(f"each model.{variable}() needs exactly one model.{statement}().")
