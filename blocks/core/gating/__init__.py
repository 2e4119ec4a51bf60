"""Enabling and resetting, as a rewriting of any block's traced equations.

A block has a `Gate` for itself and for each subsystem round it that has a wire into `enable` or `reset`. It runs while
every `enable` is positive. Otherwise its derivatives are zero, its memories and delays stay, and its rules rest.

The compiler finishes what needs the whole diagram, from these operations:

- `enabled`: whether the block runs;
- `at_tick`: the same, as a tick sees it;
- `held`: an output that keeps its value while the block is disabled;
- `paused_with`: a delay's output, with the memory that stops the delay;
- rules of the kinds "start", "trigger" and "reset", which have their own order within an instant.
"""

from .rewriter import UNLISTED, Gate, gated

__all__ = ["UNLISTED", "Gate", "gated"]
