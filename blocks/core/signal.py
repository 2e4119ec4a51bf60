"""The symbol that a block computes with. It behaves as a NumPy array does, and records what is done to it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .errors import DiagramError
from .products import LONG_ROW, matrix_product, sum_of_products
from .tape import ONE, Tape

NUMPY_FUNCTIONS: dict[Any, Callable[..., Any]] = {}
"""The traced form of each NumPy function that works on signals; `functions`, `arrays` and `linear_algebra` fill it."""

NO_VALUE = "a signal has no value while the equations are traced"

_UNROLLED_POWERS = 16
"""Whole powers up to this become products, which are cheap and have a plain derivative at zero."""
_VARIABLES = frozenset(["state", "memory", "unknown", "input"])
"""The entries of a tape that a block is given. An operator such as += does not overwrite a slice of them."""
_CREATING = (np.zeros, np.ones, np.empty, np.full, np.eye, np.identity, np.array, np.asarray)
"""The functions that make a signal when they are given one as `like`."""
_INTO_PLAIN_ARRAY = (
    "An array of plain numbers cannot hold a signal: make it with np.zeros_like(u), np.zeros(6, like=u) or"
    " np.eye(3, like=u), where u is any signal."
)
_SIGNAL_AS_INDEX = "a signal cannot be an index. Choose with np.where(condition, a, b), or look up with np.interp."
_FOR_UNTRACEABLE_CODE = "For code that cannot be traced, use model.call(function, u) or the PythonFunction block."


class Signal:
    """A scalar, vector or matrix of symbols. Use operators, indexing and NumPy functions on it.

    A comparison gives 1 or 0, and the solver locates the moment at which it changes.

    Args:
        tape: The record of operations that it belongs to.
        ids: The position on the tape of each element, row by row.
        shape: Its shape; a vector if not given.
    """

    __slots__ = ("_ids", "_in_place", "_positions", "shape", "tape")

    def __init__(self, tape: Tape, ids: tuple[int, ...], shape: tuple[int, ...] | None = None) -> None:
        self.tape = tape
        self.shape = (len(ids),) if shape is None else shape
        self._ids = ids
        # Once a signal is indexed or rearranged its elements are held in an array, which its views share.
        self._positions: np.ndarray | None = None
        self._in_place = False  # See `_updated`.

    @property
    def ids(self) -> tuple[int, ...]:
        """The position on the tape of each element, row by row."""
        return self._ids if self._positions is None else tuple(self._positions.ravel().tolist())

    @property
    def size(self) -> int:
        """The number of elements."""
        return len(self._ids) if self._positions is None else self._positions.size

    @property
    def dtype(self) -> np.dtype[np.float64]:
        """The type of the elements when the diagram runs."""
        return np.dtype(np.float64)

    @property
    def ndim(self) -> int:
        """The number of dimensions."""
        return len(self.shape)

    @property
    def T(self) -> Signal:
        """The transpose."""
        return arranged(self.tape, positions(self).T)

    def reshape(self, *shape: Any) -> Signal:
        """The same elements in another shape.

        Args:
            *shape: The new lengths, as for NumPy. One may be -1.
        """
        return arranged(self.tape, positions(self).reshape(*shape))

    def sum(self, axis: int | None = None, *, keepdims: bool = False) -> Signal:
        """The sum of the elements.

        Args:
            axis: The axis to sum along; all elements if not given.
            keepdims: Whether that axis is kept, with length 1.
        """
        total: Signal = NUMPY_FUNCTIONS[np.sum](self, axis, keepdims=keepdims)
        return total

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """NumPy's functions as methods, as in u.max(). NumPy itself calls them so on an array that holds signals."""
        if name == "flatten":
            return functools.partial(NUMPY_FUNCTIONS[np.ravel], writable(self))
        function = vars(np).get(name)
        if not callable(function) or function not in NUMPY_FUNCTIONS:
            raise AttributeError(f"a signal has no attribute '{name}'")
        return functools.partial(NUMPY_FUNCTIONS[function], self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """The elements as objects. A signal of width 1 counts as a number, so that np.array([x, 0]) is a vector."""
        if dtype is not None and np.dtype(dtype).kind != "O":
            raise DiagramError(f"{_INTO_PLAIN_ARRAY} To convert a list, leave out the dtype.")
        return objects(self).reshape(() if self.shape == (1,) else self.shape)

    def __repr__(self) -> str:
        return f"<Signal of shape {self.shape}>"

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("one element of a signal has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Signal]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: Any) -> Signal:
        try:
            if type(key) is int and len(self.shape) == 1:
                return Signal(
                    self.tape, (self._ids[key] if self._positions is None else int(self._positions[key]),), ()
                )
            if tape_of(key):
                raise DiagramError(_SIGNAL_AS_INDEX)
            self.tape.rows_taken += self.ndim > 1 and not isinstance(key, tuple)
            part = arranged(self.tape, positions(self)[key])
            part._in_place = all(self.tape.entries[at][0] not in _VARIABLES for at in part.ids) or self._in_place
            return part
        except IndexError:
            raise DiagramError(
                f"there is no element {key} in {_described(self.shape)}. Elements count from 0."
            ) from None

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, Signal) and key.shape == self.shape and lift(self.tape, value).size == 1:
            self[...] = apply("select", key, value, self)  # A mask, as in u[u < 0] = 0.
            return
        room = np.shape(positions(self[key]))
        given = lift(self.tape, value)
        try:
            positions(self)[key] = given.ids[0] if given.size == 1 else positions(given)
        except ValueError:
            raise DiagramError(
                f"unequal widths: {_described(given.shape)} cannot be assigned to {_described(room)}."
            ) from None
        self._in_place = True

    def _updated(self, result: Signal) -> Signal:
        """The outcome of an operator such as +=.

        It acts in place on a copy, on an array that has been assigned into, and on a slice of a computed array. Any
        other signal is left as it is, as a number would be, so that `total = x; total += u` does not lose the state x.
        """
        if not (self._in_place and self.shape and result.shape == self.shape):
            return result
        self[...] = result
        return self

    def __iadd__(self, other: Any) -> Signal:
        return self._updated(self + other)

    def __isub__(self, other: Any) -> Signal:
        return self._updated(self - other)

    def __imul__(self, other: Any) -> Signal:
        return self._updated(self * other)

    def __itruediv__(self, other: Any) -> Signal:
        return self._updated(self / other)

    def __imod__(self, other: Any) -> Signal:
        return self._updated(self % other)

    def __ipow__(self, other: Any) -> Signal:
        return self._updated(self**other)

    def __divmod__(self, other: Any) -> tuple[Signal, Signal]:
        return self // other, self % other

    def __format__(self, spec: str) -> str:
        """In a message about a wired parameter, what stands for its number."""
        return "a signal" if spec else repr(self)

    def __bool__(self) -> bool:
        if self.tape.decide and (truth := self.tape.decide(self)) is not None:
            return truth
        raise DiagramError(
            f"{NO_VALUE}, so `if`, `and`, `or`, `min` and `max` cannot branch"
            " on it. Write np.where(u > 0, a, b), np.minimum(a, b) or np.maximum(a, b), and join conditions with &, |"
            f" and ~. {_FOR_UNTRACEABLE_CODE}"
        )

    def __float__(self) -> float:
        raise DiagramError(
            f"{NO_VALUE}, so it cannot become a Python number. Write np.sin(u)"
            f" in place of math.sin(u). {_INTO_PLAIN_ARRAY} {_FOR_UNTRACEABLE_CODE}"
        )

    __int__ = __index__ = __float__
    __hash__ = object.__hash__

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kwargs: Any) -> Any:
        if "out" in kwargs:
            raise DiagramError(f"{_INTO_PLAIN_ARRAY} Or write a = a + u, not a += u.")
        return _traced(ufunc if method == "__call__" else getattr(ufunc, method))(*args, **kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in _CREATING:  # Called with like=self.
            return writable(_created(self.tape, function, args, kwargs))
        return _traced(function)(*args, **kwargs)

    def __add__(self, other: Any) -> Signal:
        return apply("add", self, other)

    def __radd__(self, other: Any) -> Signal:
        return apply("add", other, self)

    def __sub__(self, other: Any) -> Signal:
        return apply("sub", self, other)

    def __rsub__(self, other: Any) -> Signal:
        return apply("sub", other, self)

    def __mul__(self, other: Any) -> Signal:
        return apply("mul", self, lift(self.tape, other, factor=True))

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Signal:
        return apply("div", self, other)

    def __rtruediv__(self, other: Any) -> Signal:
        return apply("div", other, self)

    def __floordiv__(self, other: Any) -> Signal:
        return apply("floor", self / other)

    def __rfloordiv__(self, other: Any) -> Signal:
        return apply("floor", other / self)

    def __mod__(self, other: Any) -> Signal:
        return self - self // other * other

    def __rmod__(self, other: Any) -> Signal:
        return lift(self.tape, other) % self

    def __pow__(self, exponent: Any) -> Signal:
        if not isinstance(exponent, int | float) or abs(exponent) > _UNROLLED_POWERS or exponent % 1:
            return apply("pow", self, exponent)
        power = Signal(self.tape, (ONE,) * self.size, self.shape)
        for _ in range(abs(int(exponent))):
            power = power * self
        return power if exponent >= 0 else 1 / power

    def __rpow__(self, base: Any) -> Signal:
        return apply("pow", base, self)

    def __matmul__(self, other: Any) -> Signal:
        return _matmul(self.tape, self, other)

    def __rmatmul__(self, other: Any) -> Signal:
        return _matmul(self.tape, other, self)

    def __neg__(self) -> Signal:
        return apply("neg", self)

    def __pos__(self) -> Signal:
        return Signal(self.tape, self.ids, self.shape)

    def __abs__(self) -> Signal:
        return apply("select", self < 0, -self, self)

    def __gt__(self, other: Any) -> Signal:
        return apply("gt", self, other)

    def __ge__(self, other: Any) -> Signal:
        return apply("ge", self, other)

    def __lt__(self, other: Any) -> Signal:
        return apply("gt", other, self)

    def __le__(self, other: Any) -> Signal:
        return apply("ge", other, self)

    def __eq__(self, other: object) -> Signal:  # type: ignore[override]
        return apply("eq", self, other)

    def __ne__(self, other: object) -> Signal:  # type: ignore[override]
        return apply("ne", self, other)

    def __and__(self, other: Any) -> Signal:
        return apply("and", self, other)

    def __or__(self, other: Any) -> Signal:
        return apply("or", self, other)

    def __xor__(self, other: Any) -> Signal:
        return ~self != ~lift(self.tape, other)

    __rand__ = __and__
    __ror__ = __or__
    __rxor__ = __xor__

    def __invert__(self) -> Signal:
        return apply("eq", self, 0)


def positions(signal: Signal) -> np.ndarray:
    """A signal's positions on its tape, as an array for NumPy to rearrange."""
    if signal._positions is None:
        signal._positions = np.array(signal.ids, dtype=np.int64).reshape(signal.shape)
    return signal._positions


def objects(signal: Signal) -> np.ndarray:
    """A signal's elements, as an array of scalar signals."""
    elements = np.empty(signal.size, object)
    for at, position in enumerate(signal.ids):
        elements[at] = Signal(signal.tape, (position,), ())
    return elements.reshape(signal.shape)


def writable(signal: Any) -> Signal:
    """A copy of a signal, on which operators such as += act in place."""
    copy = Signal(signal.tape, signal.ids, signal.shape)
    copy._in_place = True
    return copy


def arranged(tape: Tape, ids: np.ndarray) -> Signal:
    """The signal whose elements stand at the positions `ids` on the tape: the inverse of `positions`."""
    signal = Signal(tape, (), ids.shape)
    signal._positions = np.asarray(ids)
    return signal


def tape_of(*values: Any) -> Tape | None:
    """The tape of the first signal among `values`, which may be nested."""
    for value in values:
        if isinstance(value, Signal):
            return value.tape
        if _is_nested(value) and (tape := tape_of(*(value.flat if isinstance(value, np.ndarray) else value))):
            return tape
    return None


def lift(tape: Tape, value: Any, factor: bool = False) -> Signal:
    """Any mixture of signals and numbers, as one signal. In a nested list, a signal of width 1 counts as a number.

    If it is to be a `factor` of a product, its zeros drop their terms (see `Tape.factors`).
    """
    if type(value) is Signal:
        if value.tape is not tape:
            raise DiagramError("a signal from an earlier trace was used. A block must not keep signals between calls.")
        return value
    if isinstance(value, int):
        return Signal(tape, (tape.literal(value),), ())
    if isinstance(value, float):
        return Signal(tape, tape.factors([value]) if factor else (tape.number(value),), ())
    if _is_nested(value) and (isinstance(value, np.ndarray) or tape_of(value)):
        return _stacked(tape, value, factor)
    array = np.asarray(value)
    kind = array.dtype.kind
    if kind not in "biuf":
        raise DiagramError(f"{value!r} is neither a signal nor a real number.")
    flat = array.ravel().tolist()
    if kind != "f":
        return Signal(tape, tuple(map(tape.literal, flat)), array.shape)
    return Signal(tape, tape.factors(flat) if factor else tape.number_each(flat), array.shape)


def apply(op: str, *operands: Any, data: Any = None) -> Signal:
    """Record an operation on each element of the operands, of which one at least is a signal."""
    tape = operands[0].tape if type(operands[0]) is Signal else tape_of(*operands)
    assert tape is not None
    signals = []
    scalar_ids: tuple[int, ...] = ()
    scalar_shape: tuple[int, ...] = ()  # That with the most axes, as broadcasting gives: (), (1,), (1, 1) and so on.
    for operand in operands:
        signal = operand if type(operand) is Signal and operand.tape is tape else lift(tape, operand)
        signals.append(signal)
        if len(signal._ids) == 1 and signal._positions is None:
            scalar_ids += signal._ids
            scalar_shape = signal.shape if len(signal.shape) > len(scalar_shape) else scalar_shape
    if len(scalar_ids) == len(signals):  # Most signals have one element, and then there is nothing to broadcast.
        return Signal(tape, (tape.add(op, scalar_ids, data),), scalar_shape)
    shape = signals[0].shape
    for signal in signals[1:]:
        if signal.shape and signal.shape != shape:
            shape = _common_shape(shape, signal.shape) if shape else signal.shape
    return Signal(tape, tape.add_each(op, [broadcast_ids(signal, shape) for signal in signals], data), shape)


def broadcast_ids(signal: Signal, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The elements of a signal, repeated as needed to fill `shape`."""
    size = math.prod(shape)
    if signal.size == size:
        return signal.ids
    if signal.size == 1:
        return signal.ids * size
    if _common_shape(signal.shape, shape) != shape:
        raise DiagramError(f"unequal widths: {_described(signal.shape)} does not fit {_described(shape)}.")
    return tuple(np.broadcast_to(positions(signal), shape).ravel().tolist())


def _is_nested(value: Any) -> bool:
    return value.dtype.kind == "O" if isinstance(value, np.ndarray) else isinstance(value, (list, tuple))


def _stacked(tape: Tape, nest: Any, factor: bool) -> Signal:
    """A nested list of signals and numbers as one signal, with a new first axis."""
    if isinstance(nest, np.ndarray):
        return lift(tape, nest.ravel().tolist(), factor).reshape(nest.shape)
    items = [lift(tape, item, factor) for item in nest]
    keeps_rows = all(isinstance(item, list | tuple) for item in nest)
    shapes = {() if item.size == 1 and not keeps_rows else item.shape for item in items}
    if len(shapes) > 1:
        raise DiagramError("the items of a list have unequal widths. To join signals end to end, use hstack([a, b]).")
    return Signal(tape, tuple(at for item in items for at in item.ids), (len(items), *next(iter(shapes), ())))


def _created(tape: Tape, function: Any, args: Any, kwargs: Any) -> Any:
    """The signal that one of NumPy's `_CREATING` functions makes."""
    if function in (np.array, np.asarray):
        return lift(tape, args[0])
    if function is np.full and tape_of(args):
        return np.broadcast_to(lift(tape, args[-1]), args[0])
    return lift(tape, (np.zeros if function is np.empty else function)(*args, **kwargs), factor=True)


def _common_shape(a: tuple[int, ...], b: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(a, b)
    except ValueError:
        raise DiagramError(
            f"unequal widths: {_described(a)} meets {_described(b)}. Make them equal, or one a scalar."
        ) from None


def _described(shape: tuple[int, ...]) -> str:
    """A signal of this shape, in the words of a message."""
    return f"a {'×'.join(map(str, shape))} matrix" if len(shape) > 1 else f"a signal of width {math.prod(shape)}"


def _matmul(tape: Tape, first: Any, second: Any) -> Signal:
    """The matrix product of vectors or matrices, of which one at least is a signal."""
    a = _as_factor(tape, first, -1)
    b = _as_factor(tape, second, 0)
    if len(a.shape) > 2 or len(b.shape) > 2:
        return lift(tape, objects(lift(tape, a, factor=True)) @ objects(lift(tape, b, factor=True)))
    inner = a.shape[-1] if a.shape else 1
    if inner != (b.shape[0] if b.shape else 1):
        raise DiagramError(f"unequal widths: {_described(a.shape)} cannot multiply {_described(b.shape)}.")
    shape = a.shape[:-1] + b.shape[1:]
    if isinstance(a, np.ndarray):
        product = matrix_product(tape, a.reshape(-1, inner), positions(lift(tape, b)).reshape(inner, -1))
        return Signal(tape, tuple(product.ravel().tolist()), shape)
    if isinstance(b, np.ndarray):
        product = matrix_product(tape, b.reshape(inner, -1).T, positions(a).reshape(-1, inner).T)
        return Signal(tape, tuple(product.T.ravel().tolist()), shape)
    a_ids = a.ids
    b_ids = b.ids
    columns = math.prod(b.shape[1:])
    sums = [
        sum_of_products(tape, a_ids[row * inner : (row + 1) * inner], b_ids[column::columns])
        for row in range(math.prod(a.shape[:-1]))
        for column in range(columns)
    ]
    if tape.marks_products:
        tape.add("product", (*a_ids, *b_ids, *sums), (math.prod(a.shape[:-1]), inner, columns))
    return Signal(tape, tuple(sums), shape)


def _as_factor(tape: Tape, value: Any, axis: int) -> Signal | np.ndarray:
    """One side of a matrix product: a signal, or an array of floats as it is if it is long along the summed `axis`."""
    if type(value) is not np.ndarray or value.dtype.kind != "f":
        return lift(tape, value, factor=True)
    if value.ndim and value.size and value.shape[axis] >= LONG_ROW and not tape.marks_products:
        return value
    return Signal(tape, tape.factors(value.ravel().tolist()), value.shape)


def _traced(function: Any) -> Callable[..., Any]:
    """The version of a NumPy function that works on signals."""
    if function not in NUMPY_FUNCTIONS:
        raise DiagramError(f"the function '{function.__name__}' cannot be traced. {_FOR_UNTRACEABLE_CODE}")
    return NUMPY_FUNCTIONS[function]
