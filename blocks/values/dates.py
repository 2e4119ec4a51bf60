"""The dates and durations of Python, NumPy and pandas, as seconds. Those written as text are read by `data.stamps`."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

DATES = "M"
"""NumPy's letter for the kind of an array of dates."""
DATES_OR_DURATIONS = "Mm"


def as_dated_array(written: Any) -> np.ndarray:
    """Data as an array, in which dates (in UTC if they have a zone) and durations have NumPy's types for them."""
    has_zone = getattr(getattr(written, "dtype", None), "tz", None)
    array = np.asarray(written, "M8[ns]" if has_zone else None)
    if array.dtype.kind == "O" and array.size:
        if all(isinstance(each, datetime) for each in array.flat):
            in_utc = [each.astimezone(UTC).replace(tzinfo=None) if each.tzinfo else each for each in array.flat]
            return np.array(in_utc, "M8[us]").reshape(array.shape)
        if all(isinstance(each, timedelta) for each in array.flat):
            return array.astype("m8[us]")
    return array


def in_seconds(times: np.ndarray, epoch: np.datetime64 | None = None) -> np.ndarray:
    """Durations in seconds, or dates as the seconds since `epoch`, or else since the first. Others are unchanged."""
    if times.dtype.kind == DATES:
        times = times - (times[:1] if epoch is None else epoch)
    return times / np.timedelta64(1, "s") if times.dtype.kind in DATES_OR_DURATIONS else times
