"""A diagram as it was written: `DiagramGraph`, and the inputs and subsystems among its `nodes`."""

from .diagram_graph import SECTIONS, DiagramGraph, as_node, caller
from .nodes import Input, Subsystem, changed_block

__all__ = ["SECTIONS", "DiagramGraph", "Input", "Subsystem", "as_node", "caller", "changed_block"]
