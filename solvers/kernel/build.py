"""Compiling the kernel into an object file that stands alone. Run as a module, it writes that to the path given.

The path's stem names the part of the kernel, as in `_PARTS`.
"""

from __future__ import annotations

import gc
import re
import sys
from pathlib import Path
from typing import Any, ClassVar

import llvmlite.binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target

from ..compiler.machine_code import target_machine
from .accuracy.forcing import check_forcing
from .driver import advance
from .exact.turns import take_turn
from .impulses.jumps import give_impulses, note_inputs
from .loops.search import solve_loop
from .native import Record
from .recording import write_present_row
from .sliding.blending import blend
from .sliding.choice import act
from .structs import Run

Entries = dict[str, tuple[Any, tuple[Any, ...], str]]

_ROUTINE = (
    (types.float64, *[types.CPointer(types.float64)] * 3, Record(Run)),
    "double %t, ptr %memory, ptr %x, ptr %out, ptr %run",
)
_SOLVE_LOOP = (
    (Record(Run), types.int64, types.float64, types.CPointer(types.float64)),
    "ptr %run, i64 %index, double %t, ptr %x",
)
_PARTS: dict[str, Entries] = {
    "solver": {
        "write_row": (write_present_row, *_ROUTINE),
        "check_forcing": (check_forcing, *_ROUTINE),
        "advance": (advance, (Record(Run), types.int64), "ptr %run, i64 %budget"),
    },
    "sliding": {"blend": (blend, *_ROUTINE), "act": (act, *_ROUTINE)},
    "exact": {"take_turn": (take_turn, *_ROUTINE)},
    "impulses": {"note_inputs": (note_inputs, *_ROUTINE), "give_impulses": (give_impulses, *_ROUTINE)},
    "loops": {"solve_loop": (solve_loop, *_SOLVE_LOOP)},
}
"""The functions that each part exports, with their Numba signatures and the same arguments in LLVM IR.

All parts but the first are compiled only when a run needs them.
"""

# Numba's own convention puts two pointers first, for the result and for an exception. The kernel has neither.
_ENTRY = """
declare i32 @"{compiled}"(ptr, ptr, {arguments})
define void @{name}({arguments}) {{
  %result = alloca ptr
  %exception = alloca ptr
  %status = call i32 @"{compiled}"(ptr %result, ptr %exception, {arguments})
  ret void
}}
"""


_INLINING = {"combine": "alwaysinline", "evaluate": "alwaysinline", "rates": "alwaysinline", "read_delays": "noinline"}
"""Inlining of the functions that every stage of a step calls. Numba mangles a name as its length, then the name."""
# These are long, and an exact step from tick to tick seldom needs them. Inlined, they would crowd its registers.
_INLINING |= dict.fromkeys(["_build", "_add_regime", "collocate", "_resolve_mixed", "_commit_step"], "noinline")


class _UncompiledLibrary(JITCodeLibrary):
    """Where Numba puts each function. Its own kind would make machine code of each, with all that it calls."""

    modules: ClassVar[list[str]] = []
    """The IR of all functions so far."""

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(str(module))

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


def _prepare_numba() -> None:
    """Have Numba give only IR, and work out the type of each operation once. It is then of no other use."""
    cpu_target.target_context.refresh()
    codegen = cpu_target.target_context.codegen()
    codegen._library_class = _UncompiledLibrary
    codegen.set_env = lambda name, environment: None  # It would write into the machine code.
    resolve = cpu_target.typing_context.resolve_function_type
    signatures: dict[Any, Any] = {}

    def resolve_once(function: Any, args: Any, keywords: Any) -> Any:
        key = function, *args, *dict(keywords).items()
        if key not in signatures:
            signatures[key] = resolve(function, args, keywords)
        return signatures[key]

    cpu_target.typing_context.resolve_function_type = resolve_once


def build(entries: Entries) -> bytes:
    """A part of the kernel as an object file that exports these `entries`, and needs only the C library.

    Numba gives unoptimised LLVM IR for each function. That is linked into one module and optimised as a whole.
    """
    _prepare_numba()
    machine = target_machine(3)
    module = llvm.parse_assembly("")
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    for name, (function, signature, arguments) in entries.items():
        function.compile(signature)
        compiled = function.overloads[signature].fndesc.llvm_func_name
        module.link_in(llvm.parse_assembly(_ENTRY.format(name=name, compiled=compiled, arguments=arguments)))
    for text in _UncompiledLibrary.modules:
        module.link_in(llvm.parse_assembly(text))
    for value in [*module.functions, *module.global_variables]:
        if value.name not in entries and not value.is_declaration:
            value.linkage = "internal"
    module = llvm.parse_assembly(_with_inlining(str(module)))
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.slp_vectorization = True
    tuning.loop_unrolling = False
    tuning.loop_interleaving = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    foreign = [f.name for f in module.functions if f.is_declaration and f.name.startswith(("numba", "Py", "NRT"))]
    if foreign:
        raise RuntimeError(f"the solver must need only the C library, but needs {foreign}")
    code: bytes = machine.emit_object(module)
    return code


def _with_inlining(text: str) -> str:
    """LLVM IR with the attributes of `_INLINING`. It is edited as text, as llvmlite can add them only from 0.48 on."""
    for name, attribute in _INLINING.items():
        # In a definition, attributes follow the arguments and any word on the function's address.
        header = rf"(?m)^(define [^@\n]*@[^(\n]*{len(name)}{name}[^(\n]*\(.*\)(?: \w*unnamed_addr)?)"
        text = re.sub(header, rf"\1 {attribute}", text)
    return text


if __name__ == "__main__":
    gc.disable()  # Numba makes many objects, and little garbage.
    target = Path(sys.argv[1])
    target.write_bytes(build(_PARTS[target.stem]))
