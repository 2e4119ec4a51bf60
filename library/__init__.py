"""Parts of the trade: sensors, filters, compensators, estimators, actuators and plants."""

from loopwright.library.axes import FlexibleAxis, RigidAxis
from loopwright.library.filters import Butterworth, GoodzeitLinder, HighPass, LeadLag, LowPass, Notch

__all__ = ["Butterworth", "FlexibleAxis", "GoodzeitLinder", "HighPass", "LeadLag", "LowPass", "Notch", "RigidAxis"]
