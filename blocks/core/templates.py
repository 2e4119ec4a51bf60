"""Templates: parts of a tape that are copied from the block's earlier trace, when only their numbers differ.

That is sound for equations that put their numbers on the tape as they are, and look at nothing but which are zero.
Those of a linear system do. They are traced once, on arrays that count 1, 2, 3, ..., to see where each number goes.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from operator import attrgetter

import numpy as np

from .signal import Signal
from .tape import Tape, Template

_ONLY_ARRAYS = {np.ndarray}
_shape = attrgetter("shape")


def traced_once(
    tape: Tape,
    equations: Callable[..., Signal],
    factors: Sequence[np.ndarray],
    others: np.ndarray,
    context: Hashable,
) -> Signal:
    """The result of `equations(*factors, others)`, which are called only if the earlier trace has no template for them.

    The `factors` are arrays that multiply signals, so their zeros drop their terms. `others` has the remaining numbers,
    such as initial values. `context` is all else that the equations depend on.
    """
    arrays = (*factors, others)
    values = np.concatenate(arrays, axis=None) if set(map(type, arrays)) == _ONLY_ARRAYS else None
    if values is None or values.dtype.char != "d":  # Some are signals.
        return equations(*arrays)
    kept = tape.kept(values[: values.size - others.size].astype(bool).tobytes())
    key = (len(tape.entries), len(tape.numbers), kept, context, *map(_shape, arrays))
    template = tape.earlier_templates.get(key)
    if template is None:
        template = _traced(tape, equations, arrays, kept)
    else:
        tape.entries += template.entries
        tape.batches += template.batches
    tape.templates[key] = template
    tape.numbers.frombytes(values[template.origins].tobytes())
    return Signal(tape, template.ids, template.shape)


def _traced(tape: Tape, equations: Callable[..., Signal], arrays: Sequence[np.ndarray], kept: bytes) -> Template:
    """Add the entries of the equations to the tape, but not their numbers. `kept` is as `Tape.kept` gives it."""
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
    return Template(tape.entries[first_entry:], tape.batches[first_batch:], origins, result.ids, result.shape)
