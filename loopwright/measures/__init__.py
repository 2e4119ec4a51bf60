"""Measures: named quantities of a simulation or an analysis, which checks judge and sweeps collect."""

from loopwright.measures.measure import Measures, Readings

__all__ = ["Measures", "Readings"]
