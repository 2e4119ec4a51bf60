"""Diagrams drawn as a control textbook draws them.

`network` lists what is to be drawn and `faces` what each block shows. `spine` picks the forward path, `chains` splits
the rest into runs, `columns` and `rows` place them, `routing` wires them, and `layout` searches among the choices
that these make. `sheet` turns the result into marks, which `svg` and `printing` write out.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from loopwright.graph.diagram import Diagram
from loopwright.graph.drawing.network import Survey
from loopwright.graph.drawing.sheet import Sheet
from loopwright.graph.drawing.svg import svg
from loopwright.graph.files import PathLike, check_writable, replacing

if TYPE_CHECKING:
    import pydot

__all__ = ["render", "to_pydot", "to_svg"]

FORMATS = (".svg", ".png", ".pdf", ".dot", ".gv")


def render(diagram: Diagram, path: PathLike, depth: int = 0) -> Path:
    """Write a diagram's picture, in the format that the file's name tells, with subsystems opened to `depth`."""
    target = check_writable(path, FORMATS)
    with replacing(target) as draft:
        if target.suffix.lower() == ".svg":
            draft.write_text(to_svg(diagram, depth), encoding="utf-8")
        elif target.suffix.lower() in (".dot", ".gv"):
            draft.write_text(to_pydot(diagram, depth).to_string(), encoding="utf-8")
        else:
            from loopwright.graph.drawing.printing import print_to

            print_to(sheet_of(diagram, depth).art(), draft, diagram.name)
    return target


def to_svg(diagram: Diagram, depth: int = 0) -> str:
    return svg(sheet_of(diagram, depth).art(), diagram.name, diagram.description)


def to_pydot(diagram: Diagram, depth: int = 0) -> pydot.Dot:
    from loopwright.graph.drawing.dot import dot

    return dot(Survey(diagram).network(depth), diagram.name, diagram.description)


def sheet_of(diagram: Diagram, depth: int = 0) -> Sheet:
    survey = Survey(diagram)
    return Sheet(survey, survey.network(depth))
