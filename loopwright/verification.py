"""Verification: a diagram's `checks`, computed and judged."""

from __future__ import annotations

from typing import TYPE_CHECKING

from loopwright.blocks.errors import Mistakes
from loopwright.graph.diagram import Diagram

if TYPE_CHECKING:
    from loopwright.measures.verdicts import Verdicts


class Verification(Diagram):
    def verify(self, only: str = "") -> Verdicts:
        """Compute the diagram's checks, or those whose names hold the text `only`.

        A check whose run or analysis fails is a failed check. A mistake in how one is written raises `DiagramError`.
        """
        from loopwright.measures.checks import verify

        return verify(self, only)


def check_checks(diagram: Diagram, mistakes: Mistakes) -> None:
    """Note what is wrong with the `checks` of a diagram that is otherwise sound, without running anything."""
    if diagram.checks:
        from loopwright.measures.checks import read_checks

        read_checks(diagram, mistakes)
