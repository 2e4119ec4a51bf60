"""Sliding along switching surfaces, and the rest in which piled-up events end, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopwright as lw
from loopwright.blocks import (
    ODE,
    PID,
    Delay,
    Formula,
    Hold,
    Integrator,
    Pulse,
    PythonFunction,
    Quantizer,
    Ramp,
    Relay,
    Step,
    Switch,
    TransferFunction,
)

pytestmark = pytest.mark.filterwarnings("error")

METHODS = [{"method": "dopri5"}, {"method": "rosenbrock"}, {"method": "rk4", "step": 0.013}]
each_method = pytest.mark.parametrize("settings", METHODS, ids=lambda settings: settings["method"])


def ode(states, derivatives, inputs=(), **more):
    return ODE(inputs, states=states, derivatives=derivatives, **more)


def bounce(when="h", restitution=0.5):
    return {"when": when, "direction": "falling", "set": {"v": f"-{restitution} * v"}, "name": "bounces"}


def times(result, description):
    return [event.time for event in result.events if event.description == description]


@each_method
def test_friction_holds_a_mass_until_the_force_exceeds_it_and_is_recorded_as_that_force(wired, settings):
    mass = ode({"v": 0}, {"v": "t - friction"}, outputs={"friction": "sign(v)", "heat": "friction**2"})
    result = wired(o=mass).simulate(3, every=0.1, **settings)
    assert_allclose(result["o.v"], np.maximum(result.t - 1, 0) ** 2 / 2, atol=1e-9)
    assert_allclose(result["o.friction"], np.minimum(result.t, 1), atol=1e-9)
    assert_allclose(result["o.heat"][1:], 1, atol=1e-12)  # The mean of the square, not the square of the mean.
    assert [event.description for event in result.events] == ["starts sliding", "stops sliding"]
    assert_allclose([event.time for event in result.events], [0, 1], atol=1e-8)


@each_method
@pytest.mark.parametrize("push", [0.1, 0.001])
def test_sliding_ends_when_the_gain_of_the_switch_changes_sign(wired, settings, push):
    result = wired(o=ode({"x": 0}, {"x": f"{push} - cos(t) * sign(x)"})).simulate(100, every=0.1, **settings)
    end = np.arccos(push)
    assert times(result, "stops sliding")[0] == pytest.approx(end)
    assert result["o"][30] == pytest.approx(push * (3 - end) + np.sin(end) - np.sin(3), rel=1e-5)


@each_method
def test_an_oscillator_with_dry_friction_loses_equal_steps_of_amplitude_and_sticks(wired, settings):
    result = wired(o=ode({"x": 10.5, "v": 0}, {"x": "v", "v": "-x - sign(v)"})).simulate(30, **settings)
    assert times(result, "starts sliding") == [pytest.approx(5 * np.pi)]
    assert (result["o.x"][-1], result["o.v"][-1]) == (pytest.approx(-0.5, abs=1e-7), 0)


@each_method
def test_a_curved_surface_is_followed_for_long_without_drift(wired, settings):
    pull = "sign(x**2 + y**2 - 1)"
    circle = ode({"x": 2, "y": 0}, {"x": f"-y - x * {pull}", "y": f"x - y * {pull}"})
    result = wired(o=circle).simulate(500, rtol=1e-4, atol=1e-4, **settings)
    assert_allclose(np.hypot(result["o.x"], result["o.y"])[result.t > 1], 1, atol=1e-7)


@each_method
def test_a_switch_between_two_systems_slides_at_their_convex_combination(wired, settings):
    plant = ode({"x": 0.5, "y": 0}, {"x": "u", "y": "u**3"}, ["u"])
    diagram = wired("a -> s.u1", "b -> s.u2", "o.x -> s.control", "s -> o", a="-1", b="3", s=Switch(), o=plant)
    result = diagram.simulate(2, every=0.125, **settings)
    assert_allclose(result["o.y"], np.maximum(-result.t, -0.5 + (27 / 4 - 3 / 4) * (result.t - 0.5)), atol=1e-9)


@each_method
def test_each_element_of_a_vector_relay_slides_on_its_own(wired, settings):
    relay = Relay([0, 0.5, -0.25], [0, 0.5, 0.25], low=1, high=-1)
    result = wired("x -> relay -> x", x=Integrator([1, -1, 0]), relay=relay).simulate(3, every=0.125, **settings)
    assert_allclose(result["x"][:, 0], np.maximum(1 - result.t, 0), atol=1e-9)
    assert_allclose(result["x"][:, 1], np.minimum(result.t - 1, 0.5), atol=1e-9)
    assert np.ptp(result["x"][-9:, 2]) == pytest.approx(0.5)


@each_method
def test_redundant_frictions_hold_together_until_their_sum_is_exceeded(wired, settings):
    masses = ode({"a": 0, "b": 0}, {"a": "t - sign(a) - sign(a - b)", "b": "-sign(b - a) - 0.5 * sign(b)"})
    result = wired(o=masses).simulate(2, every=0.1, **settings)
    for name in ("o.a", "o.b"):
        assert_allclose(result[name], np.maximum(result.t - 1.5, 0) ** 2 / 4, atol=1e-8)


@each_method
def test_surfaces_whose_switches_multiply_slide_together(wired, settings):
    block = ode({"a": 0, "b": 0, "c": 0}, {"a": "1 - sign(a) * (2 + sign(b))", "b": "0.5 - sign(b)", "c": "sign(a)"})
    assert wired(o=block).simulate(5, **settings)["o.c"][-1] == pytest.approx(5 / 2.5)


@each_method
def test_a_saturation_after_a_relay_limits_what_it_can_hold(wired, settings):
    result = wired(o=ode({"x": 1}, {"x": "clip(0.1 * t - 2 * sign(x), -1, 1)"})).simulate(25, every=0.5, **settings)
    assert_allclose(result["o"], np.maximum(1 - result.t, 0) + 0.05 * np.maximum(result.t - 20, 0) ** 2, atol=1e-7)


@each_method
def test_a_jump_of_the_reference_leaves_the_surface_and_reaches_it_again(wired, settings):
    diagram = wired("r -> o", r=Step(2, final=-1), o=ode({"x": 1}, {"x": "sign(r - x)"}, ["r"]))
    result = diagram.simulate(4, every=0.25, **settings)
    assert_allclose(result["o"], np.interp(result.t, [0, 1, 2, 3], [1, 0, 0, -1]), atol=1e-9)
    assert_allclose(times(result, "starts sliding"), [1, 3])
    assert times(result, "stops sliding") == [2]


@each_method
def test_a_sampled_force_breaks_away_at_its_tick_and_a_sampler_sees_the_mean(wired, settings):
    mass = ode({"v": 0}, {"v": "u - friction"}, ["u"], outputs={"friction": "sign(v)"})
    diagram = wired("ramp -> u -> o", "o.friction -> seen", ramp="0.3 * t", u=Hold(1), o=mass, seen=Hold(1, 0.5))
    result = diagram.simulate(5, every=0.5, **settings)
    assert times(result, "stops sliding") == [4]
    assert_allclose(result["seen"][1::2], [0, 0.3, 0.6, 0.9, 1], atol=1e-9)
    assert result["o.v"][-1] == pytest.approx(0.2)


@each_method
def test_a_delayed_reference_is_tracked_and_a_delayed_relay_output_is_its_mean(wired, settings):
    plant = ode({"x": 0}, {"x": "u"}, ["r"], outputs={"u": "2 * sign(r - x)"})
    diagram = wired("r -> late -> o", "o.u -> echo", r="sin(t)", late=Delay(1), o=plant, echo=Delay(0.75))
    result = diagram.simulate(6, every=0.1, **settings)
    assert_allclose(result["o.x"], np.sin(np.maximum(result.t - 1, 0)), atol=1e-7)
    assert_allclose(result["echo"], np.cos(result.t - 1.75) * (result.t > 1.75), atol=1e-6)


def test_a_relay_drives_a_python_function_and_a_root(wired):
    law = Formula(["x"], "sqrt(5 - 4 * sign(x))")
    diagram = wired("x -> law -> f -> x", x=Integrator(1), law=law, f=PythonFunction(lambda u: float(u) - 2))
    result = diagram.simulate(2, every=0.125)
    assert_allclose(result["x"], np.maximum(1 - result.t, 0), atol=1e-9)
    assert result["law"][-1] == pytest.approx(2)


def test_the_stiff_method_takes_long_steps_along_a_surface_on_which_the_motion_is_stiff(wired):
    # On s = 0, x follows cos(t) with a lag of a microsecond. Off it nothing is stiff.
    block = ode({"x": 1, "v": 0}, {"x": "v", "v": "-2 * sign(v + 1e6 * (x - cos(t)))"})
    result = wired(o=block).simulate(10, every=0.1, method="rosenbrock", rtol=1e-6, atol=1e-9)
    assert_allclose(result["o.x"], np.cos(result.t), atol=2e-6)
    assert result.statistics.steps < 2000


@each_method
@pytest.mark.parametrize(
    ("law", "settled"),
    [
        ("-2 * sign(x) - sign(v) + 0.3 * sin(t)", 6),
        ("-sign(x + 0.4446 * v * abs(v))", 3),  # Fuller's problem.
        ("-sign(x + v * abs(v) / 2)", 2.01),  # The time-optimal law.
        ("-sign(x + sign(v) * v**2)", 2.5),
    ],
)
def test_a_double_integrator_comes_to_rest_at_the_origin(wired, law, settled, settings):
    result = wired(o=ode({"x": 1, "v": 0}, {"x": "v", "v": law})).simulate(10, every=0.1, **settings)
    assert_allclose(result.table[result.t > settled, 1:], 0, atol=1e-9)
    assert result.statistics.steps < 2000


def test_a_damped_relay_loop_rests_once_its_swing_has_died_away(wired):
    result = wired(o=ode({"x": 1, "v": 0}, {"x": "v", "v": "-sign(x) - v"})).simulate(200, every=1)
    assert_allclose(result.table[40:, 1:], 0, atol=1e-12)


def test_an_undamped_relay_loop_is_not_taken_for_rest(wired):
    result = wired(o=ode({"x": 0, "v": 1e-4}, {"x": "v", "v": "-sign(x)"})).simulate(4)
    assert abs(result["o.v"][-10:]).max() == pytest.approx(1e-4, rel=1e-3)


@each_method
def test_super_twisting_finds_the_disturbance_exactly(wired, settings):
    rates = {"x": "-1.5 * sqrt(abs(x)) * sign(x) + w + 0.3 * sin(t)", "w": "-1.1 * sign(x)"}
    result = wired(o=ode({"x": 1, "w": 0}, rates)).simulate(20, every=0.1, **settings)
    assert_allclose(result["o.w"][30:], -0.3 * np.sin(result.t[30:]), atol=1e-7)


@each_method
@pytest.mark.parametrize(("height", "restitution"), [(0, 0.5), (0, 1), (0.1, 0), (0.1, 0.5)])
@pytest.mark.parametrize("floor", [0, 7])
def test_a_ball_rests_on_the_floor_until_the_force_turns(wired, height, restitution, floor, settings):
    events = [bounce(f"h - {floor}", restitution)]
    ball = ode({"h": floor + height, "v": 0}, {"h": "v", "v": "2 * t - 10"}, events=events)
    result = wired(o=ball).simulate(8, every=0.25, **settings)
    assert_allclose(result["o.h"][4:] - floor, np.maximum(result.t[4:] - 5, 0) ** 3 / 3, atol=1e-7)
    assert times(result, "leaves rest") == [pytest.approx(5)]


@each_method
def test_a_ball_leaves_a_shaken_table_where_that_falls_faster_than_it(wired, settings):
    event = {"when": "h - 20 * (1 - cos(t))", "direction": "falling", "set": {"v": "20 * sin(t)"}}
    result = wired(o=ode({"h": 0, "v": 0}, {"h": "v", "v": -10}, events=[event])).simulate(3, **settings)
    assert times(result, "leaves rest") == [pytest.approx(2 * np.pi / 3)]


@each_method
def test_a_particle_on_a_sphere_leaves_it_at_two_thirds_of_the_height(wired, settings):
    normal = "1.5 * (u * x + v * y)"
    event = {"when": "x**2 + y**2 - 1", "set": {"u": f"u - {normal} * x", "v": f"v - {normal} * y"}}
    states = {"x": 0, "y": 1, "u": 0.01, "v": 0}
    particle = ode(states, {"x": "u", "y": "v", "u": 0, "v": -1}, events=[event | {"direction": "falling"}])
    result = wired(o=particle).simulate(7, **settings)
    leaving = np.searchsorted(result.t, times(result, "leaves rest")[0])
    assert result["o.y"][leaving] == pytest.approx((2 + 0.01**2) / 3, abs=1e-6)


@each_method
def test_a_resting_ball_falls_when_its_floor_drops(wired, settings):
    ball = ode({"h": 0, "v": 0}, {"h": "v", "v": -10}, ["floor"], events=[bounce("h - floor")])
    result = wired("floor -> o", floor=Step(1, final=-5), o=ball).simulate(5, every=0.5, **settings)
    assert_allclose(result["o.h"], [0, 0, 0, -1.25, -5, -3.75, -5, -5, -5, -5, -5], atol=1e-8)


@each_method
def test_one_ball_rests_on_another(wired, settings):
    collide = {"u": "u + 0.75 * (v - u)", "v": "v - 0.75 * (v - u)"}
    events = [{"when": "a", "set": {"u": "-0.5 * u"}}, {"when": "b - a - 0.5", "set": collide}]
    balls = ode({"a": 1, "b": 2, "u": 0, "v": 0}, {"a": "u", "b": "v", "u": -10, "v": -10}, events=events)
    assert_allclose(wired(o=balls).simulate(6, **settings).table[-1, 1:], [0, 0.5, 0, 0], atol=1e-9)


@each_method
def test_a_valve_with_friction_rests_on_its_stop_and_is_pulled_off_it(wired, settings):
    valve = ode({"h": 0.5, "v": 0}, {"h": "v", "v": "4 * u - 2 - sign(v)"}, ["u"], events=[bounce()])
    result = wired("u -> o", u=Pulse(3, 5), o=valve).simulate(4, every=0.5, **settings)
    assert_allclose(result["o.h"][-5:], [0, 0, 0, 0.125, 0.5], atol=1e-8)


@each_method
def test_chatter_that_is_no_sliding_goes_on_with_a_warning_that_names_the_block(wired, settings):
    events = [{"when": "x", "direction": way, "set": {"u": u}} for way, u in (("falling", 1), ("rising", -1))]
    toggle = ode({"x": 1, "u": -1}, {"x": "u", "u": 0}, events=events)
    with pytest.warns(UserWarning, match="'toggle'.* chatters"):
        result = wired(toggle=toggle).simulate(1.5, every=0.125, **settings)
    assert_allclose(result["toggle.x"], np.maximum(1 - result.t, 0), atol=1e-4)
    assert times(result, "chatters") == [pytest.approx(1, abs=1e-4)]


@each_method
@pytest.mark.parametrize(("size", "pace"), [(1e12, 1), (1e-12, 1), (1, 1e12), (1, 1e-12)])
@pytest.mark.parametrize(
    ("acceleration", "events"),
    [("1.2 * sin(t) - 0.3 * x - sign(v)", []), ("0.3 * t - 2 * sign(x) - sign(v)", []), ("t - 8", [bounce("x")])],
    ids=["friction", "twisting", "ball"],
)
def test_the_units_of_states_and_of_time_change_nothing(acceleration, events, size, pace, settings):
    def run(size, pace):
        scaled = acceleration.replace("t ", f"t / {pace} ").replace("(t)", f"(t / {pace})").replace("x", f"x / {size}")
        block = ode({"x": size, "v": 0}, {"x": f"v / {pace}", "v": f"({scaled}) * {size / pace}"}, events=events)
        paced = {name: value * pace if name == "step" else value for name, value in settings.items()}
        result = lw.Diagram().add(o=block).simulate(12 * pace, every=pace / 4, **paced)
        ends = [event.time / pace for event in result.events if event.description in ("stops sliding", "leaves rest")]
        return result["o.x"] / size, ends

    plain = run(1, 1)
    assert plain[1]
    for found, expected in zip(run(size, pace), plain, strict=True):
        assert_allclose(found, expected, atol=2e-5)


@pytest.mark.parametrize("method", ["dopri5", "rosenbrock"])
@pytest.mark.parametrize("lags", [2, 3, 5, 8])
def test_a_relay_loop_that_starts_at_rest_is_not_taken_for_chatter(lags, method):
    rates = {f"x{at}": f"x{at - 1} - x{at}" for at in range(1, lags + 1)} | {"x0": f"2 - x0 - sign(x{lags})"}
    # With the default tolerances, which resolve the sign of a state however small it is. A given atol would not.
    result = lw.Diagram().add(o=ode(dict.fromkeys(rates, 0), rates)).simulate(3, method=method)
    assert result["o.x0"][-1] == pytest.approx(1 - np.exp(-3), abs=1e-4)


@pytest.mark.parametrize("method", ["dopri5", "rosenbrock"])
@pytest.mark.parametrize("lags", [1, 2, 3])
def test_a_signal_that_leaves_rest_as_a_power_of_time_switches_once_and_the_right_way(wired, lags, method):
    rates = {f"x{at}": f"x{at - 1} - 0.3 * x{at}" for at in range(1, lags + 1)} | {"x0": f"sin(2 * t) + sign(x{lags})"}
    result = wired(o=ode(dict.fromkeys(rates, 0), rates)).simulate(3, method=method)
    assert len(result.events) == 1
    assert result[f"o.x{lags}"][-1] > 0


@each_method
@pytest.mark.parametrize("when", ["h < 0", "h <= 0", "h <= 0 and v < 0", "v < 0 and h < 0"])
@pytest.mark.parametrize("changes", [{"v": "-0.7 * v"}, {"v": "-0.7 * v", "h": 0}, {"v": 0, "h": 0}])
@pytest.mark.parametrize("height", [0, 0.1])
def test_a_ball_rests_however_its_bounce_is_written(wired, when, changes, height, settings):
    ball = ode({"h": height, "v": 0}, {"h": "v", "v": "2 * t - 10"}, events=[{"when": when, "set": changes}])
    result = wired(o=ball).simulate(8, every=0.25, **settings)
    assert_allclose(result["o.h"][8:], np.maximum(result.t[8:] - 5, 0) ** 3 / 3, atol=1e-7)


@each_method
@pytest.mark.parametrize("changes", [{"v": "-0.5 * v"}, {"v": 0, "h": 0}, {"v": 0}])
@pytest.mark.parametrize(
    "when",
    [
        "h <= 0 and t < 4",
        "h <= 0 and v < 0 and x < 2",
        "x < 2 and v < 0 and h <= 0",
        "h <= 0 and not door",
        "(h <= 0 and v < 0 or h < -1000) and door < 0.5",
    ],
)
def test_a_resting_ball_falls_once_the_rest_of_its_condition_fails(wired, when, changes, settings):
    events = [{"when": when, "set": changes}]
    ball = ode({"h": 1, "v": 0, "x": 0}, {"h": "v", "v": -10, "x": 0.5}, ["door"], events=events)
    result = wired("opening -> o.door", opening=Step(4), o=ball).simulate(6, every=0.25, **settings)
    assert_allclose(result["o.h"][8:], -5 * np.maximum(result.t[8:] - 4, 0) ** 2, atol=1e-7)
    assert_allclose(times(result, "leaves rest"), [4], atol=1e-9)


def test_a_ball_that_is_stopped_below_the_floor_does_not_rest_on_it(wired):
    ball = ode({"h": 1, "v": 0}, {"h": "v", "v": -10}, events=[{"when": "h <= 0 and t >= 1", "set": {"v": 0}}])
    assert wired(o=ball).simulate(2)["o.h"][-1] == pytest.approx(-9)


@pytest.mark.parametrize(("slope", "tf", "chatter_error"), [(0.3, 0.1, 5e-4), (1, 0.02, 5e-3)])
def test_a_limit_that_only_one_side_of_a_slide_reaches_is_heeded(wired, slope, tf, chatter_error):
    """A quantised sensor kicks a PID into its limit. The reference is Euler's method, switching at every step."""
    blocks = {"r": Ramp(0, slope), "law": Formula(["r", "y"], "(r - y) * (abs(r - y) + 2)"), "sensor": Quantizer(0.2)}
    blocks |= {"pid": PID(1, 1, 0.05, tf, lower=-0.6, upper=0.6), "plant": TransferFunction([10], [1, 1])}
    with pytest.warns(UserWarning, match="'sensor' .* chatters"):
        result = wired("r -> law.r", "law -> pid -> plant -> sensor -> law.y", **blocks).simulate(1.6, every=0.1)
    h = 1e-5
    x = filtered = integral = 0.0
    expected = []
    for step in range(160_001):
        expected.append(x)
        error = slope * step * h - 0.2 * round(x / 0.2)
        error *= abs(error) + 2
        wanted = error + 0.05 * (error - filtered) / tf + integral
        integral += 0 if abs(wanted) > 0.6 and wanted * error > 0 else h * error
        filtered += h * (error - filtered) / tf
        x += h * (10 * min(max(wanted, -0.6), 0.6) - x)
    assert_allclose(result["plant"], expected[::10_000], atol=chatter_error)
