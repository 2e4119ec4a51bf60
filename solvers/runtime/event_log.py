"""The events of a run, from the kernel's buffer to the list that a result shows."""

from __future__ import annotations

import itertools

from ...blocks.core import limits
from ..compiler.program import Program
from ..result_parts import Event
from .per_program import once_per_program
from .sliding import Surfaces
from .workspace import Workspace

_SAME_EVENT_SHARE = 1e-12
"""A generous bound on the relative error of a located event's time."""


@once_per_program
def _labels(program: Program) -> dict[int, tuple[str, str]]:
    """The block and the description for each source of a `structs.LoggedEvent` that is a rule or a mode."""
    equations = program.equations
    labels = {-1 - at: (rule.owner, str(rule.text)) for at, rule in enumerate(equations.rules)}
    for at, mode in enumerate(equations.modes):
        for side, text in enumerate(mode.texts or ()):
            labels[2 * at + side] = (equations.graph.owner[mode.node], text)
    return labels


class EventLog:
    """The events of one run.

    Attributes:
        events: Those so far, up to the limit on how many are listed.
        count: How many there were in all.
        listed_before: In a resumed run, those at its start that the run before has listed, and this one must not.
    """

    def __init__(self, workspace: Workspace, surfaces: Surfaces) -> None:
        self.events: list[Event] = []
        self.count = 0
        self.listed_before: list[Event] = []
        self._workspace = workspace
        self._surfaces = surfaces

    def drain(self) -> None:
        """Empty the kernel's buffer of events into the list."""
        recorder = self._workspace.run.recorder
        if recorder.event_count:
            self._list(min(recorder.event_count, max(0, limits.LISTED_EVENTS - self.count)))
        self.count += recorder.event_count
        recorder.event_count = 0
        if self.listed_before:
            self._drop_repeats()

    def take(self) -> list[Event]:
        """The events so far, which are then forgotten."""
        events = self.events
        self.events = []
        self.count = 0
        return events

    def _list(self, count: int) -> None:
        """Add the first few of the kernel's buffer to the list."""
        labels = _labels(self._workspace.program)
        for time, source in self._workspace.events[:count].tolist():
            if label := labels.get(source):
                self.events.append(Event(time, *label))
            else:
                self.count -= self._surfaces.add_notice(self.events, time, source)

    def _drop_repeats(self) -> None:
        """Take out the events at the start that the run before has listed. Rounding may put one a little later here."""
        start = self.listed_before[0].time
        latest = start + _SAME_EVENT_SHARE * abs(start)
        for event in list(itertools.takewhile(lambda event: event.time <= latest, self.events)):
            if (listed := event._replace(time=start)) in self.listed_before:
                self.listed_before.remove(listed)
                self.events.remove(event)
                self.count -= 1
        if self._workspace.run.t > latest:
            self.listed_before = []
