"""What a block is: described parameters, and equations stated once."""

from __future__ import annotations

import copy
import functools
import inspect
import re
import sys
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY
from itertools import filterfalse
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypedDict, TypeVar, dataclass_transform

from ..values.evaluation import Context
from . import parameters, registry
from .errors import DiagramError, Mistakes, Place, listed, suggest
from .parameters import REQUIRED, Parameter
from .warning import concerning

AnyBlock = TypeVar("AnyBlock", bound="Block")
Copied = TypeVar("Copied")

_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z0-9])|(?<=[A-Z0-9])(?=[A-Z][a-z])")


def shallow_copy(original: Copied) -> Copied:
    """What `copy.copy` gives for an object that is only its attributes, in a fifth of the time."""
    duplicate = object.__new__(type(original))
    duplicate.__dict__ = original.__dict__.copy()
    return duplicate


class Common(TypedDict, total=False):
    """The keywords that every block takes beside its parameters, for editors. `Block` describes them."""

    description: str
    when_disabled: Literal["zero", "hold"]


class _ConstructorSignature:
    """The `__signature__` of a block type, which `inspect.signature` and `help` read: its declared parameters.

    It is worked out on demand, because annotations may name things that are defined after the class.
    """

    def __get__(self, block: Block | None, block_type: type[Block]) -> inspect.Signature | None:
        if block is not None or block_type.__init__ is not Block.__init__:
            return None  # A constructor written by hand speaks for itself.
        argument = inspect.Parameter
        arguments = []
        follows_default = False
        for name, parameter in declared(block_type).items():
            follows_default = follows_default or parameter.default is not REQUIRED
            # Python allows no bare argument after one with a default, so such a one shows as `name=required`.
            default = parameter.default if follows_default else argument.empty
            arguments.append(argument(name, argument.POSITIONAL_OR_KEYWORD, default=default))
        for name, default in (("description", ""), ("when_disabled", "zero")):
            if name not in declared(block_type):
                arguments.append(argument(name, argument.KEYWORD_ONLY, default=default))
        return inspect.Signature(arguments)


@dataclass_transform(eq_default=False)
class _Declarative:
    """Tells type checkers that a subclass takes its annotated attributes as arguments, as a dataclass does."""


class Block(_Declarative):
    """The base of every block, ours or a user's. Declare parameters with `param`, and write `equations`.

    The arguments of `equations` after `model` are the input ports; one with a default may be left unwired. It returns
    one value for each name in `outputs`. In diagram files the type is the class name in snake case, unless the class
    is declared with `name=`; `name=None` keeps a base class out of them.

    Editors take the constructor from the annotations, as for a dataclass. A bundled block states it instead, in an
    `__init__` under `TYPE_CHECKING`: a dataclass would put inherited parameters first, and would not let a `float` be
    written as a formula or with a unit.

    Args:
        *args: Parameters by position: the type's own first, then those of its bases.
        description: A note on what this block is for.
        **kwargs: Parameters by name, and `when_disabled`: "zero" or "hold", for its outputs while a wire into its
            `enable` is not positive.
    """

    __signature__ = _ConstructorSignature()
    type_name: ClassVar[str] = "block"
    _declared: ClassVar[dict[str, Parameter]]
    _when_disabled = ""
    equations: ClassVar[Callable[..., Any]]
    if TYPE_CHECKING:
        _: KW_ONLY
        description: str = ""
        when_disabled: Literal["zero", "hold"] = "zero"

    def __init_subclass__(cls, name: str | None = "", **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls.type_name = name or vars(cls).get("type_name") or _WORD_BREAK.sub("_", cls.__name__).lower()
        # Each changed parameter copies its block, so `copy.copy` gets a short cut. With None it goes its usual way.
        if not hasattr(cls, "__copy__") or cls.__copy__ is shallow_copy:
            has_other_state = hasattr(cls, "__slots__") or hasattr(cls, "__setstate__")
            setattr(cls, "__copy__", None if has_other_state else shallow_copy)  # noqa: B010
        if name is not None and not cls.__name__.startswith("_"):
            registry.register(cls)

    def __init__(self, /, *args: Any, description: str = "", **kwargs: Any) -> None:
        names = list(declared(type(self)))
        if len(args) > len(names):
            raise DiagramError(f"{self.type_name} takes at most {len(names)} parameters, but was given {len(args)}.")
        if twice := set(names[: len(args)]) & set(kwargs):
            raise DiagramError(f"{self.type_name} was given {listed(twice)} twice.")
        self.description = description
        if "when_disabled" in kwargs and "when_disabled" not in names:
            self._when_disabled = kwargs.pop("when_disabled")
        self.__dict__.update(zip(names, args, strict=False))
        for name, value in kwargs.items():
            check_parameter(name, names, self.type_name)
            self.__dict__[name] = value
        self._given = [*names[: len(args)], *kwargs]
        for name, parameter in declared(type(self)).items():
            self.__dict__.setdefault(name, parameter.default)

    def __repr__(self) -> str:
        values = written(self) | ({"when_disabled": self._when_disabled} if self._when_disabled else {})
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in values.items())})"

    def input_ports(self) -> Sequence[str]:
        """Override this if the inputs depend on the parameters. `equations` then gets them in this order."""
        return list(_signature(self))

    def output_ports(self) -> Sequence[str]:
        """Override this if the outputs depend on the parameters."""
        outputs = self.outputs if hasattr(self, "outputs") and "outputs" not in declared(type(self)) else ("y",)
        return (outputs,) if isinstance(outputs, str) else outputs

    def input_widths(self) -> Mapping[str, int]:
        """Override this to name the inputs that must have a certain width."""
        return {}

    def validate(self) -> None:
        """Override this to raise `DiagramError` if the parameters do not fit together."""

    def _optional_inputs(self) -> dict[str, Any]:
        """See `optional_inputs`. They are the arguments of `equations` that have a default."""
        return {name: default for name, default in _signature(self).items() if default is not REQUIRED}


def declared(block_type: type[Block]) -> dict[str, Parameter]:
    """A type's parameters in positional order: its own first, then those of its bases."""
    if "_declared" not in block_type.__dict__:
        block_type._declared = {
            name: parameter
            for owner in block_type.__mro__[: block_type.__mro__.index(Block)]
            for name, parameter in _own_parameters(owner)
            if getattr(block_type, name, REQUIRED) is vars(owner).get(name, REQUIRED)
        }
    return block_type._declared


def _own_parameters(owner: type) -> Iterator[tuple[str, Parameter]]:
    """Those made with `param`, and numbers that are only annotated, as in a dataclass."""
    annotations = inspect.get_annotations(owner)
    for name in dict.fromkeys([*annotations, *vars(owner)]):
        value = vars(owner).get(name, REQUIRED)
        annotation = annotations.get(name)
        if isinstance(value, Parameter):
            yield name, value.annotated(_annotation(owner, annotation or float))
        elif annotation in (float, "float", int, "int") and not name.startswith("_"):
            yield name, Parameter(name.replace("_", " "), value).annotated(_annotation(owner, annotation))


def written(block: Block) -> dict[str, Any]:
    """The parameters that a block was given, as they were written."""
    values = vars(block)
    changed = [name for name, parameter in declared(type(block)).items() if values[name] is not parameter.default]
    given = [name for name in block._given if values[name] is not REQUIRED]
    return {name: values[name] for name in dict.fromkeys([*given, *changed])}


def check_parameter(name: str, names: Sequence[str], owner: str, place: Place | None = None) -> None:
    """Raise `DiagramError`, with a suggestion, unless `name` is among the parameters `names` of `owner`."""
    if name not in names:
        remedy = suggest(name, names, "parameters")
        if name == "period":
            remedy = " To sample a block that has none, put a hold after it."
        if name.count(")") > name.count("("):
            remedy = " Inside { }, put a formula that has a comma in quotes."
        raise DiagramError(f"{owner} has no parameter '{name}'.{remedy}", place)


def resolved(
    block: AnyBlock,
    context: Context | None = None,
    owner: str = "",
    places: Mapping[str, Place] | None = None,
    stand_ins: Mapping[str, Any] | None = None,
) -> AnyBlock:
    """A copy of a block with every parameter evaluated and checked. `owner` names it in messages.

    `stand_ins` are values for the parameters that are wired. With any, `validate` is left until the block is traced.
    """
    result = copy.copy(block)
    values = vars(result)
    mistakes = Mistakes()
    owner = owner or block.type_name
    context = Context() if context is None else context
    known = {**context.cached_values(), **stand_ins} if stand_ins else context.cached_values()
    values |= known
    declarations = declared(type(block))
    for name in filterfalse(known.__contains__, declarations):
        parameter = declarations[name]
        value = values[name]
        if value is REQUIRED:
            mistakes.add(f"{owner} needs the parameter '{name}' ({parameter.description}).")
            continue
        if value is parameter.default and parameter.has_plain_default:
            values[name] = parameter.converted_default
            context.cache_default(name, parameter.converted_default)
            continue
        subject = f"{owner}, parameter '{name}': ", places.get(name) if places else None
        try:
            with concerning(*subject):
                values[name] = context.convert_and_cache(name, parameter.convert, value)
        except DiagramError as error:
            mistakes.take(error.within(*subject))
    mistakes.raise_any()
    if stand_ins:
        return result
    try:
        result.validate()
    except (ValueError, ArithmeticError) as error:
        raise (error if isinstance(error, DiagramError) else DiagramError(str(error))).within(f"{owner}: ") from None
    return result


def optional_inputs(block: Block) -> dict[str, Any]:
    """The inputs that may be left unwired, with the value that each then has."""
    return block._optional_inputs()


def _signature(block: Block) -> dict[str, Any]:
    """The input arguments of a block's `equations`, each with its default or REQUIRED."""
    if not hasattr(block, "equations"):
        raise DiagramError(f"the class {type(block).__name__} has no method equations(self, model, ...).")
    return _defaults(type(block).equations)


@functools.lru_cache(maxsize=1024)
def _defaults(equations: Callable[..., Any]) -> dict[str, Any]:
    arguments = list(inspect.signature(equations).parameters.values())[2:]
    named = [each for each in arguments if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    return {each.name: REQUIRED if each.default is each.empty else each.default for each in named}


def _annotation(owner: type, annotation: Any) -> Any:
    """An annotation as an object, though its module may have postponed it to text."""
    if not isinstance(annotation, str):
        return annotation
    module = sys.modules.get(owner.__module__)
    holder = type("Holder", (), {"__annotations__": {"value": annotation}})
    return typing.get_type_hints(holder, vars(parameters) | (vars(module) if module else {}), include_extras=True)[
        "value"
    ]
