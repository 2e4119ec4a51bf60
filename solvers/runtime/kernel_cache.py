"""The compiled kernel: built once for each version and kind of processor, and kept in the user's cache folder.

Loading it from there takes milliseconds and does not import Numba.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import llvmlite

from ...blocks.core import cache
from ...blocks.core.errors import LoopwrightError
from ..compiler.machine_code import LoadedCode, host

_lock = threading.Lock()
_SOURCES = Path(__file__).parents[1] / "kernel"
_LONGEST_WAIT_SECONDS = 600
"""For another process to compile the kernel. A small machine needs minutes; after this the other is taken as stuck."""
_PARTS = {
    "solver": ("the solver", 10),
    "sliding": ("the solver's part for sliding and rest", 5),
    "exact": ("the solver's part for linear equations", 5),
    "impulses": ("the solver's part for ideal derivatives", 5),
    "loops": ("the solver's part for algebraic loops", 2),
}
"""The parts that are compiled on their own, each with its description and the rough time that it takes in seconds."""


def _struct_sources() -> list[bytes]:
    """The files that define the layout of a run's memory, as they are on disk."""
    return [path.read_bytes() for path in sorted((_SOURCES / "structs").glob("*.py"))]


_STRUCTS_AT_IMPORT = _struct_sources()


class Kernel(NamedTuple):
    """The loaded kernel: its `advance` function, the address of another, and the code that they are in."""

    advance: Callable[[int, int], None]
    """Takes the address of a run and a budget. It releases the interpreter's lock."""
    write_row: int
    code: LoadedCode


def kernel() -> Kernel:
    """The kernel, loaded once for the process, and compiled first if no cache holds it."""
    with _lock:
        return _load()


@functools.cache
def _load() -> Kernel:
    code = _part("solver")
    advance = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)(code.address("advance"))
    return Kernel(advance, code.address("write_row"), code)


def entry_point(part: str, name: str) -> int:
    """The address of a function in another part of the kernel, which is compiled and kept likewise on first need."""
    with _lock:
        return _load_other(part).address(name)


@functools.cache
def _load_other(part: str) -> LoadedCode:
    return _part(part)


def _part(part: str) -> LoadedCode:
    """One of `_PARTS`, from the cache or else newly compiled."""
    name = f"{part}-{_fingerprint(part)}.bin"
    return LoadedCode(cache.read(name) or _build(part, name))


def _fingerprint(part: str = "solver") -> str:
    """A hash of all that a part's code depends on: the kernel's source, llvmlite's version and the processor."""
    if _struct_sources() != _STRUCTS_AT_IMPORT:
        # The code on disk would lay a run's memory out differently from the classes that this process holds.
        raise LoopwrightError("Loopwright has changed on disk since it was imported. Restart Python.")
    digest = hashlib.sha256(repr((llvmlite.__version__, host())).encode())
    for source in sorted(_SOURCES.rglob("*.py")):
        if source.parent.name == part or source.parent.name not in _PARTS:
            digest.update(source.read_bytes())
    return digest.hexdigest()[:20]


def _build(part: str, name: str) -> bytes:
    """Compile a part of the kernel, unless another process does so meanwhile: cold processes take turns."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        for folder in cache.folders():
            # Without a lock, as on some network drives, each process compiles for itself.
            with contextlib.suppress(OSError, NotImplementedError):
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(folder / f"{name}.lock", timeout=_LONGEST_WAIT_SECONDS))
                break
        return cache.read(name) or _compile_and_keep(part, name)


def _compile_and_keep(part: str, name: str) -> bytes:
    """Compile a part of the kernel, and keep it under `name` in the first folder that can be written."""
    words, seconds = _PARTS[part]
    print(f"Compiling {words} for this machine. This happens once, and takes about {seconds} s.", file=sys.stderr)
    code = _compile(part)
    if not cache.keep(name, code):
        print("It could not be kept. Set LOOPWRIGHT_CACHE to a folder that can be written.", file=sys.stderr)
    return code


def _compile(part: str) -> bytes:
    """The kernel's object code, from `kernel.build`.

    Numba runs in a process of its own, with its optimiser off: one pass over the whole is quicker and better.
    """
    import subprocess

    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    environment |= {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "loopwright.solvers.kernel.build", f"{part}.o"]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise LoopwrightError(f"the solver could not be compiled on this machine:\n{done.stderr}")
        return Path(folder, f"{part}.o").read_bytes()
