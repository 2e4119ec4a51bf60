"""What a block can declare in its equations: states, clocks, delays, events and the rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import linear_algebra  # noqa: F401  (it makes NumPy's functions work on signals)
from .delays import delayed
from .errors import DiagramError
from .functions import where
from .signal import Signal, apply, broadcast_ids, lift, positions, tape_of
from .tape import ONE, Tape

AVERAGING = "(averaging)"
"""The name of the memory behind `Model.average`. It is 0 in a run, and analysis sets it to 1."""
AVERAGING_ON_OFF = "(averaging on-off pulses)"
"""The same for pulses whose levels are among -1, 0 and 1."""
AVERAGING_IF_PULSED = "(averaging if pulsed)"
"""The same for a valve. Analysis sets it only if on-off pulses drive the valve."""

_FIXED_TICKS = "it sets the ticks of a clock, and those are fixed before the run."

_JUMP_TERM_SHARE = 1e-13
"""A change below this share of the terms that a signal is computed from is rounding, however small the signal."""
_EVENT_TIME_RTOL = 1e-12
"""A generous bound on the relative error of a located event's time: some thousands of rounding errors."""


class SampleClock(NamedTuple):
    """A series of instants that the solver steps onto."""

    ticks: Signal
    """How many have come so far."""
    firing: Signal
    """1 while one of them is being dealt with, else 0."""


class Model:
    """The first argument of `Block.equations`. Its methods declare everything that is not plain arithmetic.

    Args:
        tape: The record to which the declarations are added.
    """

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._keeps_shapes = True
        self._has_matrices = False
        # Each variable with its own elements, so that it still names them after it has been assigned into.
        self._declared: dict[int, tuple[Signal, tuple[int, ...]]] = {}

    def signal(self, value: Any) -> Signal:
        """Numbers, or a list of signals and numbers, as one signal.

        Args:
            value: A number, an array, a signal, or a nested list of these.
        """
        return lift(self._tape, value)

    @property
    def time(self) -> Signal:
        """The simulated time, in seconds."""
        return self._leaf("time")

    @property
    def starting(self) -> Signal:
        """1 while the first instant of the run is being dealt with, else 0."""
        return self._leaf("starting")

    def state(self, initial: Any = 0.0, *, like: Signal | None = None, name: str = "x") -> Signal:
        """A continuous state, with the shape of `initial` or `like`. Give it its `derivative`.

        Args:
            initial: Its value at the start: numbers or parameters, not inputs or states.
            like: A signal whose shape it takes.
            name: Its name within the block, in results and linear models.
        """
        return self._variable("state", initial, like, name)

    def derivative(self, state: Signal, rate: Any) -> None:
        """Declare d(state)/dt.

        Args:
            state: What `state` returned.
            rate: Its rate of change, as wide as it or scalar.
        """
        self._assign("derivative", state, rate, ("state",))

    def memory(self, initial: Any = 0.0, *, like: Signal | None = None, name: str = "z") -> Signal:
        """A discrete state: a value that changes only by `update` at a tick, or by `whenever`.

        Args:
            initial: Its value at the start: numbers or parameters, not inputs or states.
            like: A signal whose shape it takes.
            name: Its name within the block, in results and linear models.
        """
        return self._variable("memory", initial, like, name)

    def clock(self, period: float | None, offset: float = 0.0, *, endless: bool | None = None) -> SampleClock:
        """Ticks at offset + k·period. With no period, the one tick at `offset`.

        Args:
            period: The time between ticks in seconds, or None.
            offset: The time of tick number 0.
            endless: Whether k may be negative, in a run that starts that early. By default it may if the offset is 0.
        """
        if tape_of(period, offset):
            raise DiagramError(_FIXED_TICKS)
        if period is None:
            return self.schedule([offset])
        if not 0 < period < math.inf:
            raise DiagramError(f"a clock's period must be above 0 and finite, not {period:g}.")
        return self._clock(
            "periodic", [float(period), float(offset), float(offset == 0 if endless is None else endless)]
        )

    def schedule(self, times: Sequence[float] | np.ndarray) -> SampleClock:
        """Ticks at the given times.

        Args:
            times: The instants in seconds, in any order.
        """
        if tape_of(times):
            raise DiagramError(_FIXED_TICKS)
        return self._clock("listed", sorted(map(float, times)))

    def after(self, time: float | Signal) -> Signal:
        """0 before `time` and 1 from then on.

        Args:
            time: The instant of the step, in seconds.
        """
        return self.time >= time if isinstance(time, Signal) else self.schedule([time]).ticks

    def update(self, memory: Signal, value: Any, clock: SampleClock) -> None:
        """Declare the value that a memory takes after each tick. All memories of a diagram change together.

        Args:
            memory: What `memory` returned.
            value: Its next value.
            clock: The ticks at which it changes.
        """
        self._assign("update", memory, value, ("memory",), clock.firing)

    def sample(self, value: Any, clock: SampleClock, initial: Any = 0.0) -> Signal:
        """`value` as it was at the last tick, that tick included. A sampled block returns its outputs through this.

        Args:
            value: The signal to sample and hold.
            clock: The ticks at which it is sampled.
            initial: The result before the first tick.
        """
        value = self.signal(value)
        return self._sampled(value, clock, self.memory(initial, like=value, name="held"))

    def _sampled(self, value: Signal, clock: SampleClock, held: Signal) -> Signal:
        """As `sample`, with the memory that holds it."""
        sampled = apply("sample", clock.firing, value, held)
        self.update(held, sampled, clock)
        return sampled

    def noise(self, clock: SampleClock, width: int = 1) -> Signal:
        """Independent standard normal numbers, drawn anew at each tick.

        Args:
            clock: The ticks at which to draw.
            width: How many numbers each draw has.
        """
        return apply("noise", Signal(self._tape, clock.ticks.ids * width))

    def delay(
        self,
        u: Signal,
        time: float | Signal,
        initial: Any = 0.0,
        *,
        max_time: float | None = None,
        history: Callable[[Signal], Any] | None = None,
    ) -> Signal:
        """`u` as it was `time` ago, and `initial` if that is before the start of the run.

        Args:
            u: The signal to delay.
            time: The length of the delay, in seconds. With `max_time` it may be a signal.
            initial: What `u` is taken to have been before the start.
            max_time: The most that `time` can be. The run fails if it leaves the range from 0 to this.
            history: In place of `initial`, a function that gives `u` at a time before the start.
        """
        return delayed(self, u, time, initial, max_time, history)

    def slope(self, u: Signal) -> Signal:
        """du/dt between jumps, from the equations that make `u`.

        Args:
            u: The signal to differentiate.
        """
        return apply("slope", u)

    def differentiate(self, u: Signal, mend: str = "Filter the signal first.") -> Signal:
        """The ideal derivative du/dt. A jump of `u` gives an impulse, and the states that it reaches jump.

        Args:
            u: The signal to differentiate.
            mend: The sentence of advice that ends the error message, if an impulse has no definite effect.
        """
        return apply("differentiate", u, data=mend)

    def unknown(self, guess: Any = 0.0, *, like: Signal | None = None) -> Signal:
        """An algebraic variable: a value that an equation defines. Give it its `constraint`.

        Args:
            guess: Where the search for it starts.
            like: A signal whose shape it takes.
        """
        return self._variable("unknown", guess, like, "")

    def constraint(self, unknown: Signal, residual: Any) -> None:
        """Declare that `unknown` is whatever makes `residual` zero, directly or through other blocks.

        Args:
            unknown: What `unknown` returned.
            residual: The expression to be kept at zero.
        """
        self._assign("constraint", unknown, residual, ("unknown",))

    def whenever(self, condition: Signal, changes: Mapping[Signal, Any], event: str | None = None) -> None:
        """As soon as `condition` holds, change states and memories, all together. The changes must end the condition.

        A vector condition acts element by element. With an `event` text, the result lists each occurrence.

        Args:
            condition: A signal that holds where it is not zero, such as a comparison.
            changes: The new value of each state or memory.
            event: The text under which occurrences are listed, or None to list none.
        """
        condition = self.signal(condition)
        paired = [self._paired(target, value, ("state", "memory")) for target, value in changes.items()]
        # A rule's data are its kind, its text and, if it is one element of a wide rule, the index of that element.
        if condition.size == 1:
            operands = [at for each in paired for pair in zip(*each, strict=True) for at in pair]
            self._tape.add("rule", (*condition.ids, *operands), ("change", event, None))
        elif all(len(targets) == condition.size for targets, _ in paired):
            is_wide = condition.size >= self._tape.least_batch
            actions = [("change", event, element if is_wide else None) for element in range(condition.size)]
            self._tape.extend("rule", [condition.ids, *(ids for each in paired for ids in each)], actions)
        else:
            raise DiagramError(f"unequal widths: a condition of width {condition.size} changes values of another.")

    def stop(self, condition: Signal, event: str = "stops the run") -> None:
        """End the run, as a success, as soon as any element of `condition` holds.

        Args:
            condition: A signal that holds where it is not zero.
            event: The text of the event in the result.
        """
        apply("rule", condition, data=("stop", event, None))

    def fail(self, condition: Signal, message: str) -> None:
        """End the run with an error as soon as any element of `condition` holds.

        Args:
            condition: A signal that holds where it is not zero.
            message: The text of the error.
        """
        apply("rule", condition, data=("fail", message, None))

    def now(self, u: Signal) -> Signal:
        """`u`, for a test that is to be made only when something else happens: its crossings are not located.

        Args:
            u: The signal, usually a comparison.
        """
        return apply("now", u)

    def before(self, u: Signal) -> Signal:
        """`u` as it was on arriving at the latest tick or event, before anything happened there.

        Args:
            u: The signal whose limit from the left is wanted.
        """
        arrival = self.memory(like=u, name="before")
        self._assign("latch", arrival, u, ("memory",))
        return where(self.starting, self.now(u), arrival)

    def jumped(self, u: Signal, rtol: float = 1e-6) -> Signal:
        """For the condition of `whenever`: whether `u` has jumped at this instant, by more than numerical noise.

        Args:
            u: The signal to watch.
            rtol: The least change that counts, relative to the size of `u`.
        """
        before = self.before(u)
        slope = self.slope(u)
        terms = apply("terms", u)
        noise = rtol * (abs(u) + abs(before)) + _JUMP_TERM_SHARE * (terms + self.before(terms))
        # An event is located to a rounding error in time, during which the signal moves on.
        noise = noise + _EVENT_TIME_RTOL * (abs(slope) + abs(self.before(slope))) * abs(self.time)
        return self.now(abs(u - before) > noise)

    def call(
        self, function: Callable[..., Any], *args: Any, width: int = 1, clock: SampleClock | None = None
    ) -> Signal:
        """The result of a Python function that cannot be traced. It gets a float or an array for each argument.

        With a `clock` it is called once at each tick. Without, it must depend on its arguments alone.

        Args:
            function: The callable.
            *args: The signals or numbers to pass to it.
            width: How many values it returns.
            clock: The ticks at which to call it, holding the result between them.
        """
        signals = [self.signal(arg) for arg in args]
        gate = (clock.firing.ids[0], clock.ticks.ids[0]) if clock else (ONE, ONE)
        self._tape.functions.append(function)
        form = (len(self._tape.functions) - 1, tuple(signal.size for signal in signals), width)
        call = self._tape.add("call", (*gate, *(at for signal in signals for at in signal.ids)), form)
        result = Signal(self._tape, tuple(self._tape.add("result", (call,), element) for element in range(width)))
        return self.sample(result, clock) if clock else result

    def average(self, switched: Any, mean: Any, on_off: bool = False) -> Signal:
        """A modulator's output: `switched` in a run, and `mean` in linear models and equilibria.

        Args:
            switched: The pulses.
            mean: Their average over a cycle, with the modulator's delay: a `sample` gives half a period of it, and
                `delay` any more. With a method `pulse_edges`, as `PWM` has, the sample acts at those edges instead.
            on_off: Whether the pulses take no values but -1, 0 and 1, so that a thruster passes on their average.
        """
        return where(self.memory(0.0, name=AVERAGING_ON_OFF if on_off else AVERAGING), mean, switched)

    def _valve(self, u: Signal) -> Signal:
        """1 while u > ½, -1 while u < -½, else 0. On-off pulses pass unchanged, so in analysis their average does."""
        return where(self.memory(0.0, name=AVERAGING_IF_PULSED), u, (u > 0.5) - (u < -0.5))

    def limit_step(self, longest: float | Signal) -> None:
        """Keep the adaptive methods' steps short enough to see what this block does with time.

        Args:
            longest: The longest step allowed, in seconds.
        """
        if isinstance(longest, Signal):
            # The solver's own limit is a number. One that varies is kept by an event that ends each such stretch.
            since = self.memory(name="stretch_start")
            self.whenever((self.time - since) / longest >= 1, {since: self.time})
        else:
            apply("step_limit", self.signal(float(longest)))

    def _at_start(self, parameter: Any) -> Any:
        """A parameter as it was at the start or at the last reset, if it is wired."""
        return self.memory(parameter, name="initial") if tape_of(parameter) else parameter

    def _idle(self, condition: Signal, variable: Signal) -> None:
        """Tell analysis that while `condition` holds a variable plays no part, so that it gives no pole."""
        apply("idle", condition, variable)

    def _list_by_element(self, variables: Sequence[Signal]) -> None:
        """Have wide variables listed for users as the first element of each, then the second of each, and so on."""
        if len(variables) > 1:
            apply("together", *variables)

    def _leaf(self, op: str, data: Any = None) -> Signal:
        return Signal(self._tape, (self._tape.add(op, (), data),), ())

    def _clock(self, kind: str, numbers: list[float]) -> SampleClock:
        ticks = self._leaf("ticks", (kind, self._tape.store(numbers)))
        return SampleClock(ticks, apply("firing", ticks))

    def _variable(self, op: str, initial: Any, like: Signal | None, name: str | list[str]) -> Signal:
        """Add a state, memory or unknown to the tape, as one entry for each element. A list names each of those."""
        is_traced = isinstance(initial, float) or tape_of(initial)
        start = lift(self._tape, initial if is_traced else np.asarray(initial, float))
        is_wired = any(self._tape.entries[at][0] != "number" for at in start.ids)
        if is_wired and not self._tape.decide:
            raise DiagramError("an initial value must be a number. To start from a signal, set it with whenever().")
        template = start if like is None or (like.size == 1 and (like.ndim < 2 or start.size > 1)) else like
        width = template.size
        shape = template.shape if template.ndim > 1 and self._keeps_shapes else (width,)
        self._has_matrices |= len(shape) > 1
        starts = broadcast_ids(start if len(shape) > 1 else Signal(self._tape, start.ids), shape)
        if isinstance(name, str):
            name = [name] if width == 1 else [f"{name}[{element}]" for element in range(width)]
        # An initial value that is a wired parameter is read in the run, and until then the variable is 0.
        numbers = (self._tape.number(0.0),) * width if is_wired else starts
        ids = self._tape.extend(op, [numbers], name)
        if is_wired and op != "unknown":
            for pair in zip(ids, starts, strict=True):
                self._tape.add("initial", pair)
        variable = Signal(self._tape, ids, shape)
        self._declared[id(variable)] = (variable, ids)
        return variable

    def _paired(self, target: Signal, value: Any, kinds: tuple[str, ...]) -> list[tuple[int, ...]]:
        """The tape positions of the elements of `target`, which must be of one of `kinds`, and of their new values."""
        ids = self._declared.get(id(target), (target, target.ids))[1] if isinstance(target, Signal) else None
        if ids is None or any(self._tape.entries[at][0] not in kinds for at in ids):
            raise DiagramError(f"only what model.{'() or model.'.join(kinds)}() returned can be given a value here.")
        values = self.signal(value)
        if values.size not in (1, target.size):
            raise DiagramError(f"unequal widths: a {kinds[0]} of width {target.size} is given {values.size} values.")
        if (
            min(values.ndim, target.ndim) > 1
            and values.size > 1
            and np.squeeze(positions(values)).shape != np.squeeze(positions(target)).shape
        ):
            raise DiagramError(f"unequal shapes: a {kinds[0]} of shape {target.shape} is given {values.shape}.")
        return [ids, broadcast_ids(values, (target.size,))]

    def _assign(self, op: str, target: Signal, value: Any, kinds: tuple[str, ...], gate: Signal | None = None) -> None:
        """Record `op` for each element of `target`. A `gate` is the signal that says when it acts."""
        operands = self._paired(target, value, kinds)
        self._tape.add_each(op, operands if gate is None else [*operands, gate.ids * target.size])
