"""DataFrames are read as the same tables in files are, and graphs as the documentation says."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import optimum

import dnnqap

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MOVES = pd.DataFrame({"from": [1, 2, 3, 1], "to": [2.0, 3.0, 4.0, 4.0], "trips": [10, 20, 30, 5]})
FLOW = np.array([[0, 10, 0, 5], [0, 0, 20, 0], [0, 0, 0, 30], [0, 0, 0, 0]])
LINE = np.abs(np.arange(4)[:, None] - np.arange(4))
NAMED = MOVES.assign(**{end: [f"Shop {number:g}" for number in MOVES[end]] for end in ("from", "to")})
FRAMES = {
    "whole and float labels": MOVES.pivot_table(index="from", columns="to", values="trips"),
    "sums": NAMED.pivot_table(index="from", columns="to", values="trips", aggfunc="sum", margins=True),
    "means": NAMED.pivot_table(index="from", columns="to", values="trips", margins=True),
    "two levels": NAMED.pivot_table(index="from", columns="to"),
    "a list of numbers": MOVES,
    "a list of names": NAMED,
    "grouped": NAMED.groupby(["from", "to"]).sum(),
}


@pytest.mark.parametrize("case", FRAMES)
def test_frames_of_flows(case):
    result = dnnqap.prove(FRAMES[case], LINE)
    assert result.cost == optimum(FLOW, LINE)
    assert set(result.facilities) in ({1, 2, 3, 4}, {"Shop 1", "Shop 2", "Shop 3", "Shop 4"})


def test_two_kinds_of_value_are_refused():
    moves = NAMED.assign(tonnes=[1, 2, 3, 4])
    with pytest.raises(dnnqap.InputError, match="levels of columns"):
        dnnqap.solve(moves.pivot_table(index="from", columns="to"), LINE)
    with pytest.raises(dnnqap.InputError, match="'trips', 'tonnes'"):
        dnnqap.solve(moves, LINE)


def test_a_frame_of_coordinates_keeps_its_labels():
    places = pd.DataFrame({"x": range(4), "y": 0.5}, index=[11, 12, 14, 13])
    result = dnnqap.prove(FLOW, places, fixed={0: 11})
    assert result.cost == optimum(FLOW, LINE, fixed=[(0, 0)]) and result.locations == (11, 12, 14, 13)


@pytest.mark.parametrize("empty", [0, np.nan])
def test_one_triangle_of_distances_is_mirrored_with_a_warning(empty):
    lower = pd.DataFrame(np.where(np.tri(4), LINE, empty), [*"pqrs"], [*"pqrs"])
    with pytest.warns(UserWarning, match="triangle"):
        assert dnnqap.prove(FLOW, lower).cost == optimum(FLOW, LINE)


@pytest.mark.parametrize("number", [int, np.int64, np.float32])
def test_a_graph_with_numbers_but_no_weights_is_refused(number):
    with pytest.raises(dnnqap.InputError, match="'trips'"):
        dnnqap.solve(nx.Graph([(0, 1, {"trips": number(7)})]), LINE)


def test_maximising_over_two_graphs_names_the_way_to_a_matching():
    path = nx.path_graph(4)
    with pytest.warns(UserWarning, match="to_numpy_array"):
        assert dnnqap.prove(path, path, maximize=True).cost == -optimum(-nx.to_numpy_array(path), LINE)
    assert dnnqap.prove(path, nx.to_numpy_array(path), maximize=True).cost == 6
