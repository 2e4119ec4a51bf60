"""Plots of every kind of result. Each module here registers painters with `canvas.paint`."""

from __future__ import annotations

import importlib
import pkgutil
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from loopwright.graph.drawing.fonts import lend_fonts, without_glyph_warnings
from loopwright.graph.files import PLOT_FORMATS, PathLike, check_writable, replacing
from loopwright.plots.canvas import STYLE, Canvas, paint

__all__ = ["plot"]


def plot(result: object, path: PathLike | None = None, *, figure: Figure | None = None, **options: Any) -> Figure:
    """Draw any result, on `figure` if one is given (such as `pyplot.figure()`), and save it if `path` is."""
    if path is not None:
        check_writable(path, PLOT_FORMATS)
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    with matplotlib.rc_context(STYLE), without_glyph_warnings():
        figure = figure or Canvas(figsize=(8, 5), layout="constrained")
        paint(result, figure, **options)
        lend_fonts(figure)
        if path is not None:
            with replacing(path) as draft:
                figure.savefig(draft, dpi=150)
    return figure
