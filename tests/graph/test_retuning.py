"""Changing parameters for a run: only what they affect is worked out again, and all of that is."""

import numpy as np
import pytest

import loopwright as lw
from loopwright.blocks import Block, Constant, Vector, param
from loopwright.blocks.values import formula_library
from loopwright.graph.flat import FlatDiagram

NESTED = """
parameters:
  late: early + root
  root: sqrt(squared)
  squared: 4
  early: 1
  rate: {value: 2, unit: Hz}
  same: rate
subsystems:
  part:
    parameters: {given: 1, twice: 2 * given + early}
    blocks: {c: {type: constant, value: twice}}
    outputs: {y: c}
blocks:
  inner: {type: part, given: late}
  y: {type: constant, value: [late, root, same]}
"""


@pytest.mark.parametrize(
    "changes",
    [{"early": 5}, {"squared": 9}, {"root": "early * 3"}, {"late": 0.5, "early": 2}, {"rate": 3}, {"inner.given": 7}],
)
def test_a_run_with_changed_parameters_is_that_of_the_changed_diagram(from_yaml, changes):
    diagram = from_yaml(NESTED)
    retuned = diagram.compile().run(0, parameters=changes)
    fresh = diagram.set(**changes).simulate(0)
    assert [retuned[name].tolist() for name in ("y", "inner")] == [fresh[name].tolist() for name in ("y", "inner")]


def test_a_formula_that_a_change_does_not_reach_is_not_evaluated_again(from_yaml, monkeypatch):
    calls = []
    monkeypatch.setitem(formula_library.FUNCTIONS, "designed", lambda value: calls.append(value) or value / 2)
    simulation = from_yaml(NESTED.replace("sqrt", "designed")).compile()
    calls.clear()
    assert simulation.run(0, early=5)["y"][0, 0] == 7
    assert calls == []
    assert simulation.run(0, squared=10)["y"][0, 0] == 6
    assert calls == [10]


LOOP = """
parameters: {rate: [1, 2, 3], leak: 0, level: sqrt(4)}
blocks:
  push: {type: constant, value: level}
  error: {type: sum, signs: "+-+"}
  gain: {type: gain, k: rate}
  y: {type: integrator}
  back: {type: gain, k: leak}
wires: [push -> error.u1, error -> gain -> y -> error.u2, y -> back -> error.u3]
"""


@pytest.mark.parametrize(("changes", "gains", "pole"), [({"leak": 0.5}, [1, 2, 3], 0.5), ({"rate": 4}, [4], 1)])
def test_a_change_of_form_gives_new_equations_and_widths_but_repeats_no_formula(
    from_yaml, monkeypatch, changes, gains, pole
):
    calls = []
    monkeypatch.setitem(formula_library.FUNCTIONS, "chosen", lambda value: calls.append(value) or value / 2)
    simulation = from_yaml(LOOP.replace("sqrt", "chosen")).compile()
    calls.clear()
    y = simulation.run(1, parameters=changes)["y"][-1]
    assert np.ravel(y).tolist() == pytest.approx([2 / pole * (1 - np.exp(-k * pole)) for k in gains], rel=1e-5)
    assert calls == []


PART = """
parameters:
  level: 1
  bound: {value: null}
  side: {value: upper, choices: [upper, lower]}
blocks:
  c: {type: constant, value: 2 * level}
  late: {type: pid, kp: 1, upper: bound}
wires: [c -> late]
outputs: {y: late}
"""
WHOLE = """
parameters: {θ̇: 3, half: θ̇ / 2, most: {value: null}, which: {value: upper, choices: [upper, lower]}, other: 1}
subsystems: {part: part.yaml}
blocks:
  y: {type: part, level: half + θ̇, bound: most, side: which}
  z: {type: constant, value: other}
"""


@pytest.mark.parametrize(
    ("changes", "y", "side", "is_kept"),
    [
        ({"other": 2}, 9, "upper", True),
        ({"θ̇": 4, "half": 1.5}, 11, "upper", False),
        ({"half": 0}, 6, "upper", False),
        ({"most": 5}, 5, "upper", False),
        ({"which": "lower"}, 9, "lower", False),
        ({"y.level": "other", "other": 7}, 14, "upper", False),
        ({"y.c.value": 8}, 8, "upper", False),
    ],
)
def test_a_subsystem_from_a_file_is_resolved_again_just_if_a_change_reaches_it(
    from_yaml, tmp_path, changes, y, side, is_kept
):
    (tmp_path / "part.yaml").write_text(f"loopwright: 1{PART}")
    diagram = from_yaml(WHOLE)
    assert diagram.compile().run(0, parameters=changes)["y"][0] == y
    flat = FlatDiagram(diagram)
    retuned = flat.retuned(changes)
    assert retuned.parameter("y.side")[0] == side
    assert (retuned.parts["y"] is flat.parts["y"]) == is_kept


@pytest.mark.parametrize("name", ["level", "inner.given", "y.value"])
def test_an_array_that_the_diagram_was_built_with_is_read_again_when_it_is_given_for_a_run(name):
    array = np.array([1.0, 2.0])
    part = lw.Diagram(parameters={"given": 0}, outputs={"y": "c"}).add(c=Constant("given"))
    diagram = lw.Diagram(parameters={"level": array}).add(own=Constant("level"), inner=part(given=array))
    simulation = diagram.add(y=Constant(array)).compile()
    array *= 10
    signal = name.partition(".")[0] if "." in name else "own"
    assert simulation.run(0, parameters={name: array})[signal].tolist() == [[10, 20]]


def test_a_block_that_writes_into_its_array_starts_from_what_was_written_in_every_run():
    class Doubling(Block, name=None):
        levels: Vector = param("levels")
        k: float = param("gain")

        def equations(self, model):
            self.levels *= 2
            return self.levels * self.k

    simulation = lw.Diagram().add(y=Doubling([1, 2], 1)).compile()
    assert [simulation.run(0, parameters={"y.k": k})["y"][0].tolist() for k in (2, 3)] == [[4, 8], [6, 12]]


def test_a_unit_that_follows_a_parameter_is_that_of_the_run():
    class Source(Block, name=None):
        measured_in: str = param("unit")

        @property
        def units(self):
            return {"y": self.measured_in}

        def equations(self, model):
            return 1.0

    simulation = lw.Diagram().add(y=Source("m")).compile()
    assert [simulation.run(0, parameters={"y.measured_in": unit}).signals["y"].unit for unit in "msm"] == list("msm")
