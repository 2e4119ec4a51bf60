"""The commands `step`, `trim`, `covariance`, `map` and `critical`."""

from __future__ import annotations

from typing import Annotated

import typer

from loopwright.cli.analysis_options import Stop, Time, Trimmed, number, point, seconds, show
from loopwright.cli.common import (
    DiagramName,
    Json,
    Plot,
    Plugins,
    Scenario,
    Sets,
    assignments,
    check_plot,
    open_diagram,
    print_json,
)

_VARIED = "NAME[=LOW:HIGH]"


def step(
    diagram: DiagramName,
    output: Annotated[str, typer.Option("--to", metavar="SIGNAL", help="The signal to measure.")],
    source: Annotated[str | None, typer.Option("--from", metavar="BLOCK", help="The source that steps.")] = None,
    stop: Stop = None,
    target: Annotated[str | None, typer.Option(metavar="Y", help="The wanted value; else the step's own.")] = None,
    band: Annotated[float, typer.Option(metavar="FRACTION", help="How near counts as settled.")] = 0.02,
    json: Json = False,
    plot: Plot = None,
    sets: Sets = None,
    scenario: Scenario = None,
    plugins: Plugins = None,
) -> None:
    """Simulate a step, and print rise, overshoot, settling and error.

    If the diagram names a loop in analysis.at, that loop's error constants are printed too.
    """
    check_plot(plot)
    subject, wanted = open_diagram(diagram, sets, scenario, plugins), number(target, "--target") if target else None
    metrics = subject.step_response(output, source, stop=seconds(stop, "--stop"), target=wanted, band=band)
    constants = subject.error_constants() if "at" in subject.analysis else None
    if plot is not None:
        metrics.plot(plot)
    if json:
        figures = {name: value for name, value in vars(metrics).items() if name not in ("t", "y")}
        print_json(figures | {"error_constants": constants and constants.to_dict()})
    else:
        print(metrics, *([constants] if constants else []), sep="\n")


def trim(
    diagram: DiagramName,
    target: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A value for a signal or a state. Repeatable.")
    ] = None,
    free: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A parameter to solve for. Repeatable.")
    ] = None,
    drifting: Annotated[
        list[str] | None, typer.Option(metavar="STATE", help="A state that need not be still. Repeatable.")
    ] = None,
    time: Annotated[str | None, typer.Option(metavar="T", help="Take the sources as they are at this time.")] = None,
    json: Json = False,
    sets: Sets = None,
    scenario: Scenario = None,
    plugins: Plugins = None,
) -> None:
    """Find an equilibrium, and print its states and signals."""
    subject, targets = open_diagram(diagram, sets, scenario, plugins), assignments(target, "--target")
    show(subject.trim(targets, free or (), drifting=drifting or (), time=seconds(time, "--time")), json)


def covariance(
    diagram: DiagramName,
    signals: Annotated[
        list[str] | None,
        typer.Option("--to", "--record", metavar="SIGNAL", help="A signal; else those recorded. Repeatable."),
    ] = None,
    stop: Annotated[str | None, typer.Option(metavar="T", help="Follow the growth over this time.")] = None,
    time: Time = None,
    trim: Trimmed = False,
    json: Json = False,
    plot: Plot = None,
    sets: Sets = None,
    scenario: Scenario = None,
    plugins: Plugins = None,
) -> None:
    """Print the rms of signals from noise, with each source's share."""
    check_plot(plot)
    subject = open_diagram(diagram, sets, scenario, plugins)
    show(subject.covariance(signals or (), stop=seconds(stop, "--stop"), point=point(time, trim)), json, plot)


def map_command(
    diagram: DiagramName,
    x: Annotated[str, typer.Argument(metavar=_VARIED, help="The parameter across, as kp or kp=0:10.")],
    y: Annotated[str, typer.Argument(metavar=_VARIED, help="The parameter up.")],
    points: Annotated[int, typer.Option(metavar="N", help="Values of each parameter.")] = 65,
    log_x: Annotated[bool, typer.Option("--log-x", help="Space the first logarithmically.")] = False,
    log_y: Annotated[bool, typer.Option("--log-y", help="Space the second logarithmically.")] = False,
    time: Time = None,
    trim: Trimmed = False,
    json: Json = False,
    plot: Plot = None,
    sets: Sets = None,
    scenario: Scenario = None,
    plugins: Plugins = None,
) -> None:
    """Map the stable region over two parameters."""
    check_plot(plot)
    (x, across), (y, up) = _varied(x), _varied(y)
    subject, where = open_diagram(diagram, sets, scenario, plugins), point(time, trim)
    show(subject.stability_map(x, y, across, up, points=points, log=(log_x, log_y), point=where), json, plot)


def critical(
    diagram: DiagramName,
    parameter: Annotated[str, typer.Argument(metavar=_VARIED, help="The parameter, as kp or kp=0:10.")],
    time: Time = None,
    trim: Trimmed = False,
    json: Json = False,
    plot: Plot = None,
    sets: Sets = None,
    scenario: Scenario = None,
    plugins: Plugins = None,
) -> None:
    """Find the values of a parameter at which stability is lost."""
    check_plot(plot)
    name, between = _varied(parameter)
    show(open_diagram(diagram, sets, scenario, plugins).critical(name, between, point=point(time, trim)), json, plot)


def _varied(text: str) -> tuple[str, list[float] | None]:
    from loopwright.blocks.errors import DiagramError

    name, equals, span = text.partition("=")
    if not equals:
        return name, None
    try:
        low, high = map(float, span.split(":"))
    except ValueError:
        raise DiagramError(f"a range is two plain numbers, as in {name}=0:10, not '{span}'.") from None
    return name.strip(), [low, high]


COMMANDS = [step, trim, covariance, map_command, critical]
