"""The commands for linear models and loops: `linearize`, `margins`, `poles`, `locus` and `response`."""

from __future__ import annotations

from typing import Annotated

import typer

from loopwright.cli.analysis_options import At, Kind, Opened, Time, Trimmed, number, point, show
from loopwright.cli.common import DiagramName, Json, Plot, Plugins, Scenario, Sets, check_plot, open_diagram

_FROM = "A signal to which the input is added."


def linearize(
    diagram: DiagramName,
    inputs: Annotated[list[str] | None, typer.Option("--from", metavar="SIGNAL", help=f"{_FROM} Repeatable.")] = None,
    outputs: Annotated[list[str] | None, typer.Option("--to", metavar="SIGNAL", help="An output. Repeatable.")] = None,
    opened: Opened = None,
    pade: Annotated[int | None, typer.Option(metavar="N", help="Replace delays by approximants of this order.")] = None,
    period: Annotated[str | None, typer.Option(metavar="T", help="Hold the inputs and sample at this period.")] = None,
    time: Time = None,
    trim: Trimmed = False,
    json: Json = False,
    plot: Plot = None,
    sets: Sets = None,
    scenario: Scenario = None,
    plugins: Plugins = None,
) -> None:
    """Print the linear model, with named states and exact delays."""
    check_plot(plot)
    subject = open_diagram(diagram, sets, scenario, plugins)
    model = subject.linearize(inputs or (), outputs or (), opened=opened or (), point=point(time, trim))
    model = model if pade is None else model.pade(pade)
    show(model if period is None else model.discretize(number(period, "--period", "s")), json, plot)


def margins(
    diagram: DiagramName,
    at: At = None,
    time: Time = None,
    trim: Trimmed = False,
    json: Json = False,
    plot: Plot = None,
    kind: Kind = "bode",
    sets: Sets = None,
    scenario: Scenario = None,
    plugins: Plugins = None,
) -> None:
    """Print a loop's gain, phase and delay margins, and if it is stable."""
    check_plot(plot)
    show(open_diagram(diagram, sets, scenario, plugins).margins(at, point=point(time, trim)), json, plot, kind=kind)


def poles(
    diagram: DiagramName,
    at: Annotated[str | None, typer.Option(metavar="SIGNAL", help="Judge poles on the boundary by this loop.")] = None,
    time: Time = None,
    trim: Trimmed = False,
    json: Json = False,
    plot: Plot = None,
    sets: Sets = None,
    scenario: Scenario = None,
    plugins: Plugins = None,
) -> None:
    """Print the closed-loop poles, with frequency and damping."""
    check_plot(plot)
    subject, where = open_diagram(diagram, sets, scenario, plugins), point(time, trim)
    show(subject.poles(point=where) if at is None else subject.loop(at, point=where).poles(), json, plot)


def locus(
    diagram: DiagramName,
    at: At = None,
    time: Time = None,
    trim: Trimmed = False,
    json: Json = False,
    plot: Plot = None,
    sets: Sets = None,
    scenario: Scenario = None,
    plugins: Plugins = None,
) -> None:
    """Follow the root locus as the gain of a loop varies."""
    check_plot(plot)
    show(open_diagram(diagram, sets, scenario, plugins).root_locus(at, point=point(time, trim)), json, plot)


def response(
    diagram: DiagramName,
    source: Annotated[str | None, typer.Option("--from", metavar="SIGNAL", help=_FROM)] = None,
    target: Annotated[str | None, typer.Option("--to", metavar="SIGNAL", help="The output.")] = None,
    opened: Opened = None,
    at: At = None,
    of: Annotated[str | None, typer.Option(metavar="L|S|T", help="Which function of the loop; L by default.")] = None,
    frequency: Annotated[
        list[str] | None, typer.Option(metavar="W", help="In rad/s, or as '0.7 Hz'. Repeatable; else a fine grid.")
    ] = None,
    time: Time = None,
    trim: Trimmed = False,
    json: Json = False,
    plot: Plot = None,
    kind: Kind = "bode",
    sets: Sets = None,
    scenario: Scenario = None,
    plugins: Plugins = None,
) -> None:
    """Print the frequency response between two signals, or round a loop."""
    from loopwright.analysis import Loop
    from loopwright.blocks.errors import DiagramError

    check_plot(plot)
    functions = {"L": Loop.frequency_response, "S": Loop.sensitivity, "T": Loop.complementary_sensitivity}
    if (source or target or opened) and (at or of or not (source and target)):
        raise DiagramError("give either --from and --to (and any --open), or else --at and --of for a loop.")
    if (name := (of or "L").upper()) not in functions:
        raise DiagramError(f"--of takes L, S or T, not '{of}'.")
    frequencies = [number(text, "--frequency", "rad/s") for text in frequency] if frequency else None
    subject, where = open_diagram(diagram, sets, scenario, plugins), point(time, trim)
    if source and target:
        result = subject.frequency_response(source, target, frequencies, opened=opened or (), point=where)
    else:
        result = functions[name](subject.loop(at, point=where), frequencies)
    show(result, json, plot, kind=kind)


COMMANDS = [linearize, margins, poles, locus, response]
