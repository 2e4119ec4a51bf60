"""Routines as LLVM IR: `rolling` finds their loops, `layout` places their values, and `writer` writes them.

`emitter` has the instructions that the writer uses, and `support` the functions that routines call.
"""

from .writer import lower

__all__ = ["lower"]
