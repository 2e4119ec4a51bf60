"""Writing routines as LLVM IR.

Every routine is `void name(double t, double *v, double *x, double *out, Run *run)`, with the run's memory in `v` and
the states in `x`.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..expressions import Piece
from ..operations import TINY
from ..scheduling import Routine, Scheduler
from .emitter import Emitter
from .layout import Copy, Item, Layout, Move
from .rolling import LEAVES, Loop, Roller, WideLoop, array_of
from .support import INTRINSICS, ROW_SUMS, ROWS, repeated, support_for

_CACHED_NUMBERS = 2**15
"""A larger matrix may not fit a core's cache. Its rows are taken forwards and backwards in turn, so that each product
starts on those that the last one left there.
"""
_SOLVE_LOOP_FIELD = 0
_CALL_PYTHON_FIELD = 1
"""The positions of `solve_loop` and `call_python` in `structs.Run`."""

_SIGNATURE = "(double %t, ptr %v, ptr %x, ptr %out, ptr %run)"
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"gt": "ogt", "ge": "oge", "eq": "oeq", "ne": "une"}


class Lowered(NamedTuple):
    """A module of LLVM IR, the count of the `steps` that it computes, and its `length`, in which a loop counts once.

    `output_sizes` gives the length that each routine's `out` must have: its outputs, then the values that pass between
    its chunks and loops.
    """

    text: str
    output_sizes: dict[str, int]
    steps: int
    length: int


def lower(scheduler: Scheduler, routines: Sequence[Routine]) -> Lowered:
    """The routines as one module of LLVM IR."""
    rollers = {scheduler.kind(routine): Roller(scheduler.equations) for routine in routines}
    writers = [_Writer(scheduler, routine, rollers[scheduler.kind(routine)]) for routine in routines]
    text = "".join(writer.text() for writer in writers)
    return Lowered(
        support_for(text) + text,
        {writer.routine.name: writer.output_size for writer in writers},
        sum(writer.layout.steps for writer in writers),
        sum(len(item.steps) if isinstance(item, WideLoop) else 1 for writer in writers for item in writer.layout.items),
    )


def _literal(value: float) -> str:
    """A double as an exact constant of LLVM IR."""
    return "0x" + struct.pack(">d", value).hex()


class _Writer(Emitter):
    """Writes the IR of one routine from its schedule (see `scheduling.Schedule`)."""

    def __init__(self, scheduler: Scheduler, routine: Routine, roller: Roller) -> None:
        super().__init__(routine.name)
        self.equations = scheduler.equations
        self.graph = scheduler.graph
        self.routine = routine
        self.layout = Layout(roller, scheduler.schedule(routine), routine.pieces)
        self.places = self.layout.places
        self.output_size = self.layout.output_size + (len(routine.seeding.outputs) if routine.seeding else 0)
        self.values: dict[int, str] = {}

    def text(self) -> str:
        """The routine's function, and before it its tables, and the functions of its chunks if it is long."""
        chunks = [self._body(chunk) for chunk in self.layout.chunks()]
        name = self.routine.name
        functions = ""
        if len(chunks) > 1:
            functions = "".join(self._function(f"internal void @{name}.{at}", body) for at, body in enumerate(chunks))
            chunks = [f"call void @{name}.{at}{_SIGNATURE}" for at in range(len(chunks))]
        seeding = self.routine.seeding
        functions += self._function(f"internal void @{name}.once" if seeding else f"void @{name}", "\n".join(chunks))
        if seeding:
            table = self._table(np.column_stack([seeding.colours, seeding.outputs]))
            functions += repeated(name, f"{name}.once", _SIGNATURE, seeding.slot, table, len(seeding.outputs))
        return "".join(self.tables) + functions

    def _function(self, head: str, body: str) -> str:
        return f"define {head}{_SIGNATURE} nounwind {{\nentry:\n{body}\nret void\n}}\n"

    def _body(self, items: Sequence[Item]) -> str:
        """The instructions of one chunk, which store each value that has a place."""
        self.lines = []
        self.values = {}
        for item in items:
            if isinstance(item, Loop) and item.steps[0] in self.layout.vectors:
                self._write_product(item.steps)
            elif isinstance(item, Loop):
                self._write_loop(item)
            elif isinstance(item, Copy):
                self._write_copy(item)
            elif isinstance(item, WideLoop):
                self._write_wide_loop(item)
            elif isinstance(item, Move):
                self._write_piece(item.step, item.piece, 0)
            elif self.graph.op[item[0] // 2] == "gather":
                for operand, piece in zip(item[1], self.graph.data[item[0] // 2].pieces, strict=True):
                    self._write_piece(operand, piece, self.places[item[0]])
            elif self.graph.op[item[0] // 2] == "sum":
                self._write_sum(item[0], item[1][0])
            else:
                step, operands = item
                self.values[step] = self._compute(step // 2, operands)
                if step in self.places:
                    self._store(self.values[step], "%out", self.places[step])
        return "\n".join(self.lines)

    def _write_loop(self, loop: Loop) -> None:
        """A loop that applies one operation to each set of operands."""
        with self._loop(len(loop.steps)) as iteration:
            args = [self._read(steps, iteration) for steps in zip(*loop.operands, strict=True)]
            self._write(self._apply(loop.steps[0] // 2, args), loop.steps, iteration)

    def _write_wide_loop(self, loop: WideLoop) -> None:
        """A loop that computes several steps for each element."""
        needed = dict.fromkeys(operand for _, operands in loop.steps for operand in operands)
        values = {step: self._value(step) for step in needed if step // 2 not in self.graph.widths}
        with self._loop(loop.width) as element:
            for step, operands in loop.steps:
                values |= {each: self._element(each, element) for each in operands if each not in values}
                values[step] = self._apply(step // 2, [values[each] for each in operands])
                if step in self.places:
                    self._store(values[step], self._address("%out", self.places[step]), element)

    def _write_piece(self, step: int, piece: Piece, start: int) -> None:
        """A loop that puts elements of a step in `out`, at their places counted from `start`."""
        with self._loop(len(piece.places)) as iteration:
            value = self._element(step, self._pick(piece.elements, iteration))
            self._store(value, "%out", self._pick(start + piece.places, iteration))

    def _write_sum(self, step: int, operand: int) -> None:
        """A loop that adds up the elements of an operand, in the place of `step`."""
        label = self._next_label()
        with self._loop(self.graph.data[step // 2]) as element:
            # Unlike 0, a start of -0 keeps the sign of a sum of zeros.
            earlier = self._emit(f"phi double [{_literal(-0.0)}, %{label}.before], [%{label}.total, %{label}]")
            term = self._element(operand, element)
            self.lines.append(f"%{label}.total = fadd double {earlier}, {term}")
        self._store(f"%{label}.total", "%out", self.places[step])

    def _element(self, step: int, element: str) -> str:
        """The value of one element of a step, which may be a scalar."""
        if step // 2 not in self.graph.widths:
            return self._value(step)
        return self._load(self._address(array_of(self.graph, step), self.layout.indices([step])[0]), element)

    def _write_product(self, steps: Sequence[int]) -> None:
        """A loop over the rows of a product, `ROWS` at a time. The last is repeated to fill the last iteration."""
        op = self.graph.op[steps[0] // 2]
        span = self.graph.data[steps[0] // 2]
        vector = self._address(*self.layout.vectors[steps[0]])
        extent = self._emit(f"call {{i64, i64}} @extent(ptr {vector}, i64 {span.size})")
        start, size = (self._emit(f"extractvalue {{i64, i64}} {extent}, {at}") for at in range(2))
        vector = self._address(vector, start)
        memory = self._address("%v", start)
        padded = [*steps, *[steps[-1]] * (-len(steps) % ROWS)]
        strands = [padded[at::ROWS] for at in range(ROWS)]  # Each iteration takes one row from each.
        count = len(strands[0])
        is_backward = self._every_other_call() if len(steps) * span.size > _CACHED_NUMBERS else ""
        with self._loop(count) as iteration:
            if is_backward:
                backward = self._emit(f"sub i64 {count - 1}, {iteration}")
                iteration = self._emit(f"select i1 {is_backward}, i64 {backward}, i64 {iteration}")
            starts = [self._pick([self.graph.data[row // 2].start for row in strand], iteration) for strand in strands]
            rows = "".join(f"ptr {self._address(memory, each)}, " for each in starts)
            sums = self._emit(f"call {ROW_SUMS} @{op}({rows}ptr {vector}, i64 {size})")
            for at, strand in enumerate(strands[: len(steps)]):
                self._write(self._emit(f"extractvalue {ROW_SUMS} {sums}, {at}"), strand, iteration)

    def _write_copy(self, copy: Copy) -> None:
        """A store of one value in `out`, or a loop for several."""
        if len(copy.steps) == 1:
            self._store(self._value(copy.steps[0]), "%out", copy.places[0])
            return
        with self._loop(len(copy.steps)) as iteration:
            self._store(self._read(copy.steps, iteration), "%out", self._pick(copy.places, iteration))

    def _read(self, steps: Sequence[int], iteration: str) -> str:
        """The value of steps[iteration]."""
        return self._load(array_of(self.graph, steps[0]), self._pick(self.layout.indices(steps), iteration))

    def _write(self, value: str, steps: Sequence[int], iteration: str) -> None:
        """Store the value of steps[iteration]."""
        self._store(value, "%out", self._pick(self.layout.indices(steps), iteration))

    def _value(self, step: int) -> str:
        """The value of a step in this chunk, loaded first if it is a leaf or comes from an earlier chunk or a loop."""
        if step not in self.values:
            is_leaf = self.graph.op[step // 2] in LEAVES
            self.values[step] = self._compute(step // 2, ()) if is_leaf else self._load("%out", self.places[step])
        return self.values[step]

    def _compute(self, node: int, operands: tuple[int, ...]) -> str:
        """Emit the instructions for one node, given the steps of its operands, and return its value."""
        op = self.graph.op[node]
        if node in self.graph.slots:
            loop = self.equations.torn.get(node)
            if loop is not None and not self.routine.loop and node == self.equations.loops[loop].unknowns[0]:
                self._hook(_SOLVE_LOOP_FIELD, loop)
            return self._load("%x" if op == "state" else "%v", self.graph.slots[node])
        args = [self._value(operand) for operand in operands]
        if node in self.equations.memoized:
            return self._memoized(op, args[0], self.equations.memoized[node])
        return self._apply(node, args)

    def _apply(self, node: int, args: Sequence[str]) -> str:
        """Emit the instructions for a node's operation on these values, and return the result."""
        op = self.graph.op[node]
        data = self.graph.data[node]
        if op in _ARITHMETIC:
            return self._emit(f"{_ARITHMETIC[op]} double {args[0]}, {args[1]}")
        if op in _COMPARISONS:
            return self._choose(self._emit(f"fcmp {_COMPARISONS[op]} double {args[0]}, {args[1]}"), "1.0", "0.0")
        match op:
            case "literal":
                return _literal(data)
            case "time":
                return "%t"
            case "neg":
                return self._emit(f"fneg double {args[0]}")
            case "and" | "or":
                return self._choose(
                    self._emit(f"{op} i1 {self._is_true(args[0])}, {self._is_true(args[1])}"), "1.0", "0.0"
                )
            case "select" if data:  # It guards a limited domain: the live choice is taken if the held one fails.
                held, live = (self._choose(self._is_true(args[at]), args[1], args[2]) for at in (0, 3))
                zero_if_finite = self._emit(f"fsub double {held}, {held}")
                return self._choose(self._is_true(zero_if_finite), live, held)
            case "select" | "sample":
                return self._choose(self._is_true(args[0]), args[1], args[2])
            case "strict":
                return self._choose(self._is_true(args[0]), args[0], _literal(-TINY))
            case "search":
                table = self._address("%v", data.start)
                return self._emit(f"call double @search(ptr {table}, i64 {data.size}, double {args[0]})")
            case "fetch":
                last = _literal(data.size - 1)
                index = self._choose(self._emit(f"fcmp ogt double {args[0]}, 0.0"), args[0], "0.0")
                index = self._choose(self._emit(f"fcmp olt double {index}, {last}"), index, last)
                return self._load(self._address("%v", data.start), self._emit(f"fptosi double {index} to i64"))
            case "call" | "sense":
                call = self.equations.calls[node if op == "call" else data]
                for at, value in enumerate(args):
                    self._store(value, "%v", call.arguments.start + at)
                self._hook(_CALL_PYTHON_FIELD, 2 * call.node + (op == "sense"))
                return "0.0"
        return self._emit(f"call double @{INTRINSICS.get(op, op)}({', '.join(f'double {arg}' for arg in args)})")

    def _memoized(self, function: str, argument: str, slot: int) -> str:
        """Call a function only if its argument is not the one that it last had."""
        same = self._emit(f"fcmp oeq double {argument}, {self._load('%v', slot)}")
        label = self._next_label()
        self.lines += [f"br i1 {same}, label %{label}.done, label %{label}.new", f"{label}.new:"]
        self._store(argument, "%v", slot)
        self._store(self._emit(f"call double @{function}(double {argument})"), "%v", slot + 1)
        self.lines += [f"br label %{label}.done", f"{label}.done:"]
        return self._load("%v", slot + 1)

    def _hook(self, field: int, argument: int) -> None:
        """Call one of the two functions whose addresses are the first fields of the run."""
        function = self._emit(f"load ptr, ptr {self._address('%run', field)}")
        self.lines.append(f"call void {function}(ptr %run, i64 {argument}, double %t, ptr %x)")
