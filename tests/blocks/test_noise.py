"""Random sources: their statistics, and what they may depend on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import loopwright as lw
from loopwright.blocks import Hold, Integrator, Noise, RandomWalk, TransferFunction, WhiteNoise


def test_noise_is_gaussian_and_white(respond):
    draws = respond(Noise(2, 1, mean=3), stop=50_000, every=1)["y"]
    assert stats.kstest(draws, "norm", (3, 2)).pvalue > 0.01
    assert max(abs(np.corrcoef(draws[lag:], draws[:-lag])[0, 1]) for lag in range(1, 10)) < 0.02


def test_noise_is_held_between_its_ticks(respond):
    values = respond(Noise(1, 1, offset=0.5), stop=4, every=0.5)["y"]
    assert values[0] == 0
    assert_array_equal(values[1::2], values[2::2])
    assert len(set(values)) == 5


@pytest.mark.parametrize("covariance", [[[4, -1], [-1, 1]], [[1, 1], [1, 1]], [[1e-20, 5e-6], [5e-6, 1e10]]])
def test_vector_noise_has_its_covariance(respond, covariance):
    draws = respond(Noise(covariance=covariance, period=1), stop=50_000, every=1)["y"]
    assert_allclose(np.cov(draws.T), covariance, rtol=0.05)


def test_elements_blocks_and_seeds_are_independent(wired):
    simulation = wired(a=Noise([1, 1], 1), b=Noise(1, 1)).compile()
    draws = np.hstack([simulation.run(20_000, every=1, seed=seed).table[:, 1:] for seed in (0, 1)])
    assert_allclose(np.corrcoef(draws.T), np.eye(6), atol=0.03)


def test_two_copies_of_a_subsystem_draw_different_noise(wired):
    sensor = lw.Diagram(outputs={"y": "n"}).add(n=Noise(1, 1))
    result = wired(a=sensor, b=sensor).simulate(5000, every=1)
    assert abs(np.corrcoef(result["a"], result["b"])[0, 1]) < 0.05


@pytest.mark.parametrize(
    "settings",
    [{"rtol": 1e-3}, {"method": "rosenbrock"}, {"method": "rk4", "step": 0.03}, {"start": 2}, {"start": 2.05}],
)
def test_noise_depends_on_no_setting_and_no_other_block(wired, settings):
    alone = wired(n=Noise(1, 0.1)).simulate(5, every=0.1, seed=7)["n"]
    others = {"a": Noise(1, 0.07), "lag": TransferFunction([1], [0.01, 1]), "h": Hold(0.013)}
    among = wired("n -> lag -> h", n=Noise(1, 0.1), **others).simulate(5, every=0.1, seed=7, **settings)
    assert_array_equal(among["n"], alone[(among.t * 10 + 1e-9).astype(int)])


def test_white_noise_integrates_to_a_variance_of_density_times_t(wired):
    result = wired("n -> x", n=WhiteNoise([2, 0.5], 0.25), x=Integrator()).simulate(20_000, every=2)
    assert_allclose(np.diff(result["x"], axis=0).var(axis=0), [4, 1], rtol=0.05)


def test_a_random_walk_spreads_with_the_root_of_time(respond):
    walk = respond(RandomWalk([3, 1], 0.25, initial=5), stop=20_000, every=4)["y"]
    assert walk[0].tolist() == [5, 5]
    assert_allclose(np.diff(walk, axis=0).std(axis=0), [6, 2], rtol=0.04)


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (Noise(period=1), "either 'std' or 'covariance'"),
        (Noise(covariance=[[1, 2], [2, 1]], period=1), "semidefinite"),
        (Noise(covariance=[[1, 0]], period=1), "square"),
    ],
)
def test_unfit_noise_is_refused(wired, block, cause):
    with pytest.raises(lw.DiagramError, match=cause):
        wired(n=block).check()
