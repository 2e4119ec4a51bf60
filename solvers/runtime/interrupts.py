"""Ctrl-C and SIGTERM, which both end a run in good order, with its rows kept."""

from __future__ import annotations

import _signal  # type: ignore[import-not-found]
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_requests: ContextVar[list[int] | None] = ContextVar("requests", default=None)


class Termination:
    """A handler that makes SIGTERM act as Ctrl-C does, and remembers whether it came."""

    def __init__(self) -> None:
        self.came = False

    def __call__(self, number: int, frame: object) -> None:
        # `timeout` sends it twice, to the process and to its group. The second must not cut the saving short.
        if not self.came:
            self.came = True
            raise KeyboardInterrupt


@contextmanager
def interrupted_by_termination() -> Iterator[Termination]:
    """Let SIGTERM, which schedulers and `timeout` send, raise KeyboardInterrupt. Only a program should ask for this."""
    termination = Termination()
    if not _is_main_thread() or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield termination
        return
    signal.signal(signal.SIGTERM, termination)
    try:
        yield termination
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def interrupted_by(requests: list[int]) -> Iterator[None]:
    """Let another thread interrupt this thread's runs, as Ctrl-C would, by adding an entry to a list."""
    token = _requests.set(requests)
    try:
        yield
    finally:
        _requests.reset(token)


class deferred_interrupts:
    """A context that turns the first interrupt into an entry in a list, so that it cannot strike while rows are kept.

    It uses `_signal`, since `signal` looks for each handler in an enumeration, which is a tenth of a short run.
    """

    def __enter__(self) -> list[int]:
        requests = _requests.get()
        self._caught = [] if requests is None else requests
        self._replaced: dict[int, Any] = {}
        if _is_main_thread():
            if isinstance(termination := _signal.getsignal(_signal.SIGTERM), Termination):
                self._replaced[_signal.SIGTERM] = termination
            if _signal.getsignal(_signal.SIGINT) is signal.default_int_handler:
                self._replaced[_signal.SIGINT] = signal.default_int_handler
        try:
            for number in self._replaced:
                _signal.signal(number, self._note)
        except KeyboardInterrupt:
            self.__exit__()
            raise
        return self._caught

    def __exit__(self, *failure: object) -> None:
        for number, handler in self._replaced.items():
            _signal.signal(number, handler)

    def _note(self, number: int, frame: object) -> None:
        if isinstance(termination := self._replaced.get(number), Termination):
            termination.came = True
        elif self._caught:
            raise KeyboardInterrupt
        self._caught.append(number)


def _is_main_thread() -> bool:
    """Whether this is the only thread that may set a signal's handler."""
    return threading.get_ident() == threading.main_thread().ident
