"""A progress bar, shown only on a terminal and only once a job has turned out to be long."""

from __future__ import annotations

import sys
import time
from typing import Any, Self

from ...graph.printable import printable

_DELAY_SECONDS = 1.0
"""Seconds before the bar appears, so that a quick job shows none and does not import Rich."""


class Progress:
    """A progress bar on standard error, as a context manager that removes it at the end."""

    def __init__(self, title: str, wanted: bool = True) -> None:
        self._title = title
        self._began = time.monotonic()
        self._wanted = wanted and sys.stderr is not None and sys.stderr.isatty()
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def is_due(self) -> bool:
        """Whether the bar is wanted, and the job has taken long enough."""
        return self._wanted and time.monotonic() - self._began >= _DELAY_SECONDS

    def show(self, done: float, detail: str) -> None:
        """Update the bar. `done` runs from 0 to 1, and `detail` is written beside it."""
        if not self.is_due():
            return
        if self._bar is None:
            from rich import progress
            from rich.console import Console

            words = [
                progress.TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[detail]}")
            ]
            columns = (
                words[0],
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                words[1],
                progress.TimeRemainingColumn(),
            )
            # The command line filters control codes out of its streams, but the bar is drawn with them.
            console = Console(file=getattr(sys.stderr, "unfiltered", sys.stderr))
            self._bar = progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)
            self._bar.add_task(printable(self._title), total=1.0, detail=detail)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, detail=detail)
