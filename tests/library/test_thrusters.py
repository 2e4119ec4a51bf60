import numpy as np
import pytest

import loopwright as lw
from loopwright.blocks import Constant, Pulse
from loopwright.library import PulseWidthModulator, Thruster


def fired(demand, modulator, stop, every=None):
    diagram = lw.Diagram("modulated thruster")
    diagram.add(demand=Constant(demand), modulator=modulator, jets=Thruster(2))
    diagram.wire("demand -> modulator -> jets")
    return diagram.simulate(stop=stop, every=every, record=["jets.torque", "jets.on_time"], rtol=1e-10, atol=1e-12)


def test_pulse_widths_follow_the_demand_between_the_shortest_pulse_and_full_on():
    modulator = PulseWidthModulator(period=0.1, full_scale=2, min_pulse=0.01)
    result = fired([0, 0.1, 0.5, -1.5, 2, -7], modulator, stop=10, every=0.02)
    assert result["jets.on_time"][-1] == pytest.approx([0, 0, 2.5, 7.5, 10, 10], abs=1e-9)
    assert result["jets.torque"][6].tolist() == [0, 0, 2, -2, 2, -2]
    assert result["jets.torque"][9].tolist() == [0, 0, 0, 0, 2, -2]


@pytest.mark.parametrize("demand", [0.4, -0.4])
def test_pwpf_pulses_have_their_closed_form_lengths(demand):
    gain, tau, on, off = 4.5, 0.15, 0.45, 0.15
    result = fired(2 * demand, lw.load("pwpf_modulator")(full_scale=2), stop=2)
    lengths = np.diff([event.time for event in result.events if event.block.startswith("modulator")])
    assert lengths[0::2] == pytest.approx(tau * np.log((on + gain * 0.6) / (off + gain * 0.6)), abs=1e-8)
    assert lengths[1::2] == pytest.approx(tau * np.log((gain * 0.4 - off) / (gain * 0.4 - on)), abs=1e-8)
    assert set(result["jets.torque"]) == {0, 2 * np.sign(demand)}


def test_pwpf_ignores_a_demand_inside_its_dead_zone():
    assert fired(0.099, lw.load("pwpf_modulator"), stop=5)["jets.on_time"][-1] == 0


def test_thrust_builds_up_after_the_valve_delay():
    diagram = lw.Diagram("thruster")
    diagram.add(command=Pulse(width=1, height=-1), jets=Thruster(3, delay=0.25, time_constant=0.2))
    diagram.wire("command -> jets")
    result = diagram.simulate(stop=3, every=0.1, record=["jets.torque", "jets.on_time"], rtol=1e-10, atol=1e-12)
    opened, closed = (np.exp(-np.maximum(result.t - time, 0) / 0.2) for time in (0.25, 1.25))
    assert result["jets.torque"] == pytest.approx(-3 * (closed - opened), abs=1e-8)
    assert result["jets.on_time"][-1] == pytest.approx(1)
