"""Block types and formula functions by name: our own, those of installed plugins, and the user's."""

from __future__ import annotations

import functools
import hashlib
import importlib.util
import os
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from .errors import DiagramError, Place

if TYPE_CHECKING:
    from .block import Block

Function = TypeVar("Function", bound=Callable[..., Any])

# A user's type hides one of ours, so that no type added here later can change what a user's file means.
_our_types: dict[str, type[Block]] = {}
_user_types: dict[str, type[Block]] = {}
_functions: dict[str, Callable[..., Any]] = {}
_plugin_files: list[Path] = []
allowed_fmus: set[bytes] = set()
"""The digests of the FMUs that may run. By its contents, an FMU is known in a copy, and a replaced one is not."""


@functools.lru_cache(maxsize=1024)
def type_key(name: str) -> str:
    """A type's name as it is compared: letter case, word breaks and British spelling do not count."""
    return re.sub(r"[-_ ]", "", name.casefold()).replace("iser", "izer")


def register(block_type: type[Block]) -> None:
    """Make a block type known to diagram files by its `type_name`."""
    ours = block_type.__module__.startswith("loopwright.")
    (_our_types if ours else _user_types)[type_key(block_type.type_name)] = block_type


def find_type(name: str, ours_only: bool = False) -> type[Block] | None:
    """The block type of a name, or None. With `ours_only`, users' types are passed over."""
    key = type_key(name)
    if key not in _our_types and (ours_only or key not in _user_types):
        _load_entry_points()
    return _our_types.get(key) if ours_only else _user_types.get(key) or _our_types.get(key)


def block_types() -> dict[str, type[Block]]:
    """Every block type that a diagram file can name."""
    _load_entry_points()
    return dict(sorted((found.type_name, found) for found in (_our_types | _user_types).values()))


def formula_function(function: Function) -> Function:
    """Let formulas call this function by its name. It gets floats and arrays, and returns one.

    Args:
        function: The function, which is returned unchanged so that this can be a decorator.
    """
    _functions[function.__name__] = function
    return function


def formula_functions() -> dict[str, Callable[..., Any]]:
    _load_entry_points()
    return _functions


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Run a Python file for the block types and formula functions that it defines, or allow an FMU to run.

    Args:
        path: The .py or .fmu file. Python that is loaded already is not run again. An FMU is allowed as it is now.
    """
    file = Path(path).resolve()
    if file.suffix.lower() == ".fmu":
        if not file.is_file():
            raise DiagramError(f"there is no FMU '{path}' to allow.")
        allowed_fmus.add(digest(file.read_bytes()))
        return
    if file in _plugin_files:
        return
    spec = importlib.util.spec_from_file_location(f"_plugin_{len(_plugin_files)}_{file.stem}", file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise DiagramError(f"there is no Python file '{path}' to load as a plugin.")
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    sys.path.append(str(file.parent))
    try:
        spec.loader.exec_module(module)
    except SyntaxError as error:
        place = Place(error.filename or str(path), error.lineno or 0)
        raise DiagramError(f"the plugin is not valid Python: {error.msg}.", place) from error
    except Exception as error:
        raise from_user_code(error, str(file)).within("the plugin failed to load: ") from error
    _plugin_files.append(file)


def digest(contents: bytes) -> bytes:
    """What an FMU is known by in `allowed_fmus`."""
    return hashlib.sha256(contents).digest()


def plugin_files() -> list[Path]:
    """The plugins loaded so far, for another process to load too."""
    return list(_plugin_files)


def from_user_code(error: Exception, file: str) -> DiagramError:
    """An exception from a user's Python file, as a mistake at the line of that file which raised it."""
    place = None
    frame = error.__traceback__
    while frame:
        if frame.tb_frame.f_code.co_filename == file:
            place = Place(file, frame.tb_lineno)
        frame = frame.tb_next
    if isinstance(error.__cause__, DiagramError):
        error = error.__cause__
    if isinstance(error, DiagramError):
        return error.within("", place)
    return DiagramError(f"{type(error).__name__}: {error}", place)


@functools.cache
def _load_entry_points() -> None:
    """Import, once, the installed packages that offer blocks. One that fails gives a warning."""
    from importlib.metadata import entry_points

    for entry in entry_points(group="loopwright.blocks"):
        try:
            entry.load()
        except Exception as error:
            warnings.warn(f"the plugin '{entry.name}' ({entry.value}) failed to load: {error!r}", stacklevel=2)
