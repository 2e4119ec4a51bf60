"""Parts of the trade: sensors, filters, compensators, estimators, actuators and plants."""

from loopwright.library import dmsp_model, flexible_loop  # noqa: F401  They only register formula functions.
from loopwright.library.attitude import EulerToQuaternion, QuaternionFeedback, RigidBody
from loopwright.library.axes import FlexibleAxis, RigidAxis
from loopwright.library.estimators import KalmanFilter, StateFeedback
from loopwright.library.filters import Butterworth, GoodzeitLinder, HighPass, LeadLag, LowPass, Notch
from loopwright.library.magnetics import MagneticField, MagneticUnloading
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
from loopwright.library.solar_array import AxisWithArray, BodyWithArray
from loopwright.library.thrusters import PulseWidthModulator, ThreeLevelRelay, Thruster
from loopwright.library.wheel_geometry import NullMotion, WheelAllocation, WheelShutoff

__all__ = [
    "AttitudeSensor",
    "AxisWithArray",
    "BodyWithArray",
    "Butterworth",
    "DifferencedRate",
    "EulerToQuaternion",
    "FlexibleAxis",
    "GoodzeitLinder",
    "GravityGradient",
    "HighPass",
    "IntegratingGyro",
    "KalmanFilter",
    "LeadLag",
    "LowPass",
    "MagneticField",
    "MagneticUnloading",
    "Notch",
    "NullMotion",
    "OrbitTorque",
    "PulseWidthModulator",
    "QuaternionFeedback",
    "RateGyro",
    "ReactionWheel",
    "Resolver",
    "RigidAxis",
    "RigidBody",
    "StarMapper",
    "StateFeedback",
    "Tachometer",
    "ThreeLevelRelay",
    "Thruster",
    "WheelAllocation",
    "WheelShutoff",
]
