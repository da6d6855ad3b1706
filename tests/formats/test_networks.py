"""Pivot tables, graphs, routes, machines and seats, each against enumeration of the problem that is meant."""

import json
import zipfile
from itertools import permutations
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io, sparse
from support import refusal, run, run_json

import dnnqap

NAMES = ["Store", "Lathe", "Mill", "Paint", "Yard"]
FLOW = np.array([[0, 3, 0, 21, 12], [0, 0, 8, 25, 0], [0, 4, 0, 11, 2], [0, 5, 0, 0, 33], [0] * 5])
CHART = pd.DataFrame(FLOW, NAMES, NAMES)
MOVES = pd.DataFrame(
    [(NAMES[i], NAMES[j], FLOW[i, j], i + 1) for i, j in np.argwhere(FLOW)],
    columns=["from", "to", "trips", "tonnes"],
)
PIVOT = MOVES.pivot_table(index="from", columns="to", values="trips")
LINE = np.abs(np.arange(5)[:, None] - np.arange(5))
TREE = nx.Graph([(0, 1), (0, 2), (2, 3), (2, 4), (4, 5)])
HOPS = nx.floyd_warshall_numpy(TREE, range(6))
ROOMS = np.array([[0, 5, 9], [5, 0, 8], [9, 8, 0]])
ONCE, PAIRS = (FLOW != 0) * 1, FLOW + FLOW.T


def least(A, B, seats=None, allowed=lambda p: True):
    places = np.repeat(np.arange(len(B)), seats or 1)
    return min((A * B[np.ix_(p, p)]).sum() for p in set(permutations(places, len(A))) if allowed(p))


@pytest.fixture(autouse=True)
def files():
    CHART.to_csv("flow.csv")
    PIVOT.to_csv("pivot.csv")
    PIVOT.rename(columns={"Lathe": "Lahte"}).to_csv("slip.csv")
    MOVES.to_csv("moves.csv")
    np.save("flow.npy", FLOW)
    np.save("pickled.npy", FLOW.astype(object))
    io.mmwrite("general.mtx", sparse.coo_array(FLOW))
    io.mmwrite("symmetric.mtx", sparse.coo_array(PAIRS), symmetry="symmetric")
    io.mmwrite("pattern.mtx", sparse.coo_array(PAIRS), field="pattern", symmetry="symmetric")
    nx.write_edgelist(nx.DiGraph(FLOW.astype(float)), "flow.edgelist")
    nx.write_edgelist(nx.DiGraph(FLOW), "edges.txt", data=False)
    nx.write_edgelist(TREE, "links.txt", data=False)
    rows = [" ".join(f"{j + 1} {PAIRS[i, j]}" for j in np.flatnonzero(PAIRS[i])) for i in range(5)]
    edges = np.count_nonzero(PAIRS) // 2
    texts = {
        "flow.graph": "\n".join([f"5 {edges} 1", *rows]),
        "sized.graph": "\n".join([f"5 {edges} 11", *(f"{k + 1} {row}" for k, row in enumerate(rows))]),
        "counts.txt": "".join(f"{FLOW[i, j]} {'abcde'[i]}{'abcde'[j]}\n" for i, j in np.argwhere(FLOW)),
        "aisles.csv": "from,to,metres\n" + "".join(f"Bay {a},Bay {b},2.5\n" for a, b in TREE.edges),
        "islands.txt": "0 1\n1 2\n3 4\n4 5\n",
        "floors.csv": "name,x,y,floor\n" + "".join(f"P{k},{k},0,{k % 2}\n" for k in range(5)),
        "areas.csv": "name,x,y,area\n" + "".join(f"P{k},{k},0,{k + 7}\n" for k in range(5)),
        "rooms.csv": "name,x,y,seats\nAttic,0,0,1\nHall,4,1,3\nNook,2,7,2\nTotal,6,8,6\n",
        "sizes.csv": "name,x,y,size\n" + "".join(f"P{k},{k},0,{k + 1}\n" for k in range(5)),
        "routes.csv": "product,volume,route\n"
        + "".join(f"Part {i}{j},{FLOW[i, j]},{NAMES[i]} > {NAMES[j]}\n" for i, j in np.argwhere(FLOW)),
    }
    for name, text in texts.items():
        Path(name).write_text(text)


@pytest.mark.parametrize(
    "arguments, problem, said",
    [
        ("--flow pivot.csv --grid 1x5", (FLOW, LINE), "'Store' only sends"),
        ("--flow counts.txt --grid 1x5", (FLOW, LINE), "read as from"),
        ("--flow general.mtx --grid 1x5", (FLOW, LINE), "Matrix Market"),
        ("--flow symmetric.mtx --grid 1x5", (PAIRS, LINE), "twice"),
        ("--flow pattern.mtx --grid 1x5", (PAIRS != 0, LINE), "twice"),
        ("--flow moves.csv:trips --grid 1x5", (FLOW, LINE), "'tonnes' dropped"),
        ("--flow flow.csv --distance areas.csv", (FLOW, LINE), "'area' dropped"),
        ("--flow edges.txt --grid 1x5", (ONCE, LINE), "each line a flow of 1"),
        ("--flow flow.edgelist --grid 1x5", (FLOW, LINE), "NetworkX"),
        ("--flow flow.graph --grid 1x5", (PAIRS, LINE), "twice"),
        ("--flow flow.npy --links links.txt", (FLOW, HOPS), "shortest paths"),
        ("--routes routes.csv --links aisles.csv", (FLOW, 2.5 * HOPS), "legs"),
        (
            "--flow flow.csv --hierarchy 2:3 --level-costs 1:10",
            (FLOW, np.kron(10 - 9 * np.eye(3), np.ones((2, 2))) - np.eye(6)),
            "2 at 1, then 3 at 10",
        ),
        ("--flow flow.csv --grid 1x3 --seats 2", (FLOW, LINE[:3, :3], 2), "2 seats each"),
        ("--flow flow.csv --distance rooms.csv", (FLOW, ROOMS, [1, 3, 2]), "6 seats in all"),
    ],
)
def test_each_form_gives_the_optimum_of_what_it_means(arguments, problem, said):
    finished = run("prove", *arguments.split(), "--format", "json", "-j", 1)
    record = json.loads(finished.stdout)
    assert (record["status"], record["cost"]) == ("optimal", least(*problem)) and said in finished.stderr


@pytest.mark.parametrize(
    "arguments, words",
    [
        ("--flow slip.csv --grid 1x6", ["'Lathe'", "'Lahte'"]),
        ("--flow flow.csv --distance links.txt", ["--links", "x,y"]),
        ("--flow flow.csv --distance floors.csv", ["'floor'"]),
        ("--flow flow.csv --distance sizes.csv", ["'size'"]),
        ("--flow moves.csv --grid 1x5", ["'trips'", "'tonnes'", "moves.csv:from,to,trips"]),
        ("--flow flow.csv --links islands.txt", ["no path from '0' to '3'"]),
        ("--flow sized.graph --grid 1x5", ["weights"]),
        ("--flow pickled.npy --grid 1x5", ["pickled.npy"]),
        ("--flow flow.csv --grid 1x2 --seats 2", ["5 facilities", "4 seats"]),
        ("--flow flow.csv --hierarchy 2:3 --level-costs 1", ["--level-costs"]),
        (
            "--flow flow.csv --distance rooms.csv --fix Mill:Attic --fix Yard:Attic",
            ["Attic has too few seats"],
        ),
    ],
)
def test_what_has_two_readings_or_none_is_refused_by_name(arguments, words):
    line = refusal("show", *arguments.split())
    assert all(word in line for word in words)


def test_with_seats_every_command_speaks_of_locations():
    given = [
        "--flow",
        "flow.csv",
        "--distance",
        "rooms.csv",
        "--fix",
        "Mill:Nook",
        "--fix",
        "Yard:Nook",
        "--forbid",
        "Store:Hall",
    ]
    best = least(FLOW, ROOMS, [1, 3, 2], lambda p: p[2] == p[4] == 2 and p[0] != 1)
    outputs = ["--assignment", "a.csv", "--sln", "a.sln", "--certificate", "p.zip", "--plot", "a.svg"]
    record = run_json("prove", *given, *outputs)
    assert (record["cost"], record["permutation"]) == (best, [1, 2, 3, 2, 3])
    assert "Mill,Nook" in Path("a.csv").read_text() and "Hall" in Path("a.svg").read_text()
    for solution in "a.csv", "a.sln":
        again = run_json("evaluate", *given, solution)
        assert (again["cost"], again["permutation"]) == (best, record["permutation"])
    assert run_json("prove", *given, "--start", "a.csv")["cost"] == best
    assert "Store:Hall forbidden is" in run("verify", *given, "p.zip", "--optimal").stdout
    assert run_json("show", *given)["distance"] == ROOMS.tolist()


def test_frames_are_matched_by_label_and_keep_their_labels():
    places = [*"vwxyz"]
    distance = pd.DataFrame(LINE, places, places)[places[::-1]]
    linear = pd.DataFrame(0, NAMES[::-1], places[::-1])
    linear.loc["Mill", places[1:]] = 1000
    for flow in CHART[sorted(NAMES)], PIVOT:
        result = dnnqap.prove(flow, distance, linear, fixed={"Yard": "x"})
        assert result.cost == least(FLOW, LINE, allowed=lambda p: (p[2], p[4]) == (0, 2))
        assert (result.assignment["Mill"], result.assignment["Yard"]) == ("v", "x")
    assert dnnqap.prove(pd.DataFrame(FLOW).iloc[[3, 1, 0, 4, 2]], LINE).cost == least(FLOW, LINE)
    assert dnnqap.prove(pd.DataFrame(FLOW), pd.DataFrame(LINE)).facilities == (0, 1, 2, 3, 4)
    with pytest.raises(dnnqap.InputError, match="Lahte"):
        dnnqap.solve(CHART.rename(columns={"Lathe": "Lahte"}), LINE)


def test_graphs_keep_their_node_names_and_take_seats():
    flow, machine = nx.from_pandas_adjacency(CHART, nx.DiGraph), nx.grid_2d_graph(1, 3)
    result = dnnqap.prove(flow, machine, seats=2, fixed={"Store": (0, 1)})
    assert result.cost == least(FLOW, LINE[:3, :3], 2, lambda p: p[0] == 1)
    assert result.assignment["Store"] == (0, 1) and len(result.permutation) == 5
    assert dnnqap.prove(nx.Graph(PAIRS), TREE).cost == least(PAIRS, HOPS)
    assert dnnqap.prove(FLOW, ROOMS, seats=[1, 3, 2], start=[0, 1, 1, 1, 2]).cost == least(
        FLOW, ROOMS, [1, 3, 2]
    )
    with pytest.raises(dnnqap.InputError, match="'trips'"):
        dnnqap.solve(nx.from_pandas_edgelist(MOVES, "from", "to", "trips"), LINE)


def shown(book):
    record = run_json("show", "--flow", book, "--grid", "1x5")
    order = [record["facilities"].index(name) for name in NAMES]
    assert np.array(record["flow"])[np.ix_(order, order)].tolist() == FLOW.tolist()
    return record["notes"][0]


def repacked(path, old, new):
    with zipfile.ZipFile("b.xlsx") as book, zipfile.ZipFile(path, "w") as copy:
        for name in book.namelist():
            copy.writestr(name.replace(old, new), book.read(name).replace(old.encode(), new.encode()))
    return path


def test_workbooks_with_merged_hidden_and_renamed_parts():
    with pd.ExcelWriter("b.xlsx") as writer:
        MOVES.groupby(["from", "to"])["trips"].sum().to_excel(writer, sheet_name="Flow 2026")
        (2 * CHART).to_excel(writer, sheet_name="Flow")
    book = openpyxl.load_workbook("b.xlsx")
    book["Flow"].sheet_state, book["Flow 2026"].row_dimensions[3].hidden = "hidden", True
    book.save("b.xlsx")
    assert all(word in shown("b.xlsx") for word in ("'Flow 2026'", "merged", "hidden"))
    assert shown(repacked("renamed.xlsx", "workbook.xml", "main.xml"))
    strict = repacked(
        "s.xlsx", "schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument"
    )
    assert "strict OOXML" in refusal("show", "--flow", strict, "--grid", "1x5")
