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


@pytest.mark.parametrize(
    ("value", "constant"),
    [(3, 3), ("mid", 7), ("top + mid", 7.5), ("90 deg", math.pi / 2), ("k", 100), ("k² + top", 10_000.5)],
)
def test_it_keeps_to_the_diagram_that_defines_it(tmp_path, value, constant):
    (file := tmp_path / "nested.yaml").write_text(NESTED)
    assert in_every_way(file, {"a.b.c.value": value}) == pytest.approx([2 * constant] * 4)


@pytest.mark.parametrize(("value", "constant"), [(3, 3), ("4 * top", 2), ("pi", 100)])
def test_one_from_a_file_sees_only_what_the_value_names(tmp_path, value, constant):
    (tmp_path / "part.yaml").write_text(PART % "pi")
    (file := tmp_path / "linked.yaml").write_text(LINKED)
    assert in_every_way(file, {"a.c.value": value}) == pytest.approx([math.pi * constant] * 4)


def test_a_value_follows_the_parameter_that_it_names(tmp_path):
    (file := tmp_path / "nested.yaml").write_text(NESTED)
    simulation = lw.load(file, **{"a.b.c.value": "top + mid"}).compile()
    assert simulation.run(1, top=3, k=5, **{"a.mid": 1})["a"][-1] == 20
    assert simulation.run(1, **{"a.b.c.value": 4})["a"][-1] == 8


def test_a_name_of_two_parameters_is_the_outer_one_in_the_value_alone(tmp_path):
    (file := tmp_path / "nested.yaml").write_text(NESTED)
    simulation = lw.load(file, **{"a.b.c.value": "k"}).compile()
    assert simulation.run(1, k=3, **{"a.k": 5})["a"][-1] == 15
    assert simulation.run(1, **{"a.b.c.value": "k + 1"})["a"][-1] == 202
    assert simulation.run(1, **{"a.b.c.value": 4})["a"][-1] == 8


def test_a_unit_stays_a_unit_beside_two_parameters_of_its_name(tmp_path):
    (file := tmp_path / "nested.yaml").write_text(NESTED.replace("parameters: {k", "parameters: {ms: 9, k"))
    assert in_every_way(file, {"a.b.c.value": "[k] ms / s"}) == pytest.approx([2 * 0.1] * 4)


def test_a_value_keeps_its_meaning_through_two_levels(tmp_path):
    (tmp_path / "nested.yaml").write_text(NESTED + "outputs: {y: a}")
    (file := tmp_path / "whole.yaml").write_text("{parameters: {pi: 3}, subsystems: {n: nested.yaml}, blocks: {a: n}}")
    assert in_every_way(file, {"a.a.b.c.value": "pi * k"}) == pytest.approx([2 * 3 * 100] * 4)


def test_a_name_of_two_parameters_and_a_signal_is_refused(tmp_path):
    text = NESTED.replace("{type: gain, k: k}", "{type: formula, inputs: [u], y: u}")
    (file := tmp_path / "nested.yaml").write_text(text.replace("parameters: {k", "parameters: {u: 9, k"))
    assert in_every_way(file, {"a.b.g.y": "2 * k"}) == [200] * 4
    with pytest.raises(lw.DiagramError, match="'u' names two parameters and a signal"):
        lw.load(file, **{"a.b.g.y": "2 * u"}).compile()
