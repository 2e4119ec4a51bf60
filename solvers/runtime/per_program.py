"""Remembering what runs need to know of a program, for as long as that lives."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from ..compiler.program import Program

Value = TypeVar("Value")


def once_per_program(function: Callable[[Program], Value]) -> Callable[[Program], Value]:
    """Cache a function of a program. Its value must not refer to the program, which would then never be freed."""
    known: weakref.WeakKeyDictionary[Program, Value] = weakref.WeakKeyDictionary()

    @functools.wraps(function)
    def cached(program: Program) -> Value:
        try:
            return known[program]
        except KeyError:
            return known.setdefault(program, function(program))

    return cached
