"""The commands that check and list: `check`, `list` and `blocks`."""

from __future__ import annotations

import shutil
import textwrap
from typing import Annotated

import typer

from loopwright.cli.common import DiagramName, Json, Plugins, Scenario, Sets, load_plugins, open_diagram, print_json


def check(diagram: DiagramName, sets: Sets = None, scenario: Scenario = None, plugins: Plugins = None) -> None:
    """Report every mistake in a diagram, without running it."""
    opened = open_diagram(diagram, sets, scenario, plugins)
    opened.check()
    print(f"{diagram}: no mistakes in {len(opened.blocks)} blocks and {len(opened.wires)} wires.")


def list_command(
    as_json: Json = False,
    parts: Annotated[bool, typer.Option("--parts", help="List the bundled subsystems instead.")] = False,
) -> None:
    """List the bundled diagrams."""
    from loopwright.graph import bundled

    found = bundled.descriptions(bundled.bundled_parts() if parts else bundled.bundled_diagrams())
    if as_json:
        print_json([{"name": name, "description": description} for name, description in found.items()])
    else:
        _print_columns({name: text.partition(". ")[0].rstrip(".") + "." for name, text in found.items()})


def blocks(
    type_name: Annotated[str | None, typer.Argument(metavar="[TYPE]", help="The type to describe.")] = None,
    plugins: Plugins = None,
) -> None:
    """List the block types, or describe one."""
    from loopwright import reference

    load_plugins(plugins)
    if type_name:
        print(reference.as_text(reference.entry(type_name)))
        return
    for group, entries in reference.by_group().items():
        print(f"\n{group}")
        _print_columns({f"  {entry.name}": entry.summary for entry in entries}, 26)


def _print_columns(rows: dict[str, str], least: int = 0) -> None:
    width = max([least, *(len(name) + 2 for name in rows)])
    room = max(shutil.get_terminal_size((120, 24)).columns, width + 30)
    for name, text in rows.items():
        print(textwrap.fill(text, room, initial_indent=name.ljust(width), subsequent_indent=" " * width) or name)


COMMANDS = [check, list_command, blocks]
