"""Stretches of a tape that are copied from the block's earlier trace, when only their numbers differ.

That is sound for equations that put their numbers on the tape as they are, and look at nothing but which are zero.
Those of a linear system do. They are traced once, on arrays that count 1, 2, 3, ..., to see where each number goes.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from operator import attrgetter

import numpy as np

from .signal import Signal
from .tape import Passage, Tape

_PLAIN = {np.ndarray}
_shape = attrgetter("shape")


def traced_once(
    tape: Tape,
    equations: Callable[..., Signal],
    factors: Sequence[np.ndarray],
    others: np.ndarray,
    context: Hashable,
) -> Signal:
    """What `equations(*factors, others)` adds to the tape and returns.

    The zeros of the `factors` drop their terms. `context` is all else that the equations depend on.
    """
    arrays = (*factors, others)
    values = np.concatenate(arrays, axis=None) if set(map(type, arrays)) == _PLAIN else None
    if values is None or values.dtype.char != "d":  # Some are signals.
        return equations(*arrays)
    kept = tape.kept(values[: values.size - others.size].astype(bool).tobytes())
    key = (len(tape.entries), len(tape.numbers), kept, context, *map(_shape, arrays))
    passage = tape.earlier_passages.get(key)
    if passage is None:
        passage = _traced(tape, equations, arrays, kept)
    else:
        tape.entries += passage.entries
        tape.batches += passage.batches
    tape.passages[key] = passage
    tape.numbers.frombytes(values[passage.origins].tobytes())
    return Signal(tape, passage.ids, passage.shape)


def _traced(tape: Tape, equations: Callable[..., Signal], arrays: Sequence[np.ndarray], kept: bytes) -> Passage:
    """Add the entries of the equations to the tape, but not their numbers."""
    counts = np.arange(1.0, sum(array.size for array in arrays) + 1)
    counts[: len(kept)] *= np.frombuffer(kept, bool)
    stand_ins = []
    for array in arrays:
        stand_ins.append(counts[: array.size].reshape(array.shape))
        counts = counts[array.size :]
    first_entry = len(tape.entries)
    first_batch = len(tape.batches)
    first_number = len(tape.numbers)
    with tape.without_earlier_factors():
        result = equations(*stand_ins)
    origins = np.array(tape.numbers[first_number:]).astype(np.intp) - 1
    del tape.numbers[first_number:]
    return Passage(tape.entries[first_entry:], tape.batches[first_batch:], origins, result.ids, result.shape)
