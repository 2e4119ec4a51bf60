"""The block reference, made from the declarations of the block types and of the bundled subsystems."""

from __future__ import annotations

import inspect
from typing import Any, NamedTuple

from loopwright.blocks import registry
from loopwright.blocks.block import Block, declared, optional_inputs, resolved
from loopwright.blocks.errors import DiagramError, suggest
from loopwright.blocks.parameters import REQUIRED
from loopwright.diagram import load
from loopwright.graph import bundled
from loopwright.graph.scope import declaration


class Row(NamedTuple):
    name: str
    kind: str
    default: str
    unit: str
    description: str


class Entry(NamedTuple):
    """One type. `usage` says how Python or a diagram file gets at it."""

    name: str
    text: str
    usage: str
    inputs: str
    outputs: str
    parameters: list[Row]

    @property
    def summary(self) -> str:
        return " ".join(self.text.partition("\n\n")[0].split())


def entry(name: str) -> Entry:
    if found := registry.find_type(name):
        return _of_type(found)
    if name in bundled.bundled_parts():
        return _of_part(name)
    known = [*registry.block_types(), *bundled.bundled_parts()]
    raise DiagramError(f"there is no block type '{name}'.{suggest(name, known, 'types')}")


def by_group() -> dict[str, list[Entry]]:
    """Every type, grouped by the module that declares it."""
    groups: dict[str, list[Entry]] = {}
    for found in sorted(registry.block_types().values(), key=lambda each: (_rank(each), _group(each))):
        groups.setdefault(_group(found), []).append(_of_type(found))
    return groups | {"Bundled subsystems": [_of_part(name) for name in bundled.bundled_parts()]}


def as_text(described: Entry) -> str:
    lines = [
        f"{described.name}: {described.text}",
        "",
        described.usage,
        f"Inputs: {described.inputs}",
        f"Outputs: {described.outputs}",
    ]
    if described.parameters:
        rows = [Row("parameter", "kind", "default", "unit", ""), *described.parameters]
        rows = [
            row._replace(kind="word", description=f"{row.description}: {row.kind}")
            if len(row.kind) > 20 and " | " in row.kind
            else row
            for row in rows
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    return "\n".join(lines)


_GROUPS = {
    "sources": "Sources", "noise": "Sources", "maths": "Maths", "routing": "Routing", "tables": "Tables",
    "linear": "Linear", "integrator": "Linear", "pid": "Linear", "timing": "Delays and samplers",
    "nonlinear": "Nonlinear", "friction": "Nonlinear", "ode": "Nonlinear",
}


def _rank(found: type[Block]) -> tuple[int, int]:
    package, _, module = found.__module__.rpartition(".")
    if package == "loopwright.blocks":
        return 0, list(_GROUPS.values()).index(_GROUPS[module])
    return 1 if package == "loopwright.library" else 2, 0


def _group(found: type[Block]) -> str:
    module = found.__module__.rpartition(".")[2]
    return [_GROUPS.get(module, ""), f"Library: {module.replace('_', ' ')}", "Plugins"][_rank(found)[0]]


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return (
        "none"
        if value is None
        else f"{value:g}"
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


def _of_type(found: type[Block]) -> Entry:
    rows = [
        Row(name, p.kind.name if p.kind else "", _shown(p.default), p.unit or "", p.description)
        for name, p in declared(found).items()
    ]
    home = found.__module__.rpartition(".")[0] if found.__module__.startswith("loopwright.") else ""
    usage = f"Python: {'.'.join(filter(None, [home, found.__name__]))}"
    return Entry(
        found.type_name,
        inspect.cleandoc(found.__doc__ or ""),
        usage,
        _ports(found, "input_ports"),
        _ports(found, "output_ports"),
        rows,
    )


def _ports(found: type[Block], method: str) -> str:
    """The ports that the type has with its defaults."""
    block = found()
    try:
        if getattr(found, method) is not getattr(Block, method):
            block = resolved(block)
        optional = optional_inputs(block) if method == "input_ports" else {}
        return ", ".join(port + " (optional)" * (port in optional) for port in getattr(block, method)()) or "none"
    except DiagramError:
        return "as its parameters say"


def _of_part(name: str) -> Entry:
    part, rows = load(bundled.bundled_parts()[name]), []
    for parameter, written in part.parameters.items():
        details = declaration(written)
        kind = " | ".join(details.get("choices", ["value"]))
        rows.append(
            Row(
                parameter,
                kind,
                _shown(details.get("value", REQUIRED)),
                str(details.get("unit", "")),
                details.get("description", ""),
            )
        )
    inputs = ", ".join(port + " (optional)" * ("default" in details) for port, details in part.inputs.items())
    usage = f"YAML: subsystems: {{{name}: {name}.yaml}}"
    return Entry(name, part.description.strip(), usage, inputs or "none", ", ".join(part.outputs) or "none", rows)
