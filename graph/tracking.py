"""Records of the parameters that formulas read, so that a change is worked out only as far as it reaches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..blocks.values.evaluation import Context

if TYPE_CHECKING:
    from .scope import Scope

_IMMUTABLE = (float, int, bool, str)


class ScopeView(Context):
    """A context with the names and the units of a scope. A subclass gives the values."""

    _scope: Scope

    def __contains__(self, name: object) -> bool:
        return name in self._scope

    def __iter__(self) -> Iterator[str]:
        return iter(self._scope)

    def __len__(self) -> int:
        return len(self._scope)

    def unit_of(self, name: str) -> str | None:
        return self._scope.unit_of(name)

    def passed_on(self, written: Any) -> Any:
        return self._scope.passed_on(written)


class TrackedScope(ScopeView):
    """A view of a scope that records the parameters `read` through it, with their values."""

    def __init__(self, scope: Scope) -> None:
        self.folder = scope.folder
        self._scope = scope
        self.read: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        self.read[name] = value = self._scope[name]
        return value

    def passed_on(self, written: Any) -> Any:
        if not isinstance(written, str) or written not in self._scope:
            return written
        self.read[written] = self._scope.peek(written)
        return self._scope.passed_on(written)


class BlockScope(TrackedScope):
    """The view through which one block is evaluated. It caches the value of each of the block's parameters.

    It starts with the cache of the block's `earlier` view, less the parameters that are among the `changes` or whose
    formulas read something that has changed. Only numbers, words and arrays are cached.
    """

    def __init__(self, scope: Scope, earlier: TrackedScope | None = None, changes: Iterable[str] = ()) -> None:
        super().__init__(scope)
        self.files: dict[str, Path] = {}
        """The block's parameters that name a file."""
        self._values: dict[str, Any] = {}
        self._arrays: dict[str, np.ndarray] = {}
        """These are copied in and out, since a block may write into its own."""
        self._reads: dict[str, dict[str, Any]] = {}
        """For each of the block's parameters, its share of `read`."""
        if isinstance(earlier, BlockScope):
            self._take_over(earlier, changes)

    def _take_over(self, earlier: BlockScope, changes: Iterable[str]) -> None:
        self._values |= earlier._values
        self._arrays |= earlier._arrays
        stale = [*changes]
        for name, read in earlier._reads.items():
            if name not in stale and self._scope.changed.isdisjoint(read):
                self._reads[name] = read
                self.read |= read
            else:
                stale.append(name)
        for name in stale:
            self._values.pop(name, None)
            self._arrays.pop(name, None)

    def cached_values(self) -> dict[str, Any]:
        values = self._values.copy()
        for name, array in self._arrays.items():
            values[name] = array.copy()
        return values

    def cache_default(self, name: str, value: Any) -> None:
        self._values[name] = value

    def convert_and_cache(self, name: str, convert: Callable[[Any, Context], Any], written: Any) -> Any:
        read_by_block = self.read
        read: dict[str, Any] = {}
        self.read = read
        try:
            value = convert(written, self)
        finally:
            self.read = read_by_block
            read_by_block |= read
        if read:
            self._reads[name] = read
        # A copy is laid out by rows, and NumPy may round differently with another layout.
        if type(value) is np.ndarray and value is not written and value.flags.c_contiguous:
            self._arrays[name] = value.copy()
        elif type(value) in _IMMUTABLE:
            self._values[name] = value
        elif isinstance(value, Path):
            self.files[name] = value
        return value
