"""Events on remainders and wrapped angles: one for each turn, against the count of turns."""

import math

import pytest

import loopwright as lw
from loopwright.blocks import ODE, Formula, Step

DIRECTIONS = ["rising", "falling", "either"]
TOUCHING = ["mod(a, 2 * pi)", "a % (2 * pi) - 2 * pi", "atan2(-sin(a), -cos(a)) - pi", "atan2(-sin(a), -cos(a)) + pi"]
ONCE_A_TURN = [
    *({"when": when, "direction": direction} for when in TOUCHING for direction in DIRECTIONS),
    *({"when": "atan2(sin(a), cos(a))", "direction": direction} for direction in DIRECTIONS[:2]),
    *({"when": "mod(a, 2 * pi) - 0.1", "direction": direction} for direction in DIRECTIONS[:2]),
    *({"when": f"mod(a, 2 * pi) {test}"} for test in ["<= 0", "> 0", ">= 2 * pi", "< 1e-3", "< 1e-12"]),
    *({"when": f"mod(a, 2 * pi) == {level}"} for level in (0, 0.1)),
]


def counter(events, inputs=(), **rates):
    counts = {f"n{at}": 0 for at in range(len(events))}
    events = [event | {"set": {name: f"{name} + 1"}} for event, name in zip(events, counts, strict=True)]
    return ODE(inputs, dict.fromkeys(rates, 0.5) | counts, rates | counts, events)


def counts(result):
    return [result[name][-1] for name in result if name.startswith("c.n")]


@pytest.mark.parametrize("method", [{}, {"method": "rk4", "step": 0.01}])
@pytest.mark.parametrize("rate", [9.8, -10, 7.3])
def test_each_turn_is_counted_once_in_either_direction(rate, method):
    turns = abs(math.floor((0.5 + 20 * rate) / math.tau))
    together = lw.Diagram().add(c=counter(ONCE_A_TURN, a=rate)).simulate(20, **method)
    assert counts(together) == [turns] * len(ONCE_A_TURN)


@pytest.mark.parametrize("event", ONCE_A_TURN[:12:2])
def test_a_lone_event_counts_the_turns_of_a_shaft_that_reverses(event):
    result = lw.Diagram().add(c=counter([event], a="20 * cos(t)")).simulate(2 * math.pi)
    assert counts(result) == [2 * 3 + 2 * 4]


@pytest.mark.parametrize("period", [1, 0.1, 0.3, 1e-7])
def test_a_remainder_of_time_from_another_block_fires_at_each_multiple(period):
    events = [{"when": "u <= 0"}, {"when": "u", "direction": "falling"}, {"when": "u"}]
    diagram = lw.Diagram().add(u=Formula(y=f"t % {period}"), c=counter(events, ["u"])).wire("u -> c.u")
    assert counts(diagram.simulate(50 * period, start=period / 2)) == [50] * 3


@pytest.mark.parametrize(("final", "seen"), [(1, [1, 0, 1]), (-1e-200, [0, 1, 1]), (0, [0, 0, 0])])
def test_either_sees_a_first_departure_from_zero(final, seen):
    events = [{"when": "u", "direction": direction} for direction in DIRECTIONS]
    diagram = lw.Diagram().add(u=Step(1, 0, final), c=counter(events, ["u"])).wire("u -> c.u")
    assert counts(diagram.simulate(2)) == seen


def test_a_ball_thrown_from_the_floor_does_not_bounce_as_it_leaves():
    ball = ODE([], {"h": 0, "v": 5}, {"h": "v", "v": -10}, [{"when": "h", "set": {"v": "-0.5 * v"}}])
    assert [event.time for event in lw.Diagram().add(ball=ball).simulate(1.6).events] == pytest.approx([1, 1.5])


@pytest.mark.parametrize("rate", [10, 17, -7.3])
@pytest.mark.parametrize("test", ["<= 0", "== 0", "> 0", ">= 2 * pi", "< 1e-3"])
def test_a_wrap_inside_a_compound_condition_loses_no_turn(rate, test):
    wraps = f"mod(a, 2 * pi) {test}"
    conditions = [f"{wraps} and t >= 0", f"t < 0 or {wraps}", f"not (t < 0 or not {wraps})", f"{wraps} and t < 10"]
    result = lw.Diagram().add(c=counter([{"when": when} for when in conditions], a=rate)).simulate(31.5)
    assert counts(result) == [abs(math.floor((0.5 + stop * rate) / math.tau)) for stop in (31.5, 31.5, 31.5, 10)]


def test_an_equality_inside_a_compound_condition_fires_as_it_is_passed():
    result = lw.Diagram().add(c=counter([{"when": "sin(a) == 0.3 and cos(a) < 0"}], a=1)).simulate(20)
    expected = [math.pi - math.asin(0.3) - 0.5 + turn * math.tau for turn in range(3)]
    assert [event.time for event in result.events] == pytest.approx(expected)
