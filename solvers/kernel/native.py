"""Numba extensions that let the kernel use the C structures of `structs` and call a routine by its address.

A record is passed as one pointer, and `record.field` compiles to a load or a store at the field's offset.
"""

from __future__ import annotations

import ctypes
import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import njit, types
from numba.core import typed_passes, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager
from numba.core.datamodel import models
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_builtin, register_model, type_callable

from .structs import Pointer

Function = TypeVar("Function", bound=Callable[..., Any])


class _ShortPipeline(CompilerBase):
    """Those of Numba's passes that the kernel needs. The rest serve closures, `with`, arrays and the like."""

    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("kernel")
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(each)
        passes.finalize()
        return [passes]


def native(function: Function) -> Function:
    """Compile a function as part of the kernel: with no Python wrapper, no allocation and no exceptions."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}
    compiled: Function = njit(pipeline_class=_ShortPipeline, **options)(function)
    return compiled


class Record(types.Type):
    """The Numba type of a pointer to a structure. Indexing it reaches the next ones of an array, as in C."""

    def __init__(self, structure: Any) -> None:
        self.structure = structure
        super().__init__(structure.__name__)


register_model(Record)(models.OpaqueModel)


def numba_type(kind: Any) -> Any:
    """The Numba type for the kind of a field: float, int, a `Pointer` or a nested structure."""
    if not isinstance(kind, Pointer):
        return {float: types.float64, int: types.int64}.get(kind) or Record(kind)
    element = numba_type(kind.element)
    return element if isinstance(element, Record) else types.CPointer(element)


@infer_getattr
class _Fields(AttributeTemplate):
    """Tells Numba the type of each field of a record."""

    key = Record

    def generic_resolve(self, record: Record, name: str) -> Any:
        return numba_type(record.structure.kinds[name]) if name in record.structure.kinds else None


def _field(context: Any, builder: Any, record: Record, pointer: Any, name: str) -> Any:
    """Emit the address of a record's field."""
    address = builder.gep(pointer, [ir.IntType(64)(getattr(record.structure, name).offset)], inbounds=True)
    kind = record.structure.kinds[name]
    is_nested = isinstance(kind, type) and kind not in (float, int)
    return address if is_nested else builder.bitcast(address, context.get_value_type(numba_type(kind)).as_pointer())


@lower_getattr_generic(Record)
def _get(context: Any, builder: Any, record: Record, pointer: Any, name: str) -> Any:
    """Emit `record.name`: a load, or only the address if the field is a nested structure."""
    address = _field(context, builder, record, pointer, name)
    kind = record.structure.kinds[name]
    return address if isinstance(kind, type) and kind not in (float, int) else builder.load(address)


@lower_setattr_generic(Record)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    """Emit `record.name = value`."""
    record, given = signature.args
    value = context.cast(builder, args[1], given, numba_type(record.structure.kinds[name]))
    builder.store(value, _field(context, builder, record, args[0], name))


@type_callable(operator.getitem)
def _type_of_item(context: Any) -> Any:
    """Tell Numba that `records[index]` is a record of the same type."""
    return lambda table, index: table if isinstance(table, Record) else None


@lower_builtin(operator.getitem, Record, types.Integer)
def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit `records[index]`: the pointer, moved on by that many structures."""
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    size = ctypes.sizeof(signature.args[0].structure)
    return builder.gep(args[0], [builder.mul(index, index.type(size))], inbounds=True)


@intrinsic
def _shifted(typing_context: Any, pointer: Any, count: Any) -> Any:
    return pointer(pointer, types.int64), lambda context, builder, signature, args: builder.gep(args[0], [args[1]])


shifted: Callable[[Any, int], Any] = _shifted
"""A pointer, moved on by some elements."""


@intrinsic
def _call(typing_context: Any, address: Any, t: Any, v: Any, x: Any, out: Any, run: Any) -> Any:
    """Emit an indirect call to a routine, with the signature that `compiler.lowering` gives them all."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [arg.type for arg in args[1:]])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.float64, v, x, out, run), generate


call: Callable[..., None] = _call
"""call(address, t, memory, states, out, run) runs a routine of the compiled model."""
