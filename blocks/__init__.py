"""What a block is, and the general blocks."""

from loopwright.blocks.block import Block
from loopwright.blocks.crossing import on_crossing
from loopwright.blocks.friction import DryFriction, StickSlip
from loopwright.blocks.integrator import Integrator
from loopwright.blocks.linear import Derivative, Filter, StateSpace, TransferFunction
from loopwright.blocks.maths import Abs, Formula, Gain, Max, Min, Product, Sum
from loopwright.blocks.model import Model
from loopwright.blocks.noise import Noise, RandomWalk, WhiteNoise
from loopwright.blocks.nonlinear import Backlash, DeadZone, Quantizer, RateLimiter, Relay, Saturation, Stop
from loopwright.blocks.ode import ODE
from loopwright.blocks.parameters import Array, Matrix, Vector, param
from loopwright.blocks.pid import PID
from loopwright.blocks.python_function import PythonFunction
from loopwright.blocks.registry import formula_function
from loopwright.blocks.routing import Demux, Mux, Select, Switch
from loopwright.blocks.signal import Signal
from loopwright.blocks.sources import Chirp, Clock, Constant, Pulse, Ramp, Sine, SquareWave, Step
from loopwright.blocks.tables import Table, Table2D, TimeSeries
from loopwright.blocks.timing import Delay, Hold, UnitDelay

__all__ = [
    "ODE",
    "PID",
    "Abs",
    "Array",
    "Backlash",
    "Block",
    "Chirp",
    "Clock",
    "Constant",
    "DeadZone",
    "Delay",
    "Demux",
    "Derivative",
    "DryFriction",
    "Filter",
    "Formula",
    "Gain",
    "Hold",
    "Integrator",
    "Matrix",
    "Max",
    "Min",
    "Model",
    "Mux",
    "Noise",
    "Product",
    "Pulse",
    "PythonFunction",
    "Quantizer",
    "Ramp",
    "RandomWalk",
    "RateLimiter",
    "Relay",
    "Saturation",
    "Select",
    "Signal",
    "Sine",
    "SquareWave",
    "StateSpace",
    "Step",
    "StickSlip",
    "Stop",
    "Sum",
    "Switch",
    "Table",
    "Table2D",
    "TimeSeries",
    "TransferFunction",
    "UnitDelay",
    "Vector",
    "WhiteNoise",
    "formula_function",
    "on_crossing",
    "param",
]
