"""The `limit-cycles` command."""

from __future__ import annotations

from typing import Annotated

import typer

from loopwright.cli.analysis_options import Time, Trimmed, point, show
from loopwright.cli.common import DiagramName, Json, Plot, Plugins, Scenario, Sets, check_plot, open_diagram


def limit_cycles_command(
    diagram: DiagramName,
    block: Annotated[
        str | None, typer.Option(metavar="NAME", help="The nonlinear block, if several are in loops.")
    ] = None,
    time: Time = None,
    trim: Trimmed = False,
    json: Json = False,
    plot: Plot = None,
    sets: Sets = None,
    scenario: Scenario = None,
    plugins: Plugins = None,
) -> None:
    """Predict the limit cycles of a saturation, dead zone, relay or backlash by its describing function."""
    from loopwright.analysis.describing_diagram import limit_cycles

    check_plot(plot)
    show(limit_cycles(open_diagram(diagram, sets, scenario, plugins), block, point=point(time, trim)), json, plot)


COMMANDS = [limit_cycles_command]
