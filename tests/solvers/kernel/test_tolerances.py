"""Default tolerances: they follow each quantity's size, and chase neither rounding noise nor a start from zero."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.special import erf, gamma, gammainc

import loopwright as lw
from loopwright.blocks import (
    ODE,
    Delay,
    Formula,
    Gain,
    Hold,
    Integrator,
    PythonFunction,
    RateLimiter,
    Saturation,
    Step,
    Sum,
    TransferFunction,
)

METHODS = ["auto", "rosenbrock"]


def ode(states, **derivatives):
    return lw.Diagram().add(o=ODE(states=states, derivatives=derivatives))


@pytest.mark.parametrize("method", METHODS)
def test_a_picofarad_integrated_as_charge_settles_at_its_voltage(method):
    result = ode({"q": 0}, q="(1 - q / 1e-12) / 1000").simulate(1e-6, every=1e-9, method=method)
    assert_allclose(result["o"] / 1e-12, -np.expm1(-result.t / 1e-9), atol=5e-6)


def test_a_given_atol_is_obeyed_however_small_the_state():
    simulation = ode({"x": 1e-12, "v": 0}, x="v", v="-x").compile()
    assert simulation.run(100, atol=1e-9).statistics.steps < simulation.run(100).statistics.steps / 4
    result = simulation.run(100, rtol=1e-15, atol=1e-22)
    assert_allclose(result["o.x"], 1e-12 * np.cos(result.t), rtol=0, atol=1e-19)


def test_a_variance_that_falls_by_twelve_decades_is_still_resolved():
    result = ode({"p": 1e6}, p="1e-12 - p**2").simulate(1e7, every=1e5)
    assert_allclose(result["o"], 1e-6 / np.tanh(1e-6 * result.t + 1e-12), rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rate", "exact"),
    [
        ("(t - 10) * x", lambda t: np.exp(t**2 / 2 - 10 * t)),
        ("y * x / 0.5", lambda t: np.exp(t**2 - 20 * t)),
        ("-9 * x if t < 10 else 9 * x", lambda t: np.exp(9 * (abs(t - 10) - 10))),
        ("y * x * (1 - x / 2)", lambda t: 2 / (1 + np.exp(10 * t - t**2 / 2))),
    ],
)
def test_a_state_that_decays_by_many_decades_grows_again_from_the_right_value(method, rate, exact):
    result = ode({"x": 1, "y": -10}, x=rate, y=1).simulate(20, every=0.5, method=method)
    assert_allclose(result["o.x"], exact(result.t), rtol=3e-4)


def test_so_does_an_oscillator_whose_damping_changes_sign():
    result = ode({"x": 1, "v": 0}, x="(t - 10) * x + 3 * v", v="(t - 10) * v - 3 * x").simulate(20, every=0.5)
    envelope = np.exp(result.t**2 / 2 - 10 * result.t)
    assert_allclose(result["o.x"] / envelope, np.cos(3 * result.t), atol=2e-4)


def regrowing(*wires, **blocks):
    """A state x, which starts at 1, with these blocks between it and its rate. `a` is t - 10, and `u` is 0."""
    diagram = lw.Diagram().add(x=Integrator(1), a=Formula(y="t - 10"), u=Step(50), **blocks)
    return diagram.wire(*wires)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "rate",
    [
        "a * x + u",
        "a * (x - u)",
        "clip(a * x, -100, 100)",
        "a * clip(x + u, -5, 5)",
    ],
)
def test_it_grows_again_with_an_idle_input_or_limit(method, rate):
    diagram = regrowing("x -> f.x", "a -> f.a", "u -> f.u", "f -> x", f=Formula(["x", "a", "u"], y=rate))
    result = diagram.simulate(20, every=0.5, method=method)
    assert_allclose(result["x"], np.exp(result.t**2 / 2 - 10 * result.t), rtol=3e-4)


@pytest.mark.parametrize("method", METHODS)
def test_it_grows_again_from_what_a_faint_input_has_left(method):
    result = ode({"x": 1}, x="(t - 10) * x + 1e-22").simulate(20, method=method)
    assert result["o"][-1] == pytest.approx(1 + 1e-22 * np.exp(50) * (2 * np.pi) ** 0.5, rel=3e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("delay", [0.003, 0.5])
def test_it_grows_again_through_a_delay(method, delay):
    """The rate is made to have the solution exp(t²/2 - 10·t), which is also the history."""
    rate = f"(a - 1) * x + late * exp(a * {delay} - {delay}**2 / 2)"
    late = Delay(delay, history="exp(t**2 / 2 - 10 * t)")
    wires = ["x -> f.x", "a -> f.a", "x -> late -> f.late", "f -> x"]
    result = regrowing(*wires, late=late, f=Formula(["x", "a", "late"], y=rate)).simulate(20, every=0.5, method=method)
    assert_allclose(result["x"], np.exp(result.t**2 / 2 - 10 * result.t), rtol=3e-4)


@pytest.mark.parametrize("method", [*METHODS, "exact"])
@pytest.mark.parametrize("delay", [0, 0.05])
def test_a_loop_that_is_made_unstable_after_it_has_settled(method, delay):
    """It is linear, so the reference is the same loop, scaled up by exp(2·t) to keep its size."""

    def loop(growth):
        rates = {"p": f"v + {growth} * p", "v": f"(-4 if t < 25 else 4) * v + {growth} * v + u"}
        plant = ODE(["u"], {"p": 1, "v": 0}, rates)
        limit = Saturation(-1e3, 1e3) if growth == 0 else Gain(1)
        gain = Gain(9 * np.exp(growth * delay))
        diagram = lw.Diagram().add(r=Step(99), e=Sum("+-"), k=gain, limit=limit, late=Delay(delay), o=plant)
        return diagram.wire("r -> e.u1", "e -> k -> limit -> late -> o.u", "o.p -> e.u2")

    result = loop(0).simulate(40, every=0.5, method=method)
    scaled = loop(1.8).simulate(40, every=0.5, rtol=1e-10, atol=1e-13)
    envelope = np.hypot(scaled["o.p"], scaled["o.v"] / 3)
    assert_allclose((result["o.p"] * np.exp(1.8 * result.t) - scaled["o.p"]) / envelope, 0, atol=1e-3)


def test_it_grows_again_in_a_sampled_loop():
    law = Formula(["x", "h", "a"], y="a * x + 1e-30 * h")
    loop = regrowing("x -> f.x", "x -> h -> f.h", "a -> f.a", "f -> x", h=Hold(2), f=law)
    assert loop.simulate(20)["x"][-1] == pytest.approx(1, rel=3e-4)


def test_a_scheduled_loop_that_settles_on_its_reference_does_not_follow_its_rounding():
    def steps(gain):
        return ode({"x": 0, "v": 0}, x="v", v=f"{gain} * (1 - x) - 2 * v").simulate(500).statistics.steps

    assert steps("(2 + t / 1e9)") < 1.2 * steps("2")


def test_a_chain_that_has_died_away_can_be_kicked_again():
    rates = {f"x{at}": f"(1 + t / 100) * (x{(at - 1) % 8} - 9 * x{at})" for at in range(8)}
    kick = {"when": "t > 30", "set": {"x0": 1}}
    chain = ODE(states=dict.fromkeys(rates, 0) | {"x0": 1}, derivatives=rates, events=[kick])
    result = lw.Diagram().add(o=chain).simulate(31)
    elapsed = 1 + (31**2 - 30**2) / 200
    assert result["o.x7"][-1] == pytest.approx(np.exp(-9 * elapsed) * elapsed**7 / 5040, rel=1e-5)


def test_a_decay_that_can_only_be_frozen_is_not_followed_for_ever():
    assert ode({"x": 1}, x="-x if t < 900 else 0").simulate(1000).statistics.steps < 500


@pytest.mark.parametrize("method", METHODS)
def test_states_that_are_only_rounding_noise_cost_few_steps(method):
    diagram = ode({"a": 0, "b": 0, "c": 0}, a="sin(t)**2 + cos(t)**2 - 1", b="a - b", c="1e9 * b")
    result = diagram.simulate(100, method=method)
    assert result.statistics.steps < 300
    assert np.abs(result["o.a"]).max() < 1e-13


def test_a_delayed_signal_that_is_only_rounding_noise_costs_few_steps():
    diagram = lw.Diagram().add(u=Formula(y="sin(t)**2 + cos(t)**2 - 1"), late=Delay(1)).wire("u -> late")
    assert diagram.simulate(100).statistics.steps < 300


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("time", [0, 3])
def test_a_long_chain_starts_from_zero(method, time):
    lags = {f"lag{at}": TransferFunction([1], [1, 1]) for at in range(30)}
    diagram = lw.Diagram().add(u=Step(time, final=1e-12), **lags).wire(" -> ".join(["u", *lags]))
    result = diagram.simulate(70, every=1, method=method)
    assert_allclose(result["lag29"] / 1e-12, gammainc(30, np.maximum(result.t - time, 0)), atol=2e-6)
    assert result.statistics.steps < 1000


@pytest.mark.parametrize("power", [0.5, 9])
def test_a_state_leaves_zero_as_any_power_of_time(power):
    result = ode({"x": 0}, x=f"max(t - 1, 0)**{power}").simulate(3, every=0.25)
    assert_allclose(result["o"], np.maximum(result.t - 1, 0) ** (power + 1) / (power + 1), rtol=1e-5, atol=1e-15)


@pytest.mark.parametrize("initial", [0, 1e-40, 1e-11])
def test_a_tiny_state_meets_a_jump_that_no_event_announces(initial):
    diagram = lw.Diagram().add(f=PythonFunction(lambda t: float(t > 1.03)))
    diagram.add(o=ODE(inputs=["u"], states={"x": initial}, derivatives={"x": "u"})).wire("f -> o")
    assert diagram.simulate(2)["o"][-1] == pytest.approx(0.97, rel=1e-6)


def test_a_tiny_delayed_signal_is_reproduced():
    diagram = lw.Diagram().add(u=Formula(y="1e-12 * sin(40 * t)"), late=Delay(1)).wire("u -> late")
    result = diagram.simulate(10, every=0.01)
    assert_allclose(result["late"] / 1e-12, np.sin(40 * np.maximum(result.t - 1, 0)), atol=1e-5)


def test_a_tiny_step_is_a_jump_to_a_rate_limiter():
    diagram = lw.Diagram().add(u=Step(1, final=1e-15), y=RateLimiter(1e-15)).wire("u -> y")
    result = diagram.simulate(3, every=0.25)
    assert_allclose(result["y"] / 1e-15, np.clip(result.t - 1, 0, 1), atol=1e-12)


def test_a_python_function_of_a_tiny_signal_is_differentiated_at_its_own_scale():
    blocks = {"r": Step(final=2e-12), "e": Sum("+-"), "f": PythonFunction(lambda e: e**3 / 1e-24)}
    result = lw.Diagram().add(**blocks).wire("r -> e.u1", "e -> f -> e.u2").simulate(1, every=1)
    assert_allclose(result["e"], 1e-12, rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("baseline", [0, 1])
@pytest.mark.parametrize(("centre", "width", "every"), [(5.137, 1e-3, None), (5.1, 1e-6, 0.1)])
def test_a_narrow_bump_in_a_formula_is_not_stepped_over(method, baseline, centre, width, every):
    rate = f"{baseline} + exp(-((t - {centre}) / {width})**2) / {width * np.pi**0.5}"
    result = ode({"x": 0}, x=rate).simulate(10, every=every, method=method)
    assert_allclose(result["o"], baseline * result.t + (1 + erf((result.t - centre) / width)) / 2, atol=2e-5)


BUMPS = {
    "exp(-z**2)": np.pi**0.5,
    "exp(-z**8)": 2 * gamma(9 / 8),
    "z**2 * exp(-z**2)": np.pi**0.5 / 2,
    "2**(-z**2)": (np.pi / np.log(2)) ** 0.5,
    "1 / (1 + z**4)": np.pi / 2**0.5,
    "(1 + z**2)**-2.5": 4 / 3,
    "1 - tanh(z)**2": 2,
    "tanh(z) - tanh(z - 3)": 6,
    "erf(z + 1) - erf(z)": 2,
    "exp(-abs(z))": 2,
    "z * exp(-z) if z > 0 else 0": 1,
    "exp(-z) - exp(-2 * z) if t >= 5.137 else 0": 0.5,
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bump", BUMPS)
def test_a_bump_between_all_rows_and_probes_has_its_area(method, bump):
    rate = f"cos(t) + 1e7 * ({bump})".replace("z", "((t - 5.137) / 1e-7)")
    result = ode({"x": 0}, x=rate).simulate(10, method=method)
    assert result["o"][-1] == pytest.approx(np.sin(10) + BUMPS[bump], abs=1e-4)


@pytest.mark.parametrize("pulse", ["exp(-(1e5 * sin(t))**2)", "exp(1e10 * (cos(2 * t) - 1) / 2)", "(cos(t)**2)**1e10"])
def test_each_of_a_train_of_narrow_pulses_counts(pulse):
    result = ode({"x": 0}, x=f"1e5 * {pulse}").simulate(1000, start=1, rtol=1e-8)
    assert result["o"][-1] == pytest.approx(1000 // np.pi * np.pi**0.5, rel=1e-4)


@pytest.mark.parametrize("formula", ["sin(z) / z", "(1 - cos(z)) / z**2", "(z - sin(z)) / z**3", "z / expm1(z)"])
def test_the_rounding_at_a_removable_singularity_is_no_bump(formula):
    result = ode({"x": 0}, x=formula.replace("z", "(t - 5.137)")).simulate(10)
    area = quad(lambda z: eval(formula, vars(np) | {"z": z}), -5.137, 4.863)[0]
    assert result["o"][-1] == pytest.approx(area, rel=1e-5)
    assert result.statistics.steps < 100


@pytest.mark.parametrize("method", [*METHODS, "dopri5"])
@pytest.mark.parametrize(("peak", "decay"), [(170, 10), (170, 0.1), (17, 1)])
def test_a_rectifier_conducts_at_every_crest(method, peak, decay):
    """The current that would flow if the capacitor were held through a step, up to 1e90 A, is no guide to rounding."""
    rate = f"1e-11 * exp(({peak} * sin(377 * t) - v) / 0.026) - {decay} * v"
    result = ode({"v": peak - 0.7}, v=rate).simulate(0.3, every=0.01, method=method)

    def rates(t, v):
        return 1e-11 * np.exp(np.minimum((peak * np.sin(377 * t) - v) / 0.026, 100)) - decay * v

    expected = solve_ivp(rates, (0, 0.3), [peak - 0.7], "LSODA", result.t, rtol=1e-10, max_step=5e-5).y[0]
    assert_allclose(result["o"], expected, rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("supply", "on"), [(1.2, 1), (5, 0), (8, 0)])
def test_an_empty_capacitor_is_charged_through_a_diode(method, supply, on):
    result = ode({"v": 0}, v=f"1e-8 * (t >= {on}) * exp(({supply} - v) / 0.026)").simulate(2, every=0.1, method=method)
    expected = 0.026 * np.log1p(1e-8 / 0.026 * np.exp(supply / 0.026) * np.maximum(result.t - on, 0))
    assert_allclose(result["o"], expected, rtol=1e-5)


@pytest.mark.parametrize("initial", [0, 0.5])
@pytest.mark.parametrize("supply", [2.5, 5])
def test_a_charge_that_is_faster_than_the_rounding_of_time_is_refused(supply, initial):
    with pytest.raises(lw.SimulationError, match=r"t = 1.*collapsed"):
        ode({"v": initial}, v=f"1e-8 * exp(({supply} * (t > 1) - v) / 0.026) - 10 * v * (t > 1)").simulate(2)


def test_a_fast_adsorption_stays_in_equilibrium():
    pressure = "(t >= 19.5) * sin(0.5333333333333333 * (t - 19.5))**2"
    balance = f"{pressure} * (1 - a)**2 - 0.65 * a * exp(18.5 * a)"
    plant = ode({"a": 0, "q": 0}, a=f"717948717948.7179 * ({balance})", q="(a**4 - q) * 3.5641025641025643")
    result = plant.simulate(39)
    a = result["o.a"]
    expected = np.sin(8 / 15 * np.maximum(result.t - 19.5, 0)) ** 2
    assert_allclose(0.65 * a * np.exp(18.5 * a) / (1 - a) ** 2, expected, atol=1e-4)


@pytest.mark.parametrize("rate", [1e11, 274599542334.0961, 1e12])
def test_a_stiff_radiator_is_not_taken_to_start_afresh_in_an_unstable_step(rate):
    result = ode({"x": 0.1}, x=f"{rate} * (3.11e7 * min(90 * t, 1)**2 - x**4)").simulate(43.7)
    settled = result.t > 1e-5
    assert_allclose(result["o"][settled], (3.11e7 * np.minimum(90 * result.t[settled], 1) ** 2) ** 0.25, rtol=5e-5)


def test_a_diode_is_followed_just_after_its_supply_leaves_zero():
    plant = ode({"a": 0, "v": 0}, a="(1.6 * (t >= 0.294) - a) * 1.3e11", v="2.7e-6 * (exp((a - v) / 0.026) - 1)")
    result = plant.simulate(2.94)
    early = (result.t > 0.294 + 1e-11) & (result.t < 0.294 + 1e-10)
    charges = [quad(lambda s: np.exp(1.6 * -np.expm1(-s) / 0.026), 0, 1.3e11 * (t - 0.294))[0] for t in result.t[early]]
    assert early.any()
    assert_allclose(result["o.v"][early], 0.026 * np.log1p(2.7e-6 / 1.3e11 / 0.026 * np.array(charges)), atol=3e-4)


@pytest.mark.parametrize("on", [0, 1.31])
@pytest.mark.parametrize("rate", [1e12, 1e13, 5e13])
def test_a_stiff_node_leaves_zero_without_a_spike(rate, on):
    result = ode({"i": 0, "v": 0}, i=f"(t >= {on}) - i", v=f"(i - v) * {rate}").simulate(2.63)
    assert_allclose(result["o.v"], -np.expm1(-np.maximum(result.t - on, 0)), rtol=1e-5, atol=1e-9)


def test_a_lag_that_is_almost_as_fast_as_the_rounding_of_time_settles():
    result = ode({"x": 0}, x="((t > 1) - x) * 1e14").simulate(1 + 1e-3, every=1.001 / 7)
    assert_allclose(result["o"], result.t > 1, atol=1e-5)


def test_a_sine_that_is_zero_at_every_stage_of_the_first_step_is_seen():
    result = ode({"x": 0}, x="1 + sin(450 * pi * t)**2").simulate(1, every=0.01, step=0.2, rtol=1e-8)
    assert_allclose(result["o"], 1.5 * result.t - np.sin(900 * np.pi * result.t) / (1800 * np.pi), atol=1e-5)


def test_a_state_that_slows_in_its_first_step_from_zero_is_held_to_the_tolerance(wired):
    rates = {"a": "8.94 * (5.65e6 * (t >= 2880) - a**9)"}
    result = wired(o=ODE([], states={"a": 0}, derivatives=rates)).simulate(5770, rtol=1e-6, atol=None)
    since = result.t[result.t > 2880] - 2880
    expected = solve_ivp(lambda t, a: 8.94 * (5.65e6 - a**9), (0, 2890), [0], "Radau", since, rtol=1e-10, atol=1e-13)
    assert_allclose(result["o"][result.t > 2880], expected.y[0], rtol=0, atol=1e-4)
