"""Habits from MATLAB, circuit simulators and other countries, and how to write the same thing here."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

from ..core.errors import DiagramError
from ..core.warning import warn

_SPACED = re.compile(
    r"(?<!\bif)(?<!\bor)(?<!\band)(?<!\bnot)(?<!\belse)(?<=[\w.)]) +[-+][\w.(]|[\d.] +[\d.]+(?![\d./])|;"
)
"""What shows a list to lack commas: a sign with a space only before it, two numbers side by side, or a semicolon."""
_ELEMENT_BREAK = re.compile(r" *, *|(?<=[\w.)]) +(?=[-+]?[\w.(])")
_COMMA_IN_NUMBER = re.compile(r"(?<![\w.])(\d+),(\d+)(?![\d.])")
_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_PREFIXES |= dict.fromkeys(["meg", "Meg", "MEG"], 6)
"""Each prefix's power of ten."""
_PREFIXED = re.compile(rf"([-+]?[\d.]+) ?({'|'.join(_PREFIXES)})(\d*)")

_SYNTAX_ADVICE = {
    r"^[-+]?\d+(?:[,'’.]\d+)*[,'’]\d+(?:\.\d+)?(?: ?[^\W\d].*)?$|^\d{1,3}(?: 000)+$": (
        "Write a decimal point as '.', no mark for thousands, and a list in [ ]."
    ),
    r"^[-+\d.e]+ ?[^\W\d]+-(?:[cm]?m|ft|in|s|lbf?|ozf?)\b": "Write * between units, as in N*m.",
    r"^[-+\d.e]+ .*Hz\^-?1/2": "Write sqrt(Hz), or Hz^0.5.",
    r"^(?=\S*[*/])[^ \[]+ +(?:m?s|min|k?Hz|rad|deg|rpm)(?:/s)?$": (
        "A unit can only follow a plain number. Work the number out, or leave the unit to the parameter."
    ),
    r"[(,] ?\[[-\w.*/^]+ +-?[\w.]": "Put commas between the elements of a list.",
    r";$": "Leave out the semicolon.",
    r"(?<![\w.])[\d.]+ ?\(|\) ?\(": "Write * for a product.",
    r"\.[*/^]": "Write * / and ^ without the dot: they act on each element, and @ is the matrix product.",
    r"[\w)\]]'": "Write transpose(A) for A'.",
    r"~=": "Write != for ~=.",
    r"&&|\|\||[~!](?!=)": "Write and, or and not.",
    r"^\[?[-+\w.]+:[-+\w.:]+\]?$": "For a range, write linspace(first, last, count).",
    r"\\": "Write solve(A, b) for A\\b.",
}
"""By what is found in a formula that cannot be read. The first that matches is given."""
_FORMULA_IN_S = "A function of {0} goes in a block such as {{type: transfer_function, formula: 1/({0} + 0.5)}}."
_NAME_ADVICE = {
    **dict.fromkeys(["Inf", "INF", "Infinity", "infinity"], "Write inf."),
    **dict.fromkeys(["NaN", "nan"], "A value must be a number; null leaves a parameter unset."),
    **{variable: _FORMULA_IN_S.format(variable) for variable in "sz"},
    **dict.fromkeys(["tf", "zpk"], _FORMULA_IN_S.format("s")),
    "deg2rad": "Write radians(x), or a quantity such as 30 deg.",
    "rad2deg": "Write degrees(x).",
    "db2mag": "Write 10^(x/20).",
    "mag2db": "Write 20*log10(x).",
    **{f"{name}d": f"Write {name}(radians(x))." for name in ("sin", "cos", "tan")},
    **{f"{name}d": f"Write degrees({name}(x))." for name in ("asin", "acos", "atan")},
    "eps": "Write 2**-52.",
    "e": "Write exp(1).",
}


def advice_on_name(name: str) -> str:
    """What to write for a constant or function of another tool, as a sentence to follow a complaint; or nothing."""
    return f" {_NAME_ADVICE[name]}" if name in _NAME_ADVICE else ""


def advice_on_syntax(text: str) -> str:
    """What to write for an operator of another tool; or nothing."""
    return next((advice for pattern, advice in _SYNTAX_ADVICE.items() if re.search(pattern, text)), "")


def with_exponent(text: str) -> str | None:
    """4.7e3 for `4.7k` or `4k7`. None if the text is not a number with a bare SI prefix."""
    match = _PREFIXED.fullmatch(text)
    if match is None:
        return None
    number, prefix, decimals = match.groups()
    return f"{number}.{decimals}e{_PREFIXES[prefix]}" if decimals else f"{number}e{_PREFIXES[prefix]}"


def with_commas(text: str) -> str:
    """MATLAB's `[1 2; 3 4]`, with or without its brackets, as `[[1, 2], [3, 4]]`."""
    rows = [f"[{_ELEMENT_BREAK.sub(', ', row.strip())}]" for row in text.strip("[] ").split(";") if row.strip()]
    return f"[{', '.join(rows)}]" if len(rows) != 1 else rows[0]


@functools.lru_cache(maxsize=4096)
def lacks_commas(item: str) -> bool:
    """Whether an item of a list looks like several."""
    return _SPACED.search(item) is not None


def check_commas(items: Sequence[Any]) -> None:
    """Refuse a list like MATLAB's [1 -0.9], which as a formula would quietly be [0.1]."""
    for item in items:
        if isinstance(item, str) and lacks_commas(item):
            whole = ", ".join(map(str, items))
            is_plain = not re.search(r"[\[\]]", whole.removeprefix("[").removesuffix("]"))
            example = with_commas(whole) if is_plain else "[1, -0.9], or [[0, 1], [-2, -3]] for rows"
            subtracting = "; to subtract, put a space on both sides of the sign" if re.search(" [-+]", item) else ""
            raise DiagramError(f"'{item}' looks like numbers without commas. Write {example}{subtracting}.")


def warn_of_decimal_comma(text: str) -> None:
    """Warn of a list like [0,5, 1], in which most commas are followed by a space and one between digits is not."""
    for row in re.findall(r"\[([^\[\]]*)\]", text):
        for match in _COMMA_IN_NUMBER.finditer(row):
            if ", " in row or re.fullmatch(r"0\d+", match[2]):
                warn(
                    f"'{match[0]}' in a list is two numbers, {match[1]} and {match[2]}. For one number write"
                    f" {match[1]}.{match[2]}; for two, put a space after the comma."
                )
                return
