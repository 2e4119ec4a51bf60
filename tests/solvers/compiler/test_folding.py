"""Wide signals that are compiled once for all their elements give what they give element by element."""

import copy

import numpy as np
import pytest
from scipy.linalg import expm

from loopwright import blocks as b
from loopwright.blocks.core import tape
from loopwright.solvers.compiler import linking, program
from loopwright.solvers.compiler.folding.jacobian import folded_jacobian
from loopwright.solvers.compiler.lowering import layout, rolling
from loopwright.solvers.simulation import program_for

WIDTH = 5


@pytest.fixture
def narrow(monkeypatch):
    """Makes a signal of 4 elements count as wide."""
    monkeypatch.setattr(tape, "WIDE", 4)
    monkeypatch.setattr(linking, "_MOST_MEMOIZED", 4)


@pytest.fixture
def unfolded(monkeypatch):
    """unfolded(diagram): its simulation, compiled element by element."""

    def compiled(diagram):
        with monkeypatch.context() as patch:
            patch.setattr(program, "link_folded", linking.link)
            return diagram.compile()

    return compiled


def folded_graph(simulation):
    return program_for(simulation, {})[1]._unfolding.folded.graph


def regrowth_groups(simulation):
    """For each state or signal that may grow again, the first of its group."""
    numbers = program_for(simulation, {})[1].regrowth_groups.tolist()
    return {at: numbers.index(number) for at, number in enumerate(numbers) if number}


def assert_same(found, expected):
    assert found.events == expected.events
    assert list(found.state.variables) == list(expected.state.variables)
    assert found.signals == expected.signals
    for name in expected.signals:
        assert np.array_equal(found[name], expected[name])


def assert_same_runs(simulation, scalar, settings):
    """Both give the same run, and go on alike from the state that the scalar one saved."""
    assert regrowth_groups(simulation) == regrowth_groups(scalar)
    expected = scalar.run(2, **settings)
    assert_same(simulation.run(2, **settings), expected)
    assert_same(*(each.run(3, initial=expected.state, **settings) for each in (simulation, scalar)))


def element_wise(random):
    """Blocks that treat each element alike, with a parameter for all or for each."""

    def values(low, high):
        return random.uniform(low, high, WIDTH if random.random() < 0.6 else None)

    return [
        b.Gain(values(0.5, 1.5)),
        b.Saturation(values(-0.6, -0.3), values(0.3, 0.6)),
        b.DeadZone(-0.1, values(0.05, 0.2)),
        b.Integrator(values(-0.1, 0.1), lower=-0.3, upper=values(0.2, 0.4)),
        b.Integrator(period=0.1),
        b.TransferFunction([1, 2], [0.1, 0.5, 2]),
        b.TransferFunction([1], [0.2, 1], period=0.1, discretize="tustin"),
        b.PID(kp=1, ki=0.5, kd=0.05, tf=0.2, lower=-1, upper=1),
        b.Formula(["u"], "sin(u + t) + 0.3 * atan2(u, 3) - 0.1 * tanh(u)**3"),
        b.Formula(["u"], "where(u > 0.1, sqrt(u), u / 2)"),
        b.Formula(["u"], "abs(u)**1.5 * cos(t)"),
        b.Formula(["u"], "u * (t > 0.75)"),
        b.Table([-1, 0, 0.3, 1], [-1, 0, 0.5, 0.8]),
        b.Quantizer(values(0.2, 0.3)),
        b.Relay(-0.2, values(0.1, 0.3)),
        b.RateLimiter(values(1, 2)),
        b.Backlash(0.2),
        b.Hold(0.3, initial=values(-1, 1)),
        b.UnitDelay(0.2),
        b.Delay(0.15, initial=values(-1, 1)),
        b.Formula(["u"], "u - 0.5 * mean(u)"),
        b.Formula(["u"], "u / (1 + sum(abs(u)))"),
        b.Formula(["u"], "u * (norm(u) < 1.5)"),
    ]


class Diffusion(b.Block, name=None):
    """Each element less the mean of its neighbours."""

    def equations(self, model, u):
        return u - 0.5 * (np.hstack([0, u[:-1]]) + np.hstack([u[1:], u[-1]]))


def rearranging(random):
    """Blocks that take elements apart or put them together."""
    return [
        b.Select(random.permutation(WIDTH).tolist()),
        b.Select(random.integers(WIDTH, size=WIDTH).tolist()),
        b.Gain([*random.uniform(0.5, 1.5, WIDTH - 1), 0]),
        b.Formula(["u"], "u - 0.3 * u[-1]"),
        Diffusion(),
    ]


def random_diagram(wired, seed):
    """A ring of such blocks round a lag, with scalar blocks before it and after it."""
    random = np.random.default_rng(seed)
    kinds = element_wise(random)
    if seed % 2:  # Roots are not folded in a loop that rearranges their elements.
        kinds = [each for each in kinds if not any(root in str(getattr(each, "y", "")) for root in ("sqrt", "**1.5"))]
    blocks = {f"b{at}": kinds[at] for at in random.permutation(len(kinds))[: random.integers(1, 4)]}
    blocks["lag"] = b.TransferFunction([1], [0.5, 1])
    if seed % 2:
        blocks["mix"] = random.choice(rearranging(random))
        blocks["smooth"] = b.TransferFunction([1], [0.1, 1])
    sources = [
        b.Sine(amplitude=random.uniform(1, 2, WIDTH), frequency=2),
        b.Noise(std=random.uniform(0.5, 1, WIDTH), period=0.25),
        b.Constant(random.normal(size=WIDTH)),
    ]
    readers = [b.Formula(["u"], "norm(u)"), b.Formula(["u"], "u @ u"), b.Select([3]), b.Formula(["u"], "u[1:]")]
    return wired(
        "step -> late -> total.u3",
        "source -> total.u2",
        " -> ".join(["total", *blocks, "total.u1"]),
        "lag -> reader -> cost",
        "lag[1:3] -> pair",
        **blocks,
        total=b.Sum("-++"),
        source=random.choice(sources),
        step=b.Step(0.5),
        late=b.Delay(0.2),
        reader=random.choice(readers),
        cost=b.Integrator(),
        pair=b.Gain(2),
    )


@pytest.mark.parametrize("seed", range(24))
def test_a_random_diagram_runs_as_it_does_element_by_element(wired, monkeypatch, narrow, unfolded, seed):
    diagram = random_diagram(wired, seed)
    settings = {"every": 0.1, "rtol": 1e-5, "atol": None, "method": ("dopri5", "rosenbrock", "auto")[seed % 3]}
    scalar = unfolded(diagram)
    if seed % 4 == 0:
        monkeypatch.setattr(layout, "_MAX_UNSPLIT_STEPS", 0)
        monkeypatch.setattr(layout, "_CHUNK_STEPS", 2)
        monkeypatch.setattr(rolling, "_MAX_FUSED_STEPS", 3)
    simulation = diagram.compile()
    assert folded_graph(simulation).widths
    assert_same_runs(simulation, scalar, settings)


def loop_round(wired, *wires, width=WIDTH, **blocks):
    """The loop dx/dt = law(gain·(command - x)), with a gain for each element."""
    blocks = {"command": b.Sine(frequency=2), "x": b.Integrator(), "gain": b.Gain(np.linspace(1, 3, width))} | blocks
    return wired("command -> error.u1", "error -> gain -> law -> x -> error.u2", *wires, error=b.Sum("+-"), **blocks)


AWKWARD = {
    "sliding": ((), {"law": b.Formula(["u"], "3 * sign(u)")}),
    "direction of each": ((), {"law": b.Formula(["u"], "u / abs(u)"), "command": b.Constant(1)}),
    "direction of all": ((), {"law": b.Formula(["u"], "u / norm(u)"), "command": b.Constant(1)}),
    "coefficient that changes": ((), {"law": b.Formula(["u"], "(1 - t) * (u - 0.1 * mean(u))")}),
    "mean field": ((), {"law": b.Formula(["u"], "u * (1 + mean(u)**2)")}),
    "competition": ((), {"law": b.Formula(["u"], "u * (t - sum(u * u))"), "command": b.Constant(0.1)}),
    "zero gain before a limit": ((), {"gain": b.Gain(np.arange(float(WIDTH))), "law": b.Saturation(-0.5, 0.5)}),
    "greatest element": ((), {"law": b.Formula(["u"], "u / (1 + max(u))")}),
    "element of a staircase": (("law[1] -> y",), {"law": b.Quantizer(0.3), "y": b.Integrator()}),
    "displayed element of a limit": (("law[1] -> y",), {"law": b.Saturation(-0.5, 0.5), "y": b.Gain(2)}),
    "algebraic loop": (("x -> y.u1", "y -> z -> y.u2"), {"law": b.Gain(1), "y": b.Sum(), "z": b.Gain(0.5)}),
    "equality": (("x -> y -> z",), {"law": b.Gain(1), "y": b.Formula(["u"], "u == 0.4"), "z": b.Stop()}),
    "ideal derivative": (("x -> y",), {"law": b.Gain(1), "y": b.Derivative()}),
    "reset": (("y -> x.reset",), {"law": b.Gain(1), "y": b.Step(1)}),
    "enable": (("y -> law.enable",), {"law": b.Gain(1), "y": b.Step(1)}),
    "wired gain": (("y -> law.k",), {"law": b.Gain(1), "y": b.Formula(y="1 + t")}),
    "varying delay": (("y -> law.time",), {"law": b.Delay(0.1, max_time=1), "y": b.Formula(y="0.1 + t / 10")}),
    "slope of a delay": (("x -> y -> z",), {"law": b.Gain(1), "y": b.Delay(0.3), "z": b.RateLimiter(0.5)}),
    "direction in a plane": ((), {"law": b.Formula(["u"], "u / sqrt(u * u + t * t)"), "command": b.Constant(1)}),
    "Python function": ((), {"law": b.PythonFunction(np.tanh, width=WIDTH)}),
    "narrow bumps": ((), {"law": b.Formula(["u"], "u + 99 * exp(-((t - [0.5, 0.7, 0.9, 1.1, 1.3]) / 0.002)**2)")}),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_diagram_runs_as_it_does_element_by_element(wired, narrow, unfolded, name):
    wires, blocks = AWKWARD[name]
    diagram = loop_round(wired, *wires, **blocks)
    settings = {"every": 0.1, "rtol": 1e-6, "atol": None}
    assert_same_runs(diagram.compile(), unfolded(diagram), settings)


def mixed_diagram(wired, seed):
    """A ring with switches before and after gathers, gates on its blocks, and an ideal derivative beside it."""
    random = np.random.default_rng(seed)
    mixing = [
        *rearranging(random),
        b.Gain([0, 1, 0, 2, 0.5]),
        b.Formula(["u"], "u - 0.3 * max(u) + 0.2 * min(abs(u))"),
        b.Formula(["u"], "[u[0], u[1], u[2], t - 1, t > 0.7]"),
        b.Formula(["u"], "(u + 1) / norm(u + 1)"),
        b.Saturation(0, 0.5),
        b.Formula(["u"], "abs(u)"),
    ]
    blocks = {f"b{at}": random.choice(mixing if random.random() < 0.6 else element_wise(random)) for at in range(3)}
    blocks = {name: copy.copy(block) for name, block in blocks.items()} | {"lag": b.TransferFunction([1], [0.5, 1])}
    blocks["b1"]._when_disabled = "hold"
    gates = [f"{name}.{gate}" for name in blocks for gate in ("enable", "reset") if random.random() < 0.2]
    return wired(
        "source -> total.u2",
        " -> ".join(["total", *blocks, "total.u1"]),
        f"{random.choice(['source', 'lag', 'step', 'b0'])} -> slope -> after",
        "step -> total.u3",
        *(f"gate -> {each}" for each in gates),
        **blocks,
        total=b.Sum("-++"),
        source=b.Sine(amplitude=random.uniform(1, 2, WIDTH), frequency=2),
        step=b.Step(0.5),
        gate=b.Formula(y="cos(4 * t)"),
        slope=b.Derivative(),
        after=b.TransferFunction([1], [0.3, 1]),
    )


@pytest.mark.parametrize("seed", range(16))
def test_a_mixed_diagram_runs_as_it_does_element_by_element(wired, narrow, unfolded, seed):
    diagram = mixed_diagram(wired, seed)
    assert_same_runs(diagram.compile(), unfolded(diagram), {"every": 0.1, "rtol": 1e-5, "atol": None})


@pytest.mark.parametrize(
    "law",
    [
        b.Saturation(-1, 1),
        b.TransferFunction([1], [0.1, 1, 1]),
        b.UnitDelay(0.1),
        b.PID(kp=1, ki=1, kd=0.1, tf=0.1, lower=-1, upper=1),
        b.Formula(["u"], "tanh(u) - mean(u) + norm(u) + u @ u"),
        Diffusion(),
    ],
)
def test_what_is_compiled_does_not_grow_with_the_width(wired, law):
    graphs = [folded_graph(loop_round(wired, law=law, width=width).compile()) for width in (tape.WIDE + 1, 1000)]
    assert len(graphs[0]) == len(graphs[1])
    assert graphs[0].widths


@pytest.mark.parametrize("period", [None, 0.1])
@pytest.mark.parametrize("den", [[2], [0.5, 1], [0.1, 0, 1, 2]])
def test_a_filter_of_a_wide_signal_has_the_states_of_one_for_each_element(wired, monkeypatch, den, period):
    law = b.TransferFunction([1], den, period=period, discretize="zoh" if period else None)
    diagram = loop_round(wired, law=law)
    expected = diagram.simulate(1, every=0.25)
    monkeypatch.setattr(tape, "WIDE", 4)
    found = diagram.simulate(1, every=0.25)
    assert found["law"] == pytest.approx(expected["law"], abs=1e-9)
    assert found.state.variables == pytest.approx(expected.state.variables, abs=1e-9)


def test_stiff_diffusion_follows_its_matrix_exponential_in_few_steps(wired):
    width = tape.WIDE + 2
    rates = 1e5 * np.linspace(1, 2, width)
    start = np.sin(np.linspace(0, 3, width))
    weights = np.linspace(0, 1, width)[None, :] + 1
    blocks = {"x": b.Integrator(start), "law": Diffusion(), "rate": b.Gain(-rates), "row": b.Gain(weights)}
    simulation = wired("x -> law -> rate -> x", "x -> row -> total", total=b.Integrator(), **blocks).compile()
    result = simulation.run(0.5, every=0.5, method="rosenbrock", rtol=1e-7, atol=1e-9)
    matrix = np.zeros((width + 1, width + 1))
    neighbours = np.eye(width, k=1) + np.eye(width, k=-1)
    neighbours[-1, -1] = 1
    matrix[:-1, :-1] = rates[:, None] * (neighbours / 2 - np.eye(width))
    matrix[-1, :-1] = weights
    expected = expm(0.5 * matrix) @ [*start, 0]
    assert [*result["x"][-1], result["total"][-1]] == pytest.approx(expected, rel=1e-5, abs=1e-7)
    assert result.statistics.steps < 300
    assert folded_jacobian(program_for(simulation, {})[1]._unfolding.folded).rows.size == np.count_nonzero(matrix)


def test_each_element_that_dies_away_and_grows_again_keeps_its_accuracy(wired, narrow):
    turns = np.linspace(4, 9, WIDTH)
    blocks = {"turn": b.Constant(turns), "rate": b.Formula(["x", "turn"], "(t - turn) * x")}
    diagram = wired("turn -> rate.turn", "x -> rate.x", "rate -> x", x=b.Integrator(np.ones(WIDTH)), **blocks)
    result = diagram.simulate(18, every=9, rtol=1e-7, atol=None)
    assert result["x"][-1] == pytest.approx(np.exp(18 * (9 - turns)), rel=1e-4)


def test_a_wide_diagram_has_the_linear_model_of_its_elements(wired, narrow):
    gains = np.linspace(1, 3, WIDTH)
    diagram = loop_round(wired, "x -> total", law=b.Saturation(-1, 1), total=b.Formula(["u"], "sum(u) + u[0]"))
    model = diagram.linearize("command", "total")
    assert model(2j) == pytest.approx(np.sum(gains / (2j + gains)) + 1 / (2j + 1))


def test_parameters_of_a_wide_diagram_can_change_from_run_to_run(wired):
    gains = np.linspace(0, 5, tape.WIDE)
    simulation = loop_round(wired, law=b.Gain(1), command=b.Constant(1), width=tape.WIDE).compile()
    result = simulation.run(1, every=0.5, parameters={"gain.k": gains})
    assert result["x"] == pytest.approx(-np.expm1(-np.outer(result.t, gains)), abs=1e-7)
    assert len(simulation._programs) == 1


@pytest.mark.parametrize("period", [None, 0.1])
def test_a_wide_filter_lists_its_states_element_by_element(wired, period):
    law = b.TransferFunction([1], [1, 0.5, 0.1], period=period)
    diagram = wired("u -> spread -> law", u=b.Constant(1), spread=b.Gain(np.ones(tape.WIDE)), law=law)
    one = wired("u -> law", u=b.Constant(1), law=law).linearize("u", "law")
    model = diagram.linearize("u", "law")
    names = [f"law.x{element}[{row}]" for element in range(tape.WIDE) for row in range(2)]
    assert list(model.states) == names
    assert np.array_equal(model.A, np.kron(np.eye(tape.WIDE), one.A))
    assert list(diagram.trim().states) == names
    assert [name for name in diagram.simulate(0.2).state.variables if "held" not in name] == names


class Claims(b.Block, name=None):
    """Each element is claimed once its input is positive, unless `rival` of the claims forbids that."""

    def __init__(self, rival):
        super().__init__()
        self._rival = rival

    def equations(self, model, u):
        claimed = model.memory(like=u)
        model.whenever((u > 0) & (claimed + self._rival(claimed) == 0), {claimed: 1})
        return claimed


@pytest.mark.parametrize(
    ("rival", "expected"),
    [(lambda c: 0, [1, 1, 1, 1, 1]), (np.sum, [1, 0, 0, 0, 0]), (lambda c: np.roll(c, 1), [1, 0, 1, 0, 1])],
)
def test_the_elements_of_a_rule_act_in_turn_if_they_read_each_other(wired, narrow, unfolded, rival, expected):
    diagram = wired("u -> claims", u=b.Step(0.5, final=np.ones(WIDTH)), claims=Claims(rival))
    for simulation in (diagram.compile(), unfolded(diagram)):
        assert simulation.run(1)["claims"][-1].tolist() == expected
        together = [rule.element for rule in program_for(simulation, {})[1].rules]
        assert together == (list(range(WIDTH)) if all(expected) else [0] * WIDTH)


ORDINARY = {
    "greatest": ((), {"law": b.Formula(["u"], "u - max(abs(u)) / 2 + min(u)")}),
    "direction": ((), {"law": b.Formula(["u"], "u / norm(u)")}),
    "ideal derivative": (("x -> y -> z",), {"law": b.Gain(1), "y": b.Derivative(), "z": b.Integrator()}),
    "reset": (("y -> x.reset",), {"law": b.Gain(1), "y": b.Step(1)}),
    "enable": (("y -> law.enable",), {"law": b.PID(kp=1, ki=1, upper=1, when_disabled="hold"), "y": b.Step(1)}),
    "sampled enable": (("y -> law.enable",), {"law": b.PID(kp=1, ki=1, period=0.1), "y": b.Step(1)}),
    "zeros before a limit": ((), {"gain": b.Gain(np.arange(1000.0) % 3), "law": b.Saturation(0, 1)}),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_feature_leaves_a_diagram_folded(wired, name):
    wires, blocks = ORDINARY[name]
    assert len(folded_graph(loop_round(wired, *wires, width=1000, **blocks).compile())) < 1000


@pytest.mark.parametrize("width", [tape.WIDE, tape.WIDE + 1, 1023])
def test_the_extremes_of_a_wide_signal_are_those_of_numpy(wired, width):
    random = np.random.default_rng(width)
    blocks = {"x": b.Integrator(random.normal(size=width)), "rate": b.Constant(random.normal(size=width))}
    law = b.Formula(["u"], "[max(u), min(u)]")
    result = wired("rate -> x -> law", law=law, **blocks).simulate(2, every=0.1)
    assert np.array_equal(result["law"], np.column_stack([result["x"].max(1), result["x"].min(1)]))


def test_an_element_with_no_value_hides_no_other_from_the_maximum(wired):
    values = np.ones(tape.WIDE)
    values[2:4] = -1, 9
    result = wired("u -> law", u=b.Constant(values), law=b.Formula(["u"], "max(sqrt(u))")).simulate(1)
    assert result["law"][-1] == 3


def test_elements_after_a_gain_of_zero_have_no_events_and_no_slope(wired):
    gains = np.arange(tape.WIDE) % 2.0
    diagram = loop_round(wired, gain=b.Gain(gains), law=b.Saturation(0, 2), command=b.Constant(1))
    result = diagram.simulate(1, every=0.5)
    assert result["x"] == pytest.approx(-np.expm1(-np.outer(result.t, gains)), abs=1e-7)
    assert not result.events
