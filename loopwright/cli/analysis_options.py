"""What the analysis commands share: their options, and how they hand over a result."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from loopwright.cli.common import as_written, print_json

if TYPE_CHECKING:
    from loopwright.analysis.linearization import Where

At = Annotated[
    str | None, typer.Option(metavar="SIGNAL", help="Where to open the loop; else the diagram's analysis.at.")
]
Opened = Annotated[
    list[str] | None, typer.Option("--open", metavar="SIGNAL", help="Keep a loop open here. Repeatable.")
]
Time = Annotated[str | None, typer.Option(metavar="T", help="Linearise at this time of a simulated run.")]
Trimmed = Annotated[bool, typer.Option("--trim", help="Linearise at the nearest equilibrium.")]
Stop = Annotated[str | None, typer.Option(metavar="T", help="Stop time, as 600 or '10 min'.")]
Kind = Annotated[str, typer.Option("--kind", metavar="KIND", help="The plot: bode, nyquist or nichols.")]


def number(text: str, option: str, unit: str | None = None) -> float:
    """An option's number, which may have a unit."""
    from loopwright.blocks.errors import DiagramError
    from loopwright.blocks.values import Context, evaluate

    try:
        value = evaluate(as_written(text), Context(), unit)
    except DiagramError as error:
        raise error.within(f"{option} {text}: ") from None
    if not isinstance(value, float):
        raise DiagramError(f"{option} takes one number, not '{text}'.")
    return value


def seconds(text: str | None, option: str) -> float | None:
    return None if text is None else number(text, option, "s")


def point(time: str | None, trim: bool) -> Where:
    from loopwright.blocks.errors import DiagramError

    if trim and time is not None:
        raise DiagramError("--time and --trim each choose the operating point. Give one of them.")
    return "trim" if trim else seconds(time, "--time")


def show(result: Any, json: bool, plot: Path | None = None, **options: Any) -> None:
    """Save the plot first, so that nothing is printed by a command that fails."""
    if plot is not None:
        result.plot(plot, **options)
    if json:
        print_json(result.to_dict())
    else:
        print(result)
