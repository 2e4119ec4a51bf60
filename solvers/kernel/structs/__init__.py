"""The state of a run, as C structures that `runtime.workspace` fills and the kernel works on. `Run` holds them all."""

from .delays import NODES, PAUSE, SMOOTH_ORDER, Channel, Dependency, History, Segment, Window
from .events import Action, Assignment, LoggedEvent, Logic, Mode, Rule, Watch
from .exact import LANES, MAX_ATTEMPTS, MAX_LEVELS, MAX_REGIMES, Regime
from .fields import Doubles, Pointer, Rows
from .guards import STUCK_STEPS, Forcing, Root, Roots
from .impulses import Impulses, ImpulseSource
from .run import DIVERGED, Counts, Fault, Phase, Recorder, Routines, Run, Status
from .sliding import NOTICE_STRIDE, REACH_SHARE, Member, Notice, Pileup, Request, Role, Sliding, Surface
from .stepping import STIFF_EVIDENCE, Control, NewtonSystem, Stepper, Stiff
from .timing import DRAW_BATCH, TIME_TOLERANCE, ClockState, Draw, Grid, Observer, Timing
from .tolerances import LEAST_TOLERANCE, Tolerances

__all__ = [
    "DIVERGED",
    "DRAW_BATCH",
    "LANES",
    "LEAST_TOLERANCE",
    "MAX_ATTEMPTS",
    "MAX_LEVELS",
    "MAX_REGIMES",
    "NODES",
    "NOTICE_STRIDE",
    "PAUSE",
    "REACH_SHARE",
    "SMOOTH_ORDER",
    "STIFF_EVIDENCE",
    "STUCK_STEPS",
    "TIME_TOLERANCE",
    "Action",
    "Assignment",
    "Channel",
    "ClockState",
    "Control",
    "Counts",
    "Dependency",
    "Doubles",
    "Draw",
    "Fault",
    "Forcing",
    "Grid",
    "History",
    "ImpulseSource",
    "Impulses",
    "LoggedEvent",
    "Logic",
    "Member",
    "Mode",
    "NewtonSystem",
    "Notice",
    "Observer",
    "Phase",
    "Pileup",
    "Pointer",
    "Recorder",
    "Regime",
    "Request",
    "Role",
    "Root",
    "Roots",
    "Routines",
    "Rows",
    "Rule",
    "Run",
    "Segment",
    "Sliding",
    "Status",
    "Stepper",
    "Stiff",
    "Surface",
    "Timing",
    "Tolerances",
    "Watch",
    "Window",
]
