import pytest

import loopwright as lw
from loopwright.graph.bundled import bundled_diagrams

every_diagram = pytest.mark.parametrize("name", bundled_diagrams())


@every_diagram
def test_it_has_no_mistakes_and_says_what_it_is(name):
    diagram = lw.load(name)
    diagram.check()
    assert diagram.description


@every_diagram
def test_its_checks_pass(name):
    verdicts = lw.load(name).verify()
    assert verdicts.passed, verdicts


@every_diagram
def test_each_of_its_scenarios_starts_to_run(name):
    diagram = lw.load(name)
    for variant in [diagram, *map(diagram.scenario, diagram.scenarios)]:
        assert variant.simulate(stop=2, every=1).t[-1] == 2


@every_diagram
def test_saving_it_keeps_its_checks_and_scenarios(name, tmp_path):
    diagram = lw.load(name)
    diagram.save(tmp_path / "saved.yaml")
    saved = lw.load(tmp_path / "saved.yaml")
    assert (saved.checks, saved.scenarios) == (diagram.checks, diagram.scenarios)
