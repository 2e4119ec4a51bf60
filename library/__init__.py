"""Parts of the trade: sensors, filters, compensators, estimators, actuators and plants."""

from loopwright.library.axes import FlexibleAxis, RigidAxis
from loopwright.library.estimators import KalmanFilter, StateFeedback
from loopwright.library.filters import Butterworth, GoodzeitLinder, HighPass, LeadLag, LowPass, Notch
from loopwright.library.orbit import GravityGradient, OrbitTorque
from loopwright.library.reaction_wheel import ReactionWheel
from loopwright.library.sensors import (
    AttitudeSensor,
    DifferencedRate,
    IntegratingGyro,
    RateGyro,
    Resolver,
    StarMapper,
    Tachometer,
)

__all__ = [
    "AttitudeSensor",
    "Butterworth",
    "DifferencedRate",
    "FlexibleAxis",
    "GoodzeitLinder",
    "GravityGradient",
    "HighPass",
    "IntegratingGyro",
    "KalmanFilter",
    "LeadLag",
    "LowPass",
    "Notch",
    "OrbitTorque",
    "RateGyro",
    "ReactionWheel",
    "Resolver",
    "RigidAxis",
    "StarMapper",
    "StateFeedback",
    "Tachometer",
]
