"""Copying a block's tape, with the changes that its gates make."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..delays import RUNNING_TIME
from ..model import AVERAGING, AVERAGING_IF_PULSED, AVERAGING_ON_OFF, Model
from ..tape import ONE, ZERO, Tape
from .batches import BatchWriter
from .stamps import time_stamps

UNLISTED = ()
"""The texts of a comparison whose switching is no event of its own."""
_NOT_ALWAYS_FINITE = frozenset(
    ["div", "pow", "sqrt", "exp", "expm1", "log", "log1p", "asin", "acos", "acosh", "atanh", "sinh", "cosh"]
)
"""The operations that can give NaN or infinity from finite operands."""
_BY_ELEMENT = frozenset(["initial", "constraint"])
"""The operations that look up single variables. A tape that has any is copied without its batches."""


class Gate(NamedTuple):
    """The input ports that enable and reset a block, or a subsystem that holds it. Either may be None."""

    enable: str | None
    reset: str | None


def gated(tape: Tape, outer: Sequence[Gate], own: Gate, holds: bool) -> Tape:
    """A block's tape under the gates of its subsystems, outermost first, and its `own`.

    Only its own gate acts on its outputs, which stay at their last values if it `holds`, and else go to 0.
    """
    return _Rewriter(tape, outer, own).rewritten(holds)


class _Rewriter:
    """Copies a tape. An entry that a gate affects has a method named `on_` and its operation.

    That takes the entry's data and the new positions of its operands, and returns the new position of its value.
    Every `int` here is a position on the new tape. A memory that is not needed, or not yet, is `ZERO`, which is false.
    A batch is copied as one entry, by its handle (see `BatchWriter`), and so stays a batch.
    """

    def __init__(self, source: Tape, outer: Sequence[Gate], own: Gate) -> None:
        self.source = source
        self.own = own
        self.tape = copy.copy(source)
        self.tape.entries = source.entries[:2]
        self.tape.batches = []
        self.tape.numbers = copy.copy(source.numbers)
        self.writer = BatchWriter(self.tape)
        self.add = self.writer.add if source.batches else self.tape.add
        self.time = self.add("time")
        self.initials: dict[int, int] = {}
        """What each state and memory returns to."""
        self.wired_initials: dict[int, int] = {}
        """The same for those whose initial value is a signal."""
        self.latches: dict[int, int] = {}
        """The signal that each latched memory follows."""
        self.latch_count = 0
        """The count of their elements."""
        self.rules: list[tuple[int, Sequence[int], Any]] = []
        """The block's own rules, which are put after those of its gates."""
        self.on = ONE
        """Whether the block runs."""
        self.resets: list[tuple[int, int, str | None]] = []
        """For each reset: whether it is positive, whether the subsystems round it are running, and its event."""
        for gate in (*outer, own):
            if gate.reset:
                self.resets.append((self._positive(gate.reset, UNLISTED), self.on, "is reset" if gate is own else None))
            if gate.enable:
                texts = ("is disabled", "is enabled") if gate is own else UNLISTED
                self.on = self._both(self.on, self._positive(gate.enable, texts))
        self.ticking = ONE
        """Whether it runs, as a tick sees that."""
        if self.on != ONE:
            self.add("enabled", (self.on,))
            self.ticking = self.add("at_tick", (self.on,))
        self.may_be_undefined = any(op in _NOT_ALWAYS_FINITE for op, _, _ in source.entries)
        self.is_gated = self.on != ONE or bool(self.resets)
        self.stamps = time_stamps(source) if self.is_gated else set()
        self.restarting = ZERO
        """1 from the start or a reset until the block has run, when it takes itself to be `starting`."""
        self.reset_count = ZERO
        self.lost_time = ZERO
        """The time stamp from which the block's running time counts."""
        self.paused = ZERO
        """1 while the block is disabled, if it has delays or time stamps. `paused_at` is when that began."""
        self.paused_at = ZERO
        if self.on != ONE and (self.stamps or any(op == "delay" for op, _, _ in source.entries)):
            self.paused = self._memory("paused")
            self.paused_at = self._memory("paused_at")

    def rewritten(self, holds: bool) -> Tape:
        """The new tape."""
        moved = self._copy_entries()
        self.tape.outputs = {
            port: self.writer.each(lambda value: self._output(value, holds), [moved[at] for at in ids])
            for port, ids in self.source.outputs.items()
        }
        stamps = [moved[at] for at in sorted(self.stamps)]
        if self.lost_time:
            stamps.append(self.lost_time)
        self._read_initials()
        self._pause(stamps)
        self._reset(stamps)
        for condition, changes, action in self.rules:
            self.add("rule", (self._both(self.on, condition), *changes), action)
        if self.restarting:
            self._rule(self._both(self.on, self.restarting), {self.restarting: ZERO, **self.latches})
        if self.on != ONE and self.initials:
            off = self._not(self.on)
            for variable in self.initials:
                self.add("idle", (off, variable))
        return self.tape

    def _copy_entries(self) -> list[int]:
        """Copy the block's own entries, and return the new position of each."""
        entries = self.source.entries
        batches = {batch.ids[0]: batch for batch in self.source.batches}
        if batches and (self.stamps or any(op in _BY_ELEMENT for op, _, _ in entries)):
            batches = {}
        moved = [ZERO, ONE]
        while len(moved) < len(entries):
            if batch := batches.get(len(moved)):
                moved += self.writer.copy(self.source, batch, moved, self._copy)
                continue
            op, operands, data = entries[len(moved)]
            args = [moved[at] for at in operands]
            is_elapsed = op == "sub" and operands[1] in self.stamps
            moved.append(self._time_since(args[1]) if is_elapsed else self._copy(op, args, data))
        return moved

    def _copy(self, op: str, args: Sequence[int], data: Any) -> int:
        if op == "sub" and data == RUNNING_TIME and self.is_gated:
            return self.add(op, (self._running_time(), args[1]))
        special = getattr(self, f"on_{op}", None)
        return special(data, *args) if special else self.add(op, tuple(args), data)

    def on_state(self, name: str | list[str], initial: int) -> int:
        state = self.add("state", (initial,), name)
        self.initials[state] = initial
        return state

    def on_memory(self, name: str | list[str], initial: int) -> int:
        memory = self.add("memory", (initial,), name)
        if name not in (AVERAGING, AVERAGING_ON_OFF, AVERAGING_IF_PULSED):
            self.initials[memory] = initial
        return memory

    def on_initial(self, _: None, variable: int, value: int) -> int:
        self.wired_initials[variable] = value
        return variable

    def on_derivative(self, _: None, state: int, rate: int) -> int:
        return self.add("derivative", (state, self._while_on(rate, ZERO)))

    def on_update(self, _: None, memory: int, value: int, firing: int) -> int:
        return self.add("update", (memory, self.add("select", (self.ticking, value, memory)), firing))

    def on_sample(self, _: None, firing: int, value: int, held: int) -> int:
        return self.add("sample", (firing, self.add("select", (self.ticking, value, held)), held))

    def on_latch(self, _: None, memory: int, value: int) -> int:
        self.latches[memory] = value
        self.latch_count += len(self.writer.positions(memory))
        return self.add("latch", (memory, self._while_on(value, memory)))

    def on_constraint(self, _: None, unknown: int, residual: int) -> int:
        """In a disabled block an unknown rests at its guess."""
        guess = self.tape.entries[unknown][1][0]
        return self.add("constraint", (unknown, self._while_on(residual, self.add("sub", (unknown, guess)))))

    def on_call(self, form: Any, gate: int, *args: int) -> int:
        return self.add("call", (self._both(self.ticking, gate), *args), form)

    def on_rule(self, action: Any, condition: int, *changes: int) -> int:
        self.rules.append((condition, changes, action))
        return condition

    def on_starting(self, _: None) -> int:
        """A block also starts when it is first enabled, and after each reset."""
        starting = self.add("starting")
        if not self.is_gated:
            return starting
        self.restarting = self.restarting or self.on_memory("restarting", self.tape.number(1.0))
        return self.add("or", (starting, self.restarting))

    def on_delay(self, data: Any, signal: int, time: int, initial: int, *more: int) -> int:
        """A disabled delay stands still, and a reset empties it.

        The count of resets goes through it too, to tell what entered before the last.
        """

        def line(source: int, before: int) -> int:
            output = self.add("delay", (source, time, before, *more), data)
            return self.add("paused_with", (output, self.paused)) if self.paused else output

        delayed = line(self._while_on(signal, ZERO) if self.paused else signal, initial)
        if not self.resets:
            return delayed
        self.reset_count = self.reset_count or self._memory("resets")
        count_then = line(self.reset_count, self.tape.number(0.0))
        missed = self.add("sub", (self.reset_count, count_then))
        return self.add("select", (self.add("gt", (missed, self.tape.literal(0.5)), UNLISTED), initial, delayed))

    def _time_since(self, stamp: int) -> int:
        """The time since a stamp, which stands still in a pause."""
        elapsed = self.add("sub", (self.time, stamp))
        return self.add("select", (self.paused, self.add("sub", (self.paused_at, stamp)), elapsed))

    def _running_time(self) -> int:
        """The time of the run less all pauses. A reset puts it back to the start."""
        if not self.lost_time:
            start = self._memory("start_time")
            self._rule(self._both(self.add("starting"), self.add("ne", (start, self.time))), {start: self.time})
            self.lost_time = self._memory("lost_time")
            self.initials[self.lost_time] = self.add("neg", (start,))
        return self._time_since(self.lost_time)

    def _output(self, value: int, holds: bool) -> int:
        """One element of an output, as the block's own gate leaves it."""
        if not self.own.enable:
            if self.on == ONE or not self.may_be_undefined:
                return value
            # A subsystem may be disabled just because its equations have no value there.
            is_finite = self.add("eq", (self.add("sub", (value, value)), ZERO))  # Else the difference is NaN.
            return self.add("select", (self.add("or", (self.on, is_finite)), value, ZERO))
        if not holds:
            return self._while_on(value, ZERO)
        return self.add("held", (self.on, value, self._last(value, self.tape.number(0.0))))

    def _last(self, value: int, initial: int) -> int:
        """A memory of a value as it was when the block last ran."""
        width = len(self.writer.positions(value))
        names = [f"last{self.latch_count + element}" for element in range(width)]
        last = self.on_memory(names if width > 1 else names[0], initial)
        self.on_latch(None, last, value)
        return last

    def _read_initials(self) -> None:
        """Give the variables whose initial values are signals those values, once."""
        if self.wired_initials:
            unread = self._memory("unread", 1.0)
            self._rule(unread, {unread: ZERO, **self.wired_initials}, "start")

    def _pause(self, stamps: Sequence[int]) -> None:
        """Move each time stamp on by the length of a pause, so that the time since it stands still."""
        if not self.paused:
            return
        length = self.add("sub", (self.time, self.paused_at))
        resumed = {stamp: self.add("add", (stamp, length)) for stamp in stamps}
        self._rule(self._not(self.add("or", (self.on, self.paused))), {self.paused: ONE, self.paused_at: self.time})
        self._rule(self._both(self.on, self.paused), {self.paused: ZERO, **resumed})

    def _reset(self, stamps: Sequence[int]) -> None:
        """Note each reset that turns positive, and carry it out once all else at that instant has settled."""
        if not self.resets:
            return
        due = self._memory("reset_due")
        for positive, running, event in self.resets:
            was_positive = self._memory("reset_high", 1.0)
            rises = self._both(positive, self._not(was_positive))
            self._rule(self._both(running, rises), {was_positive: ONE, due: ONE}, "trigger", event)
            if running != ONE:
                self._rule(rises, {was_positive: ONE})
            self._rule(self._both(was_positive, self._not(positive)), {was_positive: ZERO})
        changes = self.initials | self.wired_initials | {due: ZERO}
        changes |= {stamp: self.add("add", (changes[stamp], self.time)) for stamp in stamps}
        if self.paused:
            changes[self.paused_at] = self.time
        if self.reset_count:
            changes[self.reset_count] = self.add("add", (self.reset_count, ONE))
        self._rule(due, changes, "reset")

    def _rule(self, condition: int, changes: dict[int, int], kind: str = "change", text: str | None = None) -> None:
        self.add("rule", (condition, *self.writer.pairs(changes)), (kind, text, None))

    def _memory(self, name: str, initial: float = 0.0) -> int:
        """A memory of the gate's own, which a reset leaves alone."""
        return Model(self.tape).memory(initial, name=name).ids[0]

    def _positive(self, port: str, texts: tuple[str, ...]) -> int:
        return self.add("gt", (self.add("input", (), (port, 0)), ZERO), texts)

    def _while_on(self, value: int, otherwise: int) -> int:
        return self.add("select", (self.on, value, otherwise))

    def _both(self, first: int, second: int) -> int:
        return second if first == ONE else first if second == ONE else self.add("and", (first, second))

    def _not(self, condition: int) -> int:
        return self.add("eq", (condition, ZERO))
