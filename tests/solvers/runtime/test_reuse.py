"""A run that has the memory of an earlier one gives what a first run gives, and shares nothing with it."""

import contextlib
import copy
import gc
import pickle
import signal
import tracemalloc
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopwright as lw
from loopwright.blocks import Block, Integrator, PythonFunction, param
from loopwright.solvers.runtime import runner
from loopwright.solvers.runtime.workspace import Workspace, reuse
from loopwright.solvers.state import as_data

LOOP = """
    parameters: {gain: 2, period: 0.1, lateness: 0.2, speed: 3, power: 0.5, level: 100}
    inputs: [push]
    blocks:
      r: {type: sine, frequency: speed}
      e: {type: sum, signs: ++-}
      c: {type: pid, kp: gain, ki: 1}
      p: {type: transfer_function, num: [1], den: [1 / speed**2, 1, 1]}
      fuse: {type: formula, y: 1 / (t < level)}
      %s
    wires: [r -> e.u1, push -> e.u2, e -> c -> part.u, part -> p -> e.u3, %s]
"""
PARTS = {
    "limit": ("part: {type: saturation, lower: -0.5, upper: 0.5}", ""),
    "delay": ("part: {type: delay, time: lateness}", ""),
    "varying delay": ("part: {type: delay, time: lateness, max_time: 2}", "r -> part.enable"),
    "noise": (
        "part: {type: formula, inputs: [u, n], y: u + n}\n      n: {type: noise, std: 0.1, period: period}",
        "n -> part.n",
    ),
    "algebraic loop": ("part: {type: formula, inputs: [u, v], y: u - power * tanh(v)}", "part -> part.v"),
    "root": ("part: {type: formula, inputs: [u], y: sign(u) * abs(u)**power}", ""),
    "sliding": (
        "part: {type: formula, inputs: [u, x], y: 9 * sign(u - x)}\n      x: {type: integrator}",
        "part -> x -> part.x",
    ),
    "impulse": (
        "part: {type: formula, inputs: [u, d], y: u + d}\n      s: {type: step, time: lateness}\n      d: derivative",
        "s -> d -> part.d",
    ),
}
SETUPS = [
    {"method": "auto", "every": 0.01},
    {"method": "exact", "every": 0.05, "record": ["p"]},
    {"method": "exact", "record": ["p", "c"], "atol": 1e-9},
    {"method": "rosenbrock", "start": -1, "rtol": 1e-4},
    {"method": "rk4", "step": 0.01, "every": 0.1},
    {"step": 0.0005, "every": 0.0005},  # It outgrows the delays' ring and the buffer of rows.
]
CHOICES = {
    "stop": [0, 1, 3, 7],
    "seed": [0, 1, 2],
    "noise": [False, True],
    "gain": [0.5, 3],
    "period": [0.07, 0.25],
    "lateness": [0.01, 1.5],
    "speed": [1, 300],
    "power": [0.6, 0.8],
    "level": [0.9, 100, 100],  # The first makes the run fail.
    "inputs": [{"push": 0.3}, {"push": ([0, 9], [1, -1])}],
    "initial": [{"c.integral": 0.4}],
}


@pytest.fixture
def loop(from_yaml):
    return lambda part: from_yaml(LOOP % PARTS[part]).compile()


@pytest.fixture
def made(monkeypatch):
    """A list that grows with each new workspace."""
    made = []
    monkeypatch.setattr(reuse, "Workspace", lambda *given: made.append(1) or Workspace(*given))
    return made


@contextlib.contextmanager
def new_memory():
    """Each run in this context lays out a workspace of its own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "take_workspace", Workspace)
        patch.setattr(runner, "give_back", lambda workspace: None)
        yield


def attempt(simulation, options):
    """The result of a run, though it fail, and all that it has said."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            return simulation.run(**options), [str(each.message) for each in said]
        except lw.SimulationError as error:
            return error.result, [str(error)]


def contents(result):
    state = as_data(result.state) if hasattr(result, "state") else None
    return result.table.tobytes(), result.signals, result.events, result.status, result.statistics, state


@pytest.mark.parametrize("part", PARTS)
def test_any_run_is_a_first_run_to_the_bit_whatever_ran_before(loop, made, part):
    rng = np.random.default_rng(list(part.encode()))
    simulation = loop(part)
    runs = []
    for _ in range(50):
        chosen = {name: values[rng.integers(len(values))] for name, values in CHOICES.items() if rng.random() < 0.3}
        options = {"stop": 5} | SETUPS[rng.integers(len(SETUPS))] | chosen
        runs.append((options, *attempt(simulation, options)))
    assert len(made) < 0.75 * len(runs)
    with new_memory():
        for options, result, said in runs:  # Only now are their states read.
            first, said_first = attempt(simulation, options)
            assert (contents(result), said) == (contents(first), said_first), options


@pytest.mark.parametrize("part", PARTS)
def test_a_stepped_or_resumed_run_is_not_disturbed_by_others(loop, part):
    simulation = loop(part)

    def course(between):
        between()
        stepped = simulation.start(record=["p"])
        outputs = [(stepped.step(0.2, push=push), between())[0] for push in range(4)]
        return outputs, [contents(simulation.run(2, initial=stepped.state, seed=seed)) for seed in (1, 2)]

    with new_memory():
        expected = course(lambda: None)
    assert course(lambda: simulation.run(1, record=["p"], inputs={"push": 1})) == expected


def test_the_exact_method_is_laid_out_anew_for_a_period_that_needs_it(loop):
    simulation = loop("noise")

    def runs():  # Only between slow ticks does a step give its rows.
        return [simulation.run(5, method="exact", every=0.05, period=period) for period in (0.05, 0.8, 0.8, 0.05)]

    with new_memory():
        expected = runs()
    assert all(result.statistics.exact_steps for result in expected)
    assert list(map(contents, runs())) == list(map(contents, expected))


def test_changing_a_result_changes_no_other(loop):
    simulation = loop("limit")
    expected = copy.deepcopy(contents(simulation.run(5)))
    spoilt = simulation.run(5)
    spoilt.table[:] = 0
    for each in (spoilt.signals, spoilt.events, spoilt.state.variables):
        each.clear()
    assert contents(simulation.run(5)) == expected


@pytest.mark.parametrize("way", ["pickle", "copy", "deep copy", "file"])
def test_a_result_whose_state_was_never_read_is_copied_with_it(loop, tmp_path, way):
    simulation = loop("delay")
    result = simulation.run(2)
    simulation.run(3, gain=1)
    duplicate = {
        "pickle": lambda: pickle.loads(pickle.dumps(result)),
        "copy": lambda: copy.copy(result),
        "deep copy": lambda: copy.deepcopy(result),
        "file": lambda: result.save(tmp_path / "r.npz") or lw.Result.load(tmp_path / "r.npz"),
    }[way]()
    assert result.state is result.state
    assert contents(duplicate) == contents(simulation.run(2))


def test_threads_with_the_same_settings_have_each_their_own_memory(loop):
    simulation = loop("noise")

    def run(seed):
        return contents(simulation.run(20, every=0.01, seed=seed))

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, range(40)))
    with new_memory():
        assert together == list(map(run, range(40)))


def test_a_function_may_run_the_simulation_that_calls_it(wired):
    depth = []

    def nested(t):
        if depth:
            return 1.0
        depth.append(1)
        inner = simulation.run(t + 1, every=1)["x"][-1]
        depth.clear()
        return inner

    simulation = wired("f -> x", f=PythonFunction(nested, period=1), x=Integrator()).compile()
    for _ in range(2):
        assert_allclose(simulation.run(4, every=1)["x"], [0, 1, 3, 6, 10])


def test_a_run_after_ctrl_c_is_whole_and_leaves_the_interrupted_one_as_it_was(wired):
    presses = []

    def press(t):
        if t == 5 and presses:
            signal.raise_signal(presses.pop())
        return t

    simulation = wired("f -> x", f=PythonFunction(press, period=1), x=Integrator()).compile()
    whole = contents(simulation.run(1000, every=1))
    presses.append(signal.SIGINT)
    with pytest.raises(lw.Interrupted) as caught:
        simulation.run(1000, every=1)
    assert contents(simulation.run(1000, every=1)) == whole
    part = caught.value.result
    assert_allclose(part["x"], part.t * (part.t - 1) / 2, atol=1e-9)
    assert simulation.run(1000, every=1, initial=part.state)["x"][-1] == pytest.approx(1000 * 999 / 2)


def test_a_unit_follows_the_parameter_that_decides_it(wired):
    class _Angle(Block):
        scale: float = param("2 for radians", default=2.0)

        @property
        def units(self):
            return {"y": "rad" if self.scale == 2 else "deg"}

        def equations(self, model):
            return self.scale * model.time

    simulation = wired(a=_Angle()).compile()
    units = [simulation.run(1, **{"a.scale": scale}).signals["a"].unit for scale in (2, 115, 2)]
    assert units == ["rad", "deg", "rad"]


def test_runs_with_ever_new_settings_take_no_more_memory(loop):
    simulation = loop("delay")

    def held_after(runs):
        for at in runs:
            simulation.run(1, method="exact", rtol=1e-6 * (1 + at // 2), gain=1 + at / 100)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    simulation.run(1, method="exact")
    tracemalloc.start()
    try:
        early, late = held_after(range(20)), held_after(range(20, 60))
    finally:
        tracemalloc.stop()
    assert late < 1.05 * early


def test_neither_results_nor_waiting_memory_keep_a_program_alive(loop):
    simulation = loop("sliding")
    result = simulation.run(5)
    program = weakref.ref(simulation._programs[0])
    del simulation
    gc.collect()
    assert program() is None
    assert result.state.t == 5
