"""Wires into what is no port: a block's or subsystem's `enable`, its `reset`, and its parameters.

Each gives its member a further input. A subsystem's are named by their whole path, as `wheel.enable`, and each member
inside that they affect has an input of that name too, from the same source.
"""

from __future__ import annotations

import re
from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..blocks.core.block import Block, declared, resolved
from ..blocks.core.errors import DiagramError, Mistake, Place
from ..blocks.core.gating import Gate, gated
from ..blocks.core.model import Model
from ..blocks.core.parameters import REQUIRED, Parameter, choice
from ..blocks.core.signal import NO_VALUE, Signal
from ..blocks.core.tape import Tape
from ..blocks.core.tracing import trace
from ..blocks.core.varying import NUMERIC_KINDS, as_kind, shaped, with_signals
from ..blocks.values.evaluation import Context, evaluate
from .scope import Scope
from .wires import Wire

GATES = Gate._fields
WHEN_DISABLED = choice(("zero", "hold"))

_UNTRACEABLE = re.compile(f"{NO_VALUE}|cannot be traced|<Signal|has no attribute|an array element|unexpected keyword")
"""What the errors of code that was written for plain numbers say, when it is given a signal."""
_NEEDS_A_NUMBER = "the block needs it as a plain number, to set up its equations before the run."


class Controls(NamedTuple):
    """What a member has beyond its block's own inputs."""

    ports: dict[str, str]
    """The input that each wire to it drives, by the name after the dot."""
    inherited: tuple[str, ...]
    """The inputs that it shares with the subsystems round it."""
    outer: tuple[Gate, ...]
    """The gates of those subsystems, outermost first."""
    holds: bool
    """Whether its outputs keep their last values while it is disabled."""
    varying: dict[str, Any]
    """The block's parameters that are wired or whose formulas read a wired one, as written."""
    scope: Scope
    """Where those formulas are evaluated."""
    gate: Gate
    """Its own gate."""

    def needed_widths(self, block: Block) -> dict[str, int]:
        """The widths that its wired matrices must have."""
        values = {port: getattr(block, name) for name, port in self.ports.items() if name in self.varying}
        return {port: np.size(value) for port, value in values.items() if np.ndim(value) == 2}


def is_numeric(parameter: Parameter) -> bool:
    """Whether a signal can stand for a parameter."""
    return parameter.kind is not None and parameter.kind.name in NUMERIC_KINDS


def further_ports(
    wires: Sequence[Wire], parameters: Container[str], inputs: Sequence[str], outputs: Sequence[str]
) -> list[str]:
    """The names of the gates and `parameters` that wires go to.

    An input of such a name prevails, and so does an output in the middle of a chain, as in `a -> jet.torque -> b`.
    """
    names = [wire.target.names[1] for wire in wires if not (wire.continued and wire.target.names[1] in outputs)]
    return [name for name in dict.fromkeys(names) if (name in parameters or name in GATES) and name not in inputs]


def refusal(name: str, parameter: Any) -> str:
    """Why a parameter that is not made of real numbers cannot be wired."""
    kind = parameter.kind.name if isinstance(parameter, Parameter) and parameter.kind else None
    if kind is None or "|" in kind:  # The first is a subsystem's, and the second lists its choices, as in a|b.
        what = "a choice"
    else:
        what = "a whole number" if kind == "whole number" else f"no number ({kind})"
    return f"its parameter '{name}' cannot be wired: it is {what}, which fixes the form of the equations."


def resolved_with_wires(
    block: Block, wires: Sequence[Wire], scope: Scope, context: Context, title: str, places: Mapping[str, Place]
) -> tuple[Block, dict[str, Any]]:
    """A block evaluated in `context`, and its `Controls.varying`, given the `wires` that end at a name in it.

    A parameter that varies keeps the value written for it, or gets a stand-in. That only gives it a shape.
    """
    if not wires and not scope.varying:
        return resolved(block, context, title, places), {}
    parameters = declared(type(block))
    wires = [wire for wire in wires if wire.target.names[1] in parameters]
    wired = [name for name in (wire.target.names[1] for wire in wires) if is_numeric(parameters[name])]
    derived = [name for name in parameters if scope.wires_read_by(vars(block)[name])] if scope.varying else []
    varying = {name: vars(block)[name] for name in (*derived, *wired)}
    stand_ins = {
        name: _stand_in(parameters[name], written, context, strict=name not in derived)
        for name, written in varying.items()
        if is_numeric(parameters[name])
    }
    stand_ins = {name: value for name, value in stand_ins.items() if value is not None}
    result = resolved(block, context, title, places, stand_ins)
    names = further_ports(wires, wired, result.input_ports(), result.output_ports()) if wired else []
    if set(wired) - set(names):  # Some of the wires go to ports that share a parameter's name.
        wires = [wire for wire in wires if wire.target.names[1] in names]
        return resolved_with_wires(block, wires, scope, context, title, places)
    return result, varying


def _stand_in(parameter: Parameter, written: Any, context: Context, strict: bool) -> Any:
    """A value for a parameter that varies. If `strict`, one that is written wrongly gives None, to be reported."""
    assert parameter.kind is not None
    try:
        if written is not REQUIRED and (value := parameter.convert(written, context)) is not None:
            return value
    except DiagramError:
        if strict:
            return None
    return parameter.kind.convert(1.0, context, None)


def trace_controlled(block: Block, controls: Controls, widths: Mapping[str, int], like: Tape | None) -> Tape:
    """Trace a block with its varying parameters as signals, under its gates."""
    for port in filter(None, controls.gate):
        if widths[port] != 1:
            raise DiagramError(
                f"unequal widths: '{port.rpartition('.')[2]}' must have width 1, but has {widths[port]}. Pick one"
                " element, as in x[0], or join them with any() or all() in a formula."
            )
    try:
        tape = _traced(block, controls, widths, like)
    except DiagramError as error:
        raise _blamed(error, block, controls, widths) from None
    return gated(tape, controls.outer, controls.gate, controls.holds)


def _traced(block: Block, controls: Controls, widths: Mapping[str, int], like: Tape | None = None) -> Tape:
    """The block's own equations, without its gates."""

    def live(model: Model) -> Block:
        tape = model._tape
        signals = {
            port: Signal(tape, tape.extend("input", (), [(port, element) for element in range(widths[port])]))
            for port in (*controls.ports.values(), *controls.inherited)
        }
        values = {}
        for name in controls.varying:
            try:
                values[name] = _value(block, name, controls, signals)
            except DiagramError as error:
                raise error.within(f"parameter '{name}': ") from None
        return with_signals(block, values, model)

    return trace(block, widths, like, live if controls.varying else None)


def _value(block: Block, name: str, controls: Controls, signals: Mapping[str, Signal]) -> Any:
    """A varying parameter's value, from the `signals` of the member's further inputs."""
    parameter = declared(type(block))[name]
    if name in controls.ports:
        return as_kind(shaped(signals[name], getattr(block, name)), parameter)
    context = controls.scope.with_signals(signals)
    written = controls.varying[name]
    if is_numeric(parameter) and isinstance(value := evaluate(written, context, parameter.unit), Signal):
        return as_kind(value, parameter)
    return parameter.convert(written, context)


def _blamed(error: DiagramError, block: Block, controls: Controls, widths: Mapping[str, int]) -> DiagramError:
    """An error of tracing, put down to the parameter that causes it by varying, if one does."""

    def failure(*names: str) -> DiagramError | None:
        """The error, if any, when only these parameters vary."""
        try:
            _traced(block, controls._replace(varying={name: controls.varying[name] for name in names}), widths)
        except DiagramError as found:
            return found
        return None

    if not controls.varying or "unequal widths" in str(error) or str(failure()) == str(error):
        return error
    name = next((name for name in controls.varying if str(failure(name)) == str(error)), next(iter(controls.varying)))
    cause, place = error.mistakes[0]
    if _UNTRACEABLE.search(cause) and type(block).__module__.startswith("loopwright."):
        formula = re.search(r"in the formula '.*?':", cause)
        cause = f"{formula[0]} a function needs plain numbers, before the run." if formula else _NEEDS_A_NUMBER
        place = None
    subject = f"its parameter '{name}' cannot be wired"
    kind = declared(type(block))[name].kind
    is_unshaped = name in controls.ports and np.size(getattr(block, name)) == 1 < widths[name]
    if is_unshaped and kind and kind.name in ("matrix", "array"):
        remedy = f"A wired matrix takes its shape from the value written, so write one, as in {name}: zeros(2, 2)."
        return DiagramError(f"{cause} {remedy}", place)
    if name not in controls.ports:
        read = " and ".join(f"'{port}'" for port in sorted(controls.scope.wires_read_by(controls.varying[name])))
        subject = f"{read} cannot be wired, because this block's parameter '{name}' depends on it and cannot vary"
    return DiagramError([Mistake(f"{subject}: {cause.removeprefix(f'parameter {name!r}: ')}", place)])


def gate_among(ports: Mapping[str, str], parameters: Container[str]) -> Gate:
    """The gate among a member's further inputs. A parameter of the same name prevails."""
    return Gate(*(None if name in parameters else ports.get(name) for name in GATES))
