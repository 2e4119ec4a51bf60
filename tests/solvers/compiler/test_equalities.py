"""An equality of moving values holds as one passes the other, for whatever waits for it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from loopwright.blocks import ODE, Formula, Integrator, StateMachine, Step, Stop, TriggeredHold


def machine(*conditions):
    states = [f"s{at}" for at in range(len(conditions) + 1)]
    moves = [{"from": a, "to": b, "when": when} for a, b, when in zip(states, states[1:], conditions, strict=False)]
    return StateMachine(["u"], states, moves)


def times(result):
    return [event.time for event in result.events if event.block == "mode"]


@pytest.mark.parametrize("method", ["dopri5", "rosenbrock"])
def test_a_transition_is_taken_at_the_crossing(wired, method):
    mode = machine("u == 0.5", "t == 3", "u == -0.5 and t > 4", "not u")
    result = wired("x -> mode", x=ODE(states={"x": 0}, derivatives={"x": "cos(t)"}), mode=mode)
    assert times(result.simulate(7, method=method, rtol=1e-9)) == pytest.approx(
        np.array([1, 18 / np.pi, 11, 12]) * np.pi / 6
    )


def test_a_jump_across_the_value_is_no_crossing(wired):
    assert times(wired("u -> mode", u="t if t < 1 else t + 2", mode=machine("u == 2", "u == 5")).simulate(4)) == []
    assert times(wired("u -> mode", u=Step(1, final=3), mode=machine("u == 2")).simulate(4)) == []


def test_it_resets_a_block_and_triggers_a_sample_each_time(wired):
    blocks = {"one": "1", "clock": "t", "x": Integrator(), "top": Formula(inputs=["u"], y="u == 1.3")}
    wires = ["one -> x -> top -> x.reset", "top -> y.trigger", "clock -> y.u"]
    result = wired(*wires, y=TriggeredHold(), **blocks).simulate(6, every=0.25)
    assert_allclose(result["x"], result.t % 1.3, atol=1e-9)
    assert_allclose(result["y"], result.t // 1.3 * 1.3, atol=1e-9)


def test_it_stops_a_run(wired):
    assert wired("u -> y", u="exp(t) == 3", y=Stop()).simulate(5).t[-1] == pytest.approx(np.log(3))


def test_it_sees_a_mass_come_to_rest_and_lets_it_stay_there(wired):
    mass = ODE(states={"v": 1}, derivatives={"v": "0.3 * sin(t) - sign(v)"})
    result = wired("mass -> mode", mass=mass, mode=machine("u == 0")).simulate(20)
    (stopped,) = times(result)
    assert 1.3 - 0.3 * np.cos(stopped) - stopped == pytest.approx(0, abs=1e-5)
    assert result.statistics.steps < 200


def counter(when, direction=None):
    event = {"when": when, "set": {"n": "n + 1"}} | ({"direction": direction} if direction else {})
    return ODE(["u"], {"n": 0}, {"n": 0}, [event])


@pytest.mark.parametrize("method", [{}, {"method": "rosenbrock"}, {"method": "rk4", "step": 0.01}])
@pytest.mark.parametrize(
    ("when", "direction", "sixths"),
    [
        ("u == 0.5", None, [1, 5, 13, 17]),
        ("u == 0.5", "rising", [1, 13]),
        ("u == 0.5", "falling", [5, 17]),
        ("u == 0", None, [6, 12, 18]),
        ("not u", None, [6, 12, 18]),
        ("u == 0.5 and t > 1", None, [5, 13, 17]),
        ("u == 0.5 or u == -0.5", None, [1, 5, 7, 11, 13, 17]),
    ],
)
def test_an_event_fires_once_at_each_passing(wired, when, direction, sixths, method):
    x = ODE(states={"x": 0}, derivatives={"x": "cos(t)"})
    result = wired("x -> mode", x=x, mode=counter(when, direction)).simulate(9.5, rtol=1e-9, **method)
    assert times(result) == pytest.approx(np.array(sixths) * np.pi / 6)


@pytest.mark.parametrize(
    ("direction", "expected"), [(None, [2, 6]), ("rising", [2, 6]), ("falling", [1, 3, 7]), ("either", [1, 2, 3, 6, 7])]
)
def test_an_equality_of_held_values_is_a_condition(wired, direction, expected):
    levels = " + ".join(f"{level} * (floor(t) == {at})" for at, level in enumerate([2, 1, 2, 3, 1, 3, 2, 1]))
    assert times(wired("u -> mode", u=levels, mode=counter("u == 2", direction)).simulate(7.5)) == expected


@pytest.mark.parametrize(
    ("u", "expected"),
    [
        ("t if t < 1 else t + 2", []),
        ("t if t < 1 else t + 1", [1]),
        ("2 + (t - 1)**3", [1]),
        ("3 * mod(t, 1.5)", [2 / 3, 13 / 6, 11 / 3]),
        ("2 + mod(t + 0.5, 1.5)", [1, 2.5]),
        ("min(2 * t, 2)", [1]),
    ],
)
def test_an_event_on_an_equality_ignores_a_jump_over_the_value(wired, u, expected):
    result = wired("u -> mode", u=u, mode=counter("u == 2")).simulate(3.9)
    assert times(result) == pytest.approx(expected, abs=1e-4)


def test_a_count_that_one_event_raises_sets_off_another(wired):
    events = [{"when": "x == 1", "set": {"x": 0, "n": "n + 1"}}, {"when": "n == 3", "set": {"n": 0, "m": "m + 1"}}]
    result = wired(c=ODE([], {"x": 0, "n": 0, "m": 0}, {"x": 1, "n": 0, "m": 0}, events)).simulate(10.5)
    assert [result.state[f"c.{name}"] for name in "xnm"] == pytest.approx([0.5, 1, 3])


@pytest.mark.parametrize(
    "when", ["h == 0", "0 == h", "h == 0 and v < 0", "0 == h and t > 0", "h == 0 or h == 10", "h <= 0 or h >= 10"]
)
def test_a_ball_comes_to_rest_however_its_bounce_is_written(wired, when):
    ball = ODE([], {"h": 5, "v": 0}, {"h": "v", "v": -10}, [{"when": when, "set": {"v": "-0.5 * v"}}])
    result = wired(mode=ball).simulate(5)
    assert times(result)[:4] == pytest.approx([1, 2, 2.5, 2.75])
    assert result.events[-1] == (pytest.approx(3, abs=1e-4), "mode", "comes to rest")
    assert result["mode.h"][-1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("up", [1, -1])
@pytest.mark.parametrize("when", ["h == 0", "h == 0 and t > 0", "h == 0 or h == 1000"])
def test_a_ball_at_rest_on_an_equality_can_be_lifted_off(wired, when, up):
    rates = {"h": "v", "v": f"{up} * (2 if t > 4 else -10)"}
    ball = ODE([], {"h": 5 * up, "v": 0}, rates, [{"when": when, "set": {"v": "-0.5 * v"}}])
    assert wired(ball=ball).simulate(6)["ball.h"][-1] == pytest.approx(4 * up)


@pytest.mark.parametrize("when", ["u == 0", "u", "u <= 0"])
def test_an_event_sees_a_mass_come_to_rest_once(wired, when):
    mass = ODE(states={"v": 1}, derivatives={"v": "0.3 * sin(t) - sign(v)"})
    (stopped,) = times(wired("mass -> mode", mass=mass, mode=counter(when), tick=Step(7)).simulate(20))
    assert 1.3 - 0.3 * np.cos(stopped) - stopped == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ("max(x, 0) == 0", [np.pi, 3 * np.pi]),
        ("max(x, 0) <= 0", [np.pi, 3 * np.pi]),
        ("x * (t < 2) == 0", [2]),
        ("min(x, 0.5) == 0.5", [np.pi / 6, 13 * np.pi / 6]),
        ("clip(x, -0.5, 0.5) == -0.5", [7 * np.pi / 6, 19 * np.pi / 6]),
        ("abs(x) == 0", [np.pi, 2 * np.pi, 3 * np.pi]),
        ("abs(x) <= 0", [np.pi, 2 * np.pi, 3 * np.pi]),
        ("abs(x) < 0", []),
    ],
)
def test_a_guard_that_reaches_zero_without_passing_it_fires_on_each_arrival(wired, when, expected):
    swing = ODE([], states={"x": 0, "v": 1}, derivatives={"x": "v", "v": "-x"}, events=[{"when": when, "name": "hit"}])
    simulation = wired(o=swing).compile()
    for rtol in np.geomspace(1e-7, 1e-10, 30):  # Each is rounded in its own way.
        events = simulation.run(10.5, rtol=rtol).events
        assert [event.time for event in events if event.description == "hit"] == pytest.approx(expected, abs=1e-5)
