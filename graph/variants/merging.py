"""Laying the sections of a variant's file over those of its base, as data that keeps its places."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...blocks.core import limits
from ...blocks.core.errors import Mistakes, suggest
from ...blocks.core.warning import warn
from ...blocks.values.file_copies import FileName
from ...blocks.values.names import names_in
from ..scope import declaration
from ..yaml_reader import PlacedDict, PlacedList, places_in

DEPTHS = {"subsystems": 1, "sweep": 2}
"""How many levels of a section merge, if not all. Below them a new mapping takes the place of the old."""

_NAMING_FILES = ("file", "diagram")
"""The keys whose values are files, even if those have no suffix or are missing."""
_WITH_SUFFIX = re.compile(r".+\.\w+")


def merged(old: Any, new: Any, depth: int = limits.NESTING) -> Any:
    """`new` over `old`: mappings merge by key, where None removes one, and anything else is replaced."""
    if not (depth and isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    result = PlacedDict(old)
    for key, value in new.items():
        if value is None and key in old:
            del result[key]
        else:
            result[key] = merged(old.get(key), value, depth - 1)
    result.places.update(places_in(new))
    return result


def merged_section(section: str, old: Mapping[str, Any], new: Mapping[str, Any], mistakes: Mistakes) -> PlacedDict:
    """A section that is a mapping. It is a mistake to remove a definition that is not there."""
    result: PlacedDict = merged(old, new, DEPTHS.get(section, limits.NESTING))
    for name in (name for name, value in new.items() if value is None and name not in old):
        del result[name]
        if section in ("parameters", "subsystems", "scenarios"):
            remedy = suggest(name, old, section)
            mistakes.add(f"the base has no '{name}' in `{section}` to remove.{remedy}", places_in(new).get(name))
    for name in old.keys() & new.keys() & result.keys():
        if section == "parameters":
            result[name] = _merged_parameter(old[name], new[name])
        elif section == "outputs" and isinstance(old[name], str) and isinstance(new[name], Mapping):
            result[name] = merged({"signal": old[name]}, new[name])
    return result


def _merged_parameter(old: Any, new: Any) -> Any:
    """A parameter keeps what it declares, such as its unit. A `value` of None leaves it unset, as in any file."""
    if not isinstance(old, Mapping) and not isinstance(new, Mapping):
        return new
    result = merged(declaration(old), declaration(new))
    if "value" in declaration(new):
        result["value"] = declaration(new)["value"]
    return result


def merged_block(old: Any, new: Any) -> Any:
    """An entry of `blocks`. With a type it starts afresh, and without one it changes parameters."""
    if not isinstance(new, Mapping) or "type" in new:
        return new
    entry = {"type": old} if isinstance(old, str) else old
    return merged(entry if isinstance(entry, Mapping) else {}, new, 1)


def merged_checks(old: list[Any], new: Any, mistakes: Mistakes) -> PlacedList:
    """The checks, from a list or from a mapping by name.

    One with an old name replaces it if it has a `measure`, and else changes its keys. None, for the check or for its
    measure, removes it.
    """
    checks = [(check, places_in(old).get(at)) for at, check in enumerate(old)]
    inherited = {_name(check): at for at, check in enumerate(old) if _name(check)}
    removed = set()
    for at, check in new.items() if isinstance(new, Mapping) else enumerate(new):
        place = places_in(new).get(at)
        if isinstance(new, Mapping) and isinstance(check, Mapping | None):
            check = merged({"name": at}, {"measure": None} if check is None else check)
        name = _name(check)
        is_removal = name and check.get("measure", "") is None
        if name in inherited and is_removal:
            removed.add(inherited.pop(name))
        elif name in inherited:
            position = inherited.pop(name)
            checks[position] = check if "measure" in check else merged(old[position], check, 1), place
        elif is_removal:
            mistakes.add(f"the base has no check '{name}' to remove.{suggest(name, inherited, 'checks')}", place)
        else:
            checks.append((check, place))
    checks = [each for at, each in enumerate(checks) if at not in removed]
    result = PlacedList(check for check, _ in checks)
    result.places = {at: place for at, (_, place) in enumerate(checks) if place}
    return result


def _name(check: Any) -> str:
    return str(check["name"]) if isinstance(check, Mapping) and check.get("name") is not None else ""


def move_block_parameters(data: PlacedDict, mistakes: Mistakes) -> None:
    """Move each `pid.kp` of a variant's `parameters` to its `blocks`, as `pid: {kp: ...}`."""
    parameters = data.get("parameters")
    if not isinstance(parameters, PlacedDict):
        return
    for dotted in [name for name in parameters if "." in name]:
        name, _, key = dotted.partition(".")
        place = parameters.places[dotted]
        value = parameters.pop(dotted)
        blocks = data["blocks"] = data.get("blocks") or PlacedDict()
        entry = blocks.get(name, {}) if isinstance(blocks, PlacedDict) else None
        if not isinstance(entry, str | Mapping):
            mistakes.add(f"there is no block '{name}' for the parameter '{dotted}'.", place)
            continue
        blocks[name] = PlacedDict({"type": entry} if isinstance(entry, str) else entry)
        blocks[name][key] = value
        blocks[name].places[key] = place
        blocks.places.setdefault(name, place)


def warn_of_unused(parameters: PlacedDict, inherited: Mapping[str, Any], layers: list[PlacedDict]) -> None:
    """Warn of each parameter that a variant adds and nothing reads, since it was probably meant to change one.

    One with a description is plainly meant as new.
    """
    new = parameters.keys() - inherited.keys()
    if added := {name for name in new if "description" not in declaration(parameters[name])}:
        read = {name for layer in layers for name in names_in({**layer, "name": "", "description": ""})}
        for name in sorted(added - read):
            remedy = suggest(name, inherited, "parameters of the base")
            warn(f"the parameter '{name}' is new, and nothing uses it.{remedy}", parameters.places[name])


def anchor_files(data: Any, folder: Path) -> None:
    """Mark the names of files in a base's data, so that they are still sought in its `folder`."""
    for key, value in _items(data):
        if not isinstance(value, str):
            anchor_files(value, folder)
        elif _names_file(str(key), value, folder):
            data[key] = FileName(value, folder)


def _names_file(key: str, value: str, folder: Path) -> bool:
    """Whether text is the name of a file: by its key, or because it has a suffix and that file is in `folder`."""
    if key.rpartition(".")[2] in _NAMING_FILES:
        return True
    return bool(_WITH_SUFFIX.fullmatch(value)) and os.path.isfile(folder / value)


def _items(data: Any) -> list[tuple[Any, Any]]:
    """The keys and values of a mapping, or the indices and items of a list. Anything else has none."""
    if isinstance(data, Mapping):
        return list(data.items())
    return list(enumerate(data)) if isinstance(data, list) else []
