"""The delays' past as part of a `State`. `structs.delays` defines the terms.

`segments` has a row for each past step, oldest first, and last one for the step that begins now: its start, what
rounding took from that, its width and the step that accuracy allowed. A channel is described by these entries.

    before        its input before the first run began
    longest       its delay, or the bound on one that varies
    left_limit    its input on arriving at the present
    orders        that of the discontinuity at the start of each segment
    polynomials   the coefficients for each past step, as `kernel.polynomials` reads them
    first, end    the segments between the discontinuities that it is reading between
    window        if it has one, the present length and the window's lower edge; else empty
    skipped       the length of the pauses that it has yet to read past
    pause         if it is disabled, the time at which that began and its output; else empty
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...blocks.core.errors import DiagramError
from ...graph.flat import FlatDiagram
from ..kernel.structs import NODES, PAUSE, SMOOTH_ORDER, Window
from .state_layout import StateLayout
from .workspace import RunCopy, Workspace

_SPARE_SEGMENTS = 8
"""Free places in a restored ring, so that the next steps have room."""
_GAP_ROUNDING = 1e-14
"""The share of the time by which rounding may part one segment from the next."""


def fill(workspace: Workspace, at: int, value: float) -> None:
    """Set what channel number `at` gives until its first input arrives.

    The last slots of the memory are for this, since channels share the slot of a block's `initial`.
    """
    slot = len(workspace.memory) - 1 - at
    workspace.memory[slot] = value
    workspace.channels[at].initial = slot


def saved(copy: RunCopy, layout: StateLayout) -> dict[str, Any]:
    """The entries `segments` and `delays` of a state, with all the past that the ring still holds."""
    if not layout.channels:
        return {"segments": [], "delays": {}}
    history = copy.run.history
    memory = copy.memory
    segments, orders, polynomials = copy.ring
    places = np.arange(max(0, history.open - history.mask), history.open + 1) & history.mask
    # A ring that has doubled has stale copies before its oldest segments.
    for last_stale in np.flatnonzero(np.diff(segments[places, 0]) <= 0)[-1:]:
        places = places[last_stale + 1 :]
    dropped = history.open + 1 - len(places)

    def described(at: int) -> dict[str, Any]:
        row = copy.channels[at]
        first = max(row.first_segment - dropped, 0) if dropped else row.first_segment
        return {
            "before": float(memory[row.initial]),
            "longest": float(memory[layout.delay_times[at]]),
            "left_limit": row.left_limit,
            "orders": orders[places, at],
            "polynomials": polynomials[places[:-1], at],
            "first": first,
            "end": row.end_segment - dropped,
            "window": [float(memory[row.window + each]) for each in (Window.LENGTH, Window.LOWER) if row.window],
            "skipped": row.skipped,
            "pause": [row.paused_at, float(memory[row.slot])] if row.paused else [],
        }

    return {
        "segments": segments[places],
        "delays": {path: list(map(described, each)) for path, each in layout.channels.items()},
    }


def restore(
    flat: FlatDiagram, workspace: Workspace, channels: Mapping[str, list[int]], solver: Mapping[str, Any]
) -> None:
    """Fill a run's ring from what `saved` gave. A delay may have another length, as far as the past was kept."""
    if not channels:
        return
    run = workspace.run
    history = run.history
    kept = np.array(solver["segments"], float)
    starts = kept[:, 0]
    count = len(kept)
    if not ((np.diff(starts) > 0).all() and (kept[:-1, 2] > 0).all()):
        raise ValueError("the segments are out of order")
    # `compact_history` leaves gaps, before which only a delay that was disabled can read.
    gaps = np.flatnonzero(np.diff(starts) > kept[:-1, 2] + _GAP_ROUNDING * np.abs(starts).max())
    kept_since = starts[gaps[-1] + 1 if gaps.size else 0]
    is_whole = kept_since <= workspace.setup.origin
    while history.mask < count + _SPARE_SEGMENTS:
        workspace.grow_history()
    segments, orders, polynomials = workspace.ring()
    segments[:count] = kept
    history.open = count - 1
    history.readable = count - 2
    run.t_low = kept[-1, 1]
    for path, indices in channels.items():
        for at, channel in zip(indices, solver["delays"][path], strict=True):
            row = workspace.channels[at]
            orders[:count, at] = np.clip(channel["orders"], PAUSE if row.pause_slot else 0, SMOOTH_ORDER)
            polynomials[: count - 1, at] = np.array(channel["polynomials"], float).reshape(count - 1, NODES)
            row.left_limit = float(channel["left_limit"])
            longest = workspace.memory[workspace.program.equations.channels[at].time]
            length, lower = map(float, channel["window"] or (row.delay, -np.inf))
            first = int(channel["first"])
            end = int(channel["end"])
            has_paused = (orders[:count, at] == PAUSE).any()
            held = channel["longest"] if has_paused else run.t - kept_since
            if longest != channel["longest"] or bool(row.window) != bool(channel["window"]):
                if not is_whole and longest > held:
                    raise DiagramError(
                        f"the state does not fit {flat.parts[path].member.title}: it holds the last"
                        f" {held:.3g} s of the input, but the delay is now {longest:g} s. To lengthen a"
                        " delay in a run, give it a 'max_time' and wire its 'time'."
                    )
                if not has_paused:  # Else the kernel moves the window, across the pauses.
                    breaks = np.flatnonzero(orders[:count, at] < SMOOTH_ORDER)
                    first = int(max(breaks[starts[breaks] < run.t - longest], default=-1 if is_whole else 0))
                    end = int(min(breaks[breaks > first], default=count))
                    lower = starts[0] - longest
            if not -1 <= first < end <= count:
                raise ValueError("a channel reads outside the segments")
            row.first_segment = first
            row.cursor = first
            row.end_segment = end
            if row.window:
                row.skipped = float(channel.get("skipped", 0))
                workspace.memory[row.window + Window.LENGTH] = min(length, row.longest)
                workspace.memory[row.window + Window.LOWER] = lower
            if row.pause_slot and channel.get("pause"):
                row.paused = 1
                row.paused_at, workspace.memory[row.slot] = map(float, channel["pause"])
                workspace.memory[row.window + Window.UPPER] = -lower  # A pause has no edges.
