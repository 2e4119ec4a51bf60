"""Relays, rate limiters, backlash and friction, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import loopwright as lw
from loopwright.blocks import (
    Backlash,
    Derivative,
    DryFriction,
    Formula,
    Gain,
    Hold,
    Integrator,
    Quantizer,
    Ramp,
    RateLimiter,
    Relay,
    Step,
    StickSlip,
    Sum,
    TransferFunction,
)

METHODS = ["dopri5", "rosenbrock"]


def test_a_relay_switches_at_its_two_thresholds(respond):
    result = respond(Relay(-0.5, 0.5, low=2, high=[3, 4]), ["sin(t)", "-sin(t)"], stop=6)
    t = result.t
    assert_array_equal(result["y"][:, 0], np.where((t > np.pi / 6) & (t < 7 * np.pi / 6), 3, 2))
    assert_array_equal(result["y"][:, 1], np.where(t > 7 * np.pi / 6, 4, 2))


@pytest.mark.parametrize(("initial", "u", "y"), [("low", 0, -1), ("high", 0, 1), ("low", 2, 1), ("high", -2, -1)])
def test_a_relay_starts_as_told_only_between_its_thresholds(respond, initial, u, y):
    assert (respond(Relay(-1, 1, initial=initial), str(u))["y"] == y).all()


def test_a_rate_limiter_turns_steps_into_ramps(respond):
    result = respond(RateLimiter([1, 4], falling=-2), "2 * (t >= 0.5) - 3 * (t >= 2)")
    assert_allclose(result["y"][:, 0], np.interp(result.t, [0.5, 2, 3.25], [0, 1.5, -1]), atol=1e-12)
    assert_allclose(result["y"][:, 1], np.interp(result.t, [0.5, 1, 2, 3.5], [0, 2, 2, -1]), atol=1e-12)


def test_a_rate_limiter_passes_a_slow_signal_untouched(respond):
    result = respond(RateLimiter(1), "3 + sin(t)", stop=20)
    assert_allclose(result["y"], result["u1"], atol=1e-14)


def test_a_rate_limiter_follows_a_ramp_at_exactly_its_limit(respond):
    result = respond(RateLimiter(0.3), Ramp(1, 0.3), stop=50)
    assert_allclose(result["y"], result["u1"], atol=1e-12)


def test_a_rate_limiter_meets_a_step_at_the_start_from_its_initial_value(respond):
    result = respond(RateLimiter(0.5, initial=0), Step())
    assert_allclose(result["y"], np.minimum(result.t / 2, 1), atol=1e-12)


def test_rate_limiters_in_a_row_act_as_the_slower(wired):
    diagram = wired("u -> a -> b -> c", u=Step(1), a=RateLimiter(2), b=RateLimiter(0.5), c=RateLimiter(0.5))
    result = diagram.simulate(4, every=0.125)
    assert_allclose(result["c"], np.clip((result.t - 1) / 2, 0, 1), atol=1e-12)


def test_a_rate_limiter_smooths_a_quantiser(wired):
    result = wired("u -> q -> y", u="t", q=Quantizer(1), y=RateLimiter(4)).simulate(2, every=0.125)
    assert_allclose(result["y"], np.interp(result.t, [0.5, 0.75, 1.5, 1.75], [0, 1, 1, 2]), atol=1e-12)


def test_a_rate_limiter_in_an_algebraic_loop(wired):
    diagram = wired("r -> e.u1", "e -> k -> y -> e.u2", r=Step(1), e=Sum("+-"), k=Gain(3), y=RateLimiter(1))
    result = diagram.simulate(3, every=0.125)
    assert_allclose(result["y"], np.clip(result.t - 1, 0, 0.75), atol=1e-12)


def test_a_quantiser_keeps_a_value_that_is_on_a_level(wired):
    result = wired("u -> h -> q", u="t", h=Hold(0.1), q=Quantizer(0.1, "down")).simulate(10, every=0.1)
    assert_allclose(result["q"], result.t)


def test_a_rate_limited_step_has_an_ideal_derivative(wired):
    result = wired("u -> y -> d", u=Step(1), y=RateLimiter(0.5), d=Derivative()).simulate(4, every=0.4)
    assert_allclose(result["d"], 0.5 * ((result.t > 1) & (result.t < 3)))


@pytest.mark.parametrize(("initial", "first"), [(None, 1), (0, 0.25)])
def test_a_sampled_rate_limiter_moves_at_most_its_rate_times_its_period(respond, initial, first):
    result = respond(RateLimiter(2, 4, initial, period=0.125), Step(2, 1, -1))
    t = result.t
    assert_allclose(result["y"], np.where(t < 2, np.minimum(first + 2 * t, 1), np.maximum(8.5 - 4 * t, -1)))


def test_backlash_lags_by_half_its_width_and_rests_at_each_turn(respond):
    result = respond(Backlash([0.5, 0]), "sin(t)", stop=4.5)
    t, u = result.t, result["u1"]
    assert_allclose(result["y"][:, 0], np.where(t < np.pi / 2, np.maximum(u - 0.25, 0), np.minimum(u + 0.25, 0.75)))
    assert_allclose(result["y"][:, 1], u, atol=1e-12)


def test_backlash_turns_cleanly_under_the_stiff_method(wired):
    simulation = wired("u -> p -> y", u=Step(1, 1, 0), p=TransferFunction([4], [1, 0.5, 4]), y=Backlash(0.25)).compile()
    result = simulation.run(15, every=0.125, method="rosenbrock", rtol=1e-6, atol=1e-9)
    assert_allclose(result["y"], simulation.run(15, every=0.125)["y"], atol=1e-5)


def test_backlash_follows_jumps_both_ways(respond):
    result = respond(Backlash(1), "2 * (t >= 1) - 0.5 * (t >= 2) - 3 * (t >= 3)", stop=4, every=1)
    assert result["y"].tolist() == [0, 1.5, 1.5, -1, -1]


def test_backlash_in_an_algebraic_loop(wired):
    diagram = wired("r -> e.u1", "e -> k -> y -> e.u2", r="sin(t)", e=Sum("+-"), k=Gain(3), y=Backlash(1))
    result = diagram.simulate(4.5, every=0.125)
    rising, falling = np.maximum(3 * result["r"] - 0.5, 0) / 4, np.minimum(3 * result["r"] + 0.5, 2.5) / 4
    assert_allclose(result["y"], np.where(result.t < np.pi / 2, rising, falling), atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("breakaway", [1, 2])
def test_friction_truly_sticks_and_then_breaks_away(respond, method, breakaway):
    result = respond(StickSlip(1, 1, breakaway), Ramp(), method=method)
    t = np.maximum(result.t, breakaway)
    assert_allclose(result["y.rate"], ((t - 1) ** 2 - (breakaway - 1) ** 2) / 2, atol=1e-8)
    assert not result["y.angle"][result.t < breakaway].any()


def test_a_coasting_shaft_stops_for_good(respond):
    result = respond(StickSlip(2, 1, viscous=[0, 2], initial_angle=1, initial_rate=[-2, 2]), "0")
    assert_allclose(result["y.rate"][:, 0], np.minimum(result.t / 2 - 2, 0), atol=1e-9)
    assert_allclose(result["y.rate"][:, 1], np.maximum(2.5 * np.exp(-result.t) - 0.5, 0), atol=1e-9)
    assert_allclose(result["y.angle"][-1], [-3, 3 - np.log(5) / 2], atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_spring_with_friction_loses_the_same_swing_each_half_cycle(wired, method):
    diagram = wired("m.angle -> k -> m", m=StickSlip(1, 1, initial_angle=10.5), k=Gain(-1))
    result = diagram.simulate(8 * np.pi, every=np.pi, method=method)
    assert_allclose(result["m.angle"], [10.5, -8.5, 6.5, -4.5, 2.5, -0.5, -0.5, -0.5, -0.5], atol=1e-7)
    assert [event.description for event in result.events] == ["reverses"] * 4 + ["sticks"]


def test_a_torque_of_exactly_the_breakaway_moves_nothing(respond):
    assert not respond(StickSlip(1, 0.5, 1), Step(1))["y.rate"].any()


def test_a_shaft_without_friction_is_a_plain_inertia(respond):
    result = respond(StickSlip(1, 0), "cos(t)", stop=10)
    assert_allclose(result["y.rate"], np.sin(result.t), atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_clutch_locks_and_conserves_momentum(wired, method):
    blocks = {"a": Integrator(4), "b": Integrator(), "slip": Sum("+-"), "f": DryFriction(1.5, 2)}
    blocks |= {"brake": Formula(["f"], "(t > 3) * (t - 3) * 2 - f"), "drag": Gain(1 / 3)}
    diagram = wired("brake -> a -> slip.u1", "slip -> f -> drag -> b -> slip.u2", "f -> brake", **blocks)
    result = diagram.simulate(6, every=0.125, method=method)
    t, late = result.t, np.maximum(result.t - 3, 0)
    assert_allclose(result["a"] + 3 * result["b"], 4 + late**2, atol=1e-8)
    assert_allclose(result["f"][t != 2], np.where((t < 2) | (late > 4 / 3), 1.5, 1.5 * late)[t != 2], atol=1e-9)
    assert_allclose(result["slip"][(t >= 2) & (late < 4 / 3)], 0, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_dry_friction_against_the_ground_is_stick_slip(wired, method):
    blocks = {"u": Formula(y=["2 * sin(t)", "1.1 * cos(3 * t)"]), "net": Sum("+-"), "rate": Integrator()}
    blocks |= {"f": DryFriction(0.7, 1, 0.2), "shaft": StickSlip(1, 0.7, 1, 0.2)}
    diagram = wired("u -> net.u1", "net -> rate -> f -> net.u2", "u -> shaft", **blocks)
    result = diagram.simulate(20, every=0.1, method=method)
    assert_allclose(result["rate"], result["shaft.rate"], atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_a_stack_of_two_bodies_slides_first_at_its_weaker_contact(wired, method):
    diagram = wired(
        "push -> net.u1",
        "net -> low -> floor -> net.u2",
        "low -> slip.u1",
        "slip -> contact -> top -> slip.u2",
        "contact -> net.u3",
        push=Ramp(),
        net=Sum("+--"),
        low=Integrator(),
        top=Integrator(),
        slip=Sum("+-"),
        floor=DryFriction(1),
        contact=DryFriction(0.5),
    )
    result = diagram.simulate(4, every=0.125, method=method)
    assert_allclose(result["contact"], np.clip((result.t - 1) / 2, 0, 0.5), atol=1e-9)
    assert_allclose(result["low"] + result["top"], np.maximum(result.t - 1, 0) ** 2 / 2, atol=1e-8)


@pytest.mark.parametrize("rate", ["sin(t + 0.1)", "sin(t)", "max(t - 1.1, 0)**2", "(t > 1.1) - 2 * (t > 2.1)"])
def test_dry_friction_on_a_prescribed_rate_follows_its_sign(respond, rate):
    result = respond(DryFriction(2, 3, viscous=0.5), rate, stop=10)
    assert_allclose(result["y"][1:], (2 * np.sign(result["u1"]) + result["u1"] / 2)[1:])


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (StickSlip(1, 2, 1), "must not be below"),
        (StickSlip(1, [1, 2], [3, 3, 3]), "unequal widths"),
        (RateLimiter(1, 0), "must not be 0"),
        (Relay(1, 0), "must not be above"),
    ],
)
def test_an_unfit_nonlinear_block_is_refused(respond, block, cause):
    with pytest.raises(lw.DiagramError, match=cause):
        respond(block, "1")
