import numpy as np
import pytest

import loopwright as lw
from loopwright.analysis import Modes
from loopwright.blocks import Pulse, Step
from loopwright.library import FlexibleAxis, ReactionWheel, RigidAxis

FREQUENCIES, GAINS, DAMPING = np.array([1.1, 2.0, 3.1]), np.array([0.6, 0.05, 0.01]), np.array([0.01, 0.02, 0.05])


def test_a_rigid_axis_follows_newtons_law_under_both_torques(respond):
    result = respond(RigidAxis(4, initial_angle="90 deg", initial_rate=-1), "3", "-1")
    assert result["y.angle"] == pytest.approx(np.pi / 2 - result.t + result.t**2 / 4)
    assert result["y.rate"] == pytest.approx(result.t / 2 - 1, abs=1e-12)


def test_stiffness_and_drag_make_a_damped_oscillation(respond):
    result = respond(RigidAxis(2, viscous=4, stiffness=10, initial_rate=2), "0")
    assert result["y.angle"] == pytest.approx(np.exp(-result.t) * np.sin(2 * result.t), abs=1e-8)


@pytest.mark.parametrize("form", ["unconstrained", "constrained"])
def test_a_flexible_axis_has_the_response_of_its_form(wired, form):
    omega = np.linspace(0.2, 4, 20)
    s = 1j * omega[:, None]
    modes = np.sum(GAINS / (s**2 + 2 * DAMPING * FREQUENCIES * s + FREQUENCIES**2), axis=1)
    expected = (modes - 1 / omega**2 if form == "unconstrained" else -1 / (omega**2 * (1 + omega**2 * modes))) / 7
    loop = wired("u -> craft.torque", u=Step(), craft=FlexibleAxis(7, FREQUENCIES, GAINS, DAMPING, form))
    assert loop.frequency_response("u", "craft.angle", omega).values == pytest.approx(expected)
    assert loop.frequency_response("u", "craft.rate", omega).values == pytest.approx(1j * omega * expected)


def test_the_two_forms_of_one_craft_move_alike(respond):
    free = Modes(FREQUENCIES, GAINS, constrained=True).as_unconstrained()
    held = respond(FlexibleAxis(7, FREQUENCIES, GAINS, form="constrained"), "cos(t)")
    assert held["y.angle"] == pytest.approx(respond(FlexibleAxis(7, free.frequencies, free.gains), "cos(t)")["y.angle"])


def test_modes_of_no_gain_leave_a_rigid_body(respond):
    result = respond(FlexibleAxis(2, [1, 2], 0), "1")
    assert result["y.angle"] == pytest.approx(result.t**2 / 4)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (FlexibleAxis(1, [1, 2], [0.5, 0.6], form="constrained"), "sum to less than 1"),
        (FlexibleAxis(1, [1, 2], [0.1, 0.1, 0.1]), "one for each mode"),
    ],
)
def test_impossible_modes_are_refused(respond, block, words):
    with pytest.raises(lw.DiagramError, match=words):
        respond(block, "0")


def after_a_wheel_pulse(body):
    """The run from the end of a unit torque that lasts one second."""
    diagram = lw.Diagram("axis").add(push=Pulse(width=1), wheel=ReactionWheel(), body=body)
    diagram.wire("push -> wheel.command", "wheel.torque -> body.torque")
    run = diagram.simulate(50, every=0.25, record=["body", "wheel.momentum"], rtol=1e-12, atol=1e-14)
    return [each[run.t >= 1] for each in (run.t, run["body.angle"], run["body.rate"], run["wheel.momentum"])]


def test_a_rigid_axis_and_its_wheel_keep_their_momentum():
    _, _, rate, stored = after_a_wheel_pulse(RigidAxis(4))
    assert 4 * rate == pytest.approx(-stored, rel=1e-9)


@pytest.mark.parametrize(("form", "frequency"), [("unconstrained", 2), ("constrained", 2 / np.sqrt(1 - 0.3))])
def test_a_flexible_axis_swings_with_constant_energy_about_the_rate_that_balances_its_wheel(form, frequency):
    t, angle, rate, stored = after_a_wheel_pulse(FlexibleAxis(4, [2], [0.3], form=form))
    rigid_rate = -stored / 4
    energy = (rate - rigid_rate) ** 2 + (frequency * (angle - rigid_rate * (t - 0.5))) ** 2
    assert energy[0] > 1e-3
    assert energy == pytest.approx(energy[0], rel=1e-9)
