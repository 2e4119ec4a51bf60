import numpy as np
import pytest

import loopwright as lw
from loopwright.analysis import Modes
from loopwright.blocks import Step
from loopwright.library import FlexibleAxis, RigidAxis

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
