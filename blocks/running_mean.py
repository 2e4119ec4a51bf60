"""The mean of a continuous signal over a window, as a running integral whose drift is taken out."""

from __future__ import annotations

from typing import Any

from .core.functions import where
from .core.model import Model
from .core.signal import Signal

_BAND = 30.0
"""The factor by which the mean may rise or fall from its `level` without an event.

So between corrections it falls by at most 30² from its peak, and its relative error grows by at most that much.
"""
_CORRECTING_SHARE = 0.1
"""The share of a window over which a drift is taken out. A jump would be an impulse to an ideal derivative."""


def running_mean(model: Model, u: Signal, window: float, initial: Any) -> Signal:
    """The mean of `u` over the last `window` seconds, with `u` taken to be `initial` before the start.

    Its rate is (u(t) - u(t - window))/window, so it would keep every error of integration for ever, and those of a
    transient would swamp a small signal after it. So each time that it falls out of a band about its `level`, the
    next window is integrated afresh, and the difference is taken out. A mean that keeps its size causes no events.

    `measuring` is 1 during that window, which `began` and `ended` at those times. `fresh` is its integral so far, and
    `drift` the difference while it is being taken out.
    """
    mean = model.state(initial, like=u, name="mean")
    fresh = model.state(like=mean, name="fresh")
    level = model.memory(like=mean, name="level")
    drift = model.memory(like=mean, name="drift")
    measuring = model.memory(like=mean, name="measuring")
    began = model.memory(like=mean, name="began")
    ended = model.memory(like=mean, name="ended")
    correcting_time = _CORRECTING_SHARE * window
    model.derivative(mean, (u - model.delay(u, window, initial)) / window - drift / correcting_time)
    model.derivative(fresh, where(measuring, u / window, 0))
    model._idle(model.signal(1), fresh)

    # A run may start from a trim, whose past is not its own.
    is_stale = (level != mean) | (measuring != (mean == 0)) | fresh | drift | (model.time - began)
    at_start = {level: mean, measuring: mean == 0, fresh: 0, drift: 0, began: model.time}
    model.whenever(model.starting & model.now(is_stale), at_start)

    # This is |mean|, but negative if the sign has changed, and within the band while measuring.
    size = where(measuring, abs(level), where(level < 0, -mean, mean))
    has_risen = size > abs(level) * _BAND
    has_fallen = size < abs(level) / _BAND
    model.whenever(has_risen & level, {level: mean})
    # From a level of 0 it would rise through hundreds of decades, so then too it waits for a window.
    model.whenever(has_fallen | has_risen, {measuring: 1, fresh: 0, began: model.time})
    model.whenever(
        where(measuring, model.time - began, 0) >= window,
        {measuring: 0, drift: mean - fresh, level: mean, ended: model.time},
    )
    model.whenever(where(drift, model.time - ended, 0) >= correcting_time, {drift: 0})
    return mean
