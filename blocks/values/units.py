"""Quantities written as NUMBER UNIT, converted to SI."""

from __future__ import annotations

import functools
import math
import re
from typing import Any

from ..core.errors import DiagramError, Place
from ..core.warning import warn
from .unit_lookup import Unit, full_name, parsed_unit
from .unit_names import objection, spelt_out, words

_ZERO_CELSIUS = 273.15
"""In kelvin."""
_LONGEST_UNIT = 80
"""Characters. No real unit is longer, and Pint's parser may be slow on what is."""

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WORD = r"(?:[^\W\d_²³]|[°%])[\w°²³⁻]*+"
_POWER = r"(?:(?:\^|\*\*)(?:-?\d(?:\.\d+)?|\(-?\d(?:\.\d+|/\d)?\))|[²³])"
_FACTOR = rf"(?:sqrt ?\(|[√(])*+{_WORD}{_POWER}?(?:\){_POWER}?)*+"
_QUANTITY = re.compile(rf"((?>{_NUMBER})|\[.*\])\s*((?:1/)?{_FACTOR}(?:\s*[*/·. ]\s*{_FACTOR}){{0,8}})")
_OPERATOR_WORDS = {"if", "else", "and", "or", "not"}
_PER_MINUTE = re.compile(r"1/min|min(?:\^-1|\*\*-1|⁻¹)")
"""As European datasheets write rpm."""
_AFTER_DIVISOR = re.compile(r"/ ?(\w+)[ ·.](?!per\b)([^\W\d]+)$")
"""As in L/min bar, which datasheets write for L/(min*bar)."""
_MISTAKEN_UNITS = {
    r"\(?[munµμ]?[gG]\b(?! ?[*·. ])": "Standard gravity is g0, as in 2 g0 or 5 mg0.",
    r"k?g[*·. ]?[cm]?m$": "For a torque, write kgf*cm or gf*cm.",
    r"[mµμun]?S$": "S is a siemens, and s a second.",
}
"""What was likely meant by a unit of the wrong dimension."""
_GRAM_OR_GRAVITY = re.compile(r"\b[munµμ]?g\b")
_BESIDE_GRAMS = re.compile(r"\b[kMdcmuµμn]?(?:m|[lL]|mol|J|cal|Wh?|N|in|ft|cc)[23²³]?\b")
"""Lengths, volumes, amounts and energies, beside which a g is plainly a gram."""
POUND_OR_OUNCE = re.compile(r"\b(lb|oz)s?\b")
IMPERIAL_LENGTH = re.compile(r"\b(in|inch|ft)\b(?!\^|\*\*|²)")
"""An inch or a foot with no power, beside which a pound may be a force. In lb·in², an inertia, it is a mass."""
_TOWER = re.compile(r"(\^|\*\*)[^a-zA-Z)]*(\^|\*\*|(?<![\d.])\d{3})|(\) *(\^|\*\*).*){4}")
"""Powers of powers, which no unit needs and which could take for ever to work out."""


@functools.lru_cache(maxsize=4096)
def split_quantity(text: str) -> tuple[str, str] | None:
    """The number (or list) and the unit of a quantity, or None if the text is not one."""
    match = _QUANTITY.fullmatch(text)
    if match is None or _OPERATOR_WORDS & set(match[2].split()) or (match[2][0] == "%" and match[2] != "%"):
        return None
    return match[1], match[2]


def to_si(value: Any, unit: str, declared: str | None) -> Any:
    """A value in `unit`, in SI, for a parameter that was `declared` in some unit or in none.

    One that is declared in °C or °F holds °C, so that differences and sums of such parameters come out right.
    """
    given = _unit(unit)
    _check_words(unit, declared is not None)
    if declared is None:
        _check_without_dimension(unit)
    elif _PER_MINUTE.fullmatch(unit) and _unit(declared).angle == 1:
        warn(f"{unit} is taken as radians a minute. For a speed of rotation, write rpm.")
    return (value * given.scale + (given.offset - _zero(declared))) * _angular_factor(unit, declared)


def as_declared(value: Any, unit: str | None) -> Any:
    """The value that a parameter holds, in the unit that it declares: the inverse of `to_si`.

    It differs from `converted`, to which SI means rad/s: a parameter that is declared in Hz holds cycles.
    """
    if not unit or is_si(unit):
        return value
    zero = to_si(0.0, unit, unit)
    return (value - zero) / (to_si(1.0, unit, unit) - zero)


def carried(value: Any, declared: str, wanted: str) -> Any:
    """The value of a parameter, as another that is declared in another unit holds it."""
    if not re.search(r"Hz|hertz|cps|deg_?[CF]|°[CF]|celsius|fahrenheit", declared + " " + wanted):
        return value
    return (value + (_zero(declared) - _zero(wanted))) * _angular_factor(declared, wanted)


def _zero(declared: str | None) -> float:
    """The SI value of zero for a parameter declared in this unit: 0, but for temperatures in °C or °F."""
    return _ZERO_CELSIUS if declared and _unit(declared).offset else 0.0


@functools.cache
def _check_words(unit: str, is_declared: bool) -> None:
    """Refuse the physical constants and the obscure units that Pint would accept."""
    for word in words(spelt_out(unit)):
        name = full_name(word)
        if name and (complaint := objection(word, name, is_declared)):
            raise DiagramError(complaint)


def _check_without_dimension(unit: str) -> None:
    """Refuse or warn of a unit that only a declared dimension makes plain."""
    given = _unit(unit)
    declare = f"Declare a parameter as {{value: ... {unit}, unit: "
    if given.cycles == 1 and not given.angle and given.dimensions == _unit("Hz").dimensions:
        raise DiagramError(
            f"'{unit}' is ambiguous where no unit is declared: it could mean Hz or rad/s. {declare}rad/s}} to gain"
            " the 2π, or with unit: Hz to keep the number."
        )
    if {"mil", "mils"} & set(words(unit)):
        raise DiagramError("a mil could be a length or an angle. Write thou, or mrad.")
    if given.cycles < 0 and re.match(r"\(?[munµμ]?g\b", unit):
        raise DiagramError(f"in '{unit}', g would be a gram. Write g0 for standard gravity, as in 100 ug0/sqrt(Hz).")
    if re.search(r"W ?/ ?\(?mK\b", unit):
        raise DiagramError(f"in '{unit}', mK would be a millikelvin. Write W/(m*K).")
    if (last := _AFTER_DIVISOR.search(unit)) and not is_si(last[2]):
        warn(f"in '{unit}', {last[2]} multiplies. To divide by it, write /({last[1]}*{last[2]}); if not, put it first.")
    if given.cycles > 0:
        warn(f"a value in {unit} counts cycles, and gains no 2π. {declare}...}}, in Hz or in rad/s, to say which.")
    if given.offset:
        warn(f"a value in {unit} is taken as an absolute temperature, in K. For a difference, write K.")
    warn_if_gravity(unit)


def warn_if_gravity(unit: str, place: Place | None = None) -> None:
    """Warn of a unit whose g or G may mean standard gravity, as in mg or mV/g. Call it where no dimension decides."""
    if unit == "G":
        warn("G is taken as a gauss. Write g0 for standard gravity, or gauss.", place)
    elif (gram := _GRAM_OR_GRAVITY.search(unit)) and not _BESIDE_GRAMS.search(unit):
        where = "" if unit == gram[0] else f"in '{unit}', "
        warn(f"{where}{gram[0]} is taken as a mass. Write {gram[0]}0 for standard gravity, or {gram[0]}ram.", place)


def _angular_factor(unit: str, declared: str | None) -> float:
    """The factor that an SI value of `unit` gains in a parameter `declared` so: 2π for each Hz that becomes rad/s."""
    if declared is None:
        return 1.0
    given = _unit(unit)
    wanted = _unit(declared)
    if given.dimensions != wanted.dimensions:
        advice = "".join(f" {text}" for pattern, text in _MISTAKEN_UNITS.items() if re.match(pattern, unit))
        raise DiagramError(f"'{unit}' cannot be converted to {declared}.{advice}")
    cycles_lost = given.cycles - wanted.cycles
    angles_gained = wanted.angle - given.angle
    # A density keeps its hertz unless it is plainly asked for per rad/s: its own angles may just be left unsaid.
    is_density = min(given.cycles, wanted.cycles) < 0
    if cycles_lost * angles_gained <= 0 or (is_density and cycles_lost != angles_gained):
        return 1.0
    return float(math.tau ** min(cycles_lost, angles_gained, key=abs))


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
    declared = source or target
    # A frequency in SI is in rad/s, but a density stays per hertz.
    radians = 1.0 if source and target else math.tau ** max(_unit(declared).cycles, 0)
    si = to_si(value, source, declared) * radians if source else value
    if not target:
        return si
    zero, one = (to_si(number, target, declared) * radians for number in (0.0, 1.0))
    return (si - zero) / (one - zero)


@functools.cache
def is_si(unit: str) -> bool:
    """Whether a number in this unit is already in SI. The usual spellings are known without loading Pint."""
    if re.fullmatch(r"(?:(?:kg|rad|Hz|ohm|Nms?|[smNAVWJKFHT1])(?:\^-?\d|\*\*-?\d|[²³])?(?:[*/· ()]+|$))+", unit):
        return True
    parsed = _unit(unit)
    return parsed.scale == 1 and parsed.offset == 0


@functools.cache
def _unit(text: str) -> Unit:
    """The scale, offset and dimensions of a written unit. Ambiguous ones, such as dB, are refused."""
    if re.search(r"\b(dB|decibels?)\b", text):
        raise DiagramError("dB could be a ratio of powers or of amplitudes. For a gain, write 10**(6/20).")
    if POUND_OR_OUNCE.search(text) and IMPERIAL_LENGTH.search(text):
        raise DiagramError(f"in '{text}', a pound or an ounce could be a force or a mass. Write lbf or ozf, or lbm.")
    unit = None if len(text) > _LONGEST_UNIT or _TOWER.search(text) else parsed_unit(spelt_out(text))
    if unit is None:
        raise DiagramError(f"'{text}' is not a unit. Write * in a product, of units (N*s) or of parameters.")
    return unit
