"""Timers, triggers, the multi-way switch, the angle wrap and the moving average, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import loopwright as lw
from loopwright.blocks import (
    Debounce,
    Derivative,
    Formula,
    Integrator,
    MovingAverage,
    MultiSwitch,
    Pulse,
    Sum,
    Timer,
    TriggeredHold,
    WrapAngle,
)


def test_a_timer_counts_while_its_input_is_positive(respond):
    result = respond(Timer(), ["sin(t)", "t - 1"], stop=10)
    t = result.t
    assert_allclose(result["y"].T, [np.where(np.sin(t) > 0, t % (2 * np.pi), 0), np.maximum(t - 1, 0)], atol=1e-12)


def test_a_sampled_timer_counts_from_the_first_tick_that_sees_its_input(respond):
    result = respond(Timer(period=0.5), "t > 0.7 and t < 3.2")
    ticks = result.t // 0.5 * 0.5
    assert_allclose(result["y"], np.where((ticks >= 1) & (ticks < 3.5), ticks - 1, 0))


@pytest.mark.parametrize(("period", "on", "off"), [(None, 1.55, 4.1), (0.25, 1.75, 4.25)])
def test_a_debounce_ignores_short_pulses_and_short_gaps(respond, period, on, off):
    result = respond(Debounce(0.5, 1, period=period), "(0.2 < t < 0.6) or (1.05 < t < 2) or (2.6 < t < 3.1)")
    assert_array_equal(result["y"], (result.t >= on) & (result.t < off))
    assert [(round(each.time, 9), each.description) for each in result.events if each.block == "y"] == [
        (on, "turns on"),
        (off, "turns off"),
    ]


def test_a_debounce_with_no_on_delay_stretches_each_pulse(respond):
    result = respond(Debounce(0, [1, 2]), Pulse(time=1, width=1e-6))
    assert_array_equal(result["y"].T, [(result.t >= 1) & (result.t <= end) for end in (2, 3)])


@pytest.mark.parametrize(("edge", "times"), [("rising", [3, 7]), ("falling", [1, 5]), ("either", [1, 3, 5, 7])])
def test_a_triggered_hold_samples_at_the_edges_of_its_trigger(respond, edge, times):
    result = respond(TriggeredHold(edge, initial=-1), ["t", "2*t"], "cos(pi*t/2)", stop=8, every=0.4)
    clear = result.t % 1 != 0
    last = np.array([max([time for time in times if time < t], default=0) for t in result.t])
    assert_allclose(result["y"][clear], np.where(last, [last, 2 * last], -1).T[clear])


def test_a_triggered_hold_that_feeds_itself_counts_edges(wired):
    blocks = {"edges": Pulse(time=1, width=0.5, period=1), "y": TriggeredHold(), "more": Formula(y="u + 1", inputs="u")}
    result = wired("y -> more -> y.u", "edges -> y.trigger", **blocks).simulate(5, every=0.25)
    assert_array_equal(result["y"], np.floor(result.t))


def test_a_multi_switch_passes_the_input_of_the_nearest_index(respond):
    result = respond(MultiSwitch(["a", "b", "c"]), "5", ["t", "-t"], "7", "t/2", stop=4.5)
    t = result.t
    assert_allclose(result["y"][:, 1], np.select([t < 1, t < 3], [5, -t], 7))


@pytest.mark.parametrize("index", ["t", "-t"])
def test_an_index_that_picks_no_input_is_an_error(respond, index):
    with pytest.raises(lw.SimulationError, match="must be from 0 to 1"):
        respond(MultiSwitch(2), "1", "2", index)


def test_an_angle_is_wrapped_into_its_range(respond):
    result = respond(WrapAngle(), "3*t - 7")
    assert_allclose(result["y"], np.angle(np.exp(1j * result["u1"])), atol=1e-12)
    result = respond(WrapAngle(lower=0, turn=360), "-360*t")
    assert_allclose(result["y"], result["u1"] % 360, atol=1e-9)


def test_a_moving_average_is_the_integral_over_its_window(respond):
    result = respond(MovingAverage(2, initial=1), "cos(t)", stop=20)
    t = result.t
    assert_allclose(result["y"], (np.sin(t) - np.where(t < 2, t - 2, np.sin(t - 2))) / 2, atol=1e-8)


@pytest.mark.parametrize("method", ["auto", "rosenbrock", "exact"])
@pytest.mark.parametrize(
    "transient",
    [
        "1e6 * exp(-9 * (t - 3)**2)",
        "1e6 * sin(9 * t) * exp(-9 * (t - 3)**2)",
        "-1e6 * exp(-t) * (t < 2)",
        "1e6 * sin(200 * t) * (3 < t < 3 + pi / 100)",
    ],
)
def test_a_moving_average_forgets_a_transient(respond, transient, method):
    """Each element is on its own. The small signal is a billionth of the transient, and is 0 before it."""
    result = respond(MovingAverage(1), [f"{transient} + 1e-3 * sin(t) * (t > 3)", "2"], stop=20, method=method)
    t = result.t[result.t >= 8]
    assert_allclose(result["y"][-len(t) :, 0], 1e-3 * (np.cos(t - 1) - np.cos(t)), atol=1e-7)
    assert_allclose(result["y"][-len(t) :, 1], 2)


def test_a_moving_average_gives_an_ideal_derivative_no_impulse(wired):
    result = wired("u -> y -> slope", u="sin(t)", y=MovingAverage(0.5), slope=Derivative(0)).simulate(20, every=0.1)
    t = result.t[5:]
    assert not result.events
    assert_allclose(result["slope"][5:], 2 * (np.sin(t) - np.sin(t - 0.5)), atol=1e-4)


@pytest.mark.parametrize("time", [0, 0.2, 0.52])
def test_a_loop_through_a_moving_average_is_analysed_by_its_mean_alone(wired, time):
    loop = wired("r -> e.u1", "e -> k -> y -> e.u2", r="1", e=Sum("+-"), k=Integrator(), y=MovingAverage(0.5))
    point = loop.trim(time=time)
    assert point.states == pytest.approx({"k.x": 1, "y.mean": 1})
    assert_allclose(loop.simulate(3, initial=point)["y"], 1)
    assert "Note" not in str(loop.margins("e"))


def test_a_sampled_moving_average_is_a_convolution(respond):
    result = respond(MovingAverage(0.3, period=0.1), "cos(7*t)", every=0.1)
    assert_allclose(result["y"], np.convolve(result["u1"], np.ones(3) / 3)[:-2], atol=1e-14)
    with pytest.raises(lw.DiagramError, match="whole number of periods"):
        respond(MovingAverage(0.25, period=0.1), "t")
