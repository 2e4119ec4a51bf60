"""Linear models, margins, poles, covariance, stability maps and controller design."""

from loopwright.analysis.covariance import Covariance
from loopwright.analysis.describing import (
    DescribingFunction,
    describe_backlash,
    describe_dead_zone,
    describe_relay,
    describe_saturation,
)
from loopwright.analysis.describing_cycles import LimitCycles, predict_limit_cycles
from loopwright.analysis.design_optimal import (
    Estimator,
    GainSchedule,
    Regulator,
    dkalman,
    dkalman_schedule,
    dlqr,
    dlqr_schedule,
    kalman,
    kalman_schedule,
    lqr,
)
from loopwright.analysis.design_pd import PdDesign, pd_from_limits, pd_from_poles
from loopwright.analysis.design_placement import Placement, place, place_observer
from loopwright.analysis.design_sampling import SampledCost, SampledPlant, sample_cost, sample_noise, sample_plant
from loopwright.analysis.lafontaine import FlexibleLoop
from loopwright.analysis.lafontaine_results import GainRatios
from loopwright.analysis.linear import LinearModel
from loopwright.analysis.loop import ErrorConstants, Loop
from loopwright.analysis.maps import CriticalValues, StabilityMap
from loopwright.analysis.margins import Margins
from loopwright.analysis.modes import Modes
from loopwright.analysis.operating_point import OperatingPoint
from loopwright.analysis.poles import Poles
from loopwright.analysis.response import FrequencyResponse
from loopwright.analysis.root_locus import RootLocus
from loopwright.analysis.step_metrics import StepMetrics, step_metrics

__all__ = [
    "Covariance",
    "CriticalValues",
    "DescribingFunction",
    "ErrorConstants",
    "Estimator",
    "FlexibleLoop",
    "FrequencyResponse",
    "GainRatios",
    "GainSchedule",
    "LimitCycles",
    "LinearModel",
    "Loop",
    "Margins",
    "Modes",
    "OperatingPoint",
    "PdDesign",
    "Placement",
    "Poles",
    "Regulator",
    "RootLocus",
    "SampledCost",
    "SampledPlant",
    "StabilityMap",
    "StepMetrics",
    "describe_backlash",
    "describe_dead_zone",
    "describe_relay",
    "describe_saturation",
    "dkalman",
    "dkalman_schedule",
    "dlqr",
    "dlqr_schedule",
    "kalman",
    "kalman_schedule",
    "lqr",
    "pd_from_limits",
    "pd_from_poles",
    "place",
    "place_observer",
    "predict_limit_cycles",
    "sample_cost",
    "sample_noise",
    "sample_plant",
    "step_metrics",
]
