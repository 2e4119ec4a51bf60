"""A run that starts from a state, a trim or named values."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopwright as lw
from loopwright import blocks as b
from loopwright.blocks.core.run_method import RunMethod
from loopwright.cli import main

STOP = 4.0
EVERY = 0.0625
SETTINGS = {"rtol": 1e-9, "every": EVERY}


def ode(states, derivatives, inputs=(), **more):
    return b.ODE(inputs, states=states, derivatives=derivatives, **more)


def stages(rng):
    """Blocks of one input, each with its further wires, in which `@` is its own name, and the port that is read."""
    period = float(rng.choice([0.1, 0.25, 0.3]))
    machine = b.StateMachine(
        ["u"],
        ["low", "high", "rest"],
        [
            {"from": "low", "to": "high", "when": "u > 0.1", "for": 0.35},
            {"from": "high", "to": "rest", "after": 0.5},
            {"from": "rest", "to": "low", "after": 0.25},
        ],
    )
    bounce = {"when": "h", "direction": "falling", "set": {"v": "-0.4 * v"}}
    return {
        "delay": (b.Delay(float(rng.choice([0.25, 0.37, 1.5])), initial=0.2), [], ""),
        "varying_delay": (b.Delay(0.1, max_time=1), ["length -> @.time"], ""),
        "hold": (b.Hold(period), [], ""),
        "unit_delay": (b.UnitDelay(period, offset=0.05), [], ""),
        "sampled_pid": (b.PID(kp=0.5, ki=1, lower=-1, upper=0.8, period=period), [], ""),
        "machine": (machine, [], ".state"),
        "debounce": (b.Debounce(on_delay=0.25, off_delay=0.1), [], ""),
        "limited": (b.Integrator(lower=-0.2, upper=0.3), [], ""),
        "enabled": (b.TransferFunction([1], [0.3, 1], when_disabled="hold"), ["gate -> @.enable"], ""),
        "reset": (b.Integrator(initial=0.1), ["gate -> @.reset"], ""),
        "rate_limiter": (b.RateLimiter(0.8), [], ""),
        "backlash": (b.Backlash(0.3), [], ""),
        "relay": (b.Relay(-0.1, 0.2), [], ""),
        "average": (b.MovingAverage(0.5), [], ""),
        "sliding": (ode({"v": 0.2}, {"v": "u - 0.6 * sign(v)"}, ["u"]), [], ".v"),
        "ball": (ode({"h": 0.3, "v": 0}, {"h": "v", "v": "u - 4"}, ["u"], events=[bounce]), [], ".h"),
    }


def random_diagram(seed):
    """A loop of five stages with noise in it. Eight seeds in a row use every kind of stage."""
    rng = np.random.default_rng(seed)
    kinds = stages(rng)
    names = list(kinds)
    chosen = dict.fromkeys([*names[2 * seed % len(names) :][:2], *map(str, rng.choice(names, 3, replace=False))])
    diagram = lw.Diagram(inputs={"push": {"default": 0.3}}, simulation=SETTINGS).add(
        wave=b.Sine(frequency=2.3),
        noise=b.Noise(std=0.1, period=0.2),
        gate=b.Formula(y="sin(3.7 * t + 0.3)"),
        length=b.Formula(y="0.4 + 0.3 * sin(2 * t)"),
        total=b.Sum("+++-"),
        plant=b.TransferFunction([0.5], [0.5, 1]),
        mix=b.Sum("+" * len(chosen)),
    )
    diagram.wire("wave -> total.u1", "noise -> total.u2", "push -> total.u3", "mix -> plant -> total.u4")
    source = "total"
    for number, name in enumerate(chosen, 1):
        block, wires, port = kinds[name]
        diagram.add(**{name: block}).wire(f"{source} -> {name}.u", f"{name}{port} -> mix.u{number}")
        diagram.wire(*(wire.replace("@", name) for wire in wires))
        source = name + port if name in ("delay", "varying_delay", "hold", "unit_delay", "average") else "total"
    return diagram


def assert_continues(first, second, whole, atol=2e-6):
    """The rows and the events of two halves are those of the whole. A row at the split is in both."""
    earlier = first.t < second.t[0] - 1e-9
    assert_allclose(np.vstack([first.table[earlier], second.table]), whole.table, atol=atol, rtol=0)
    halves = [event for event in first.events + second.events if event.block != "ball"]
    events = [event for event in whole.events if event.block != "ball"]
    assert sorted(event[1:] for event in halves) == sorted(event[1:] for event in events)
    assert_allclose([event.time for event in halves], [event.time for event in events], atol=1e-5)


@pytest.mark.parametrize("seed", [*range(8), 17])
def test_two_halves_equal_the_whole(seed, tmp_path):
    rng = np.random.default_rng(seed)
    sim = random_diagram(seed).compile()
    whole = sim.run(STOP, seed=seed)
    on_events = rng.choice([event.time for event in whole.events], 3) if whole.events else []
    for split in (0, 0.6, 1.5, 3 * 0.1, rng.uniform(0, STOP), *on_events):
        first = sim.run(split, seed=seed)
        first.state.save(tmp_path / "state.json")
        assert_continues(first, sim.run(STOP, initial=lw.State.load(tmp_path / "state.json")), whole)


@pytest.mark.parametrize("seed", range(8))
def test_what_changes_in_the_second_half_is_a_step_in_the_whole(seed):
    sim = random_diagram(seed).compile()
    for split in (1.5, 2.13):
        whole = sim.run(STOP, inputs={"push": ([0, split], [0.3, -0.4], "hold")})
        first = sim.run(split)
        second = sim.run(STOP, initial=first.state, inputs={"push": -0.4})
        assert_allclose(second.table, whole.table[whole.t >= split], atol=2e-6, rtol=0)


@pytest.mark.parametrize("seed", range(8))
def test_steps_equal_a_whole_run(seed):
    sim = random_diagram(seed).compile()
    times = np.arange(32) * 2 * EVERY
    pushes = np.random.default_rng(seed).uniform(-0.5, 0.5, len(times))
    whole = sim.run(STOP, inputs={"push": (times, pushes, "hold")})
    run = sim.start(record=["plant", "noise"])
    for number, push in enumerate(pushes, 1):
        outputs = run.step(2 * EVERY, push=push)
        assert outputs == pytest.approx({name: whole[name][2 * number] for name in outputs}, abs=2e-6)
        if number == 12:
            run = sim.start(record=["plant", "noise"], initial=run.state)


def test_fixed_steps_resume_to_the_last_digits():
    sim = random_diagram(1).compile()
    settings = {"method": "rk4", "step": 0.02}
    first = sim.run(1.5, **settings)
    assert_continues(first, sim.run(STOP, initial=first.state, **settings), sim.run(STOP, **settings), atol=1e-12)


def test_a_changed_parameter_is_a_jump_for_rate_limiters_delays_and_ideal_derivatives(wired):
    diagram = wired(
        "level -> ramp",
        "level -> late",
        "level -> slope -> total",
        "slope -> later -> later_total",
        level=b.Constant(1),
        ramp=b.RateLimiter(0.5, initial=1),
        late=b.Delay(0.5, initial=1),
        slope=b.PID(kp=0, kd=1),
        total=b.Integrator(),
        later=b.Delay(0.75),
        later_total=b.Integrator(),
    )
    sim = diagram.compile()
    changed = {"parameters": {"level.value": 2}, "every": 0.125}
    second = sim.run(1.25, initial=sim.run(1).state, **changed)
    assert_allclose(second["total"], 1)
    result = sim.run(2, initial=second.state, **changed)
    assert_allclose(result["ramp"], 1 + 0.5 * (result.t - 1))
    assert_allclose(result["late"], 1 + (result.t >= 1.5))
    assert_allclose(result["later_total"], result.t >= 1.75, atol=1e-12)


def test_a_delay_may_change_as_far_as_its_past_was_kept(wired):
    sim = wired("u -> y", u="sin(t) + (t > 0.5)", y=b.Delay(0.2, initial=7)).compile()
    for time in (0.05, 0.8, 1.3):
        result = sim.run(3, initial=sim.run(1).state, every=0.0137, parameters={"y.time": time})
        past = result.t - time
        assert_allclose(result["y"], np.where(past < 0, 7, np.sin(past) + (past > 0.5)), atol=1e-8)
    with pytest.raises(lw.DiagramError, match=r"does not fit block 'y' \(delay\)"):
        sim.run(30, initial=sim.run(20, step=0.01).state, parameters={"y.time": 15})


def test_a_history_that_has_grown_and_wrapped_is_resumed(wired):
    sim = wired("u -> y", u="sin(t)", y=b.Delay(5)).compile()
    for split in (2.6, 5.2, 6, 13):
        result = sim.run(20, initial=sim.run(split, step=0.01).state, every=0.1)
        assert_allclose(result["y"], np.sin(np.maximum(result.t - 5, 0)), atol=1e-8)


def test_an_algebraic_loop_stays_on_its_branch(wired):
    sim = wired("u -> y.u", "y -> y.z", u="2 * cos(t)", y=b.Formula(["u", "z"], "clip(2 * z + u, -1, 1)")).compile()
    for split in (1.8, 5):
        first = sim.run(split, every=0.1)
        assert_continues(first, sim.run(7, initial=first.state, every=0.1), sim.run(7, every=0.1))


def test_a_python_function_is_called_once_at_the_tick_that_two_runs_share(wired):
    calls = []
    sim = wired("t -> f", t=b.Clock(), f=b.PythonFunction(lambda u: calls.append(u) or u, period=0.5)).compile()
    calls.clear()
    assert sim.run(2, initial=sim.run(1).state)["f"][0] == 1
    assert calls == [0, 0.5, 1, 1.5, 2]


def test_a_run_that_stopped_on_a_tick_goes_on_without_ticking_again(wired):
    diagram = wired(
        "one -> count -> over -> end",
        one=b.Constant(1),
        count=b.Integrator(period=0.5),
        over=b.Formula(["u"], "u > 0.9"),
        end=b.Stop(0.5),
    )
    first = diagram.simulate(5)
    assert (first.status, first.state.t) == ("stopped", 1)
    assert diagram.simulate(3, initial=first, parameters={"end.threshold": 2})["count"][-1] == 3


def test_ticks_before_zero_are_counted_on(wired):
    sim = wired(n=b.Noise(std=1, period=0.3), p=b.Pulse(width=0.2, period=0.7)).compile()
    first = sim.run(-0.6, start=-2, every=0.05)
    assert_continues(first, sim.run(1, initial=first.state, every=0.05), sim.run(1, start=-2, every=0.05), atol=0)


def tank():
    diagram = lw.Diagram(parameters={"flow": [1.0, 2.0]}, simulation=SETTINGS)
    diagram.add(inflow=b.Constant("flow"), pipe=b.Delay(0.7), tank=ode({"h": [1, 1]}, {"h": "u - sqrt(h)"}, ["u"]))
    return diagram.wire("inflow -> pipe -> tank")


def test_a_run_from_a_trim_stays_there_with_full_delays_and_the_parameters_that_were_found():
    diagram = tank()
    result = diagram.simulate(3, initial=diagram.trim({"tank[0]": 9}, free="flow[0]"))
    assert_allclose(result["tank"], np.tile([9, 4], (len(result.t), 1)), rtol=1e-8)
    result = diagram.simulate(3, initial=diagram.trim(), flow=[0, 2])
    assert_allclose(result["pipe"][:, 0], result.t < 0.7, atol=1e-8)


def test_a_trim_is_not_kicked_by_the_step_that_it_has_taken_in_and_its_modulators_switch(wired):
    diagram = wired(
        "r -> e.u1",
        "e -> pid -> plant -> e.u2",
        "r -> half -> pwm",
        r=b.Step(),
        e=b.Sum("+-"),
        pid=b.PID(kp=2, ki=1, kd=1),
        plant=b.TransferFunction([1], [1, 1, 1]),
        half=b.Gain(0.5),
        pwm=b.PWM(0.1),
    )
    result = diagram.simulate(2, initial=diagram.trim())
    assert_allclose(result["plant"], 1, atol=1e-8)
    assert set(result["pwm"]) == {0, 1}


def test_states_may_be_given_by_name():
    assert tank().simulate(0, initial={"tank.h": [2, 3]})["tank"].tolist() == [[2, 3]]
    assert tank().simulate(0, initial={"tank.h[1]": 5}).state["tank.h"].tolist() == [1, 5]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"initial": {"tank.g": 1}}, "there is no state 'tank.g'"),
        ({"initial": {"tank.h": [1, 2, 3]}}, "one finite number, or 2 of them"),
        ({"initial": "state.json"}, r"State\.load"),
        ({"start": 0}, "starts at the time of that, 1 s"),
        ({"stop": 0.5}, "the state is at 1 s"),
    ],
)
def test_a_wrong_start_is_refused(arguments, words):
    sim = tank().compile()
    with pytest.raises(lw.DiagramError, match=words):
        sim.run(**{"stop": 2, "initial": sim.run(1).state, **arguments})


def test_what_does_not_fit_is_refused_by_name(wired):
    other = wired("u -> lag", u="1", lag=b.Integrator())
    for initial in (tank().simulate(1).state, tank().trim()):
        with pytest.raises(
            lw.DiagramError, match=r"lacks 'lag\.x', and the diagram has no 'tank\.h\[0\]'.*'pipe\[1\]'"
        ):
            other.simulate(2, initial=initial)


def test_integral_action_may_be_switched_on_and_off_but_an_order_may_not_change(wired):
    sim = wired("u -> pid -> lag", u="1", pid=b.PID(kp=2), lag=b.TransferFunction([1], [1, 1, 1])).compile()
    state = sim.run(1).state
    with pytest.warns(lw.DiagramWarning, match=r"'pid\.integral'"):
        second = sim.run(3, initial=state, parameters={"pid.ki": 0.5})
    with pytest.warns(lw.DiagramWarning, match=r"'pid\.integral'|was given 'pid\.ki'"):
        assert sim.run(4, initial=second)["pid"][0] == 2
    assert_allclose(second["pid"], 2 + 0.5 * (second.t - 1))
    for den in ([1, 1], [1, 1, 1, 1]):
        with pytest.raises(lw.DiagramError, match=r"does not fit.*'lag\.x"):
            sim.run(2, initial=state, parameters={"lag.den": den})


def test_a_state_fits_a_diagram_with_further_blocks_that_have_none():
    wider = tank().add(a=b.Saturation(0, 1.5)).wire("tank -> a")
    assert_allclose(wider.simulate(2, initial=tank().simulate(1))["tank"][-1], tank().simulate(2)["tank"][-1])


def test_a_parameter_named_initial_prevails():
    diagram = lw.Diagram(parameters={"initial": 1}).add(u=b.Constant(1), x=b.Integrator("initial")).wire("u -> x")
    first = diagram.simulate(1, initial=5)
    assert first["x"][-1] == pytest.approx(6)
    assert diagram.compile().start(initial=5).step(1)["x"] == pytest.approx(6)
    with pytest.warns(UserWarning, match="give them again"):
        assert diagram.simulate(2, initial=first.state)["x"][-1] == pytest.approx(7)


def test_a_result_keeps_its_state_when_saved_or_pickled_unless_it_failed(tmp_path, wired):
    result = tank().simulate(1)
    result.save(tmp_path / "run.npz")
    expected = tank().simulate(2, initial=result.state).table
    for state in (lw.Result.load(tmp_path / "run.npz").state, pickle.loads(pickle.dumps(result)).state):
        assert np.array_equal(tank().simulate(2, initial=state).table, expected)
    with pytest.raises(lw.SimulationError) as failure:
        wired(y="sqrt(1 - t)").simulate(2)
    with pytest.raises(lw.DiagramError, match="its run failed"):
        failure.value.result.state  # noqa: B018


def test_a_bad_file_is_refused(tmp_path):
    path = tmp_path / "state.json"
    tank().simulate(1).state.save(path)
    text = path.read_text()
    data = json.loads(text)
    data["solver"]["delays"]["pipe"][0]["end"] = 10**6
    later = text.replace('"loopwright_state": 1', '"loopwright_state": 2')
    for content, words in [
        (text[:99], "not a state"),
        ("[]", "not a state"),
        (later, "later"),
        (json.dumps(data), "damaged"),
    ]:
        path.write_text(content)
        with pytest.raises(lw.DiagramError, match=words):
            tank().simulate(2, initial=lw.State.load(path))
    with pytest.raises(lw.DiagramError, match="cannot read"):
        lw.State.load(tmp_path / "none.json")


def test_the_command_line_saves_resumes_and_trims(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tank().save("tank.yaml")
    assert main(["run", "tank.yaml", "--stop", "1", "--save-state", "half.json", "-o", "half.npz"]) == 0
    for saved in ("half.json", "half.npz"):
        assert main(["run", "tank.yaml", "--stop", "2", "--initial", saved, "-o", "rest.npz"]) == 0
        assert_continues(lw.Result.load("half.npz"), lw.Result.load("rest.npz"), tank().simulate(2))
    assert main(["run", "tank.yaml", "--stop", "2", "--trim", "-o", "rest.npz"]) == 0
    assert_allclose(lw.Result.load("rest.npz")["tank"][:, 1], 4)
    assert main(["run", "tank.yaml", "--stop", "2", "--trim", "--initial", "half.json"]) != 0


@pytest.mark.parametrize("method", ["rosenbrock", "exact"])
def test_other_methods_resume_and_step(method):
    diagram = lw.Diagram(inputs={"push": {"default": 1}}, simulation={**SETTINGS, "method": method})
    diagram.add(e=b.Sum("+-"), adc=b.Hold(0.25), late=b.Delay(0.375), plant=b.TransferFunction([1], [1, 1, 1]))
    sim = diagram.wire("push -> e.u1", "e -> adc -> plant -> late -> e.u2").compile()
    whole = sim.run(STOP, inputs={"push": ([0, 1.5], [1, -1], "hold")}, method="dopri5")
    for split in (0.3, 0.75):
        run = sim.start(initial=sim.run(split).state)
        run.step(1.5 - split)
        assert_allclose(sim.run(STOP, initial=run.state, inputs={"push": -1}).table, whole.table[24:], atol=1e-7)
        assert_allclose([run.step(0.5, push=-1)["late"] for _ in range(5)], whole["late"][32::8], atol=1e-7)


def test_a_block_that_keeps_its_state_outside_cannot_resume(wired):
    class Counter:
        count = 0

        def advance(self):
            self.count += 1
            return self.count

        def close(self):
            pass

    class Outside(b.Block, name=None):
        def equations(self, model):
            return model.call(RunMethod(Counter, "advance"), clock=model.clock(0.5))

    sim = wired(unit=Outside()).compile()
    run = sim.start()
    assert [run.step(0.5)["unit"] for _ in range(3)] == [2, 3, 4]
    with pytest.raises(lw.DiagramError, match=r"'unit'.*cannot resume"):
        sim.run(2, initial=run.state)


DECAY = """
parameters: {rate: 1, weights: [1, inf]}
inputs: {push: {default: 0}}
blocks:
  x: {type: ode, inputs: [u], states: {x: 1}, derivatives: {x: u - rate * x}}
  limit: {type: saturation, upper: 5}
wires: [push -> x -> limit]
scenarios: {fast: {rate: 2}}
"""


@pytest.mark.parametrize("saved", ["half.json", "half.npz"])
@pytest.mark.parametrize(
    ("first", "second", "named"),
    [
        ("--set rate=2", "", "'rate'"),
        ("--scenario fast", "", "'rate'"),
        ("--set limit.upper=3 --set push=1", "", "'limit.upper' and 'push'"),
        ("--set weights=[2,inf] --set rate=2", "--set rate=2", "'weights'"),
        ("--scenario fast", "--set rate=2", None),
        ("--set rate=2", "--set rate=3", None),
        ("--set rate=1 --set weights=[1,inf] --set limit.upper=5", "", None),
    ],
)
def test_the_command_line_warns_of_values_not_set_again(tmp_path, monkeypatch, capsys, saved, first, second, named):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.yaml").write_text(DECAY)
    assert main(f"run d.yaml --stop 1 --save-state half.json -o half.npz {first}".split()) == 0
    capsys.readouterr()
    assert main(f"run d.yaml --stop 2 --initial {saved} {second}".split()) == 0
    printed = capsys.readouterr().err
    assert f"was given {named}, and" in printed if named else not printed


def test_a_state_from_a_diagram_that_was_set_resumes_unwarned_only_with_those_values(tmp_path):
    (tmp_path / "d.yaml").write_text(DECAY)
    changed = lw.load(tmp_path / "d.yaml", rate=2)
    half = changed.simulate(1).state
    with pytest.warns(lw.DiagramWarning, match="given 'rate'"):
        assert lw.load(tmp_path / "d.yaml").simulate(2, initial=half)["x"][-1] == pytest.approx(np.exp(-3), rel=1e-5)
    changed.save(tmp_path / "d.yaml")
    assert lw.load(tmp_path / "d.yaml").simulate(2, initial=half)["x"][-1] == pytest.approx(np.exp(-4), rel=1e-5)
