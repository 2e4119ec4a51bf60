"""Writing output files so that a failure never destroys what was there."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from loopwright.blocks.errors import DiagramError, listed

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, suffixes: Collection[str] = ()) -> Path:
    """Refuse, before any work is done, a path that cannot be written or has none of the `suffixes`."""
    target = Path(path).expanduser()
    if suffixes and target.suffix.lower() not in suffixes:
        raise DiagramError(f"cannot tell the format of '{path}' from its name. End it in one of {listed(suffixes)}.")
    try:
        if target.is_dir():
            raise DiagramError(f"cannot write '{path}': it is a folder. Give a file name.")
        if not target.parent.is_dir():
            raise DiagramError(f"cannot write '{path}': there is no folder '{target.parent}'. Make it first.")
        if target.exists() and not os.access(target, os.W_OK):
            raise DiagramError(f"cannot write '{path}': the file is read-only.")
        if not _is_stream(target):
            draft = _draft(target.resolve())
            draft.touch()
            draft.unlink()
    except OSError as error:
        raise DiagramError(f"cannot write '{path}': {error.strerror}.") from error
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a draft path with the same suffix to write to; it takes the place of `path` only once it is whole."""
    target = check_writable(path)
    if _is_stream(target):
        yield target
        return
    target = target.resolve()
    draft = _draft(target)
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise DiagramError(f"cannot write '{path}': {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def _is_stream(target: Path) -> bool:
    """Whether this is a device or a pipe, which must be written in place."""
    return target.exists() and not target.is_file()


def _draft(target: Path) -> Path:
    return target.with_name(f".draft-{uuid.uuid4().hex[:12]}{target.suffix}")
