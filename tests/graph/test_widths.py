"""Widths are inferred along wires and round loops."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm

from loopwright.blocks import ODE, Constant, Demux, Gain, Integrator, Mux, Select, Sum
from loopwright.graph.ordering import components

A = np.array([[0.0, 1, 0], [-2, -1, 1], [0, 0, -3]])


@pytest.mark.parametrize("names", list(itertools.permutations("abc")))
def test_a_matrix_in_a_loop_widens_a_scalar_integrator_whichever_is_met_first(wired, names):
    x, a, add = names
    blocks = {x: Integrator(), a: Gain(A), add: Sum(), "u": Constant(1)}
    result = wired(f"{x} -> {a} -> {add}.u1", f"u -> {add}.u2", f"{add} -> {x}", **blocks).simulate(2)
    assert result[x][-1] == pytest.approx(np.linalg.solve(A, (expm(2 * A) - np.eye(3)) @ np.ones(3)), abs=1e-9)


def test_a_loop_through_demux_and_mux_finds_its_width(wired):
    blocks = {"x": Integrator(1), "split": Demux(), "minus": Gain(-1), "join": Mux()}
    result = wired("join -> x -> split", "split.y2 -> join.u1", "split.y1 -> minus -> join.u2", **blocks).simulate(1)
    assert result["x"][-1] == pytest.approx([np.cos(1) + np.sin(1), np.cos(1) - np.sin(1)], abs=1e-9)


def test_elements_and_ranges_can_be_wired_and_recorded(wired):
    blocks = {"v": Constant([1, 2, 3, 4]), "one": Gain(10), "tail": Gain(1), "pick": Select([3, 0])}
    result = wired("v[1] -> one", "v[2:] -> tail", "v -> pick", **blocks).simulate(0, record=[*blocks, "v[2]"])
    assert [result[name][0].tolist() for name in ("one", "tail", "pick", "v[2]", "pick[1]")] == [
        20,
        [3, 4],
        [4, 1],
        3,
        1,
    ]


@pytest.mark.parametrize("seed", range(20))
def test_components_agree_with_networkx_and_come_in_data_flow_order(seed):
    graph = nx.gnm_random_graph(40, 55, seed=seed, directed=True)
    groups = list(components(graph, graph.successors))
    assert set(map(frozenset, groups)) == set(map(frozenset, nx.strongly_connected_components(graph)))
    turn = {node: at for at, group in enumerate(groups) for node in group}
    assert all(turn[needed] <= turn[node] for node, needed in graph.edges)


def test_an_only_port_answers_to_u_or_y_and_a_result_to_both_spellings(wired):
    lag = ODE(inputs=["drive"], states={"x": 0}, derivatives={"x": "drive"})
    result = wired("one.y -> lag.u -> twice", "lag.y -> same", one=Constant(1), lag=lag, twice=Gain(2), same=Gain(1))
    result = result.simulate(3, record=["lag", "twice.y", "same"])
    assert [result[name][-1] for name in ("lag.x", "twice", "same.y")] == pytest.approx([3, 6, 3])
