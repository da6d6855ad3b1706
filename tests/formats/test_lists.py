"""Lists whose columns or labels are easy to take for something else are read rightly, or refused."""

import json
import math
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import optimum, refusal, run, run_json

import dnnqap

NAMES = ["Cut", "Bend", "Weld", "Paint", "Pack"]
FLOW = np.array([[0, 2, 0, 21, 12], [0, 0, 8, 25, 0], [7, 0, 0, 11, 0], [0, 5, 0, 0, 33], [4, 17, 20, 0, 0]])
TRIPS = [(NAMES[i], NAMES[j], FLOW[i, j], 1 + (i + j) % 2) for i, j in np.argwhere(FLOW)]
NUMBERED = [(i + 1, j + 1, FLOW[i, j]) for i, j in np.argwhere(FLOW)]
BAYS = [f"Bay{letter}" for letter in "ABCDE"]
POINTS = np.array([(2, 1), (0, 7), (4, 9), (1, 5), (6, 3)])
DISTANCE = np.abs(POINTS[:, None] - POINTS).sum(axis=2)
PLACES = [(bay, *point) for bay, point in zip(BAYS, POINTS)]
WAYS = [(a + 1, b + 1, DISTANCE[a, b]) for a in range(5) for b in range(a)]
UPPER = np.triu(FLOW + FLOW.T)
RATINGS = np.where(FLOW > 0, 4 - FLOW % 4, 0)
RATED = [(a, b, "AEIO"[trips % 4], shift) for a, b, trips, shift in TRIPS]
BANNER = "%%MatrixMarket matrix"


def lines(header, pattern, rows):
    return "".join(f"{line}\n" for line in [*filter(None, [header]), *(pattern.format(*row) for row in rows)])


def arguments(option, text):
    """``option`` may end in the names of columns, as ``flow:from,to`` does."""
    option, colon, columns = option.partition(":")
    Path("t.txt").write_text(text, encoding="utf-8")
    Path("none.csv").write_text("0\n")
    other = ["--grid", "1x5"] if option in ("flow", "routes") else ["--flow", "none.csv"]
    return ["show", f"--{option}", f"t.txt{colon}{columns}", *other]


def read(option, text):
    """Return the matrix in the order of the names above, and the notes."""
    finished = run(*arguments(option, text), "--format", "json")
    shown = json.loads(finished.stdout)
    matrix, labels = (
        ("flow", "facilities") if option.startswith(("flow", "routes")) else ("distance", "locations")
    )
    order = [shown[labels].index(name) for name in NAMES + BAYS if name in shown[labels]] or slice(None)
    assert "warning" not in finished.stderr
    return np.array(shown[matrix])[order][:, order], " ".join(shown["notes"])


CERTAIN = {
    "arrows": ("flow", lines("", "{} -> {} {}", TRIPS), FLOW),
    "arrows and no values": ("flow", lines("", "{} -> {}", TRIPS), FLOW > 0),
    "a word for an arrow": ("flow", lines("", "{} to {} {}", TRIPS), FLOW),
    "a dash for an arrow": ("flow", lines("", "{} - {} {}", NUMBERED), FLOW),
    "one unit": ("flow", lines("from,to,trips,unit", "{},{},{},pallets", TRIPS), FLOW),
    "remarks": ("flow", lines("from,to,trips,remarks", "{},{},{},{} shifts", TRIPS), FLOW),
    "labels as floats": ("flow", lines("from,to,trips", "{},{}.0,{}", NUMBERED), FLOW),
    "labels with zeros": ("flow", lines("from,to,trips", "0{},{},{}", NUMBERED), FLOW),
    "header of pandas": ("flow", lines("0,1,2", "{},{},{}", TRIPS), FLOW),
    "header of pandas over edges": ("flow", lines("0,1", "{},{}", TRIPS), FLOW > 0),
    "header of pandas over places": ("distance", lines("0,1,2", "{},{},{}", PLACES), DISTANCE),
    "header of pandas over routes": ("routes", lines("0,1,2", "Part,{2},{0} > {1}", TRIPS), FLOW),
    "a Markdown fence": ("flow", lines("```\nfrom,to,trips", "{},{},{}", TRIPS) + "```\n", FLOW),
    "comments": ("flow", lines("% directed\n% 11 5 5", "{} {} {}", NUMBERED), FLOW),
    "by header": ("flow:a,b,Trips", lines("n,b,trips,a", "{3},{1},{2},{0}", TRIPS), FLOW),
    "by number": ("flow:4,2,3", lines("", "{3},{1},{2},{0}", TRIPS), FLOW),
    "ends alone": ("flow:p,q", lines("p,q,r", "{},{},{}", TRIPS), FLOW > 0),
    "a comma in the header": ("flow:t, weekly", lines("from;to;t, weekly;n", "{};{};{};{}", TRIPS), FLOW),
    "named quantities": ("flow:from,to,load", lines("from,to,load,n", "{},{},{} pallets,{}", TRIPS), FLOW),
    "named letters": ("flow:from,to,rating", lines("from,to,rating,reason", "{},{},{},{}", RATED), RATINGS),
    "named routes": ("routes:n,way", lines("shift,way,n", "{3},{0} > {1},{2}", TRIPS), FLOW),
    "named distances": ("distance:In,Out,m", lines("fid,In,Out,m", "7{0}{1},{0},{1},{2}", WAYS), DISTANCE),
    "named links": ("links:2,3,1", lines("", "{2},{0},{1}", WAYS), DISTANCE),
    "named places": ("distance:bay,e,n", lines("e,rent,n,bay", "{1},{1}{2},{2},{0}", PLACES), DISTANCE),
    "places by number": ("distance:1,2,4", lines("", "{0},{1},5,{2}", PLACES), DISTANCE),
    "a range of a text file": ("flow:B2:D14", lines("a,b\n9,from,to,trips,n", "9,{},{},{},{}", TRIPS), FLOW),
    "NA in a triangle": (
        "distance",
        lines(
            ",".join(["", *BAYS]),
            "{},{},{},{},{},{}",
            [(bay, *DISTANCE[a, :a], *["NA"] * (5 - a)) for a, bay in enumerate(BAYS)],
        ),
        DISTANCE,
    ),
    "a ragged triangle": (
        "distance",
        lines("5", "{}", [["\t".join(map(str, [bay, *DISTANCE[a, :a]]))] for a, bay in enumerate(BAYS)]),
        DISTANCE,
    ),
}


@pytest.mark.parametrize("case", CERTAIN)
def test_a_list_with_certain_roles_is_read(case):
    option, text, meant = CERTAIN[case]
    assert np.array_equal(read(option, text)[0], meant)


NOTED = {
    "unused text": ("flow", lines("from,to,trips,by", "{},{},{},truck{}", TRIPS), FLOW, "'by'"),
    "unused numbers": ("distance", lines("name,x,y,rent", "{0},{1},{2},{1}", PLACES), DISTANCE, "'rent'"),
    "a constant column": ("flow", lines("", "a {} {} {}", NUMBERED), FLOW, "column 1"),
    "units despite names": ("flow:1,2,3", lines("from,to,t,unit", "{},{},{},u{}", TRIPS), FLOW, "'unit'"),
    "no last row": (
        "flow",
        lines(",".join(["", *NAMES]), "{},{},{},{},{},{}", [(NAMES[i], *UPPER[i]) for i in range(4)]),
        UPPER,
        "'Pack'",
    ),
}


@pytest.mark.parametrize("case", NOTED)
def test_what_is_unused_or_one_sided_is_named_in_a_note(case):
    option, text, meant, named = NOTED[case]
    matrix, notes = read(option, text)
    assert np.array_equal(matrix, meant) and named in notes


REFUSED = {
    "letters beside codes": ("flow", lines("from,to,rating,why", "{},{},{},{}", RATED), "'rating', 'why'"),
    **{
        f"{unit} beside numbers": (
            "flow",
            lines("from,to,a1,b1", f"{{}},{{}},{unit},{{}}", TRIPS),
            "'a1', 'b1'",
        )
        for unit in ("{} pallets", "{}%", "${}")
    },
    "tuples": ("flow", lines("", "({}, {}), {}", NUMBERED), "'(1' and '2)'"),
    "arrows both ways": (
        "flow",
        lines("", "{} -> {} {}", TRIPS) + "Cut <- Weld 3\n",
        "column 2 is not understood",
    ),
    "a third label": ("flow", lines("", "{0},{1},{0},{2}", TRIPS), "holds labels too"),
    "a last name alone": ("flow", lines("from,to,t", "{},{},{}", TRIPS) + "Dora,,\n", "'Dora'"),
    "a first name alone": ("flow", lines("from,to,t\nCut,Pack,1\nDora,,", "{},{},{}", TRIPS), "Dora"),
    "a place alone": ("distance", lines("name,x,y", "{},{},{}", PLACES) + "BayF,,\n", "'BayF'"),
    "numbers that may be one": ("flow", "from,to,t\n1.1,1.2,4\n1.10,1.2,5\n", "1.10 and 1.1"),
    "two units": ("distance", "from,to,d,unit\na,b,900,m\nb,c,2,km\na,c,2,km\n", "'unit'"),
    "two bare units": ("links", "Cut Bend 900 m\nBend Weld 2 km\nCut Weld 2 km\n", "more than one unit"),
    "one way": ("links", lines("from,to,length,oneway", "{},{},{},yes", WAYS), "'oneway'"),
    "one way as numbers": ("links", lines("from,to,oneway", "{},{},1", WAYS), "'oneway'"),
    "a latitude alone": ("distance", lines("name,lat,height", "{},{},{}", PLACES), "'lat'"),
    "an unknown column": ("flow:from,to,tons", lines("from,to,t", "{},{},{}", TRIPS), "'tons'"),
    "a scale": ("distance", "D =\n\n  1.0e+03 *\n\n0 0.5\n0.5 0\n", "1.0e+03"),
    "too few entries": (
        "distance",
        f"{BANNER} array integer symmetric\n3 3\n0\n1\n2\n0\n",
        "6 Matrix Market",
    ),
    "too many entries": ("flow", f"{BANNER} coordinate real general\n2 2 1\n1 2 7\n2 1 7\n", "found 2"),
    "not square": ("distance", f"{BANNER} array real symmetric\n2 1000\n" + "1\n" * 2000, "square"),
    "an index as a float": ("flow", f"{BANNER} coordinate real general\n2 2 1\n1 2.0 7\n", "line 3"),
    "an index too large": ("flow", f"{BANNER} coordinate real general\n2 2 1\n1 3 7\n", "line 3"),
    "TSPLIB": ("distance", lines("NAME: a\nNODE_COORD_SECTION", "{} {} {}", WAYS), "TSPLIB"),
    "DIMACS": ("flow", lines("c a graph\np sp 5 11", "a {} {} {}", NUMBERED), "DIMACS"),
    "Scotch": ("flow", "0\n3 4\n0 000\n1 1\n2 0 2\n1 1\n", "Scotch"),
    "Pajek": ("flow", lines("*Vertices 5\n*Arcs", "{} {} {}", NUMBERED), "Pajek"),
    "GraphML": ("links", '<?xml version="1.0"?>\n<graphml>\n</graphml>\n', "GraphML"),
    "too many labels": (
        "flow",
        lines("from,to,t", "a{0},b{0},1", zip(range(50_000))),
        "19998 labels or more",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_names_the_cause(case):
    option, text, cause = REFUSED[case]
    assert cause in refusal(*arguments(option, text))


@pytest.mark.parametrize("header", ["stop,stop_lat,stop_lon", "city,Latitude,Longitude", "id,decimalLat,lng"])
def test_degrees_give_great_circles(header):
    matrix, notes = read("distance", f"{header}\npole,90,0\nhere,0,10\nthere,0,-170\nnorth,60,10\n")
    degrees = [[0, 90, 90, 30], [90, 0, 180, 60], [90, 180, 0, 120], [30, 60, 120, 0]]
    assert (
        matrix == pytest.approx(np.array(degrees) * 6371 * math.pi / 180) and "great circles in km" in notes
    )


def test_a_zero_is_a_link_where_infinity_stands_for_none():
    np.save("links.npy", [[0, 0, np.inf], [0, 0, 4], [np.inf, 4, 0]])
    Path("none.csv").write_text("0\n")
    shown = run_json("show", "--flow", "none.csv", "--links", "links.npy")
    assert shown["distance"] == [[0, 0, 4], [0, 0, 4], [4, 4, 0]]


def save_workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for row in rows:
            sheet.append(list(row))
    book.save("b.xlsx")


def test_ranges_and_sheets_stand_wherever_a_file_does():
    side_by_side = [
        ["", *flows, "", *distances] for flows, distances in zip(FLOW.tolist(), DISTANCE.tolist())
    ]
    save_workbook(
        Both_tables=[["Plant 7"], *side_by_side],
        Moves=[["a", "b", "t", "shift"], *TRIPS],
        Today=[["facility", "location"], *zip(NAMES, [2, 1, 3, 5, 4])],
        Wide=[["bay", "since", "shop"], *zip([2, 1, 3, 5, 4], range(2001, 2006), NAMES)],
        Whole=[[5], *FLOW.tolist(), *DISTANCE.tolist()],
        Order=[[2, 1, 3, 5, 4]],
    )
    distance = "--distance", "b.xlsx:'Both tables'!$H$2:$L$6"
    best, today = optimum(FLOW, DISTANCE), (FLOW * DISTANCE[np.ix_(*[[1, 0, 2, 4, 3]] * 2)]).sum()
    assert run_json("prove", "--flow", "b.xlsx:Both tables!B2:F6", *distance, "-j", 1)["cost"] == best
    moves = "--flow", "b.xlsx:Moves!A1:D13:a,b,t", *distance
    assert run_json("evaluate", *moves, "b.xlsx:Today")["cost"] == today
    assert run_json("evaluate", *moves, "b.xlsx:Wide:shop,bay")["cost"] == today
    assert run_json("evaluate", "b.xlsx:Whole", "b.xlsx:Order")["cost"] == today
    assert run_json("prove", *moves, "--start", "b.xlsx:Today", "-j", 1)["cost"] == best
    assert "FILE:SHEET" in refusal("evaluate", *moves, "b.xlsx")


@pytest.mark.parametrize("pins", [np.diag([1, 0, 0, 0, 0]).tolist(), [["facility", "location"], [1, 2]]])
def test_a_sheet_of_fixed_placements_is_not_taken_for_costs(pins):
    save_workbook(Flow=FLOW.tolist(), Distance=DISTANCE.tolist(), Fixed=pins)
    assert "--fix" in refusal("show", "b.xlsx")


def test_a_sheet_called_fixed_holds_costs_only_on_the_users_word():
    save_workbook(Flow=FLOW.tolist(), Distance=DISTANCE.tolist(), Fixed=(DISTANCE + 3).tolist())
    assert refusal("show", "b.xlsx").endswith("give --linear b.xlsx:Fixed\n")
    assert run_json("show", "b.xlsx", "--linear", "b.xlsx:Fixed")["linear"] == (DISTANCE + 3).tolist()
    with pytest.raises(dnnqap.InputError, match="call it Linear"):
        dnnqap.read_instance("b.xlsx")


def test_a_workbook_of_similarities_is_read_for_a_maximum():
    save_workbook(Flow=FLOW.tolist(), Distance=(20 - DISTANCE).tolist())
    with pytest.raises(dnnqap.InputError, match="diagonal"):
        dnnqap.read_instance("b.xlsx")
    assert (dnnqap.read_instance("b.xlsx", maximize=True).B == 20 - DISTANCE).all()
    assert str(-optimum(-FLOW, 20 - DISTANCE)) in run("batch", "b.xlsx", "--maximize", "-j", 1).stdout
