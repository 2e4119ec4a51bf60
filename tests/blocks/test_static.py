"""Blocks with no memory: arithmetic, routing, tables and the static nonlinearities."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.interpolate import RegularGridInterpolator

import loopwright as lw
from loopwright.blocks import (
    Abs,
    DeadZone,
    Demux,
    Formula,
    Gain,
    Integrator,
    Max,
    Min,
    Mux,
    Product,
    Quantizer,
    Saturation,
    Select,
    Sum,
    Switch,
    Table,
    Table2D,
)

A, B, PAIR = "2 * sin(2 * t + 0.1)", "t - 2.1", ["2 * sin(2 * t + 0.1)", "t - 2.1"]
GRID = {"x1": [-1, 0, 1.5], "x2": [-1, 2], "y": [[1, 2], [0, 5], [-3, 4]]}
INSIDE = RegularGridInterpolator((GRID["x1"], GRID["x2"]), GRID["y"], bounds_error=False, fill_value=None)

BLOCKS = {
    "gain": (Gain(-3), [A], lambda a, b: -3 * a),
    "gain on a vector": (Gain(2), [PAIR], lambda a, b: [2 * a, 2 * b]),
    "gain by elements": (Gain([2, 0]), [PAIR], lambda a, b: [2 * a, 0]),
    "gain that widens": (Gain([2, 3]), [A], lambda a, b: [2 * a, 3 * a]),
    "matrix gain": (Gain([[1, 2], [0, 3], [4, 0]]), [PAIR], lambda a, b: [a + 2 * b, 3 * b, 4 * a]),
    "row gain": (Gain([[1, 2]]), [PAIR], lambda a, b: a + 2 * b),
    "column gain": (Gain([[1], [2]]), [A], lambda a, b: [a, 2 * a]),
    "sum": (Sum("-+-"), [A, B, "1"], lambda a, b: b - a - 1),
    "sum of a vector and a scalar": (Sum(), [PAIR, B], lambda a, b: [a + b, 2 * b]),
    "product": (Product(), [PAIR, A], lambda a, b: [a * a, a * b]),
    "quotient": (Product("/*"), ["t + 1", A], lambda a, b: a / (b + 3.1)),
    "abs": (Abs(), [PAIR], lambda a, b: [abs(a), abs(b)]),
    "min": (Min(3), [A, B, "1"], lambda a, b: min(a, b, 1)),
    "max": (Max(), [PAIR, "0"], lambda a, b: [max(a, 0), max(b, 0)]),
    "least element": (Min(1), [PAIR], min),
    "greatest element": (Max(1), [PAIR], max),
    "formula": (Formula(["p", "q"], "p * q + t if p > q else 0"), [A, B], lambda a, b: (a * b + b + 2.1) * (a > b)),
    "vector formula": (Formula(["v"], ["v[1]", "norm(v)"]), [PAIR], lambda a, b: [b, np.hypot(a, b)]),
    "mux": (Mux(), [B, PAIR], lambda a, b: [b, a, b]),
    "select": (Select([1, 1, 0]), [PAIR], lambda a, b: [b, b, a]),
    "switch": (Switch(0.5), [PAIR, "7", A], lambda a, b: [a, b] if a > 0.5 else [7, 7]),
    "saturation": (Saturation(-1, 0.5), [A], lambda a, b: np.clip(a, -1, 0.5)),
    "saturation on one side": (Saturation(upper=0), [A], lambda a, b: min(a, 0)),
    "saturation with no room": (Saturation(1, 1), [A], lambda a, b: 1),
    "vector saturation": (Saturation([-np.inf, -1], [1, np.inf]), [PAIR], lambda a, b: [min(a, 1), max(b, -1)]),
    "dead zone": (DeadZone(-1, 0.5), [PAIR], lambda a, b: [u - np.clip(u, -1, 0.5) for u in (a, b)]),
    "quantizer": (Quantizer(0.75), [A], lambda a, b: 0.75 * np.round(a / 0.75)),
    "quantizer that rounds down": (Quantizer([1, 2], "down"), [PAIR], lambda a, b: [a // 1, b // 2 * 2]),
    "table": (Table(x=[-1, 0, 1.5], y=[2, 0, 3]), [A], lambda a, b: np.interp(a, [-1, 0, 1.5], [2, 0, 3])),
    "table of each element": (Table(x=[0, 1], y=[0, 2]), [PAIR], lambda a, b: 2 * np.clip([a, b], 0, 1)),
    "extended table": (Table(x=[-1, 0, 1], y=[2, 0, 3], outside="extend"), [A], lambda a, b: max(-2 * a, 3 * a)),
    "held table": (Table(x=[-1, 1], y=[4, 5], interpolation="hold"), [A], lambda a, b: 4 + (a >= 1)),
    "table of rows": (Table(x=[-2, 2], y=[[0, 4], [4, 0]]), [A], lambda a, b: [2 + a, 2 - a]),
    "2-D table": (Table2D(**GRID), [A, B], lambda a, b: INSIDE((np.clip(a, -1, 1.5), np.clip(b, -1, 2)))),
    "extended 2-D table": (Table2D(**GRID, outside="extend"), [A, B], lambda a, b: INSIDE((a, b))),
}


@pytest.mark.parametrize(("block", "inputs", "expected"), BLOCKS.values(), ids=BLOCKS)
def test_a_static_block_follows_its_formula(respond, block, inputs, expected):
    result = respond(block, *inputs)
    assert_allclose(result["y"], [expected(2 * np.sin(2 * t + 0.1), t - 2.1) for t in result.t], atol=1e-12)


@pytest.mark.parametrize("name", ["saturation on one side", "quantizer", "table", "held table"])
def test_corners_are_located_so_that_the_area_is_accurate(wired, name):
    block, _, expected = BLOCKS[name]
    result = wired("u -> y -> area", u=A, y=block, area=Integrator()).simulate(3, rtol=1e-6, atol=1e-6)
    corners = [event.time for event in result.events]
    area, _ = quad(lambda t: expected(2 * np.sin(2 * t + 0.1), 0), 0, 3, points=corners)
    assert result["area"][-1] == pytest.approx(area, abs=1e-9)


def test_demux_splits_equally_or_by_widths(respond):
    source = ["1", "2", "3", "4"]
    equal, unequal = respond(Demux(), source), respond(Demux(["head", "tail"], [1, 3]), source)
    assert (equal["y.y1"][0].tolist(), equal["y.y2"][0].tolist()) == ([1, 2], [3, 4])
    assert (unequal["y.head"][0], unequal["y.tail"][0].tolist()) == (1, [2, 3, 4])


def test_a_switch_does_not_pass_the_infinity_of_its_other_input(wired):
    blocks = {"now": "t", "pick": Switch(), "zero": "0", "safe": Formula(["u"], "sin(u) / u if u > 0 else 1")}
    result = wired("now -> safe -> pick.u1", "zero -> pick.u2", "now -> pick.control", **blocks).simulate(1, every=0.5)
    assert_allclose(result["pick"], [0, np.sin(0.5) / 0.5, np.sin(1)])


@pytest.mark.parametrize(
    ("block", "inputs", "cause"),
    [
        (Gain([[1, 2, 3]]), [PAIR], "must have width 3"),
        (Gain([1, 2, 3]), [PAIR], "unequal widths"),
        (Select([2]), [PAIR], "no element"),
        (Demux(3), [PAIR], "does not split"),
        (Saturation(1, -1), [A], "must not be above"),
        (Saturation([0, 0, 0], 1), [PAIR], "unequal widths"),
    ],
)
def test_a_static_block_that_does_not_fit_is_refused(respond, block, inputs, cause):
    with pytest.raises(lw.DiagramError, match=cause):
        respond(block, *inputs)


@pytest.mark.parametrize("text", ["trunc(t)", "fabs(t)", "exp2(t)", "fmod(t, 2)", "copysign(2, t)", "log(t + 4, 3)"])
def test_a_formula_has_the_functions_of_pythons_math(wired, text):
    result = wired(y=Formula(y=text)).simulate(3, start=-2.9, every=0.25)
    assert_allclose(result["y"], [eval(text, {**vars(math), "t": t}) for t in result.t])
