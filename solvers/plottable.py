"""The base of every result that can plot itself."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plottable:
    """Gives a result its `plot` method. The painters are in `loopwright.plots`, found through an entry point."""

    def plot(self, path: str | os.PathLike[str] | None = None, **options: Any) -> Figure:
        """Draw this result, save the picture if `path` (.png, .svg or .pdf) is given, and return the figure."""
        from importlib.metadata import entry_points

        figure: Figure = entry_points(group="loopwright.face")["plot"].load()(self, path, **options)
        return figure
