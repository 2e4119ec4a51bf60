"""Verification: a diagram's `checks`, computed and judged."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from loopwright.blocks.errors import Mistakes
from loopwright.graph.diagram import Diagram

if TYPE_CHECKING:
    from loopwright.measures.taking import Value
    from loopwright.measures.verdicts import Verdicts


class Verification(Diagram):
    def verify(self, only: str = "") -> Verdicts:
        """Compute the diagram's checks, or those whose names hold the text `only`.

        A check whose run or analysis fails is a failed check. A mistake in how one is written raises `DiagramError`.
        """
        from loopwright.measures.checks import verify

        return verify(self, only)

    def measure(self, measure: str | Mapping[str, Any], /, **keys: Any) -> Value:
        """The value of a quantity or a formula, written as in a check. The keys `from` and `with` may end in `_`.

        >>> diagram.measure("peak", signal="error", from_=100, unit="arcsec", scenario="late")
        """
        from loopwright.measures.reading import Reader
        from loopwright.measures.taking import Cases

        return (
            Reader(self).measure(measure, {key.rstrip("_"): value for key, value in keys.items()}).value(Cases({}, {}))
        )


def check_checks(diagram: Diagram, mistakes: Mistakes) -> None:
    """Note what is wrong with the `checks` of a diagram that is otherwise sound, without running anything."""
    if diagram.checks:
        from loopwright.measures.checks import read_checks

        read_checks(diagram, mistakes)
