"""A *time stamp* is a memory that holds the time of an event, and is read only as the time since then."""

from __future__ import annotations

from ..tape import Tape


def time_stamps(tape: Tape) -> set[int]:
    """The memories that rules set to the time, and that are read only as the time since then.

    That elapsed time is the true state, which must stand still in a disabled block and restart at a reset.
    """
    ops = [op for op, _, _ in tape.entries]
    stamps: set[int] = set()
    if "rule" not in ops or "time" not in ops:
        return stamps
    read_otherwise: set[int] = set()
    for op, args, _ in tape.entries:
        if op == "rule":
            changes = zip(args[1::2], args[2::2], strict=True)
            stamps.update(target for target, value in changes if ops[target] == "memory" and ops[value] == "time")
            read_otherwise.update(args[::2])
        elif not (op == "sub" and ops[args[0]] == "time"):
            read_otherwise.update(args)
    return stamps - read_otherwise.union(*tape.outputs.values())
