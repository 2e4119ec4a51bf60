import json
import math
import subprocess
import sys

import numpy as np
import pytest

from loopwright.analysis.describing_diagram import limit_cycles
from loopwright.blocks.errors import DiagramError

LOOP = """
    parameters: {{kick: 3}}
    blocks:
      start: {{type: pulse, width: 2, height: kick}}
      error: {{type: sum, signs: "+-"}}
      element: {element}
      late: {{type: delay, time: {delay}}}
      plant: {{type: transfer_function, num: [{gain}], den: {den}}}
    wires: [start -> error.u1, error -> element -> late -> plant -> error.u2]
"""


def text(element, gain=12, den=(1, 3, 3, 1), delay=0):
    return LOOP.format(element=element, gain=gain, den=list(den), delay=delay)


def oscillation(diagram, **parameters):
    """The amplitude and frequency of the error, late in a run."""
    run = diagram.simulate(400, every=0.005, record=["error"], **parameters)
    t, error = run.t[run.t > 300], run["error"][run.t > 300]
    rising = t[1:][(error[:-1] < 0) & (error[1:] >= 0)]
    return np.ptp(error) / 2, math.tau / np.diff(rising).mean() if len(rising) > 1 else math.nan


@pytest.mark.parametrize(
    "loop",
    [
        text("{type: saturation, lower: -1, upper: 1}"),
        text("{type: saturation, lower: -1, upper: 1}", gain=5, delay=0.5),
        text("{type: relay}"),
        text("{type: relay, lower: -0.3, upper: 0.3}"),
        text("{type: relay, low: 1, high: -1}", gain=-12),
        text("{type: backlash, width: 2}", gain=1.5, den=(1, 2, 1, 0)),
    ],
)
def test_the_stable_cycle_is_the_one_that_a_simulation_settles_into(from_yaml, loop):
    diagram = from_yaml(loop)
    cycle = next(cycle for cycle in limit_cycles(diagram).cycles if cycle.stable)
    assert oscillation(diagram) == pytest.approx((cycle.amplitude, cycle.frequency), rel=0.05)


def test_an_unstable_cycle_parts_decay_from_growth(from_yaml):
    diagram = from_yaml("""
        parameters: {size: 1}
        blocks:
          error: {type: gain, k: -1}
          zone: {type: dead_zone, lower: -1, upper: 1}
          plant:
            type: state_space
            A: [[0, 1, 0], [-1, -0.05, 1], [0, 0, -1]]
            B: [0, 0, 0.2]
            C: [1, 0, 0]
            initial: [size, 0, 0]
        wires: [plant -> error -> zone -> plant]
    """)
    (cycle,) = limit_cycles(diagram, "zone").cycles
    assert not cycle.stable
    assert oscillation(diagram, size=0.85 * cycle.amplitude)[0] < 1
    assert oscillation(diagram, size=1.15 * cycle.amplitude)[0] > 10 * cycle.amplitude


def test_a_sampled_loop_cycles_at_its_own_phase_crossover(from_yaml):
    diagram = from_yaml(text("{type: saturation, lower: -1, upper: 1}").replace("delay, time: 0", "hold, period: 0.2"))
    (cycle,) = limit_cycles(diagram).cycles
    assert oscillation(diagram) == pytest.approx((cycle.amplitude, cycle.frequency), rel=0.03)


@pytest.mark.parametrize(
    ("element", "block", "words"),
    [
        ("{type: gain, k: 1}", None, "no loop of this diagram has a saturation"),
        ("{type: relay}", "plant", "'plant' is not a saturation"),
        ("{type: relay}", "elemnt", "Did you mean 'element'"),
        ("{type: saturation, lower: 0, upper: 1}", None, "equal and opposite"),
    ],
)
def test_a_block_with_no_describing_function_is_refused(from_yaml, element, block, words):
    with pytest.raises(DiagramError, match=words):
        limit_cycles(from_yaml(text(element)), block)


def test_the_command_prints_json_and_plots(from_yaml, tmp_path):
    path, picture = from_yaml(text("{type: relay}")).path, tmp_path / "cycles.png"
    command = [sys.executable, "-m", "loopwright", "limit-cycles", path, "--json", "--plot", picture]
    (cycle,) = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["cycles"]
    assert (cycle["amplitude"], cycle["frequency"]) == pytest.approx((6 / math.pi, math.sqrt(3)))
    assert picture.read_bytes().startswith(b"\x89PNG")
