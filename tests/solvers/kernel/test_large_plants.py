"""Large plants with a few nonlinearities, under the exact and the stiff method, against SciPy at a tight tolerance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, special
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright.blocks import ODE, Delay, Formula, Hold, Integrator, RateLimiter, Sine, StateSpace, Step, TimeSeries
from loopwright.solvers.simulation import start
from loopwright.solvers.trace import filled_run

DEFAULTS = {"rtol": 1e-6, "atol": None}


def rod(n, sensor=0.1):
    """A, B and C of a rod in n finite elements, heated at one end. Its inverted mass matrix makes them dense."""
    neighbours = np.eye(n, k=1) + np.eye(n, k=-1)
    own = np.diag([0.5] + [1.0] * (n - 1))
    inverse_mass = np.linalg.inv((4 * own + neighbours) / (6 * n))
    return -0.1 * n * inverse_mass @ (2 * own - neighbours), inverse_mass[:, :1], np.eye(n)[[int(sensor * n)]]


def loop(plant, law):
    diagram = lw.Diagram().add(command=Sine(frequency=1), law=Formula(["r", "y"], law), plant=StateSpace(*plant))
    return diagram.wire("command -> law.r", "plant -> law.y", "law -> plant")


def reference(plant, law, times, **options):
    """The output of the plant under u = law(t, y), and the times of any events."""
    a, b, c = plant
    rates = lambda t, x: a @ x + b[:, 0] * law(t, c[0] @ x)  # noqa: E731
    solution = solve_ivp(rates, (0, times[-1]), np.zeros(len(a)), "LSODA", times, rtol=1e-11, atol=1e-12, **options)
    return c[0] @ solution.y, solution.t_events


def assert_follows(result, expected, share=1e-6):
    assert_allclose(result["plant"], expected, rtol=0, atol=share * np.abs(expected).max())


def assert_mostly_exact(result):
    assert result.statistics.exact_steps > 50
    assert result.statistics.steps - result.statistics.exact_steps < 400
    assert result.statistics.stiff_steps == 0


LAWS = {
    "tanh(3 * (r - y))": lambda t, y: np.tanh(3 * (np.sin(t) - y)),
    "tanh(20 * (r - y))": lambda t, y: np.tanh(20 * (np.sin(t) - y)),
    "r - y**3 - y * abs(y)": lambda t, y: np.sin(t) - y**3 - y * abs(y),
    "clip(2 * tanh(r - atan(y)), -0.5, 0.7)": lambda t, y: np.clip(2 * np.tanh(np.sin(t) - np.arctan(y)), -0.5, 0.7),
    "(r - y) / sqrt(0.1 + (r - y)**2)": lambda t, y: (np.sin(t) - y) / np.sqrt(0.1 + (np.sin(t) - y) ** 2),
    "sin(t * t) - t * y": lambda t, y: np.sin(t * t) - t * y,
    "sqrt(1e8 + 2e4 * (r - y)) - 1e4": lambda t, y: (e := 2e4 * (np.sin(t) - y)) / (np.sqrt(1e8 + e) + 1e4),
    "log(2 + r) - expm1(y) + t / 5": lambda t, y: np.log(2 + np.sin(t)) - np.expm1(y) + t / 5,
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("every", [0.01, 0.5, None])
def test_a_stiff_plant_in_a_nonlinear_loop(law, every):
    result = loop(rod(64), law).simulate(6, every=every, **DEFAULTS)
    times, rows = np.unique(result.t, return_index=True)
    expected = reference(rod(64), LAWS[law], times)[0]
    assert_allclose(result["plant"][rows], expected, rtol=0, atol=1e-6 * np.abs(expected).max())
    assert_mostly_exact(result)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
def test_the_error_follows_the_tolerance_when_no_row_shortens_the_steps(rtol):
    law = "tanh(20 * (r - y))"
    result = loop(rod(64), law).simulate(12, every=2, step=2, method="exact", rtol=rtol, atol=rtol / 1000)
    assert_follows(result, reference(rod(64), LAWS[law], result.t)[0], rtol)
    assert result.statistics.exact_steps > 0.9 * result.statistics.steps


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_units_change_nothing(scale):
    a, b, c = rod(64)
    units = scale ** np.linspace(0, 1, len(a))
    scaled = a * units[:, None] / units, b * units[:, None] / scale, c / units
    result = loop(scaled, f"{scale} * tanh(3 * (r - y))").simulate(6, every=0.5, **DEFAULTS)
    assert_follows(result, reference((a, b, c), LAWS["tanh(3 * (r - y))"], result.t)[0])
    assert_mostly_exact(result)


def test_a_limit_on_a_large_plant_switches_at_the_right_times():
    plant = rod(160)
    result = loop(plant, "clip(3 * (r - y), -0.5, 0.5)").simulate(8, every=0.1, **DEFAULTS)
    at_limit = lambda t, x: abs(3 * (np.sin(t) - plant[2][0] @ x)) - 0.5  # noqa: E731
    law = lambda t, y: np.clip(3 * (np.sin(t) - y), -0.5, 0.5)  # noqa: E731
    expected, (times,) = reference(plant, law, result.t, events=at_limit)
    assert_follows(result, expected, 1e-8)
    assert_allclose([event.time for event in result.events], times, rtol=0, atol=1e-7)
    assert_mostly_exact(result)


def test_several_actuators_each_with_its_limit():
    a, _, _ = rod(200)
    places = np.eye(len(a))[[0, 60, 120]]
    sizes = np.array([1.0, -2.0, 0.5])
    diagram = lw.Diagram().add(command=Sine(sizes, 2), law=Formula(["r", "y"], "clip(tanh(4 * (r - y)), -0.8, 0.5)"))
    diagram.add(plant=StateSpace(a, 200 * places.T, places))
    result = diagram.wire("command -> law.r", "plant -> law.y", "law -> plant").simulate(3, every=0.1, **DEFAULTS)
    law = lambda t, x: np.clip(np.tanh(4 * (sizes * np.sin(2 * t) - places @ x)), -0.8, 0.5)  # noqa: E731
    rates = lambda t, x: a @ x + 200 * law(t, x) @ places  # noqa: E731
    expected = solve_ivp(rates, (0, 3), np.zeros(len(a)), "LSODA", result.t, rtol=1e-10, atol=1e-11)
    assert_follows(result, (places @ expected.y).T, 1e-7)
    assert_mostly_exact(result)


def test_a_nonlinearity_may_read_the_rates_of_the_plant():
    # The rate limiter needs the slope of its input, and so the rates of the states, which its output drives.
    a, b, _ = rod(100)
    mean = np.full((1, len(a)), 1 / len(a))
    diagram = lw.Diagram().add(command=Sine(frequency=3), law=Formula(["r", "y"], "tanh(r - y)"), slew=RateLimiter(2))
    diagram.add(plant=StateSpace(a, b, mean)).wire("command -> law.r", "plant -> law.y", "law -> slew -> plant")
    result = diagram.simulate(3, every=0.05, **DEFAULTS)
    expected = diagram.simulate(3, every=0.05, method="rosenbrock", rtol=1e-7, atol=1e-8)
    assert_follows(result, expected["plant"])
    assert len(result.events) == len(expected.events) > 2
    assert_mostly_exact(result)


def test_a_narrow_bump_in_time_is_not_stepped_over():
    result = loop(rod(64), "1e4 * exp(-((t - 3.21) / 1e-5)**2) - y").simulate(6, every=1, method="exact", **DEFAULTS)
    a, b, c = rod(64)
    # The integral of each mode's response to the bell, long after it.
    rates, modes = linalg.eig(a - b @ c)
    weights = (c @ modes)[0] * np.linalg.solve(modes, b)[:, 0] * 0.1 * np.sqrt(np.pi)
    expected = [(weights @ np.exp(rates * (t - 3.21) + (rates * 1e-5) ** 2 / 4)).real for t in result.t[4:]]
    assert_allclose(result["plant"][4:], expected, rtol=1e-6)
    assert result.statistics.exact_steps > 50


@pytest.mark.parametrize("frequency", [7, 20, 411])
@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("exp(2000 * (y - 1))", special.i0e(2000)),  # A diode that conducts on each crest
        ("exp(-(200 * y)**2)", special.i0e(200**2 / 2)),  # A detent at each pass through zero
    ],
)
def test_a_narrow_bump_in_a_function_of_a_state_is_not_stepped_over(wired, law, mean, frequency):
    swing = StateSpace([[0, frequency], [-frequency, 0]], [[0], [0]], [[1, 0]], initial=[np.sin(1), np.cos(1)])
    blocks = {"swing": swing, "law": Formula(["y"], law), "charge": Integrator(), "plant": StateSpace(*rod(64))}
    diagram = wired("plant -> swing -> law -> charge", **blocks).add(heat=Step(0)).wire("heat -> plant")
    stop = 40 * np.pi / frequency
    result = diagram.simulate(stop, every=stop, step=stop, method="exact", **DEFAULTS)
    assert result["charge"][-1] == pytest.approx(mean * stop, rel=1e-6)
    assert result.statistics.exact_steps > 200


@pytest.mark.parametrize("n", [64, 160])
def test_delays_samples_and_limits_beside_a_nonlinearity_agree_with_the_stiff_method(n):
    diagram = lw.Diagram().add(command=Step(0.3), late=Delay(0.25), gain=Hold(0.5), plant=StateSpace(*rod(n)))
    diagram.add(law=Formula(["r", "y", "k", "i"], "tanh(r - y) + (1 + k) * (r - y) + i"), error=Formula(["y"], "1 - y"))
    diagram.add(integral=Integrator(upper=0.4))
    diagram.wire("command -> law.r", "plant -> law.y", "plant -> gain -> law.k", "plant -> error -> integral -> law.i")
    simulation = diagram.wire("law -> late -> plant").compile()
    result = simulation.run(2, every=0.05, method="exact", **DEFAULTS)
    assert_follows(result, simulation.run(2, every=0.05, method="rosenbrock", rtol=1e-8, atol=1e-9)["plant"])
    assert result.statistics.exact_steps > 0.6 * result.statistics.steps


def test_a_state_that_dies_away_beside_a_large_plant_grows_again_to_its_true_size(wired):
    seed = ODE(states={"x": 1}, derivatives={"x": "(t - 15) * x"})
    result = wired("seed -> plant", seed=seed, plant=StateSpace(*rod(64))).simulate(
        30, every=1, method="exact", **DEFAULTS
    )
    assert_allclose(result["seed"], np.exp(result.t * (result.t / 2 - 15)), rtol=1e-6)
    assert_mostly_exact(result)


def test_a_tank_beside_a_large_plant_drains_stays_empty_and_fills_again(wired):
    tank = ODE(states={"h": 1}, derivatives={"h": "(t > 4) * (t - 4) - sqrt(h)"})
    result = wired("tank -> plant", tank=tank, plant=StateSpace(*rod(64))).simulate(
        6, every=0.1, method="exact", **DEFAULTS
    )
    level = (np.maximum(1 - result.t / 2, 0) + np.maximum(result.t / 2 - 2, 0)) ** 2
    assert_allclose(result["tank"], level, rtol=0, atol=1e-6)
    assert result.statistics.exact_steps > 30


def test_a_nonlinearity_that_leaves_its_domain_ends_the_run_at_that_time():
    plant = rod(64)
    with pytest.raises(lw.SimulationError, match="law") as caught:
        loop(plant, "1 + 1e-30 * asin(y)").simulate(6, every=0.1, method="exact", **DEFAULTS)
    (times,) = reference(plant, lambda t, y: 1, [0, 6], events=lambda t, x: plant[2][0] @ x - 1)[1]
    assert caught.value.time == pytest.approx(times[0], rel=1e-5)
    assert caught.value.result.statistics.exact_steps > 0


def test_a_loop_too_fast_for_the_iteration_is_left_to_the_stiff_method():
    plant = rod(64, sensor=0)
    result = loop(plant, "1e6 * atan(r - y)").simulate(6, every=0.5, **DEFAULTS)
    assert_allclose(result["plant"], np.sin(result.t), rtol=0, atol=2e-6)  # The heat needed is below 1.
    assert result.statistics.stiff_steps > 100
    assert result.statistics.steps < 30_000


@pytest.mark.parametrize("gain", [1e3, 1e4])
def test_so_is_one_that_the_iteration_can_follow_only_in_tiny_steps(gain):
    neighbours = np.eye(60, k=1) + np.eye(60, k=-1)
    plant = 60**2 * (neighbours - np.diag(neighbours.sum(axis=0))), 60 * np.eye(60, 1), np.eye(1, 60)
    result = loop(plant, f"2 * tanh({gain} * (r - y))").simulate(20, every=0.1, **DEFAULTS)
    assert_follows(result, reference(plant, lambda t, y: 2 * np.tanh(gain * (np.sin(t) - y)), result.t)[0], 2e-6)
    assert result.statistics.steps < 10_000


@pytest.mark.parametrize("every", [0.01, 0.1])
def test_a_recording_drives_a_dense_plant_as_in_lsim(wired, every):
    times = np.linspace(0, 20, 2001)
    values = np.random.default_rng(0).normal(size=len(times))
    diagram = wired("u -> plant", u=TimeSeries(times=times, values=values), plant=StateSpace(*rod(64)))
    result = diagram.simulate(20, every=every, **DEFAULTS)
    assert_follows(result, signal.lsim((*rod(64), 0), values, times)[1][:: round(every / 0.01)], 1e-8)
    assert result.statistics.steps < 2200


def test_with_no_grid_a_large_stiff_plant_is_stepped_exactly_and_drawn_smoothly(wired):
    a, b, c = rod(100, sensor=0.5)
    result = wired("u -> plant", u=Step(0), plant=StateSpace(a, b, c)).simulate(20, **DEFAULTS)
    rates, modes = linalg.eig(a)
    weights = (c @ modes)[0] * np.linalg.solve(modes, b)[:, 0] / rates
    response = lambda times: (np.expm1(np.outer(times, rates)) @ weights).real  # noqa: E731
    assert_follows(result, response(result.t), 1e-9)
    fine = np.linspace(0, 20, 2001)
    assert_allclose(np.interp(fine, result.t, result["plant"]), response(fine), atol=3e-3 * response(fine).max())
    assert_mostly_exact(result)
    assert len(result.t) < 1500


def test_the_stiff_method_factors_a_dense_matrix():
    a, b, c = rod(100)
    plant = a + np.triu(np.ones_like(a), 1) / 100, b, c  # Not symmetric in any way.
    law = "tanh(3 * (r - y))"
    result = loop(plant, law).simulate(2, every=0.1, method="rosenbrock", rtol=1e-6, atol=1e-9)
    assert_follows(result, reference(plant, LAWS[law], result.t)[0])
    assert result.statistics.steps < 600


def test_measures_of_a_large_stiff_plant_are_read_from_short_exact_steps(wired):
    # A fast resonance rings on top of the rod's slow warming, and a delayed step makes the signal jump.
    a, b, c = rod(64)
    a = linalg.block_diag(a, [[0, 1], [-90_000, -60]])
    b = np.vstack([b, [[0], [90_000]]])
    plant = StateSpace(a, b, np.hstack([c, [[10, 0]]]), 1)
    diagram = wired("u -> late -> plant", u=Step(1), late=Delay(0.5), plant=plant)
    runner = start(diagram.compile(), {}, {"stop": 5, **DEFAULTS})
    filled = filled_run(runner, diagram.simulate(5, **DEFAULTS))
    assert filled.statistics.stiff_steps == 0
    assert filled["plant"][filled.t == 1.5].tolist() == [0, 1]
    peak = 1 + 10 * (1 + np.exp(-np.pi * 0.1 / np.sqrt(0.99)))
    warmth = c[0] @ linalg.solve(
        a[:64, :64], (linalg.expm(a[:64, :64] * np.pi / 300 / 0.99**0.5) - np.eye(64)) @ b[:64, 0]
    )
    assert diagram.measure("peak", signal="plant", simulation={"stop": 5, **DEFAULTS}) == pytest.approx(
        peak + warmth, rel=1e-4
    )
