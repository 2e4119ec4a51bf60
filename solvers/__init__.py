"""Flat equations to machine code, the mixed continuous and discrete solver, and results.

Nothing here is public: use `loopwright.Simulation` and `loopwright.Result`.
"""

__all__: list[str] = []
