"""Finding and replacing the names in a written value, whatever the syntax of its kind."""

from __future__ import annotations

import string
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from .formulas import name_key, tidy
from .units import split_quantity


def names_in(written: Any) -> Iterator[str]:
    """The words of a written value: all the names that it may read."""
    if isinstance(written, Mapping | list | tuple):
        for item in written.values() if isinstance(written, Mapping) else written:
            yield from names_in(item)
    elif isinstance(written, str):
        words = "".join(letter if _is_in_names(letter) else " " for letter in written).split()
        yield from (name_key(word.lstrip(string.digits)) for word in words)


def renamed(written: Any, new_names: Mapping[str, str]) -> Any:
    """A written value with some of its names replaced. The unit of a quantity is no name."""
    if isinstance(written, Mapping):
        return {key: renamed(item, new_names) for key, item in written.items()}
    if isinstance(written, list | tuple):
        return [renamed(item, new_names) for item in written]
    if not isinstance(written, str):
        return written
    if quantity := split_quantity(tidy(written)):
        number, unit = quantity
        return f"{_with_words_replaced(number, new_names)} {unit}"
    return _with_words_replaced(written, new_names)


def _with_words_replaced(text: str, new_names: Mapping[str, str]) -> str:
    pieces = ("".join(letters) for _, letters in groupby(text, _is_in_names))
    return "".join(new_names.get(name_key(piece), piece) for piece in pieces)


def _is_in_names(letter: str) -> bool:
    """Whether a name may have this character. That includes a mark, such as the dot over θ, but not a product's dot."""
    return letter != "·" and f"_{letter}".isidentifier()
