"""The exact method, against closed forms, SciPy's exponential and the other methods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal, special

import loopwright as lw
from loopwright.blocks import (
    ODE,
    DeadZone,
    Delay,
    Gain,
    Hold,
    Integrator,
    Noise,
    Ramp,
    Relay,
    Saturation,
    Sine,
    StateSpace,
    Step,
    Sum,
    Table,
    TransferFunction,
)
from loopwright.solvers.runtime import runner

DEFAULTS = {"rtol": 1e-6, "atol": None}


def exactly(diagram, stop, **settings):
    """A run at the default tolerances, nearly all of whose steps must have been exact."""
    result = diagram.simulate(stop, **{"method": "exact", **DEFAULTS, **settings})
    assert result.statistics.exact_steps > 0.6 * result.statistics.steps
    return result


def assert_same_events(result, expected, atol):
    # Block by block, since rounding decides the order of two events at one time.
    got, wanted = (sorted(each.events, key=lambda event: event.block) for each in (result, expected))
    assert [event[1:] for event in got] == [event[1:] for event in wanted]
    assert_allclose([event.time for event in got], [event.time for event in wanted], rtol=0, atol=atol)


def lag(rate):
    return TransferFunction([rate], [1, rate])


@pytest.mark.parametrize("every", [0.25, 0.001, None])
@pytest.mark.parametrize(
    ("source", "response"),
    [
        (Step(1), lambda t: (t >= 1) * -np.expm1(1 - t)),
        (Ramp(1, 2), lambda t: (t >= 1) * 2 * (t - 2 + np.exp(1 - t))),
        (Sine(2, 1), lambda t: np.sin(t) - np.cos(t) + np.exp(-t)),
        ("2 * cos(t) + t", lambda t: np.sin(t) + np.cos(t) + t - 1),
    ],
)
def test_steps_ramps_and_sines_drive_a_lag_to_rounding(wired, source, response, every):
    result = exactly(wired("u -> y", u=source, y=lag(1)), 20, every=every, rtol=1e-3)
    assert_allclose(result["y"], response(result.t), rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("start", [0, -20])
def test_sines_are_followed_from_a_tick_at_any_phase(wired, start):
    diagram = wired("u -> lag", u="3 * cos(t) + sin(t)", lag=lag(1), tick=Noise(1, 0.25))
    result = exactly(diagram, 20, every=0.25, start=start)
    steady = np.cos(result.t) + 2 * np.sin(result.t)
    assert_allclose(result["lag"], steady - steady[0] * np.exp(start - result.t), rtol=0, atol=1e-13)


@pytest.mark.parametrize("drift", [0.1, -0.1])
def test_both_ends_of_a_limit_are_met_on_a_drifting_signal(wired, drift):
    diagram = wired("u -> limit -> lag", u=f"2 * sin(t) + {drift} * t", limit=Saturation(-1, 1.5), lag=lag(1))
    times = [event.time for event in exactly(diagram, 40, every=0.5).events]
    fine = np.linspace(0, 40, 400_001)
    region = np.digitize(2 * np.sin(fine) + drift * fine, [-1, 1.5])
    assert_allclose(times, fine[np.flatnonzero(np.diff(region))], rtol=0, atol=1e-4)


def test_a_decay_keeps_its_relative_accuracy(wired):
    result = exactly(wired("x -> k -> x", x=Integrator(1), k=Gain(-1)), 200, every=0.5)
    assert_allclose(result["x"], np.exp(-result.t), rtol=1e-11)


@pytest.mark.parametrize("rate", [1e3, 1e7, 1e12])
def test_stiffness_costs_no_steps(wired, rate):
    result = exactly(wired("u -> fast -> y", u=Sine(1, 1), fast=lag(rate), y=lag(1)), 100, every=1)
    t = result.t[1:]
    phasor = rate / ((1 + 1j) * (rate + 1j))
    expected = (phasor * np.exp(1j * t)).imag + rate / (2 * (rate - 1)) * np.exp(-t)
    assert_allclose(result["y"][1:], expected, rtol=0, atol=1e-12)
    assert result.statistics.steps <= 100


def test_without_a_grid_the_rows_draw_the_motion(wired):
    diagram = wired("u -> fast -> y", u=Step(), fast=lag(1e6), y=TransferFunction([100], [1, 2, 100]))
    result, fine = exactly(diagram, 50), exactly(diagram, 50, every=0.001)
    assert_allclose(np.interp(fine.t, result.t, result["y"]), fine["y"], atol=0.01)
    assert len(result.t) < 1000


@pytest.mark.parametrize("every", [0.1, 0.13, 2])
@pytest.mark.parametrize("delay", [0.5, 0.37])
def test_a_delayed_loop_agrees_with_the_method_of_steps(wired, delay, every):
    diagram = wired("x -> late -> k -> x", x=Integrator(1), late=Delay(delay), k=Gain(-1))
    result = exactly(diagram, 10, every=every, rtol=1e-9)
    k = np.arange(30)[:, None]
    expected = ((-1.0) ** k * np.maximum(result.t - k * delay, 0) ** k / special.factorial(k)).sum(axis=0)
    assert_allclose(result["x"], expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("rate", [1e2, 1e5, 1e8])
def test_a_spike_far_shorter_than_a_step_is_found(wired, rate):
    # exp(-s) - exp(-2 s) is above 0.21 while exp(-s) is between 0.3 and 0.7.
    wires = "u -> slow -> spike.u2", "u -> fast -> spike.u1", "spike -> limit"
    blocks = {"slow": lag(rate), "fast": lag(2 * rate), "spike": Sum("+-"), "limit": Saturation(-1, 0.21)}
    result = exactly(wired(*wires, u=Step(3), **blocks), 1000, every=1)
    assert_allclose([(event.time - 3) * rate for event in result.events], -np.log([0.7, 0.3]), rtol=1e-5)


@pytest.mark.parametrize("hertz", [1, 40, 160, 600])
def test_a_growing_oscillation_is_not_aliased_by_round_steps(wired, hertz):
    # t·cos(w·t) is at its crest at every row, and first falls below -4.9 just before a trough.
    w = 2 * np.pi * hertz
    block = ODE(states={"x": 0, "y": 0}, derivatives={"x": f"cos({w} * t) - {w} * y", "y": f"sin({w} * t) + {w} * x"})
    result = exactly(wired("o.x -> limit", o=block, limit=Saturation(-4.9, 100)), 6, every=0.1)
    trough = (np.floor(4.9 * hertz - 0.5) + 1.5) / hertz
    assert trough - 0.25 / hertz < result.events[0].time < trough
    assert len(result.events) == 2 * round((6 - trough) * hertz + 0.5)


@pytest.mark.parametrize(("method", "every", "damping"), [("auto", 0.1, 0), ("exact", 1, 0), ("exact", 5, 0.001)])
def test_a_lone_pulse_that_many_modes_add_up_to_is_found(wired, method, every, damping):
    # A plucked string: a bell of width 0.04 passes at t = 2 + 2·pi·k, and between its passages all is still.
    k = np.arange(1.0, 101)
    weights = np.exp(-((k / 25) ** 2) / 2)
    a = np.kron([[0, 1], [-1, 0]], np.diag(k)) - damping * np.eye(200)
    c = [np.append(weights / weights.sum(), 0 * k)]
    string = StateSpace(a, np.zeros((200, 1)), c, 0, np.append(np.cos(2 * k), np.sin(2 * k)))
    diagram = wired("u -> string -> limit", u=Step(0, 0, 0), string=string, limit=Saturation(-5, 0.5))
    result = diagram.simulate(300, every=every, method=method, **DEFAULTS)
    middles = np.reshape([event.time for event in result.events], (-1, 2)).mean(axis=1)
    assert_allclose(middles, 2 + 2 * np.pi * np.arange(48), rtol=0, atol=1e-5)
    assert result["limit"].max() <= 0.5
    assert result.statistics.exact_steps > 500


@pytest.mark.parametrize("damping", [0.01, 0.7, 100])
def test_ringing_that_has_died_away_costs_no_steps(wired, damping):
    fast = TransferFunction([1e12], [1, 2e6 * damping, 1e12])
    result = exactly(wired("u -> fast -> limit", u=Step(), fast=fast, limit=Saturation(-5, 5)), 1000, every=10)
    assert_allclose(result["limit"][1:], 1, rtol=1e-12)
    assert result.statistics.steps < 1500


def test_a_crest_that_only_grazes_a_limit_is_found(wired):
    result = exactly(
        wired("u -> x -> limit", u="cos(t)", x=Integrator(), limit=Saturation(-2, 1 - 5e-9)), 1000, every=5
    )
    times = np.reshape([event.time for event in result.events], (-1, 2)) % (2 * np.pi)
    assert_allclose(times, np.tile(np.pi / 2 + np.array([-1e-4, 1e-4]), (159, 1)), rtol=0, atol=2e-5)


def random_loop(wired, seed, scale=1.0):
    """A loop round a random plant, with random piecewise linear blocks in it, and its signals in units of `scale`."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 6))
    a = rng.normal(size=(size, size)) * 2
    a = a - a.T - np.diag(rng.uniform(0.1, 2, size))
    makers = [
        lambda: Saturation(-scale * rng.uniform(0.2, 1), scale * rng.uniform(0.2, 1)),
        lambda: DeadZone(-scale * rng.uniform(0, 0.2), scale * rng.uniform(0, 0.2)),
        lambda: Relay(-0.3 * scale, 0.2 * scale, -0.9 * scale, 0.9 * scale),
        lambda: Table(x=[-scale, 0, scale], y=[-scale * rng.uniform(), 0, scale * rng.uniform()]),
        lambda: Delay(rng.choice([0.2, 0.337, 1])),
        lambda: Hold(rng.choice([0.25, 0.3, 1])),
        lambda: lag(rng.choice([3, 300])),
    ]
    blocks = {f"b{at}": makers[rng.integers(len(makers))]() for at in range(3)}
    blocks |= {"wave": Sine(scale, rng.uniform(0.3, 2)), "ramp": Ramp(rng.uniform(0, 9), 0.05 * scale), "e": Sum("++-")}
    blocks["plant"] = StateSpace(a, rng.normal(size=(size, 1)), rng.normal(size=(1, size)), 0)
    return wired("wave -> e.u1", "ramp -> e.u2", "e -> b0 -> b1 -> b2 -> plant -> e.u3", **blocks).compile()


@pytest.mark.parametrize("seed", range(24))
def test_it_agrees_with_dormand_prince_on_a_random_piecewise_linear_loop(wired, seed):
    simulation = random_loop(wired, seed)
    settings = {"every": (0.1, 0.0703, 0.01)[seed % 3], "record": ["plant", "e"], "rtol": 1e-9, "atol": None}
    expected = simulation.run(20, **settings | {"method": "dopri5", "rtol": 1e-12})
    for method in ("exact", "auto"):
        result = simulation.run(20, **settings, method=method)
        assert_allclose(result.table, expected.table, rtol=0, atol=1e-7)
        assert_same_events(result, expected, 1e-7)
        assert result.statistics.exact_steps > 50 or method == "auto"


@pytest.mark.parametrize("scale", [1e-12, 1e9])
@pytest.mark.parametrize("seed", range(3))
def test_units_change_nothing(wired, seed, scale):
    settings = {"every": 0.1, "method": "exact", **DEFAULTS}
    expected, result = (random_loop(wired, seed, each).run(20, **settings) for each in (1.0, scale))
    assert_allclose(result["plant"] / scale, expected["plant"], rtol=0, atol=1e-6)
    assert result.statistics.exact_steps == pytest.approx(expected.statistics.exact_steps, rel=0.1)


def test_a_sampled_loop_agrees_with_its_difference_equation(wired):
    blocks = {"n": Noise(1, 0.1), "e": Sum("+-"), "h": Hold(0.1), "limit": Saturation(-0.5, 0.5), "y": lag(2)}
    result = exactly(wired("n -> e.u1", "e -> h -> limit -> y -> e.u2", **blocks), 100, every=0.1)
    y = result["y"]
    held = np.clip(result["n"] - y, -0.5, 0.5)
    assert_allclose(y[1:], held[:-1] + (y - held)[:-1] * np.exp(-0.2), rtol=0, atol=1e-15)


def test_a_table_is_stepped_exactly_beyond_its_ends(wired):
    blocks = {"u": Ramp(0, 1, -5), "f": Table(x=[-1, 1], y=[0, 2]), "y": Integrator()}
    result = exactly(wired("u -> f -> y", **blocks), 100, every=0.5)
    t = result.t
    assert_allclose(result["y"], np.clip(t - 4, 0, 2) ** 2 / 2 + 2 * np.maximum(t - 6, 0), rtol=0, atol=1e-11)


def test_a_linear_algebraic_loop_is_stepped_exactly(wired):
    blocks = {"u": Ramp(), "e": Sum("+-"), "y": TransferFunction([1, 2], [1, 0])}
    result = exactly(wired("u -> e.u1", "e -> y -> e.u2", **blocks), 10, every=0.5)
    assert_allclose(result["e"], -np.expm1(-result.t) / 2, rtol=0, atol=1e-13)


@pytest.mark.parametrize("inputs", [1, 3])
def test_a_dense_plant_driven_by_recordings_agrees_with_lsim(inputs):
    rng = np.random.default_rng(inputs)
    a = rng.normal(size=(60, 60))
    plant = (a - a.T - np.eye(60), rng.normal(size=(60, inputs)), rng.normal(size=(1, 60)), np.zeros((1, inputs)))
    t = np.linspace(0, 10, 201)
    u = rng.normal(size=(201, inputs)) * np.logspace(0, -3, inputs)
    diagram = lw.Diagram(inputs={"u": {"width": inputs}}).add(y=StateSpace(*plant)).wire("u -> y")
    result = exactly(diagram, 10, every=0.05, inputs={"u": (t, u)})
    assert_allclose(result["y"], signal.lsim(plant, u, t)[1], rtol=0, atol=1e-10)


def test_slow_motion_that_rounding_would_swamp_is_left_to_the_other_methods(wired):
    # Three free masses on stiff springs. In the matrix, the forces on the middle one do not quite cancel.
    left, right = "3.3e9 * (x2 - x1) + 1.1e5 * (v2 - v1)", "7.1e9 * (x3 - x2) + 1.3e5 * (v3 - v2)"
    rates = {
        "x1": "v1",
        "x2": "v2",
        "x3": "v3",
        "v1": f"{left}",
        "v2": f"({right} - ({left})) / 3",
        "v3": f"-({right})",
    }
    block = ODE(states={name: float(name[0] == "v") for name in rates}, derivatives=rates)
    result = wired(o=block).simulate(1000, every=10, method="exact", rtol=1e-6, atol=1e-6)
    assert_allclose(result["o.x2"], result.t, rtol=1e-6)


@pytest.mark.parametrize("rate", ["-x**3", "-x * t", "exp(-t) - x", "sin(t * t) - x", "-x * abs(x)", "(x == 2) - x"])
def test_equations_that_are_not_linear_are_left_to_the_other_methods(wired, rate):
    simulation = wired(o=ODE(states={"x": 1}, derivatives={"x": rate})).compile()
    result = simulation.run(3, every=0.1, method="exact")
    assert result.statistics.exact_steps == 0
    assert_array_equal(result.table, simulation.run(3, every=0.1, method="dopri5").table)


def test_recorded_signals_need_not_be_linear(wired):
    block = ODE(states={"x": 1}, derivatives={"x": "-x"}, outputs={"square": "x * x", "level": "floor(t / 0.1)"})
    result = exactly(wired(o=block), 5, every=0.1)
    assert_allclose(result["o.square"], np.exp(-2 * result.t), rtol=1e-12)
    assert_array_equal(result["o.level"], np.arange(51))


def test_divergence_is_reported_as_by_any_method(wired):
    with pytest.raises(lw.SimulationError, match="'x'") as caught:
        wired("x -> k -> x", x=Integrator(1), k=Gain(1)).simulate(1000, every=0.01, method="exact", **DEFAULTS)
    result = caught.value.result
    assert result.t[-1] > 690
    assert_allclose(result["x"], np.exp(result.t), rtol=1e-3)


def test_a_held_signal_that_turns_nan_ends_the_run(wired):
    block = ODE(inputs=["u"], states={"x": 1}, derivatives={"x": "-x"}, outputs={"root": "sqrt(u)"})
    with pytest.raises(lw.SimulationError, match="'o'") as caught:
        wired("u -> o.u", u=Step(1, 1, -1), o=block).simulate(5, every=0.1, method="exact", record="o.x")
    assert caught.value.time == 1


def test_a_run_is_stepped_and_resumed_as_by_any_method(wired):
    simulation = lw.Diagram(inputs=["u"]).add(late=Delay(0.3), y=lag(2)).wire("u -> late -> y").compile()
    first = simulation.run(2, every=0.1, inputs={"u": 1}, method="exact")
    second = simulation.run(4, every=0.1, initial=first.state, method="exact")
    assert second.statistics.exact_steps >= 10
    assert_allclose(second["y"], -np.expm1(-2 * (second.t - 0.3)), rtol=1e-12)
    run = simulation.start(method="exact")
    stepped = [run.step(0.5, u=1.0)["y"] for _ in range(20)]
    assert_allclose(stepped, -np.expm1(-2 * (np.arange(1, 21) / 2 - 0.3)), rtol=1e-9)


def test_auto_takes_it_for_a_long_linear_run_and_is_no_less_accurate(wired):
    a = np.array([[0, 1], [-400, -0.1]])
    simulation = wired("u -> y", u=Step(), y=StateSpace(a, [[0], [400]], [[1, 0]], 0)).compile()
    auto, explicit = (simulation.run(100, every=0.5, method=each, **DEFAULTS) for each in ("auto", "dopri5"))
    expected = [1 - linalg.expm(a * t)[0, 0] for t in auto.t]
    assert auto.statistics.steps < explicit.statistics.steps / 50
    assert abs(auto["y"] - expected).max() < abs(explicit["y"] - expected).max() / 10


def test_auto_gives_it_up_where_every_tick_brings_a_new_regime(wired):
    block = ODE(inputs=["k"], states={"x": 1}, derivatives={"x": "k * x"})
    result = wired("n -> o.k", n=Noise(0.1, 0.01), o=block).simulate(300, every=0.01, **DEFAULTS)
    assert_allclose(np.log(result["o.x"][1:]), 0.01 * np.cumsum(result["n"][:-1]), rtol=0, atol=1e-10)
    assert 0 < result.statistics.exact_steps < result.statistics.steps / 10


def test_auto_gives_it_up_where_a_short_delay_holds_its_steps_back(wired):
    blocks = {"u": Sine(1, 5), "e": Sum("+-"), "late": Delay(1e-5), "x": Integrator()}
    simulation = wired("u -> e.u1", "e -> late -> x -> e.u2", **blocks).compile()
    auto, explicit = (simulation.run(300, every=1, method=each, **DEFAULTS) for each in ("auto", "dopri5"))
    assert auto.statistics.exact_steps > 0
    assert auto.statistics.steps - auto.statistics.exact_steps < 1.1 * explicit.statistics.steps
    assert auto.statistics.exact_steps < 20_000
    assert_allclose(auto["x"], explicit["x"], rtol=0, atol=1e-6)


def test_the_result_does_not_depend_on_how_python_slices_the_run(wired, monkeypatch):
    simulation = random_loop(wired, 5)
    whole = simulation.run(100, every=0.001, method="exact")
    monkeypatch.setattr(runner, "_FIRST_SLICE_OPERATIONS", 0)
    monkeypatch.setattr(runner, "_MAX_BUDGET", 3)
    assert_array_equal(simulation.run(100, every=0.001, method="exact").table, whole.table)


@pytest.mark.parametrize("start", [np.pi / 2, -np.pi / 2])
def test_a_table_that_begins_in_an_outer_segment_finds_both_edges_of_the_others(wired, start):
    stairs = Table([-2, -1, 0, 1], [0, 0, 1, 3], interpolation="hold")
    diagram = wired("u -> stairs -> total", u=Sine(3, 1, phase=start), stairs=stairs, total=Integrator())
    result = exactly(diagram, 4 * np.pi, every=np.pi / 100)
    above_one = np.pi - 2 * np.arcsin(1 / 3)
    assert result["total"][-1] == pytest.approx(2 * (np.pi + 2 * above_one), rel=1e-9)


def test_a_threshold_that_is_out_of_reach_at_first_is_watched_once_it_is_lowered(wired):
    rate = "cos(t) > (1e200 if t < 1 else 0.99)"
    result = wired(o=ODE(states={"x": 0}, derivatives={"x": rate})).simulate(20, every=2, step=2, method="exact")
    assert result["o"][-1] == pytest.approx(6 * np.arccos(0.99), rel=1e-6)
    assert result.statistics.exact_steps > 0
