import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import simpson

from loopwright.blocks.errors import AnalysisError, DiagramError


def noise(std, period):
    return {"type": "noise", "std": std, "period": period}


def lag(rate):
    return {"type": "transfer_function", "num": [rate], "den": [1, rate]}


def lag_rms(rate, period):
    """Of unit held noise through a lag, over all times: the noise's triangular autocorrelation, integrated."""
    return math.sqrt(1 + math.expm1(-rate * period) / (rate * period))


@pytest.mark.parametrize(("rate", "period"), [(1, 0.5), (1e-3, 1e-3), (1e5, 1)])
def test_held_noise_through_a_lag_has_the_closed_form_rms(diagram, rate, period):
    result = diagram("n -> y", n=noise(2, period), y=lag(rate)).covariance(["y", "n"])
    assert dict(result) == approx({"y": 2 * lag_rms(rate, period), "n": 2}, rel=1e-7)


def test_shares_add_as_squares_even_at_periods_that_never_meet(diagram):
    blocks = {"a": noise(1, 0.1), "b": noise(3, math.pi / 10), "both": {"type": "sum"}, "y": lag(2)}
    result = diagram("a -> both.u1", "b -> both.u2", "both -> y", **blocks).covariance("y")
    shares = {"a": lag_rms(2, 0.1), "b": 3 * lag_rms(2, math.pi / 10)}
    assert result.shares["y"] == approx(shares)
    assert result["y"] == approx(math.hypot(*shares.values()))


def test_a_random_walk_is_unbounded_and_spreads_as_the_root_of_time(diagram):
    walk = diagram("n -> y", n=noise(1, 0.01), y={"type": "integrator"})
    steady = walk.covariance(["y", "n"])
    assert dict(steady) == approx({"y": math.inf, "n": 1})
    assert steady.to_dict()["rms"]["y"] is None
    spreading = walk.covariance("y", stop=400)
    np.testing.assert_allclose(spreading.history["y"]["n"][10:], np.sqrt(0.01 * spreading.t[10:]), rtol=1e-9)
    assert walk.covariance("y", stop=0.025)["y"] == approx(math.hypot(0.01, 0.01, 0.005))


def test_a_neutral_mode_that_the_output_cannot_see_leaves_it_bounded(diagram):
    washout = {"type": "transfer_function", "num": [1, 0], "den": [1, 1]}
    result = diagram("n -> walk -> y", n=noise(1, 0.1), walk={"type": "integrator"}, y=washout).covariance(
        ["y", "walk"]
    )
    assert dict(result) == approx({"y": lag_rms(1, 0.1), "walk": math.inf})


@pytest.mark.parametrize("period", [None, 0.3], ids=["continuous", "sampled"])
def test_covariance_matches_a_long_noisy_run_of_a_delayed_loop(diagram, period):
    loop = diagram(
        "sensor -> e.u1",
        "e -> c -> push.u1",
        "wind -> push.u2",
        "push -> y -> d -> e.u2",
        sensor=noise(0.5, 0.2),
        wind=noise(2, 0.1),
        e={"type": "sum", "signs": "+-"},
        push={"type": "sum"},
        c={"type": "pid", "kp": 1, "ki": 1, "period": period},
        y=lag(2),
        d={"type": "delay", "time": 0.17},
    )
    run = loop.simulate(stop=20_000, every=0.0731, record=["y", "c"], seed=1)
    assert dict(loop.covariance(["y", "c"])) == approx({name: run[name].std() for name in "yc"}, rel=0.015)


@pytest.mark.parametrize(("period", "time", "k"), [(0.2, 0.5, 1), (1, 0.37, 3), (1e-3, 50, 0.02)])
def test_a_continuous_delayed_loop_has_the_rms_of_its_exact_spectrum(diagram, period, time, k):
    blocks = {"n": noise(1, period), "e": {"type": "sum", "signs": "+-"}, "d": {"type": "delay", "time": time}}
    loop = diagram("n -> e.u1", "e -> y -> d -> e.u2", y=lag(k) | {"den": [1, 0]}, **blocks)
    s = 1j * np.linspace(1e-9, 4000 / time, 1_000_001)
    spectrum = period / math.pi * np.sinc(s.imag * period / math.tau) ** 2
    excess = simpson((np.abs(s / (s + k * np.exp(-s * time))) ** 2 - 1) * spectrum, x=s.imag)
    assert loop.covariance("e")["e"] == approx(math.sqrt(1 + excess), rel=1e-7)


def test_an_rms_that_approximants_cannot_find_is_refused(diagram):
    blocks = {"e": {"type": "sum"}, "k": {"type": "gain", "k": 0.5}, "d": {"type": "delay", "time": 1}}
    with pytest.raises(AnalysisError, match="unfiltered"):
        diagram("n -> e.u1", "e -> k -> d -> e.u2", n=noise(1, 1e-3), **blocks).covariance("e")


def test_a_diagram_without_noise_is_refused(series):
    with pytest.raises(DiagramError, match="no noise"):
        series(p=lag(1)).covariance("p")
