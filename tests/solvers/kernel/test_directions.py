"""Friction written as v / |v|, and other jumps that the solver cannot simply hold across a step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopwright as lw
from loopwright.blocks import ODE, Formula, Integrator

ADAPTIVE = [{"method": "auto"}, {"method": "dopri5"}, {"method": "rosenbrock"}]
FIXED = {"method": "rk4", "step": 0.01}
PUSH = np.array([0.8, -0.6])


def simulate(states, derivatives, stop, outputs=None, **settings):
    ode = ODE(states=states, derivatives=derivatives, outputs=outputs)
    return lw.Diagram().add(o=ode).simulate(stop, every=stop / 20, **settings)


@pytest.mark.parametrize("settings", [*ADAPTIVE, FIXED])
@pytest.mark.parametrize("friction", ["0.5 * v / abs(v)", "v / abs(v) / 2", "v / 2 / sqrt(v**2)"])
def test_a_speed_over_its_size_sticks_and_breaks_away(friction, settings):
    result = simulate({"v": 1}, {"v": f"max(t - 3, 0) - {friction}"}, 5, **settings)
    assert_allclose(result["o"], np.maximum(1 - result.t / 2, 0) + np.maximum(result.t - 3.5, 0) ** 2 / 2, atol=1e-9)


@pytest.mark.parametrize("settings", ADAPTIVE)
@pytest.mark.parametrize(("size", "second"), [(1, 1), (1e-12, 1e-9)])
def test_a_puck_stops_and_is_pushed_off_another_way(size, second, settings):
    rate = f"{size / second} * (max(t / {second} - 3, 0) * [0.8, -0.6] - 0.5 * v / norm(v))"
    result = simulate({"v": [0.6 * size, 0.8 * size]}, {"v": rate}, 5 * second, **settings)
    t = result.t[:, None] / second
    expected = np.maximum(1 - t / 2, 0) * [0.6, 0.8] + np.maximum(t - 3.5, 0) ** 2 / 2 * PUSH
    assert_allclose(result["o"] / size, expected, atol=1e-6)
    slides = [event.time / second for event in result.events if "sliding" in event.description]
    assert slides == pytest.approx([2, 3.5], abs=1e-4)
    assert result.statistics.steps < 1000


@pytest.mark.parametrize("settings", ADAPTIVE)
def test_friction_on_a_puck_at_rest_is_what_holds_it(settings):
    result = simulate({"v": [0, 0]}, {"v": "t / 2 * [0.8, -0.6] - f"}, 5, {"f": "v / norm(v)"}, **settings)
    assert_allclose(result["o.f"], np.minimum(result.t[:, None] / 2, 1) * PUSH, atol=1e-6)


def test_the_direction_of_a_vector_that_fades_smoothly_stays_a_unit_vector():
    result = simulate({"v": [3, 4]}, {"v": "-norm(v) * e"}, 60, {"e": "v / norm(v)"})
    assert_allclose(result["o.e"], [[0.6, 0.8]] * 21, rtol=1e-9)


def test_a_fixed_step_warns_that_it_only_chatters_about_a_zero_vector():
    with pytest.warns(UserWarning, match="first order"):
        result = simulate({"v": [0.6, 0.8]}, {"v": "-v / norm(v)"}, 2, **FIXED)
    assert_allclose(result["o"][-1], 0, atol=0.01)


def test_a_jump_with_no_comparison_is_forced_through_with_a_warning():
    with pytest.warns(UserWarning, match="'o'.*chatters from t = 1.428"):
        result = simulate({"v": 1}, {"v": "0.3 + 2 * (t > 2) - tanh(1e200 * v)"}, 3)
    expected = np.maximum(1 - 0.7 * result.t, 0) + 1.3 * np.maximum(result.t - 2, 0)
    assert_allclose(result["o"], expected, atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_the_transients_of_many_switches_are_not_taken_for_a_jump():
    """An ideal diode tops up a capacitor at each crest, through a lag of a microsecond."""
    drop = "(10 * sin(100 * pi * t) - v)"
    ode = ODE(states={"v": 0}, derivatives={"v": f"1e6 * {drop} * ({drop} > 0) - v"})
    result = lw.Diagram().add(o=ode).simulate(40)
    assert len(result.events) == pytest.approx(2 * 50 * 40, rel=0.01)  # The drop ends within v's tolerance.
    assert result["o"][-1] == pytest.approx(10 * np.exp(-0.015), rel=1e-5)


def test_a_pole_is_not_forced_through():
    with pytest.raises(lw.SimulationError, match=r"t = 0\.(5|4999)"):
        simulate({"x": 1}, {"x": "-1 / x"}, 1)


@pytest.mark.parametrize("settings", [*ADAPTIVE, FIXED])
def test_a_guarded_root_is_integrated_accurately_up_to_its_switch(settings):
    rates = {"h": 0.7, "cusp": "sqrt(1 - h) if h < 1 else 0", "jump": "sqrt(4 - h) if h < 3 else 0"}
    result = simulate(dict.fromkeys(rates, 0), rates, 5, **settings)
    assert result["o.cusp"][-1] == pytest.approx(2 / 3 / 0.7, rel=1e-4 if settings is FIXED else 1e-5)
    assert result["o.jump"][-1] == pytest.approx(7 * 2 / 3 / 0.7, rel=1e-6)
    assert [event.time for event in result.events] == pytest.approx([1 / 0.7, 3 / 0.7])


def test_a_fixed_step_gets_through_a_switch_that_undoes_itself():
    diagram = lw.Diagram().add(f=Formula(["u"], "sign(t - 1.5 - u)"), x=Integrator()).wire("f -> f.u", "f -> x")
    with pytest.warns(UserWarning, match="'f'.*chatters"):
        result = diagram.simulate(4, **FIXED)
    assert result["f"][[0, -1]].tolist() == [-1, 1]


@pytest.mark.parametrize("settings", [*ADAPTIVE, FIXED])
def test_a_switch_that_stops_the_motion_is_listed(settings):
    result = simulate({"h": 0}, {"h": "sqrt(2 - h) if h < 1 else 0"}, 3, **settings)
    assert [event.time for event in result.events] == pytest.approx([2 * 2**0.5 - 2])


@pytest.mark.parametrize(("below", "above"), [(1, -1), (2, -0.5)])
def test_a_python_relay_away_from_zero_is_forced_through_at_a_tight_tolerance(below, above):
    relay = lw.blocks.PythonFunction(lambda u: below if u < 1 else above)
    diagram = lw.Diagram().add(relay=relay, x=Integrator()).wire("x -> relay -> x")
    with pytest.warns(UserWarning, match="'x'.*chatters"):
        result = diagram.simulate(1.02 / below, rtol=1e-9)
    assert_allclose(result["x"], np.minimum(below * result.t, 1), atol=1e-4)
