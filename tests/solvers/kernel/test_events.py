"""Locating state events, alone and together with ticks, rows and the stop time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import loopwright as lw
from loopwright.blocks import (
    ODE,
    Block,
    Constant,
    Formula,
    Gain,
    Hold,
    Integrator,
    Pulse,
    Quantizer,
    Relay,
    Saturation,
    Sine,
    Step,
    Stop,
    UnitDelay,
    on_crossing,
)

METHODS = [{"method": "dopri5"}, {"method": "rosenbrock"}, {"method": "rk4", "step": 0.07}]


def ball(restitution, height=5, speed=0, direction="falling"):
    bounce = {"when": "h", "direction": direction, "set": {"v": f"-{restitution} * v"}, "name": "bounces"}
    return ODE(states={"h": height, "v": speed}, derivatives={"h": "v", "v": -10}, events=[bounce])


def counting(when, direction="either", inputs=()):
    event = {"when": when, "set": {"n": "n + 1"}} | ({"direction": direction} if direction else {})
    return ODE(inputs, states={"n": 0}, derivatives={"n": 0}, events=[event])


def times(result):
    return [event.time for event in result.events]


@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize("direction", ["falling", "either"])
def test_a_ball_bounces_at_the_right_instants(wired, settings, direction):
    result = wired(ball=ball(0.5, direction=direction)).simulate(2.6, every=0.25, **settings)
    assert_allclose(result["ball.h"][[2, 6, 9]], [3.75, 1.25, 0.3125], atol=1e-8)
    assert_allclose(times(result), [1, 2, 2.5], atol=1e-9)
    assert result.events[0][1:] == ("ball", "bounces")


def test_an_elastic_ball_keeps_time_for_a_thousand_bounces(wired):
    assert_allclose(times(wired(ball=ball(1)).simulate(2000)), np.arange(1, 2000, 2), rtol=1e-10)


def test_a_ball_thrown_up_from_the_floor_does_not_bounce_at_the_start(wired):
    assert_allclose(times(wired(ball=ball(1, height=0, speed=5)).simulate(2.5)), [1, 2], atol=1e-9)


@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize("restitution", [0.1, 0.5, 0.9])
def test_a_ball_that_bounces_to_rest_rests_and_never_falls_through(wired, restitution, settings):
    result = wired(ball=ball(restitution)).simulate(30, every=0.01, **settings)
    rest = (1 + restitution) / (1 - restitution)
    assert result.events[-1] == (pytest.approx(rest, rel=1e-5), "ball", "comes to rest")
    assert_allclose(result.table[result.t > rest, 1:], 0, atol=1e-12)
    assert result["ball.h"].min() > -1e-9


@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize("direction", ["falling", "either"])
@pytest.mark.parametrize(("floor", "restitution"), [(0, 0.5), (100, 0.8), (1, 0)])
def test_a_ball_never_falls_through_a_moving_table(wired, floor, restitution, direction, settings):
    gap, rebound = f"h - {floor} - 0.9 * sin(t)", f"{1 + restitution} * 0.9 * cos(t) - {restitution} * v"
    bounce = {"when": gap, "direction": direction, "set": {"v": rebound}}
    block = ODE([], {"h": floor + 1, "v": 0}, {"h": "v", "v": "-10 - v"}, [bounce], outputs={"gap": gap})
    result = wired(ball=block).simulate(10, every=0.01, rtol=1e-6, atol=1e-9, **settings)
    assert result["ball.gap"].min() > -1e-6
    assert_allclose(result["ball.v"][-100:], 0.9 * np.cos(result.t[-100:]), atol=1e-6)
    assert result.statistics.events < 1000


def test_colliding_blocks_count_the_digits_of_pi(wired):
    """Galperin, "Playing pool with π": with a mass ratio of a million there are 3141 collisions."""
    elastic = {"u": "(2e6 * v - 999999 * u) / 1000001", "v": "(999999 * v + 2 * u) / 1000001"}
    events = [{"when": "a", "set": {"u": "-u"}}, {"when": "b - a", "set": elastic}]
    block = ODE([], {"a": 1, "b": 2, "u": 0, "v": -1}, {"a": "u", "b": "v", "u": 0, "v": 0}, events)
    assert len(wired(o=block).simulate(5000).events) == 3141


def test_a_last_event_can_bring_a_ball_to_rest(wired):
    bounce = {"when": "h", "direction": "falling", "set": {"v": "-0.5 * v * (v < -0.01)", "g": "g * (v < -0.01)"}}
    block = ODE(states={"h": 5, "v": 0, "g": 10}, derivatives={"h": "v", "v": "-g", "g": 0}, events=[bounce])
    result = wired(ball=block).simulate(5)
    assert len(result.events) == 11
    assert result["ball.h"][-1] == pytest.approx(0, abs=1e-12)


def test_three_crossings_within_one_easy_step(wired):
    block = ODE(
        states={"p": -120, "n": 0},
        derivatives={"p": "3 * (t - 8)**2 + 12 * (t - 8) - 4", "n": 0},
        events=[{"when": "p", "direction": "either", "set": {"n": "n + 1"}}],
    )
    result = wired(c=block).simulate(12, every=4, step=12, rtol=1e-6)
    assert result["c.n"].tolist() == [0, 1, 2, 3]
    assert_allclose(times(result), [2, 6, 10], atol=1e-9)


@pytest.mark.parametrize("depth", [1e-3, 1e-6, 1e-9])
def test_a_graze_between_two_samples_is_found(wired, depth):
    result = wired(c=counting(f"(t - 3.21)**2 - {depth}")).simulate(100)
    assert_allclose(times(result), [3.21 - depth**0.5, 3.21 + depth**0.5], atol=1e-9)


def test_a_fast_guard_is_followed_though_no_state_moves(wired):
    assert wired(c=counting("sin(200 * t + 0.1)")).simulate(10)["c"][-1] == 2000.1 // np.pi


@pytest.mark.parametrize(
    ("direction", "multiples"), [("rising", [0, 2, 4]), ("falling", [1, 3]), ("either", [0, 1, 2, 3, 4])]
)
def test_an_event_heeds_its_direction(wired, direction, multiples):
    result = wired(c=counting("sin(t)", direction)).simulate(13)
    assert_allclose(times(result), np.pi * np.array(multiples), atol=1e-12)


@pytest.mark.parametrize("when", ["sin(t) > 0.5", "0.5 <= sin(t)", "sin(t) > 0.5 and cos(t) > 0", "not sin(t) < 0.5"])
def test_a_condition_fires_as_it_comes_true(wired, when):
    assert_allclose(times(wired(c=counting(when, None)).simulate(10)), np.pi / 6 * np.array([1, 13]), atol=1e-12)


def test_a_jump_across_zero_is_a_crossing(wired):
    result = wired("u -> h -> c", u="cos(t)", h=Hold(1), c=counting("u", inputs=["u"])).simulate(9)
    assert times(result) == [2, 5, 8]


@pytest.mark.parametrize(("direction", "expected"), [("rising", [0.25, 1.25]), ("falling", [0.75, 1.75])])
def test_a_pulse_between_zero_and_one_has_both_its_edges(wired, direction, expected):
    diagram = wired("u -> c", u=Pulse(0.25, 0.5, period=1), c=counting("u", direction, inputs=["u"]))
    assert times(diagram.simulate(2)) == expected


def test_equality_fires_on_a_held_value_and_on_a_moving_one(wired):
    assert times(wired("u -> h -> c", u="t", h=Hold(1), c=counting("u == 2", None, ["u"])).simulate(5)) == [2]
    assert times(wired(c=counting("t == 1", None)).simulate(5)) == [1]


def test_the_jump_of_a_wrapped_angle_is_located(wired):
    result = wired("u -> x", u="atan2(sin(t), cos(t))", x=Integrator()).simulate(20 * np.pi, rtol=1e-3)
    assert result["x"][-1] == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize("method", ["auto", "dopri5", "rosenbrock"])
def test_a_relay_on_a_signal_that_decays_to_zero_is_not_taken_for_chatter(wired, method):
    diagram = wired("x -> k -> x", "x -> relay", x=Integrator(1), k=Gain(-100), relay=Relay())
    result = diagram.simulate(100, every=0.01, method=method, rtol=1e-6, atol=1e-9)
    assert_allclose(result["x"], np.exp(-100 * result.t), atol=1e-6)


def test_a_reset_to_the_far_side_makes_a_sawtooth(wired):
    block = ODE(states={"x": 0}, derivatives={"x": 1}, events=[{"when": "x - 1", "set": {"x": 0}}])
    result = wired(saw=block).simulate(50, every=0.25)
    assert_allclose(times(result), np.arange(1, 51), atol=1e-10)
    assert_allclose(result["saw"], result.t % 1, atol=1e-10)


def test_an_event_sets_its_states_together(wired):
    swap = {"when": "t - 1", "set": {"a": "b", "b": "a"}}
    result = wired(o=ODE(states={"a": 1, "b": 2}, derivatives={"a": 0, "b": 0}, events=[swap])).simulate(2)
    assert (result["o.a"][-1], result["o.b"][-1]) == (2, 1)


def test_events_at_one_instant_all_fire(wired):
    events = [{"when": "x - 1", "set": {"a": "a + 1"}}, {"when": "x - 1", "set": {"b": "b + 1"}}]
    block = ODE(states={"x": 0, "a": 0, "b": 0}, derivatives={"x": "exp(-x)", "a": 0, "b": 0}, events=events)
    assert wired(o=block, p=block).simulate(3).table[-1, [2, 3, 5, 6]].tolist() == [1, 1, 1, 1]


def test_an_event_fires_though_another_at_the_same_instant_resets_its_guard(wired):
    events = [{"when": "x - 1", "direction": "rising", "set": changes} for changes in ({"x": 0}, {"n": "n + 1"})]
    block = ODE(states={"x": 0, "n": 0}, derivatives={"x": 1, "n": 0}, events=events)
    assert wired(o=block).simulate(5.5)["o.n"][-1] == 5


def test_one_event_can_set_off_another(wired):
    events = [{"when": "a - 0.5", "set": {"b": "b + 1"}}, {"when": "t - 1", "set": {"a": 1}}]
    result = wired(o=ODE(states={"a": 0, "b": 0}, derivatives={"a": 0, "b": 0}, events=events)).simulate(2, every=1)
    assert result["o.b"].tolist() == [0, 1, 1]


@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize("level", [0.3, 0.7, 1.1, 2.3])
def test_an_event_on_a_tick_is_seen_by_the_tick(wired, level, settings):
    blocks = {"one": Constant(1), "x": Integrator(), "c": counting(f"u - {level}", inputs=["u"]), "h": Hold(0.1)}
    result = wired("one -> x -> c -> h", **blocks).simulate(3, every=0.1, **settings)
    assert_array_equal(result["h"], result.t >= level)


@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize("level", [0.3, 0.7, 1.1, 2.3])
@pytest.mark.parametrize("beyond", [0, 1])
def test_an_event_on_a_row_or_on_the_stop_time_comes_before_it(wired, level, settings, beyond):
    diagram = wired("one -> x -> c", one=Constant(1), x=Integrator(), c=counting(f"u - {level}", inputs=["u"]))
    result = diagram.simulate(level + beyond, every=0.1, **settings)
    assert_array_equal(result["c"], result.t >= level)


def test_a_saturation_lists_its_corners_and_loses_no_accuracy_at_them(wired):
    diagram = wired("u -> s -> x", u=Sine(2, 1), s=Saturation(-1, 1), x=Integrator())
    result = diagram.simulate(np.pi, rtol=1e-6, atol=1e-9)
    assert [event.description for event in result.events] == ["reaches its upper limit", "leaves its upper limit"]
    assert_allclose(times(result), [np.pi / 6, 5 * np.pi / 6], atol=1e-13)
    assert result["x"][-1] == pytest.approx(4 - 2 * 3**0.5 + 2 * np.pi / 3, abs=1e-10)


def test_a_relay_with_hysteresis_cycles_as_a_thermostat_does(wired):
    blocks = {"x": Integrator(), "rate": Formula(["x", "heat"], "heat - x"), "relay": Relay(0.4, 0.6, low=1, high=0)}
    result = wired("x -> relay -> rate.heat", "rate -> x -> rate.x", **blocks).simulate(10)
    assert_allclose(times(result), np.log(2.5) + np.log(1.5) * np.arange(23), atol=1e-8)


@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize("switch", [Relay(low=1, high=-1), Formula(["u"], "-sign(u)"), Formula(["u"], "1 - 2*(u > 0)")])
def test_an_ideal_relay_slides_on_its_surface(wired, switch, settings):
    result = wired("x -> relay -> x", x=Integrator(1), relay=switch).simulate(3, every=0.25, **settings)
    assert result.events == [(pytest.approx(1), "relay", "starts sliding")]
    assert_allclose(result["x"], np.maximum(1 - result.t, 0), atol=1e-9)
    assert_allclose(result["relay"][5:], 0, atol=1e-12)


def test_a_twisting_controller_comes_to_rest_at_the_origin(wired):
    twisting = ODE(states={"x": 1, "v": 0}, derivatives={"x": "v", "v": "-2 * sign(x) - sign(v)"})
    result = wired(o=twisting).simulate(20)
    (start,) = (event.time for event in result.events if event.description == "starts sliding")
    assert start == pytest.approx(2**0.5 * (4 / 3) / (1 - 3**-0.5), abs=1e-7 * 20)  # Cycles below 1e-7 of the run.
    assert_allclose(result.table[result.t >= start, 1:], 0, atol=1e-12)


def test_a_quantised_loop_slides_on_an_edge(wired):
    blocks = {"x": Integrator(), "q": Quantizer(1), "rate": Formula(["q"], "0.4 - q")}
    result = wired("x -> q -> rate -> x", **blocks).simulate(5)
    assert result.events == [(pytest.approx(1.25), "q", "starts sliding")]
    assert (result["x"][-1], result["q"][-1]) == pytest.approx((0.5, 0.4), abs=1e-12)


def test_a_relay_that_undoes_itself_at_once_is_named(wired):
    with pytest.raises(lw.SimulationError, match=r"'relay'.*no time passing"):
        wired("relay -> k -> relay", relay=Relay(), k=Gain(-1)).simulate(1)


def test_fast_switching_that_does_end_is_not_taken_for_chatter(wired):
    result = wired("x -> relay -> x", x=Integrator(), relay=Relay(-1e-5, 1e-5, low=1, high=-1)).simulate(5, every=1)
    assert result.statistics.events == 250_000


def test_a_stop_condition_ends_the_run_at_the_crossing(wired):
    result = wired("u -> end", u="t**2", end=Stop(2)).simulate(10, every=1)
    assert result.status == "stopped"
    assert_allclose(result.t, [0, 1, 2**0.5], rtol=1e-14)


def test_a_stop_condition_sees_sampled_signals(wired):
    result = wired("s -> z -> end", s=Step(1), z=UnitDelay(0.5), end=Stop(0.5)).simulate(10)
    assert (result.t[-1], result["z"][-1]) == (1.5, 1)


@pytest.mark.parametrize("settings", METHODS[:2])
@pytest.mark.parametrize("outflow", ["sqrt(max(h, 0))", "sqrt(h) if h > 0 else 0", "max(h, 0)**0.5"])
def test_a_tank_drains_to_empty_behind_a_guarded_root(wired, outflow, settings):
    result = wired(o=ODE(states={"h": 1}, derivatives={"h": f"-({outflow})"})).simulate(4, every=0.25, **settings)
    assert_allclose(result["o"], np.maximum(1 - result.t / 2, 0) ** 2, atol=1e-8)


def test_events_are_located_at_large_times(wired):
    result = wired(ball=ball(0.5)).simulate(1e9 + 2.6, start=1e9)
    assert_allclose(np.array(times(result)) - 1e9, [1, 2, 2.5], atol=1e-5)


def test_a_crossing_and_a_corner_at_one_instant_show_no_passing_value(from_yaml):
    result = from_yaml(
        """
        blocks:
          s: {type: step, time: 0.3}
          f: {type: formula, inputs: [u], y: (t >= 0.3) - u}
          latch: {type: relay, lower: -5, upper: 0.5}
        wires: [s -> f -> latch]
        """
    ).simulate(1)
    assert result["latch"].max() == -1


def test_a_blocks_own_crossing_may_watch_a_condition(wired):
    class _Saw(Block):
        def equations(self, model):
            x = model.state()
            model.derivative(x, 1)
            on_crossing(model, x > 0.4, {x: 0})
            return x

    assert wired(saw=_Saw()).simulate(1)["saw"][-1] == pytest.approx(0.2, abs=1e-12)


@pytest.mark.parametrize(
    ("rate", "guard", "cycle"),
    [
        ("-1", "sqrt(x) - 0.01", 0.9999),
        ("-1", "log(x) + 10", 1 - np.exp(-10)),
        ("-1 - sqrt(x)", "x", 2 - 2 * np.log(2)),
    ],
)
def test_a_crossing_at_the_edge_of_a_functions_domain_is_found(wired, rate, guard, cycle):
    refill = {"when": guard, "direction": "falling", "set": {"x": 1}}
    result = wired(tank=ODE(states={"x": 1}, derivatives={"x": rate}, events=[refill])).simulate(30.5 * cycle)
    assert_allclose([event.time for event in result.events], cycle * np.arange(1, 31), atol=1e-6)


def test_a_crossing_in_time_that_rounding_puts_after_a_tick_is_on_it(wired):
    count = ODE(states={"n": 0}, derivatives={"n": 0}, events=[{"when": "sin(10 * pi * t)", "set": {"n": "n + 1"}}])
    blocks = {"count": count, "wave": "t % 0.2 < 0.1", "counted": Hold(0.1), "waved": Hold(0.1)}
    result = wired("count -> counted", "wave -> waved", **blocks).simulate(20, every=0.1)
    assert_array_equal(result["counted"], np.arange(201))
    assert_array_equal(result["waved"], 1 - np.arange(201) % 2)
