"""Finding diagram files: the user's by path, and the bundled ones by name."""

from __future__ import annotations

from pathlib import Path

import loopwright.diagrams
from loopwright.blocks.errors import DiagramError, Mistakes, suggest
from loopwright.graph.files import PathLike
from loopwright.graph.yaml_reader import read_yaml

FOLDER = Path(loopwright.diagrams.__file__).resolve().parent


def bundled_diagrams() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.yaml"))}


def bundled_parts() -> dict[str, Path]:
    """The bundled subsystems."""
    return {path.stem: path for path in sorted(FOLDER.glob("parts/*.yaml"))}


def descriptions(files: dict[str, Path]) -> dict[str, str]:
    """Each file's description on one line, read without building the diagram."""
    data = {name: read_yaml(path.read_text(encoding="utf-8"), str(path), Mistakes()) for name, path in files.items()}
    return {name: " ".join(each.get("description", "").split()) for name, each in data.items()}


def is_bundled(path: Path | None) -> bool:
    return path is not None and path.resolve().is_relative_to(FOLDER)


def find(source: PathLike, folder: Path = Path()) -> Path:
    """The file that a path or a bundled name stands for. A file in `folder` comes before a bundled one."""
    try:
        path = folder / Path(source).expanduser()
        for candidate in (path, Path(f"{path}.yaml"), Path(f"{path}.yml")):
            if candidate.exists() and not candidate.is_dir():
                return candidate
        nearby = [each.name for each in path.parent.glob("*.y*ml")]
    except (OSError, ValueError, RuntimeError) as error:
        raise DiagramError(f"cannot read '{source}': {getattr(error, 'strerror', error)}.") from None
    known = bundled_parts() | bundled_diagrams()
    name = str(source).removeprefix("parts/").removesuffix(".yaml")
    if name in known:
        return known[name]
    mend = suggest(Path(source).name, [*known, *nearby])
    mend = mend if "Did you mean" in mend else " `loopwright list` names the bundled ones."
    raise DiagramError(f"there is no file or bundled diagram '{source}'.{mend}")
