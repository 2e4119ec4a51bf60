"""The typefaces, which come with Matplotlib, and the widths of their characters."""

from __future__ import annotations

import functools
import unicodedata
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font

FAMILIES = ("STIXGeneral", "DejaVu Sans")
"""STIX has the widths of Times, which nearly every reader of an SVG file has. DejaVu fills its gaps."""


def text_width(text: str, size: float, italic: bool) -> float:
    return size * sum(_advance(character, italic) for character in text)


@functools.cache
def _advance(character: str, italic: bool) -> float:
    if unicodedata.combining(character):
        return 0.0
    for font in map(_font, ("STIXGeneralItalic" if italic else "STIXGeneral", "DejaVuSans")):
        if font.get_char_index(ord(character)):
            return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100
    return 1.15  # As wide as the box that stands for a missing character, and wider than an ideograph.


@functools.cache
def _font(name: str) -> FT2Font:
    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")))
    font.set_size(100, 72)
    return font
