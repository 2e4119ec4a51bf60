"""Bodies that bounce, rest and lift off again, however their event's condition is written."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import loopwright as lw
from loopwright.blocks import ODE

pytestmark = pytest.mark.filterwarnings("error")

GRAVITY = 9.81


def ball(when, changes, **parameters):
    body = ODE([], {"h": "top", "v": 0}, {"h": "v", "v": -GRAVITY}, [{"when": when, "set": changes}])
    return lw.Diagram(parameters={"top": 1, "e": 0.5, **parameters}).add(ball=body).compile()


@pytest.mark.parametrize("changes", [{"v": "-e * v"}, {"v": "-e * v", "h": "ground"}])
@pytest.mark.parametrize(
    "when",
    [
        "h <= ground and t < opening",
        "h < ground and t < opening",
        "h == ground and t < opening",
        "(h <= ground and t < opening) or h <= -1e9",
        "not (h > ground or t >= opening)",
    ],
)
def test_a_ball_stays_on_a_trapdoor_until_it_opens(when, changes):
    simulation = ball(when, changes, ground=0, opening=1)
    random = np.random.default_rng(1)
    for _ in range(30):
        e = random.choice([0.01, 0.1, 0.3, 0.5, 0.8, 0.95])
        ground = random.choice([0, -1, 0.3, 100])
        drop = 10 ** random.uniform(-2, 1)
        last_bounce = math.sqrt(2 * drop / GRAVITY) * (1 + e) / (1 - e)
        opening = last_bounce * 10 ** random.uniform(0.1, 2)
        method = str(random.choice(["dopri5", "rosenbrock"]))
        result = simulation.run(opening + 1, e=e, ground=ground, top=ground + drop, opening=opening, method=method)
        assert result["ball.h"][-1] == pytest.approx(ground - GRAVITY / 2, abs=1e-6)


@pytest.mark.parametrize("method", ["dopri5", "rosenbrock"])
@pytest.mark.parametrize("amplitude", [0.21, 0.3])
@pytest.mark.parametrize("when", ["h <= table", "h <= table and t < 99", "h == table and t < 99", "not h > table"])
def test_a_vibrating_table_throws_a_dead_ball_once_in_each_cycle(when, amplitude, method):
    """It lifts off when the table's downward acceleration reaches gravity, and flies until the two meet."""
    phase = math.asin(GRAVITY / (49 * amplitude))

    def flight(t):
        return amplitude * (math.sin(phase) + 7 * math.cos(phase) * t) - GRAVITY * t**2 / 2

    landing = brentq(lambda t: flight(t) - amplitude * np.sin(phase + 7 * t), 0.01, 0.8)
    simulation = ball(when.replace("table", "a * sin(7 * t)"), {"v": "7 * a * cos(7 * t)"}, a=amplitude)
    result = simulation.run(12, every=0.01, rtol=1e-9, method=method)
    t = result.t[100:]
    since_lift_off = (t - phase / 7) % (2 * math.pi / 7)
    expected = np.where(since_lift_off < landing, flight(since_lift_off), amplitude * np.sin(7 * t))
    assert_allclose(result["ball.h"][100:], expected, atol=1e-6)
    assert result.statistics.steps < 10_000


def test_a_negated_inequality_fires_at_each_passing():
    counter = ODE([], {"x": 0, "n": 0}, {"x": "cos(t)", "n": 0}, [{"when": "not x != 0.5", "set": {"n": "n + 1"}}])
    result = lw.Diagram().add(counter=counter).simulate(9.5, rtol=1e-9)
    assert [event.time for event in result.events] == pytest.approx(np.array([1, 5, 13, 17]) * np.pi / 6)


@pytest.mark.parametrize("relation", ["<=", "=="])
def test_a_ball_at_rest_follows_a_floor_that_drops(relation):
    simulation = ball(f"h {relation} (0 if t < 3 else -1) and t < 99", {"v": "-e * v"})
    result = simulation.run(8, every=0.01)
    assert_allclose(result["ball.h"][:200] - 1, result["ball.h"][300:500], atol=1e-6)
    assert result["ball.h"][-1] == pytest.approx(-1)


@pytest.mark.parametrize("when", ["min(x, 0.5) >= 0.5 and t > 0.1", "min(x, 0.5) == 0.5 or t > 50"])
def test_a_signal_that_levels_off_at_a_limit_has_not_come_to_rest(when):
    counter = ODE([], {"x": 0, "n": 0}, {"x": "cos(t)", "n": 0}, [{"when": when, "set": {"n": "n + 1"}}])
    result = lw.Diagram().add(counter=counter).simulate(20, rtol=1e-9)
    assert [event.time for event in result.events] == pytest.approx(np.array([1, 13, 25, 37]) * np.pi / 6)
