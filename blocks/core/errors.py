"""The exceptions that Loopwright raises, and the wording that they share."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any, NamedTuple

_MOST_COMPARED = 20
"""The mistakes of one line that are searched for a repeat, so that a huge line does not take quadratic time."""

NOT_FINITE_MEND = "Look for a division by zero, or the root or logarithm of a negative number; max(x, 0) guards that."


class Place(NamedTuple):
    """A line of a diagram file, or of the Python program that built the diagram."""

    file: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


class Mistake(NamedTuple):
    """One thing wrong in the input: its cause with the likely remedy, and where it stands."""

    message: str
    place: Place | None = None

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class LoopwrightError(Exception):
    """The base of every error that Loopwright raises on purpose."""


class DiagramError(LoopwrightError, ValueError):
    """Mistakes in the input: a diagram, a file, a setting or an argument. `mistakes` lists them.

    Inside a check, one with no mistakes stands for a failure that only follows from a mistake already noted.

    Args:
        message: The cause and its likely remedy, or several mistakes.
        place: The file and line of a single message.
    """

    def __init__(self, message: str | Iterable[Mistake], place: Place | None = None) -> None:
        self.mistakes = [Mistake(message, place)] if isinstance(message, str) else list(dict.fromkeys(message))
        super().__init__(self.mistakes)

    def __str__(self) -> str:
        return "\n".join(map(str, self.mistakes))

    def within(self, prefix: str, place: Place | None = None) -> DiagramError:
        """The same mistakes, with `prefix` before each and at `place` unless they know a place of their own.

        Args:
            prefix: Text that says what was being read.
            place: The file and line for mistakes that have none.
        """
        return DiagramError(Mistake(prefix + each.message, each.place or place) for each in self.mistakes)


class SimulationError(LoopwrightError, RuntimeError):
    """A run that could not go on.

    Args:
        message: The cause and its likely remedy.
        time: The simulated time at which it failed.
        block: The path of the block at fault, if one is known.
        result: What was recorded until then.
    """

    def __init__(self, message: str, time: float | None = None, block: str | None = None, result: Any = None) -> None:
        super().__init__(message)
        self.time = time
        self.block = block
        self.result = result


class AnalysisError(LoopwrightError, RuntimeError):
    """A sound diagram or model for which the analysis or design that was asked for has no answer."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run.

    Args:
        message: Where the run was stopped.
        result: What was recorded until then.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class Mistakes:
    """Gathers mistakes, so that one check can report them all."""

    def __init__(self) -> None:
        self.found: list[Mistake] = []
        self.failed = False

    def add(self, message: str, place: Place | None = None) -> None:
        self.take(DiagramError(message, place))

    def take(self, error: DiagramError) -> None:
        """Note every mistake of an error."""
        self.found += error.mistakes
        self.failed = True

    def gather(self, prefix: str = "", place: Place | None = None) -> _Gathering:
        """Note a `DiagramError` raised inside, and go on after the `with` block."""
        return _Gathering(self, prefix, place)

    def raise_any(self) -> None:
        """Raise them in the order of their lines. One that only repeats another, in a wider setting, is left out."""
        if self.failed:
            kept: dict[Place | None, list[Mistake]] = {}
            for mistake in sorted(self.found, key=lambda mistake: mistake.place or Place("")):
                here = kept.setdefault(mistake.place, [])
                if not any(mistake.message.endswith(f": {earlier.message}") for earlier in here[:_MOST_COMPARED]):
                    here.append(mistake)
            raise DiagramError(mistake for here in kept.values() for mistake in here)


class _Gathering:
    """The context of `Mistakes.gather`. A class is entered in a third of the time that a generator takes."""

    def __init__(self, mistakes: Mistakes, prefix: str, place: Place | None) -> None:
        self._mistakes = mistakes
        self._prefix = prefix
        self._place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if not isinstance(error, DiagramError):
            return False
        self._mistakes.take(error.within(self._prefix, self._place))
        return True


_SYNONYMS = {
    **dict.fromkeys(["ts", "dt", "sample_time", "sampletime", "sample_period"], "period every"),
    **dict.fromkeys(["min", "minimum", "lower_limit"], "lower at_least"),
    **dict.fromkeys(["max", "maximum", "upper_limit"], "upper at_most"),
    **dict.fromkeys(["x0", "y0", "ic", "initial_condition"], "initial"),
    **dict.fromkeys(["duration", "end", "t_end", "tfinal", "stop_time"], "stop"),
    **dict.fromkeys(["ode45", "rk45"], "dopri5"),
    **dict.fromkeys(["ode15s", "ode23s", "radau", "bdf", "stiff"], "rosenbrock"),
    "solver": "method",
    "max_step": "step",
    "gain": "k",
    "omega": "frequency",
    "bilinear": "tustin",
    **dict.fromkeys(["first_order_hold", "triangle_hold"], "foh"),
    "ode4": "rk4",
    "tf": "transfer_function",
    "ss": "state_space",
    "zoh": "hold",
    "zero_order_hold": "hold",
    "add": "sum",
    "transport_delay": "delay",
    "lookup": "table",
    "connections": "wires",
    "params": "parameters",
}
"""What other tools call things, and what they may be called here."""

_ALIKE = 0.76
"""The share of letters that two spellings of a word have in common: just more than `sign` and `sine` have."""
_SHORTEST_GUESS = 3
"""Any name with fewer letters is one slip away from many others."""


def suggest(word: object, known: Iterable[str], kind: str = "choices") -> str:
    """A sentence to follow a complaint about `word`: the nearest known name, or else a list of them."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    for usual in _SYNONYMS.get(str(word).casefold(), "").split():
        if usual in names:
            return f" Did you mean '{usual}'?"
    typed = str(word).casefold()
    if likely := [name for name in folded if _could_be_meant(typed, name)]:
        return f" Did you mean '{folded[difflib.get_close_matches(typed, likely, n=1, cutoff=0)[0]]}'?"
    if not names:
        return f" There are no {kind}."
    return f" The {kind} are {listed(names)}."


def _could_be_meant(typed: str, name: str) -> bool:
    """Whether a word is a name but for a slip of the fingers, an abbreviation or an ending."""
    short, long = sorted((typed, name), key=len)
    if difflib.SequenceMatcher(None, typed, name).ratio() >= _ALIKE:
        return True
    if len(short) < _SHORTEST_GUESS:
        return False
    if len(short) < len(long):
        return long.startswith(short) or short in long.split("_")
    differing = sum(a != b for a, b in zip(typed, name, strict=True))
    return differing == 1 or (differing == 2 and sorted(typed) == sorted(name))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Iterable[str], most: int = 24) -> str:
    """Names in quotes, as a sentence gives them."""
    quoted = [f"'{name}'" for name in names]
    if len(quoted) > most:
        quoted[most:] = [f"{len(quoted) - most} more"]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))
