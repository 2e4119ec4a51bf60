"""What a benchmark finds, and how that reads in Markdown."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class Target(NamedTuple):
    """A figure, with the bound that it should keep to."""

    text: str
    measured: float
    bound: float
    at_least: bool = False

    def row(self) -> list[str]:
        met = self.measured >= self.bound if self.at_least else self.measured <= self.bound
        wanted = f"{'at least' if self.at_least else 'at most'} {self.bound:,g}"
        return [self.text, wanted, figure(self.measured), "met" if met else "**missed**"]


class Finding(NamedTuple):
    title: str
    description: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    targets: Sequence[Target] = ()

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        table = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
        return "\n\n".join(filter(None, [f"### {self.title}", self.description, table]))


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


def duration(seconds: float) -> str:
    unit, scale = ("s", 1.0) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{figure(seconds * scale)} {unit}"


def megabytes(size: float) -> str:
    return f"{figure(size / 1e6)} MB"
