"""Expressing a measured value in the unit that the user asks for."""

from __future__ import annotations

from typing import Any

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.units import to_si


def converted(value: Any, source: str, target: str, difference: bool = False) -> Any:
    """A value in one unit, in another. No unit stands for SI, with angles in rad and frequencies in rad/s.

    A `difference`, as of two temperatures, does not gain the offset between the units.
    """
    if difference:
        return converted(value, source, target) - converted(0.0, source, target)
    if source == target or {source, target} == {"", "dB"}:
        return value
    if "dB" in (source, target):
        raise DiagramError(f"'{source}' cannot be converted to {target}. Use a formula, such as 10**(margin/20).")
    known = source or target
    declared = "rad/s" if "Hz" in known and not (source and target) else known
    si = to_si(value, source, declared) if source else value
    if not target:
        return si
    zero, one = (to_si(number, target, declared) for number in (0.0, 1.0))
    return (si - zero) / (one - zero)
