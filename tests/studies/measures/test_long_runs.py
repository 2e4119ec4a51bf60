"""Measures of long linear runs, which are read from exact steps with rows within them."""

import math
from functools import partial

import numpy as np
import pytest
from scipy.special import i0e

import loopwright as lw
from loopwright.blocks import ODE, Delay, Formula, Pulse, Saturation, Sine, StateSpace, Sum
from loopwright.blocks import TransferFunction as Tf
from loopwright.solvers.measured_run import measured_run
from loopwright.solvers.simulation import start
from loopwright.solvers.trace import Trace

STOP = 200


def ringing(decay, frequency, size=1.0):
    """size·exp(-decay·t)·sin(frequency·t)."""
    return StateSpace([[-decay, frequency], [-frequency, -decay]], [0, 0], [1, 0], initial=[0, size])


def takes_exact_steps(diagram, signal):
    def runner(simulation, **settings):
        return start(simulation, {}, {"record": [signal], **settings})

    result = measured_run(partial(runner, diagram.compile()))
    return result.statistics.exact_steps > result.statistics.steps / 2


@pytest.fixture(scope="module")
def modes():
    """Two modes that die away, alone and with a pulse that is far narrower than any step."""
    diagram = lw.Diagram(simulation={"stop": STOP})
    diagram.add(blip=Pulse(time=123.456, width=1e-6, height=4), slow=ringing(0.05, 9), faint=ringing(0.01, 40, 1e-5))
    diagram.add(y=Sum("++"), spiky=Sum("++"))
    return diagram.wire("blip -> slow -> y.u1", "blip -> faint -> y.u2", "slow -> spiky.u1", "blip -> spiky.u2")


def sampled_modes(start, stop):
    t = np.linspace(start, stop, 2_000_001)
    return t, np.exp(-0.05 * t) * np.sin(9 * t) + 1e-5 * np.exp(-0.01 * t) * np.sin(40 * t)


@pytest.mark.parametrize("window", [(0, STOP), (30.5, 31), (190, STOP)])
def test_peaks_and_integrals_are_right_to_four_digits_in_any_window(modes, window):
    """By the last window the signal is 1e-4 of its peak."""
    t, y = sampled_modes(*window)
    expected = {
        "peak": np.abs(y).max(),
        "min": y.min(),
        "iae": np.trapezoid(np.abs(y), t),
        "ise": np.trapezoid(y**2, t),
    }
    assert takes_exact_steps(modes, "y")
    for quantity, value in expected.items():
        assert modes.measure(quantity, signal="y", from_=window[0], to=window[1]) == pytest.approx(value, rel=4e-4)


def test_a_narrow_pulse_has_its_height_and_its_area(modes):
    assert takes_exact_steps(modes, "spiky")
    assert modes.measure("max", signal="spiky") == pytest.approx(4 + math.exp(-0.05 * 123.456) * math.sin(9 * 123.456))
    assert modes.measure("integral", signal="spiky", minus="slow") == pytest.approx(4e-6, rel=1e-6)


def test_the_limit_before_a_jump_is_a_row():
    events = [{"when": "t - 150.123", "direction": "rising", "set": {"x": 0}}]
    diagram = lw.Diagram(simulation={"stop": STOP}).add(wave=Sine(1, 20))
    diagram.add(ramp=ODE(inputs=["u"], states={"x": 0}, derivatives={"x": "30 + 20 * u"}, events=events))
    diagram.wire("wave -> ramp")
    assert takes_exact_steps(diagram, "ramp")
    assert diagram.measure("max", signal="ramp") == pytest.approx(30 * 150.123 + 1 - math.cos(20 * 150.123), rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_loop_with_a_limit_and_a_delay_is_measured_as_by_dormand_prince(seed):
    random = np.random.default_rng(seed)
    frequency, limit, lag = random.uniform([10, 0.3, 0.2], [20, 0.9, 0.4]).tolist()
    diagram = lw.Diagram(simulation={"stop": STOP}).add(wave=Sine(1, 0.2), error=Sum("+-"), late=Delay(lag))
    diagram.add(limit=Saturation(-limit, limit), plant=Tf([0.01 * frequency**2], [1, 0.02 * frequency, frequency**2]))
    diagram.add(push=Pulse(time=0, width=0.1, height=50), drive=Sum("++"))
    diagram.wire(
        "wave -> error.u1", "error -> limit -> late -> drive.u1", "push -> drive.u2", "drive -> plant -> error.u2"
    )
    assert takes_exact_steps(diagram, "plant")
    for quantity in ("peak", "rms", "iae"):
        for signal in ("plant", "limit"):
            expected = diagram.measure(quantity, signal=signal, simulation={"method": "dopri5", "rtol": 1e-10})
            assert diagram.measure(quantity, signal=signal) == pytest.approx(expected, rel=1e-4)


def test_a_signal_that_is_not_linear_is_left_to_the_other_methods():
    diagram = lw.Diagram(simulation={"stop": STOP}).add(zero=Formula(y="0"), mode=ringing(0, 9))
    diagram.add(y=Formula(["u"], "u**8")).wire("zero -> mode -> y")
    assert not takes_exact_steps(diagram, "y")
    assert diagram.measure("mean", signal="y", to=math.pi * 60) == pytest.approx(35 / 128, rel=2e-3)


def test_a_run_that_diverges_fails_as_it_does_without_exact_steps():
    diagram = lw.Diagram(simulation={"stop": STOP}).add(zero=Formula(y="0"), y=ringing(-5, 20)).wire("zero -> y")
    with pytest.raises(lw.SimulationError) as ordinary:
        diagram.simulate()
    with pytest.raises(lw.SimulationError) as measured:
        diagram.measure("peak", signal="y")
    assert str(measured.value) == str(ordinary.value)


@pytest.mark.parametrize(("is_twice", "is_resolved"), [(True, True), (False, False)])
def test_a_jump_leaves_a_trace_resolved_only_if_its_time_is_given_twice(is_twice, is_resolved):
    t = np.concatenate([np.linspace(0, 1, 1000), np.linspace(1, 2, 1000)[not is_twice :]])
    y = np.sin(t) + (np.arange(len(t)) >= 1000)
    assert Trace(t, y[:, None]).is_resolved == is_resolved


def test_a_run_of_very_many_steps_is_still_read_within_them():
    diagram = lw.Diagram(simulation={"stop": 1000 * math.pi, "method": "dopri5", "rtol": 1e-7})
    diagram.add(zero=Formula(y="0"), mode=ringing(0, 9), y=Formula(["u"], "exp(-(u / 0.05)**2)"))
    diagram.wire("zero -> mode -> y")
    assert diagram.simulate(record=[]).statistics.steps > 100_000
    assert diagram.measure("mean", signal="y") == pytest.approx(i0e(0.5 / 0.05**2), rel=2e-3)
    assert diagram.measure("max", signal="mode", from_=1, to=2) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_naming_the_exact_method_loses_none_of_its_accuracy(method):
    """Near resonance, the other methods' errors of phase add up over a thousand cycles."""
    diagram = lw.Diagram().add(push=Sine(1, 30.2), mass=Tf([1], [1, 0, 900])).wire("push -> mass")
    t = np.linspace(0, STOP, 1_000_001)
    y = (np.sin(30.2 * t) - 30.2 / 30 * np.sin(30 * t)) / (30**2 - 30.2**2)
    measured = diagram.measure("ise", signal="mass", simulation={"stop": STOP, "method": method})
    assert measured == pytest.approx(np.trapezoid(y**2, t), rel=1e-6)
