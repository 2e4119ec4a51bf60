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


class TrackedScope(Context):
    """A view of a scope that records the parameters `read` through it, with their values."""

    def __init__(self, scope: Scope) -> None:
        self.folder = scope.folder
        self._scope = scope
        self.read: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        self.read[name] = value = self._scope[name]
        return value

    def __contains__(self, name: object) -> bool:
        return name in self._scope

    def __iter__(self) -> Iterator[str]:
        return iter(self._scope)

    def __len__(self) -> int:
        return len(self._scope)

    def unit_of(self, name: str) -> str | None:
        return self._scope.unit_of(name)

    def passed_on(self, written: Any) -> Any:
        if not isinstance(written, str) or written not in self._scope:
            return written
        self.read[written] = self._scope.peek(written)
        return self._scope.passed_on(written)


class BlockScope(TrackedScope):
    """The view of one block, which also keeps the value of each of its parameters, with what that read.

    It takes over those of an `earlier` view that are not among the `changes`, and that read nothing which has changed.
    Only numbers and words are kept, and arrays as copies, since a block may write into its own.
    """

    def __init__(self, scope: Scope, earlier: TrackedScope | None = None, changes: Iterable[str] = ()) -> None:
        super().__init__(scope)
        self.files: dict[str, Path] = {}
        """The parameters that name a file."""
        self._values: dict[str, Any] = {}
        self._arrays: dict[str, np.ndarray] = {}
        self._reads: dict[str, dict[str, Any]] = {}
        if isinstance(earlier, BlockScope):
            self._values |= earlier._values
            self._arrays |= earlier._arrays
            stale = [*changes]
            for name, read in earlier._reads.items():
                if name not in stale and scope.changed.isdisjoint(read):
                    self._reads[name] = read
                    self.read |= read
                else:
                    stale.append(name)
            for name in stale:
                self._values.pop(name, None)
                self._arrays.pop(name, None)

    def known_values(self) -> dict[str, Any]:
        known = self._values.copy()
        for name, array in self._arrays.items():
            known[name] = array.copy()
        return known

    def keep_default(self, name: str, value: Any) -> Any:
        self._values[name] = value
        return value

    def value_of(self, name: str, convert: Callable[[Any, Context], Any], written: Any) -> Any:
        before = self.read
        read: dict[str, Any] = {}
        self.read = read
        try:
            value = convert(written, self)
        finally:
            self.read = before
            before |= read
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
