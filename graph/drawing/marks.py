"""What a picture is made of. Lengths are in points, and y grows downwards."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

GRID = 10
"""Ports and wires lie on a grid of this pitch."""

INK, GREY, RED, PAPER = "#1a1a1a", "#555b63", "#c62828", "#ffffff"

Point = tuple[float, float]


def grid_up(length: float) -> int:
    return GRID * math.ceil(length / GRID - 1e-9)


def grid_down(length: float) -> int:
    return -grid_up(-length)


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @staticmethod
    def around(boxes: Iterable[Box]) -> Box:
        lefts, tops, rights, bottoms = zip(*(list(boxes) or [Box(0, 0, 0, 0)]), strict=True)
        return Box(min(lefts), min(tops), max(rights), max(bottoms))

    @staticmethod
    def of(points: Iterable[Point]) -> Box:
        xs, ys = zip(*points, strict=True)
        return Box(min(xs), min(ys), max(xs), max(ys))

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def corners(self) -> tuple[Point, ...]:
        return (self.left, self.top), (self.right, self.top), (self.right, self.bottom), (self.left, self.bottom)

    def moved(self, x: float, y: float) -> Box:
        return Box(self.left + x, self.top + y, self.right + x, self.bottom + y)

    def grown(self, by: float) -> Box:
        return Box(self.left - by, self.top - by, self.right + by, self.bottom + by)


class Line(NamedTuple):
    """Straight strokes through some points. With a `fill` it is a closed shape."""

    points: tuple[Point, ...]
    weight: float = 1.0
    colour: str = INK
    fill: str | None = None
    dashed: bool = False

    @property
    def box(self) -> Box:
        return Box.of(self.points)

    def moved(self, x: float, y: float) -> Line:
        return self._replace(points=tuple((a + x, b + y) for a, b in self.points))


class Circle(NamedTuple):
    x: float
    y: float
    radius: float
    colour: str = INK
    fill: str = PAPER
    weight: float = 1.0

    @property
    def box(self) -> Box:
        return Box(self.x, self.y, self.x, self.y).grown(self.radius)

    def moved(self, x: float, y: float) -> Circle:
        return self._replace(x=self.x + x, y=self.y + y)


class Text(NamedTuple):
    """Characters in one face, from the left end of their baseline."""

    x: float
    y: float
    text: str
    size: float
    width: float
    italic: bool = False
    colour: str = INK

    @property
    def box(self) -> Box:
        return Box(self.x, self.y - 0.74 * self.size, self.x + self.width, self.y + 0.24 * self.size)

    def moved(self, x: float, y: float) -> Text:
        return self._replace(x=self.x + x, y=self.y + y)


class Tip(NamedTuple):
    """Words shown while the pointer is over a box, in the formats that have a pointer."""

    box: Box
    text: str

    def moved(self, x: float, y: float) -> Tip:
        return Tip(self.box.moved(x, y), self.text)


Mark = Line | Circle | Text | Tip


class Art(NamedTuple):
    """Marks, in the order in which they are drawn, and the room that they take."""

    marks: tuple[Mark, ...] = ()
    box: Box = Box(0, 0, 0, 0)

    @staticmethod
    def of(*pieces: Mark | Art) -> Art:
        kept = [piece for piece in pieces if not isinstance(piece, Art) or piece.marks]
        marks = tuple(mark for piece in kept for mark in (piece.marks if isinstance(piece, Art) else [piece]))
        return Art(marks, Box.around(piece.box for piece in kept))

    def moved(self, x: float, y: float) -> Art:
        return Art(tuple(mark.moved(x, y) for mark in self.marks), self.box.moved(x, y))

    def at(self, x: float, y: float, across: float = 0.5, down: float = 0.5) -> Art:
        """Moved so that (x, y) lies so far `across` and `down` its box: by default, at the centre."""
        box = self.box
        return self.moved(x - box.left - across * box.width, y - box.top - down * box.height)


def arrow(corners: Sequence[Point], weight: float, colour: str = INK) -> list[Line]:
    """A line with an arrowhead at the end of its last run, which is level or upright."""
    (before_x, before_y), (x, y) = corners[-2:]
    dx, dy = (x > before_x) - (x < before_x), (y > before_y) - (y < before_y)
    length, half = 6 + 1.2 * weight, 1.7 + 0.9 * weight
    base_x, base_y = x - dx * length, y - dy * length
    head = ((x, y), (base_x - dy * half, base_y + dx * half), (base_x + dy * half, base_y - dx * half))
    return [Line((*corners[:-1], (base_x + dx, base_y + dy)), weight, colour), Line(head, 0, colour, colour)]
