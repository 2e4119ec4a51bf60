"""Tanks that drain, and other powers that are infinitely steep at zero."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright.blocks import ODE, Formula, StateSpace

METHODS = [{"method": "auto"}, {"method": "dopri5"}, {"method": "rosenbrock"}, {"method": "rk4", "step": 0.01}]
ROOTS = ["sqrt({})", "sqrt(max({}, 0))", "{}**0.5"]


def check(states, derivatives, stop, expected):
    """Under every method, the last state follows `expected`, a function of the rows' times."""
    simulation = lw.Diagram().add(o=ODE(states=states, derivatives=derivatives)).compile()
    level = expected(np.linspace(0, stop, 51))
    for settings in METHODS:
        result = simulation.run(stop, every=stop / 50, record=f"o.{list(states)[-1]}", **settings)
        tolerance = 2e-4 if settings["method"] == "rk4" else 5e-6
        assert_allclose(result.table[:, 1], level, rtol=0, atol=tolerance * level.max())
        assert result.statistics.steps < 20_000


def flow(head):
    return head / (head**2 + 1e-20) ** 0.25


def by_scipy(rates, initial):
    return lambda t: solve_ivp(rates, (0, t[-1]), initial, "LSODA", t, max_step=0.1, rtol=1e-10, atol=1e-12).y[-1]


@pytest.mark.parametrize("root", ROOTS)
@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_tank_drains_and_stays_empty(root, unit):
    rate = f"-{unit**0.5} * {root.format('h')}"
    check({"h": 2.25 * unit}, {"h": rate}, 10, lambda t: unit * np.maximum(1.5 - t / 2, 0) ** 2)


@pytest.mark.parametrize(("root", "power"), [("h**0.2", 0.2), ("h**0.75", 0.75), ("cbrt(h)", 1 / 3)])
def test_other_powers_reach_zero_in_finite_time(root, power):
    check({"h": 1}, {"h": f"-{root}"}, 5, lambda t: np.maximum(1 - (1 - power) * t, 0) ** (1 / (1 - power)))


def test_a_tank_drains_to_the_height_of_its_outlet():
    check({"h": 3}, {"h": "-sqrt(h - 2)"}, 10, lambda t: 2 + np.maximum(1 - t / 2, 0) ** 2)


@pytest.mark.parametrize("root", ROOTS[:2])
def test_a_tank_follows_a_fading_inflow_and_refills(root):
    expected = by_scipy(lambda t, h: np.exp(-t) + (t > 40) - flow(h), [1])
    check({"h": 1}, {"h": f"exp(-t) + (t > 40) - {root.format('h')}"}, 50, expected)


@pytest.mark.parametrize("root", ROOTS[:2])
def test_empty_tanks_in_cascade_fill(root):
    a, b, c = (root.format(name) for name in "abc")
    expected = by_scipy(lambda t, h: np.array([t > 1, *flow(h[:2])]) - flow(h), [0, 0, 0])
    check(dict.fromkeys("abc", 0), {"a": f"(t > 1) - {a}", "b": f"{a} - {b}", "c": f"{b} - {c}"}, 10, expected)


def test_coupled_tanks_come_to_one_level():
    pipe = "sign(a - b) * sqrt(abs(a - b))"
    check({"a": 2, "b": 1}, {"a": f"-{pipe}", "b": pipe}, 20, lambda t: 1.5 - np.maximum(1 - t, 0) ** 2 / 2)


@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize(("level", "time"), [(1, 2 - 2 * np.log(2)), (0, 0)])
def test_a_level_that_is_pumped_below_zero_is_an_error(settings, level, time):
    diagram = lw.Diagram().add(tank=ODE(states={"h": level}, derivatives={"h": "-1 - sqrt(h)"}))
    with pytest.raises(lw.SimulationError, match="not finite") as caught:
        diagram.simulate(5, **settings)
    assert (caught.value.block, caught.value.time) == ("tank", pytest.approx(time, abs=0.011))


@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize("soft", ["u / sqrt(1 + u * u)", "u * (1 + u**2)**-0.5", "u / (1 + u**4)**0.25"])
def test_a_root_that_cannot_reach_zero_is_exact_however_large_its_operand_was(settings, soft):
    outputs = {"u": "x + 1e7 * (t < 0.1)", "y": soft}
    ode = ODE(states={"x": 1}, derivatives={"x": "-y"}, outputs=outputs)
    result = lw.Diagram().add(o=ode).simulate(3, every=0.25, **settings)
    assert_allclose(result["o.y"], eval(soft, {"u": result["o.u"], "sqrt": np.sqrt}), rtol=1e-12)


@pytest.mark.parametrize("settings", METHODS[:3])
@pytest.mark.parametrize("full", [1, 1e6])
def test_a_trickle_holds_its_own_level_however_full_the_tank_was(settings, full):
    tank = ODE(states={"h": full}, derivatives={"h": "1e-4 - sqrt(h)"})
    assert lw.Diagram().add(o=tank).simulate(3 * full**0.5, **settings)["o"][-1] == pytest.approx(1e-8, rel=1e-5, abs=0)


def test_smoothed_friction_keeps_its_creep_after_a_fast_start():
    mass = ODE(states={"v": 100}, derivatives={"v": "0.6 - v / sqrt(v * v + 1e-8)"})
    assert lw.Diagram().add(o=mass).simulate(300)["o"][-1] == pytest.approx(0.75e-4, rel=1e-5)


def test_a_guarded_tank_that_stays_nearly_empty_makes_few_steps_and_events():
    tank = ODE(states={"h": 1}, derivatives={"h": "exp(-t) - sqrt(max(h, 0))"})
    result = lw.Diagram().add(o=tank).simulate(50, method="dopri5")
    assert result.statistics.steps < 5000
    assert len(result.events) < 100


@pytest.mark.parametrize("method", ["auto", "rosenbrock"])
def test_a_rod_that_has_drained_is_refilled(method):
    n = 30
    links = np.eye(n, k=1) + np.eye(n, k=-1)
    a = 10 * n**2 * (links - np.diag(links.sum(0)))
    b = n * np.eye(n, 1)
    rod = StateSpace(a, b, np.eye(1, n), initial=np.ones(n))
    diagram = lw.Diagram().add(rod=rod, net=Formula(["y"], "(t > 6) * 0.3 - sqrt(max(y, 0))")).wire("rod -> net -> rod")
    result = diagram.simulate(10, every=0.5, method=method)
    late = result.t > 6

    def rates(t, x):
        return a @ x + b[:, 0] * (0.3 - np.sqrt(max(x[0], 0)))

    expected = solve_ivp(rates, (6, 10), np.zeros(n), "LSODA", result.t[late], rtol=1e-10, atol=1e-13).y[0]
    assert_allclose(result["rod"][late], expected, rtol=1e-5)
