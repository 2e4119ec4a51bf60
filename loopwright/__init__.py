"""Loopwright: one block diagram, drawn, simulated at native speed and analysed exactly."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from loopwright.blocks.errors import AnalysisError, DiagramError, Interrupted, LoopwrightError, SimulationError
    from loopwright.blocks.registry import load_plugin
    from loopwright.diagram import Diagram, load
    from loopwright.solvers.result import Result
    from loopwright.solvers.simulation import Simulation

__all__ = [
    "AnalysisError",
    "Diagram",
    "DiagramError",
    "Interrupted",
    "LoopwrightError",
    "Result",
    "Simulation",
    "SimulationError",
    "load",
    "load_plugin",
]

# Each name is imported on first use, so that a command pays only for what it needs.
_HOMES = {
    **dict.fromkeys(
        ["AnalysisError", "DiagramError", "Interrupted", "LoopwrightError", "SimulationError"], "blocks.errors"
    ),
    "Diagram": "diagram",
    "load": "diagram",
    "load_plugin": "blocks.registry",
    "Result": "solvers.result",
    "Simulation": "solvers.simulation",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in ("analysis", "blocks", "library", "plots"):
        return importlib.import_module(f"{__name__}.{name}")
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "analysis", "blocks", "library", "plots"]
