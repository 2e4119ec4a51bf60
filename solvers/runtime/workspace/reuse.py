"""Keeping the workspaces of the last few runs, to be used again by runs of the same program and setup.

A workspace is taken out while it is in use, so runs in other threads, or inside this one, get their own.
"""

from __future__ import annotations

import threading
import weakref

from ...compiler.program import Program
from . import Workspace
from .storage import Setup

_MOST_KEPT = 8
"""Workspaces that wait at one time, for all programs together. The oldest gives way."""
_MOST_BYTES = 2**23
"""The largest that is kept: 8 MiB. To lay out a larger one is a small part of its run."""

_lock = threading.Lock()
_waiting: dict[tuple[weakref.ref[Program], Setup], Workspace] = {}


def take_workspace(program: Program, setup: Setup) -> Workspace:
    """A workspace that is ready to `begin`, and that nothing else uses."""
    with _lock:
        workspace = _waiting.pop((weakref.ref(program), setup), None)
    if workspace is None:
        return Workspace(program, setup)
    workspace.program = program
    return workspace


def give_back(workspace: Workspace) -> None:
    """Keep a workspace for a later run. Nothing may use it, or any of its arrays, after this."""
    if workspace.kept_bytes > _MOST_BYTES:
        return
    key = weakref.ref(workspace.program), workspace.setup
    del workspace.program  # Waiting here must not keep that alive.
    workspace.clear()
    with _lock:
        _waiting[key] = workspace
        if len(_waiting) > _MOST_KEPT:
            del _waiting[next(iter(_waiting))]
