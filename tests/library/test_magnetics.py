import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import loopwright as lw
from loopwright.blocks import Constant, Integrator
from loopwright.library import MagneticField, MagneticUnloading


def unloaded(field, stop, **coils):
    diagram = lw.Diagram("unloading")
    diagram.add(field=field, coils=MagneticUnloading(**coils), momentum=Integrator(initial=[3, -4, 2]))
    diagram.wire("field -> coils.field", "coils.torque -> momentum -> coils.momentum")
    return diagram.simulate(stop=stop, every=stop / 50, record=["momentum", "coils.dipole"], rtol=1e-10)


def test_only_the_momentum_across_a_fixed_field_decays():
    result = unloaded(Constant([0, 0, 3e-5]), 300, gain=0.01)
    decay = np.exp(-0.01 * result.t)
    assert result["momentum"] == pytest.approx(np.column_stack([3 * decay, -4 * decay, 2 + 0 * decay]), abs=1e-8)


def test_coils_at_their_limit_unload_at_a_steady_rate_in_a_straight_line():
    result = unloaded(Constant([0, 0, 3e-5]), 300, gain=0.01, max_dipole=20)
    assert abs(result["coils.dipole"]).max(axis=1) == pytest.approx(20)
    assert result["momentum"][-1] == pytest.approx([3 - 0.135, -4 + 0.18, 2])


def test_there_is_no_torque_where_there_is_no_field():
    assert unloaded(Constant([0, 0, 0]), 1, gain=0.01)["momentum"][-1].tolist() == [3, -4, 2]


def test_the_turning_field_of_an_inclined_orbit_unloads_every_axis():
    result = unloaded(MagneticField(orbit_rate=1e-3, inclination=1.2), 40_000, gain=1e-3)
    assert np.linalg.norm(result["momentum"][-1]) < 1e-3


def test_the_field_points_north_at_the_equator_and_twice_as_strongly_down_at_the_north_pole():
    turn = Rotation.from_rotvec([0.3, -0.8, 0.5])
    diagram = lw.Diagram("field")
    diagram.add(attitude=Constant(np.roll(turn.as_quat(), 1)), field=MagneticField(1, np.pi / 2, strength=1))
    diagram.wire("attitude -> field.quaternion")
    result = diagram.simulate(stop=np.pi / 2, record=["field"])
    assert turn.apply(result["field"][[0, -1]]) == pytest.approx(np.array([[0, 0, 1], [0, 0, -2]]), abs=1e-12)
