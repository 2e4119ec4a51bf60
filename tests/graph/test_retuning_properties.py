"""Whatever is changed, a retuned diagram is the one that is built with those values: to the bit, or by its error."""

import warnings

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.blocks.core.block import declared
from loopwright.graph import bundled
from loopwright.graph.flat import FlatDiagram

from .test_wiring_changes_nothing import CASES, TYPES, driven


def settable(flat):
    """The present value and the unit of every numeric parameter: the diagram's, its subsystems' and its blocks'."""
    names = list(flat.diagram.parameters)
    for member in flat.root.walk():
        if member.inside:
            names += [f"{member.path}.{key}" for key in member.inside.diagram.parameters]
        elif isinstance(member.written, b.Block) and not member.path.endswith("_sum"):
            names += [f"{member.path}.{key}" for key in declared(type(member.written))]
    found = {}
    for name in names:
        try:
            value, unit = flat.parameter(name)
        except lw.DiagramError:  # It follows a wire.
            continue
        if isinstance(value, float | np.ndarray):
            found[name] = value, unit
    return found


def random_changes(random, flat):
    """Values for a few parameters: mostly nudged, and now and then zero, nonzero, of another width, or not valid."""
    present = settable(flat)
    own = [name for name in present if "." not in name]
    changes = {}
    for _ in range(random.integers(1, 4) if present else 0):
        name = str(random.choice(own if own and random.random() < 0.5 else list(present)))
        value, unit = present[name]
        nudged = np.asarray(value * random.uniform(0.8, 1.2, np.shape(value)))
        finite = np.nan_to_num(nudged, posinf=9, neginf=-9).tolist()
        usual = [nudged, nudged.tolist(), value, f"{finite} {unit or ''}", f"{finite} * {random.choice(own or [1])}"]
        odd = [np.zeros_like(nudged), nudged + 0.5, -nudged, [1.0, 2.0], "unknown", None, np.nan, "3 kg"]
        choices = usual if random.random() < 0.75 else odd
        changes[name] = choices[random.integers(len(choices))]
    return changes


def outcome(make):
    """A flat diagram, or the text of its error."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return make()
        except lw.DiagramError as error:
            return str(error)


def assert_same_blocks(retuned, fresh):
    """Their numbers must be the same to the bit. But a factor that has become zero may keep its term."""
    assert list(retuned.parts) == list(fresh.parts)
    for path, (_, widths, tape) in fresh.parts.items():
        ours = retuned.parts[path]
        assert ours.widths == widths
        if ours.tape.has_form_of(tape):
            assert ours.tape.numbers.tobytes() == tape.numbers.tobytes(), path
        else:
            assert len(ours.tape.numbers) > len(tape.numbers), path
            assert sorted(filter(None, ours.tape.numbers)) == sorted(filter(None, tape.numbers)), path


def check_random_changes(diagram, random, count):
    """Each change is made to the original, or to the outcome of the last one."""
    original = flat = FlatDiagram(diagram)
    before = [part.tape.numbers.tobytes() for part in original.parts.values()]
    for _ in range(count):
        changes = random_changes(random, flat)
        retuned = outcome(lambda: flat.retuned(changes))  # noqa: B023
        fresh = outcome(lambda: FlatDiagram(flat.diagram.copy().set(**changes)))  # noqa: B023
        if isinstance(fresh, str) or isinstance(retuned, str):
            assert retuned == fresh, changes
            continue
        assert_same_blocks(retuned, fresh)
        has_same_tapes = retuned.parts.keys() == flat.parts.keys() and all(
            part.tape.has_form_of(flat.parts[path].tape) for path, part in retuned.parts.items()
        )
        assert retuned.has_form_of(flat) == has_same_tapes
        flat = retuned if random.random() < 0.3 else original
    assert [part.tape.numbers.tobytes() for part in FlatDiagram(diagram).parts.values()] == before


@pytest.mark.parametrize("name", sorted(bundled.bundled_diagrams()))
def test_a_bundled_diagram_is_retuned_as_it_is_built(name):
    check_random_changes(lw.load(name), np.random.default_rng(list(name.encode())), 8)


@pytest.mark.parametrize("number", range(len(CASES)), ids=[name for name, _ in CASES])
def test_every_block_is_retuned_as_it_is_built(number):
    name, values = CASES[number]
    diagram = driven(TYPES[name](**values), {"enable": 1} if number % 3 == 0 else {})
    check_random_changes(diagram, np.random.default_rng(number), 10)


def random_chain(random, names, depth):
    """Blocks and subsystems in series, whose parameters are formulas of its own parameters and of outer `names`."""

    def formula():
        first, second = random.choice(known, 2)
        return str(random.choice([first, f"{first} * {second}", f"1 + {first} / 3", f"max({first}, 1)", "0.7"]))

    known = list(names)
    parameters = {}
    for name in random.choice(list("abcdef"), 3, replace=False).tolist():
        known = [each for each in known if each != name]
        parameters[name] = random.uniform(0.5, 1.5)
    for name in parameters:
        if known and random.random() < 0.5:
            parameters[name] = formula()
        known.append(name)
    parameters["lag"] = {"value": "300 ms", "unit": "s"}
    makers = [
        lambda: b.Gain(formula()),
        lambda: b.TransferFunction([formula(), 1], [1, formula(), formula()]),
        lambda: b.TransferFunction([formula()], ["lag", 1], period=0.1, discretize="zoh"),
        lambda: b.TransferFunction(formula=f"1/(s^2 + ({formula()})*s + 1)"),
        lambda: b.StateSpace([[-1, formula()], [0, -2]], [0, formula()], [1, 0], initial=[formula(), 0]),
        lambda: b.PID(formula(), formula(), upper=formula()),
        lambda: b.Formula(["u"], f"tanh(u * ({formula()}))"),
        lambda: b.Delay("lag"),
        *[lambda: random_chain(random, known, depth - 1)(lag=formula())] * (3 if depth else 0),
    ]
    blocks = {f"b{at}": makers[random.integers(len(makers))]() for at in range(3)}
    diagram = lw.Diagram(parameters=parameters, inputs={"u": {"default": formula()}}, outputs={"y": "b2"})
    return diagram.add(**blocks).wire(" -> ".join(["u", *blocks]))


@pytest.mark.parametrize("seed", range(20))
def test_nested_subsystems_are_retuned_as_they_are_built(seed):
    random = np.random.default_rng(seed)
    check_random_changes(random_chain(random, [], 2), random, 20)


@pytest.mark.parametrize("seed", range(6))
def test_a_run_with_other_values_is_that_of_a_new_diagram_to_the_bit(seed):
    random = np.random.default_rng(seed)
    diagram = random_chain(random, [], 1)
    simulation = diagram.compile()
    for _ in range(4):
        changes = random_changes(random, simulation._flat)
        retuned = outcome(lambda: simulation.run(1, every=0.1, parameters=changes))  # noqa: B023
        fresh = outcome(lambda: diagram.copy().set(**changes).simulate(1, every=0.1))  # noqa: B023
        if isinstance(fresh, str):
            assert retuned == fresh
        else:
            assert retuned["b2"].tolist() == fresh["b2"].tolist(), changes
