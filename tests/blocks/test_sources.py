"""Sources, against their formulas and scipy.signal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import loopwright as lw
from loopwright.blocks import Chirp, Clock, Constant, Integrator, Pulse, Ramp, Sine, SquareWave, Step, TimeSeries

SOURCES = {
    "constant": (Constant(2.5), lambda t: 2.5 + 0 * t),
    "vector constant": (Constant([1, 0, -2]), lambda t: np.tile([1, 0, -2], (len(t), 1))),
    "clock": (Clock(), lambda t: t),
    "default step": (Step(), lambda t: 1 + 0 * t),
    "step": (Step(1, 2, -3), lambda t: np.where(t >= 1, -3, 2)),
    "vector step": (Step(1, 2, [3, 4]), lambda t: np.where(t[:, None] >= 1, [3, 4], 2)),
    "ramp": (Ramp(1.3, -2, 4), lambda t: 4 - 2 * np.maximum(t - 1.3, 0)),
    "vector ramp": (Ramp(slope=[1, 0]), lambda t: np.outer(t, [1, 0])),
    "sine": (Sine(2, 3, 0.5, -1), lambda t: 2 * np.sin(3 * t + 0.5) - 1),
    "sine in hertz": (Sine(frequency="0.3 Hz", phase="90 deg"), lambda t: np.cos(0.6 * np.pi * t)),
    "vector sine": (Sine([1, 2], [0, 3], 1), lambda t: [1, 2] * np.sin(np.outer(t, [0, 3]) + 1)),
    "pulse": (Pulse(1, 0.5, 3), lambda t: 3 * ((t >= 1) & (t < 1.5))),
    "vector pulse": (Pulse(1, 0.5, [3, 4]), lambda t: np.outer((t >= 1) & (t < 1.5), [3, 4])),
    "pulse train": (Pulse(1.5, 0.25, period=1), lambda t: (t >= 1.5) & ((t - 1.5) % 1 < 0.25)),
    "pulse of no width": (Pulse(1, 0, period=1), lambda t: 0 * t),
    "pulse as wide as its period": (Pulse(0.1, 0.2, period=0.2), lambda t: t >= 0.1),
    "square wave": (SquareWave(2, 3, 0.25, 1), lambda t: 1 + np.where(t % 2 < 0.5, 3, -3)),
    "late square wave": (SquareWave(1, time=2), lambda t: (t >= 2) * np.where(t % 1 < 0.5, 1, -1)),
    "chirp": (Chirp(1, 9, 5), lambda t: signal.chirp(t, 1 / (2 * np.pi), 5, 9 / (2 * np.pi), phi=-90)),
    "logarithmic chirp": (
        Chirp(9, 1, 5, 2, np.pi / 2, "logarithmic"),
        lambda t: 2 * signal.chirp(t, 9 / (2 * np.pi), 5, 1 / (2 * np.pi), "logarithmic"),
    ),
    "chirp past its end": (Chirp(0, 4, 2), lambda t: np.sin(np.where(t < 2, t**2, 4 * t - 4))),
    "series": (TimeSeries(times=[1, 2, 4], values=[3, 5, 0]), lambda t: np.interp(t, [1, 2, 4], [3, 5, 0])),
    "series with a jump": (TimeSeries(times=[0, 2, 2, 5], values=[0, 2, 0, 3]), lambda t: t - 2 * (t >= 2)),
    "held vector series": (
        TimeSeries(times=[1, 2], values=[[1, 2], [3, 4]], interpolation="hold"),
        lambda t: np.where(t[:, None] >= 2, [3, 4], [1, 2]),
    ),
}


@pytest.mark.parametrize(("block", "expected"), SOURCES.values(), ids=SOURCES)
def test_a_source_follows_its_formula(respond, block, expected):
    result = respond(block)
    assert_allclose(result["y"], expected(result.t), atol=1e-12)


def test_a_pulse_train_keeps_its_edges_for_thousands_of_periods(respond):
    result = respond(Pulse(0.1, 0.2, period=0.7), stop=7000, every=0.1)
    assert_array_equal(result["y"], np.isin(np.arange(70_001) % 7, [1, 2]))


def test_a_sine_is_drawn_smoothly_though_no_state_steers_the_step(respond):
    assert np.diff(respond(Sine(frequency=100), every=None).t).max() < 2 * np.pi / 100 / 15


def test_a_series_plays_a_file_and_its_area_is_exact(wired, tmp_path):
    times = np.cumsum(np.random.default_rng(0).uniform(0.001, 0.1, 200))
    (tmp_path / "log.csv").write_text("time,a,b\n" + "".join(f"{t},0,{np.sin(9 * t)}\n" for t in times))
    diagram = wired("log -> area", log=TimeSeries(file=tmp_path / "log.csv", columns="b"), area=Integrator())
    result = diagram.simulate(times[-1], start=times[0], rtol=1e-3)
    assert result["area"][-1] == pytest.approx(np.trapezoid(np.sin(9 * times), times), abs=1e-13)


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (Pulse(width=2, period=1), "longer than 'period'"),
        (Chirp(0, 1, 1, sweep="logarithmic"), "above 0"),
        (Step(initial=[1, 2], final=[1, 2, 3]), "unequal widths"),
        (Sine([1, 2], [1, 2, 3]), "unequal widths"),
    ],
)
def test_a_source_with_unfit_parameters_is_refused(wired, block, cause):
    with pytest.raises(lw.DiagramError, match=cause):
        wired(y=block).check()
