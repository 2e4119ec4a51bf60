"""Limit cycles of a diagram: one of its nonlinear blocks against the linear model of all the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from loopwright.analysis import describing
from loopwright.analysis.describing_cycles import LimitCycles, predict_limit_cycles
from loopwright.analysis.linearization import Linearization, Where
from loopwright.analysis.subject import Subject
from loopwright.analysis.transfer import transfer_of
from loopwright.blocks import Backlash, Block, DeadZone, Relay, Saturation
from loopwright.blocks.errors import AnalysisError, DiagramError, listed, suggest
from loopwright.graph.diagram import Diagram

_DESCRIBED = (Saturation, DeadZone, Relay, Backlash)
_KINDS = "saturation, dead_zone, relay or backlash"


def limit_cycles(diagram: Diagram, block: str | None = None, *, point: Where = None) -> LimitCycles:
    """The limit cycles that a saturation, dead zone, relay or backlash is predicted to cause, about a mean of zero.

    `block` names it, if several are in loops. The rest of the diagram is linearised at `point`.
    """
    subject = Subject(diagram)
    name, found = _nonlinearity(subject, block)
    output = f"{name}.y"
    if len(subject.wires(output)) > 1:
        raise DiagramError(f"'{name}' acts on a vector, and a describing function is of one signal. Split the block.")
    nonlinearity = _described(name, found)
    model = Linearization(subject, point).model(output, f"{name}.u", opened=output)
    transfer = transfer_of(model._system)
    frequencies, samples = transfer.grid(*transfer.span(1000), step=0.3, turning_to=transfer.span(10)[1])
    if not samples.value.any():
        raise AnalysisError(" ".join([f"no small signal goes round the loop of '{name}'.", *model.notes]))
    cycles = predict_limit_cycles(lambda omega: -transfer.at(omega), nonlinearity, frequencies)
    return replace(cycles, notes=tuple(note for note in model.notes if f"'{name}'" not in note))


def _nonlinearity(subject: Subject, name: str | None) -> tuple[str, Block]:
    blocks = {path: part.member.block for path, part in subject.flat.parts.items()}
    looped = {
        path: each
        for path, each in blocks.items()
        if isinstance(each, _DESCRIBED) and not subject.structure.looped.isdisjoint(subject.wires(f"{path}.y").values())
    }
    if name is None:
        if len(looped) == 1:
            return next(iter(looped.items()))
        if looped:
            raise DiagramError(f"name the nonlinear block with --block (block= in Python): one of {listed(looped)}.")
        raise DiagramError(f"no loop of this diagram has a {_KINDS} block. Draw any limit as a block of its own.")
    if name not in blocks:
        raise DiagramError(f"there is no block '{name}'.{suggest(name, looped, 'nonlinear blocks in loops')}")
    if name not in looped:
        cause = "is in no loop" if isinstance(blocks[name], _DESCRIBED) else f"is not a {_KINDS}"
        raise DiagramError(f"'{name}' {cause}.{suggest('', looped, 'nonlinear blocks in loops')}")
    return name, looped[name]


def _described(name: str, block: Block) -> describing.DescribingFunction:
    def half(lower: str, upper: str) -> float:
        low, high = (float(np.ravel(getattr(block, each))[0]) for each in (lower, upper))
        if low != -high:
            raise DiagramError(
                f"its '{lower}' ({low:g}) and '{upper}' ({high:g}) must be equal and opposite, or the oscillation has "
                "a mean that a describing function leaves out. Shift the signals so that they are."
            )
        return high

    try:
        if isinstance(block, Backlash):
            return describing.describe_backlash(float(block.width[0]))
        if isinstance(block, Relay):
            return describing.describe_relay(half("low", "high"), hysteresis=half("lower", "upper"))
        describe = describing.describe_saturation if isinstance(block, Saturation) else describing.describe_dead_zone
        return describe(half("lower", "upper"))
    except DiagramError as error:
        raise error.within(f"block '{name}': ") from None
