"""The instructions, loops and constant tables of LLVM IR from which `writer` builds routines."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np


class Emitter:
    """Gathers the `lines` of a function's body, and the `tables` that they read. A value is the name of a register."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.tables: list[str] = []
        self.lines: list[str] = []

    def _emit(self, instruction: str) -> str:
        """Append an instruction, and return the register of its result."""
        name = f"%r{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def _next_label(self) -> str:
        """The label of a loop or a branch that is about to be emitted."""
        return f"b{len(self.lines)}"

    def _address(self, base: str, index: int | str) -> str:
        return self._emit(f"getelementptr double, ptr {base}, i64 {index}")

    def _load(self, base: str, index: int | str) -> str:
        return self._emit(f"load double, ptr {self._address(base, index)}")

    def _store(self, value: str, base: str, index: int | str) -> None:
        self.lines.append(f"store double {value}, ptr {self._address(base, index)}")

    def _is_true(self, value: str) -> str:
        return self._emit(f"fcmp une double {value}, 0.0")

    def _choose(self, flag: str, a: str, b: str) -> str:
        return self._emit(f"select i1 {flag}, double {a}, double {b}")

    @contextmanager
    def _loop(self, count: int) -> Iterator[str]:
        """Repeat the instructions that are emitted meanwhile. It gives the register of the count, from 0."""
        if count == 1:
            yield "0"
            return
        label = self._next_label()
        self.lines += [f"br label %{label}.before", f"{label}.before:", f"br label %{label}", f"{label}:"]
        iteration = self._emit(f"phi i64 [0, %{label}.before], [%{label}.next, %{label}]")
        yield iteration
        self.lines.append(f"%{label}.next = add nuw i64 {iteration}, 1")
        more = self._emit(f"icmp ne i64 %{label}.next, {count}")
        self.lines += [f"br i1 {more}, label %{label}, label %{label}.done", f"{label}.done:"]

    def _table(self, integers: np.ndarray) -> str:
        """The name of a new constant table of 32-bit integers."""
        name = f"@{self.name}.table{len(self.tables)}"
        data = integers.astype(np.int32).tobytes()
        escaped = data.hex("\\")
        self.tables.append(f'{name} = private constant [{len(data)} x i8] c"\\{escaped}", align 4\n')
        return name

    def _pick(self, indices: Sequence[int] | np.ndarray, iteration: str) -> str:
        """The register of indices[iteration]: worked out if they are evenly spaced, and else read from a table."""
        if len(indices) == 1:
            return str(indices[0])
        table = np.array(indices)
        strides = np.diff(table)
        if (strides == strides[0]).all():
            offset = self._emit(f"mul i64 {iteration}, {strides[0]}")
            return self._emit(f"add i64 {offset}, {indices[0]}")
        address = self._emit(f"getelementptr i32, ptr {self._table(table)}, i64 {iteration}")
        return self._emit(f"zext i32 {self._emit(f'load i32, ptr {address}')} to i64")

    def _every_other_call(self) -> str:
        """A flag that alternates from call to call. Threads share it, so it may decide nothing but an order."""
        name = f"@{self.name}.calls{len(self.tables)}"
        self.tables.append(f"{name} = internal global i8 0\n")
        calls = self._emit(f"atomicrmw add ptr {name}, i8 1 monotonic")
        return self._emit(f"trunc i8 {calls} to i1")
