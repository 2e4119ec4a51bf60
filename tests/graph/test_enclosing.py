"""Which outer parameters a subsystem sees once one of its blocks is changed from outside."""

import math
import pickle

import pytest

import loopwright as lw

PART = """
outputs: {y: g}
blocks: {c: {type: constant, value: 1}, g: {type: gain, k: %s}}
wires: [c -> g]
"""
NESTED = """
parameters: {k: 2, top: {value: 500 ms, unit: s}}
subsystems:
  inner: {outputs: {y: g}, blocks: {c: {type: constant, value: 1}, g: {type: gain, k: k}}, wires: [c -> g]}
  middle: {parameters: {k: 100, mid: 7}, outputs: {y: b}, blocks: {b: inner}}
blocks: {a: middle}
"""
LINKED = """
parameters: {pi: 100, top: 0.5}
subsystems: {part: part.yaml}
blocks: {a: part}
"""


def in_every_way(file, values):
    """The output with these values: set for a run, on loading, after saving and after pickling."""
    changed = lw.load(file, **values)
    changed.save(saved := file.with_name("saved.yaml"))
    diagrams = [changed, lw.load(saved), pickle.loads(pickle.dumps(changed))]
    results = [lw.load(file).compile().run(1, **values), *(diagram.simulate(1) for diagram in diagrams)]
    return [result["a"][-1] for result in results]


@pytest.mark.parametrize(("value", "constant"), [(3, 3), ("mid", 7), ("top + mid", 7.5), ("90 deg", math.pi / 2)])
def test_it_keeps_to_the_diagram_that_defines_it(tmp_path, value, constant):
    (file := tmp_path / "nested.yaml").write_text(NESTED)
    assert in_every_way(file, {"a.b.c.value": value}) == pytest.approx([2 * constant] * 4)


@pytest.mark.parametrize(("value", "constant"), [(3, 3), ("4 * top", 2)])
def test_one_from_a_file_sees_only_what_the_value_names(tmp_path, value, constant):
    (tmp_path / "part.yaml").write_text(PART % "pi")
    (file := tmp_path / "linked.yaml").write_text(LINKED)
    assert in_every_way(file, {"a.c.value": value}) == pytest.approx([math.pi * constant] * 4)


def test_a_value_follows_the_parameter_that_it_names(tmp_path):
    (file := tmp_path / "nested.yaml").write_text(NESTED)
    simulation = lw.load(file, **{"a.b.c.value": "top + mid"}).compile()
    assert simulation.run(1, top=3, k=5, **{"a.mid": 1})["a"][-1] == 20
    assert simulation.run(1, **{"a.b.c.value": 4})["a"][-1] == 8
