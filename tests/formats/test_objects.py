"""DataFrames are read as the same tables in files are, and graphs as the documentation says."""

import io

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
def test_one_triangle_of_distances_is_mirrored_with_a_note(empty):
    lower = pd.DataFrame(np.where(np.tri(4), LINE, empty), [*"pqrs"], [*"pqrs"])
    result = dnnqap.prove(FLOW, lower)
    assert result.cost == optimum(FLOW, LINE) and "lower triangle mirrored" in result.message


@pytest.mark.parametrize("number", [int, np.int64, np.float32])
def test_a_graph_with_numbers_but_no_weights_is_refused(number):
    with pytest.raises(dnnqap.InputError, match="'trips'"):
        dnnqap.solve(nx.Graph([(0, 1, {"trips": number(7)})]), LINE)


def test_a_maximum_matches_two_graphs():
    path = nx.path_graph(4)
    assert dnnqap.prove(path, path, maximize=True).cost == 6
    assert dnnqap.prove(path, nx.to_numpy_array(path), maximize=True).cost == 6
    directed = nx.DiGraph(FLOW)
    assert dnnqap.prove(directed, directed, maximize=True).cost == (FLOW**2).sum()
    with pytest.raises(dnnqap.InputError, match="one way only.*DiGraph"):
        dnnqap.prove(NAMED, MOVES, maximize=True)


@pytest.mark.parametrize("corner", ["id", ""])
def test_an_index_that_counts_from_0_is_matched_by_label(corner):
    text = f"{corner},2,0,1\n0,7,0,1\n1,0,5,0\n2,0,0,30\n"
    distance = np.array([[0, 1, 9], [1, 0, 4], [9, 4, 0]])
    chart = pd.read_csv(io.StringIO(text), index_col=0)
    chart.index = pd.RangeIndex(3, name=corner or None)  # as pandas 3 reads it
    assert dnnqap.prove(chart, distance).cost == optimum(chart[["0", "1", "2"]].to_numpy(), distance) == 112


def test_linear_costs_that_count_from_0_beside_shuffled_labels_need_a_name():
    flow = pd.DataFrame(FLOW).iloc[[3, 1, 0, 2]]
    linear = pd.DataFrame(50 * np.arange(16).reshape(4, 4) ** 2 % 97)
    with pytest.raises(dnnqap.InputError, match="to_numpy"):
        dnnqap.prove(flow, LINE, linear)
    assert dnnqap.prove(flow, LINE, linear.rename_axis("id")).cost == optimum(FLOW, LINE, linear.to_numpy())


@pytest.mark.parametrize(
    "A, B",
    [
        (NAMED.set_axis(["p", "q", "r"], axis=1).assign(kind=[*"wxyz"]), LINE),
        (NAMED.assign(tonnes=1).set_index("from"), LINE),
        (MOVES.set_axis(["order", "sku", "n"], axis=1), LINE),
        (FLOW, pd.DataFrame({"e": range(4), "n": 0.5, "room": [*"pqrs"]})),
    ],
)
def test_a_refusal_ends_with_python_that_works(A, B):
    with pytest.raises(dnnqap.InputError) as refused:
        dnnqap.prove(A, B)
    given = {"A": A, "B": B}
    expression = str(refused.value).rpartition(" pass ")[2]
    given[expression[0]] = eval(expression, dict(given))
    assert dnnqap.prove(given["A"], given["B"]).cost == optimum(FLOW, LINE)
