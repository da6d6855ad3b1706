"""A reading needs evidence. What has none is refused, and the argument that ends the refusal works."""

import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import io, sparse
from support import optimum, refusal, run, run_json

NAMES = ["Saw", "Drill", "Paint", "Weld", "Pack"]
FLOW = np.array(
    [[0, 2, 26, 0, 0], [29, 0, 1, 0, 0], [9, 11, 0, 25, 0], [6, 20, 26, 0, 1], [10, 27, 0, 14, 0]]
)
LINE = np.abs(np.arange(5)[:, None] - np.arange(5))
BAYS = ["North", "East", "South", "West", "Yard"]
TRIPS = "/".join(f"{NAMES[i]},{NAMES[j]},{FLOW[i, j]}" for i, j in np.argwhere(FLOW))
NUMBERED = "/".join(f"{i + 1},{j + 1},{FLOW[i, j]}" for i, j in np.argwhere(FLOW))
SCORES = np.array([[7, 2, 4, 8, 8], [2, 8, 3, 2, 8], [1, 1, 7, 2, 5], [3, 2, 4, 5, 2], [1, 8, 6, 3, 5]])
ORDERS = "order_id,sku,quantity/1,1,2/1,4,3/2,5,3/2,1,1/3,3,3/3,1,1/4,2,2/4,4,1/5,1,2"
STEPS = "Hinge,1,Saw,40/Hinge,2,Drill,40/Hinge,3,Paint,40/Latch,1,Paint,25/Latch,2,Weld,25/Latch,3,Saw,25"
PARTS = "Part,Step 1,Step 2,Step 3/Hinge,Saw,Drill,Paint/Latch,Paint,Weld,Pack/Strap,Paint,Saw,Weld"


def chart(values, rows=NAMES, columns=None, corner=""):
    lines = [[corner, *(columns or rows)], *([name, *row] for name, row in zip(rows, values.tolist()))]
    return "/".join(",".join(map(str, line)) for line in lines)


def save(name, text):
    """A slash stands for the end of a line."""
    Path(name).write_text(text.replace("/", "\n") + "\n", encoding="utf-8")


def arguments(option, text):
    save("my t.csv", text)
    save("flow.csv", chart(FLOW))
    save("one.csv", "0")
    others = {"distance": "--flow one.csv", "links": "--flow one.csv", "linear": "--flow flow.csv --grid 1x5"}
    return ["show", *others.get(option, "--grid 5x6").split(), f"--{option}", "my t.csv"]


FOREIGN = {
    "order lines": ("flow", ORDERS, "numbers under 'order_id', 'sku'"),
    "ratings": ("flow", "user,film/1,2/1,3/2,3/3,1/4,2", "numbers under 'user', 'film'"),
    "a bill of materials": (
        "flow",
        "parent,child,qty/Bike,Wheel,2/Bike,Frame,1/Wheel,Spoke,32/Wheel,Rim,1/Frame,Tube,4",
        "share too few labels",
    ),
    "an invoice": ("flow", "customer,article,sum/Ada,Bolt,3/Ada,Nut,4/Bo,Bolt,9/Cy,Pin,2", "too few labels"),
    "a bare invoice": ("flow", "Ada,Bolt,3/Ada,Nut,4/Bo,Bolt,9/Cy,Pin,2", "too few labels"),
    "a price list": ("flow", "article,size,price/Bolt,4,3/Nut,6,4/Pin,4,9/Rod,8,2/Cap,6,1", "too few labels"),
    "attendance": ("flow", "pupil,course/Ada,Art/Bo,Art/Ada,Law/Cy,Law", "too few labels"),
    "managers": ("links", "staff,boss/Ada,Bo/Cy,Bo/Di,Bo/Bo,Ed/Flo,Ed", "too few labels"),
    "a header or a pair": ("flow", "Shop 1,Shop 2/A,B/B,C/C,D", "may be a pair"),
    "a header of pandas": ("flow", f"0,1,2/{NUMBERED}", "pandas"),
    "a timetable": ("flow", "from,to,seats/8:00,9:00,12/9:00,10:30,30/10:30,12:00,8", "a date or a time"),
    "holidays": (
        "flow",
        "start,end,days/2024-01-02,2024-01-05,3/2024-02-01,2024-02-09,6",
        "a date or a time",
    ),
    "trains": (
        "flow",
        "train,dep,arr,minutes/IC1,Ulm,Bonn,9/IC2,Bonn,Kiel,4/RE3,Kiel,Ulm,7/RE4,Bonn,Ulm,9",
        "'train' is not understood",
    ),
    "a mail log": ("flow", "from,to,timestamp/Ada,Bo,1700000000/Bo,Cy,1700000900", "holds no amounts"),
    "a long pivot": (
        "flow",
        "from,to,measure,value/Saw,Drill,trips,3/Saw,Drill,kg,90/Drill,Pack,trips,5/Drill,Pack,kg,70",
        "'measure' tells the repeats",
    ),
    "subtotals": ("flow", "from,to,n/Saw,Drill,3/Saw,Pack,4/Saw,Total,7/Drill,Pack,5", "'Total'"),
    "a header twice": ("flow", "from,to/Saw,Drill/Drill,Pack/from,to/Pack,Saw", "is a header and a label"),
    "two lists": ("flow", f"from,to,trips/{TRIPS}//shop,staff,area/Saw,3,40/Pack,2,60", "second table"),
    "two edge lists": ("flow", "from,to/Saw,Drill/Drill,Pack//shop,chief/Saw,Ada/Pack,Bo", "second table"),
    "two charts": ("flow", f"{chart(FLOW)}//{chart(LINE, BAYS)}", "second table"),
    "a pivot beside a table": ("flow", "From,b,c,,staff/a,1,2,,4/b,0,1,,5/c,1,0,,6", "an empty column"),
    "a name set apart": ("flow", f"from,to,trips/{TRIPS}//Dora", "'Dora' stands alone"),
    "countries": ("flow", "code,people/DE,83/FR,68/ES,48/SE,10/DK,6", "may be a code"),
    "marks of pupils": (
        "flow",
        chart(SCORES, ["Ada", "Bo", "Cy", "Di", "Ed"], sorted(BAYS)),
        "too few labels",
    ),
    "a square sensor log": ("flow", chart(SCORES, [1, 2, 3, 4, 5], BAYS, "run"), "empty diagonal"),
    "a sensor log with no index": ("flow", "a,b,c,d/20,3,7,1/21,4,9,2/19,8,1,3/5,5,1,8", "empty diagonal"),
    "a bare sensor log": ("flow", "0.5,1.5,7/1.5,2.5,9/2.5,0.5,1/3.5,1.5,4/4.5,2.5,2", "5 rows of 3"),
    "rents": ("distance", "room,area,rent/Hall,13,11/Den,10,18/Loft,13,18/Shed,12,16", "are coordinates"),
    "a track": ("distance", "time,x,y/10:00,0,0/10:01,3,1/10:02,4,4", "a date or a time"),
    "bandwidths": ("distance", chart(np.where(LINE, 48 // (LINE + 1), 800), BAYS), "diagonal"),
    "similarities": ("distance", chart(1 - LINE / 8, BAYS), "diagonal"),
    "listed bandwidths": ("distance", "from,to,Gbps/p,q,10/q,r,40/p,r,1", "is no length"),
    "capacities": ("links", "from,to,capacity/p,q,10/q,r,40", "is no length"),
    "titled bandwidths": ("distance", f"Bandwidth in MB/{chart(LINE, BAYS)}", "is no length"),
    "bus lines": ("routes", "route,passengers/Line-1,40/Line-2,30", "mix numbers and words"),
    "a stock table": ("distance", chart(SCORES, NAMES, BAYS), "empty diagonal"),
    "a place out of reach": ("distance", ",p,q,Roof/p,0,1,∞/q,1,0,∞/Roof,∞,∞,0", "'Roof'"),
    "orders as links": ("links", "order,sku,n/1,7,2/1,8,3/2,7,1/2,9,4", "numbers under 'order', 'sku'"),
    "suppliers": ("links", "firm,part,days/Acme,Bolt,2/Acme,Nut,3/Bex,Nut,1", "too few labels"),
    "a row for each step": ("routes", f"part,step,machine,volume/{STEPS}", "a whole route"),
    "a row for each operation": (
        "routes",
        "part,operation,machine,qty/Hinge,cut,Saw,4/Hinge,bore,Drill,4/Latch,cut,Saw,2",
        "a whole route",
    ),
    "processing times": ("routes", "job,Machine 1,Machine 2/Hinge,4,3/Latch,3,5/Strap,5,4", "a whole route"),
    "machines with dashes": ("routes", "part,qty,machine/Hinge,4,Saw-A/Latch,3,Mill-B", "a whole route"),
    "dated orders": ("routes", "name,pieces,due/Hinge,4,2024-01-05/Latch,3,2024-02-01", "a whole route"),
    "routes and minutes": ("routes", f"{PARTS}/,,,/Part,Minutes,,/Hinge,2,4,2/Latch,4,2,4", "second table"),
    "costs for each trip": ("linear", chart(SCORES), "columns are facilities"),
    "costs of others": (
        "linear",
        chart(SCORES, ["Ada", "Bo", "Cy", "Di", "Ed"], BAYS),
        "lacks the label 'Saw'",
    ),
    "a misspelt row": ("linear", chart(SCORES, [*NAMES[:4], "Pakc"], BAYS), "lacks the label 'Pack'"),
}


@pytest.mark.parametrize("case", FOREIGN)
def test_a_table_of_another_kind_is_refused_and_any_argument_to_paste_works(case):
    option, text, cause = FOREIGN[case]
    given = arguments(option, text)
    line = refusal(*given)
    assert cause in line
    if pasted := re.search(r"give (--\w+ '.*')$", line):
        run(*given[:-2], *shlex.split(pasted[1]))


@pytest.mark.parametrize(
    "option, text, argument, meant",
    [
        ("flow", f"p,q,r/{NUMBERED}", "p,q,r", FLOW),
        ("flow", f'"p, q",q,r/{NUMBERED}', "1,2,3", FLOW),
        ("flow", f"from,to,n/{NUMBERED}//shop,staff/1,3/2,5", "A1:C15", FLOW),
        ("flow", chart(SCORES, [1, 2, 3, 4, 5], BAYS), "B2:F6", SCORES),
        ("distance", "bay,e,n/p,0,1/q,1,1/r,2,1/s,3,1/t,4,1", "bay,e,n", LINE),
        ("routes", "job,Op 1,Op 2/Hinge,1,2/Latch,2,3", ",Op 1,Op 2", np.eye(3, k=1)),
    ],
)
def test_the_argument_to_paste_gives_the_best_guess(option, text, argument, meant):
    given = arguments(option, text)
    assert refusal(*given).endswith(f"give --{option} 'my t.csv:{argument}'\n")
    shown = run_json(*given[:-1], f"my t.csv:{argument}")
    assert shown["distance" if option == "distance" else "flow"] == meant.tolist()


STAR = np.pad([[0, 1, 1, 1]], ((0, 3), (0, 0)))
ORDINARY = {
    **{
        header: ("flow", f"{header}/{TRIPS}", FLOW)
        for header in ["Lähde,Kohde,Määrä", "源,至,量", "z,do,ile", "FROM,TO,TRIPS", "Plant 7//p,q,r"]
    },
    **{
        header: ("flow", f"{header}/{NUMBERED}", FLOW)
        for header in ["Quelle,Ziel,Anzahl", "origem,destino,n", "FromNode,ToNode,w", "Weekly trips", ""]
    },
    "empty rows": ("flow", f"from,to,trips/{TRIPS}".replace("/", "//"), FLOW),
    "edges and empty rows": ("flow", "from,to//a,b//a,c//a,d", STAR),
    "a row of units": ("flow", f"from,to,load/-,-,kg/{NUMBERED}", FLOW),
    "a daily log": ("flow", "day,from,to,n/2024-01-02,a,b,1/2024-01-03,a,b,2", np.array([[0, 3], [0, 0]])),
    "a list like a matrix": (
        "flow",
        "from,to,n/0,1,5/1,0,4/1,2,0",
        np.pad([[0, 5], [4, 0]], (0, 1)),
    ),
    "a bare star": ("flow", "0,1/0,2/0,3", STAR),
    "a star under known headers": ("flow", "source,target/Hub,p/Hub,q/Hub,r", STAR),
    "a star with arrows": ("flow", "Hub -> p/Hub -> q/Hub -> r", STAR),
    "numbers and words under known headers": ("flow", "from,to/Lobby,101/Lobby,102/Lobby,103", STAR),
    "a column of carriers": ("flow", "from,to,n,by/a,b,1,van/a,c,1,cart/a,d,1,van", STAR),
    "a table beside it": ("flow", "from,to,,shop,area/a,b,,Saw,7/a,c,,Mill,9/a,d,,Pack,8", STAR),
    "a pivot that says From": ("flow", "From,p,q,r/Hub,1,1,1", STAR),
    "a legend": ("flow", f"{chart(FLOW)}//Code,Meaning/T,trips/P,pallets", FLOW),
    "flows to oneself": ("flow", chart(SCORES), SCORES),
    "crosses and spaces": ("distance", "x 1 2/1 x 1/2 1 x", LINE[:3, :3]),
    "places with rents": ("distance", "name,x,y,rent/p,0,0,7/q,1,0,9/r,2,0,4", LINE[:3, :3]),
    "bare places": ("distance", "p,0,1/q,1,1/r,2,1/s,3,1/t,4,1", LINE),
    "links in JSON": ("links", "[[0, 1], [1, 0],/ [1, 2], [2, 1]]", LINE[:3, :3]),
    "links in Finnish": ("links", "alku,loppu/Sali,Aula/Aula,Piha/Piha,Kuja/Kuja,Tori", LINE),
    "routes in German": ("routes", "Teil,Stück,Ablauf/Tür,1,Säge-Bohrer-Lack-Ofen-Tor", np.eye(5, k=1)),
    "numbered stops": ("routes", "part,stop 1,stop 2/Hinge,1,2/Latch,2,3", np.eye(3, k=1)),
    "machines in columns": ("routes", "job,Op 1,Op 2,Op 3/Hinge,a,b,c/Latch,c,d,e", np.eye(5, k=1)),
    "linear costs": ("linear", chart(SCORES[::-1], NAMES[::-1], BAYS), SCORES),
}


@pytest.mark.parametrize("case", ORDINARY)
def test_a_plain_table_needs_no_more_words(case):
    option, text, meant = ORDINARY[case]
    shown = run_json(*arguments(option, text))
    assert shown[{"routes": "flow", "links": "distance"}.get(option, option)] == meant.tolist()


def listed(values, names):
    return "/".join(["from,to,n", *(f"{names[i]},{names[j]},{values[i, j]}" for i, j in np.argwhere(values))])


def test_in_a_maximum_a_list_is_the_second_graph():
    save("a.csv", listed(FLOW, NAMES))
    save("b.csv", listed(FLOW, BAYS))
    io.mmwrite("b.mtx", sparse.coo_array(FLOW.astype(np.uint32)))
    assert "unsigned-integer" in Path("b.mtx").read_text()
    for second in "a.csv", "b.csv", "b.mtx":
        assert (
            run_json("prove", "--flow", "a.csv", "--distance", second, "--maximize")["cost"]
            == (FLOW**2).sum()
        )


@pytest.mark.parametrize("written", [chart, listed])
def test_two_graphs_given_one_way_need_a_word_on_mirroring(written):
    first, second = np.triu(FLOW), np.tril(FLOW)[::-1, ::-1]
    save("a.csv", written(first, NAMES))
    save("b.csv", written(second, BAYS))
    given = "prove", "--flow", "a.csv", "--distance", "b.csv", "--maximize"
    assert refusal(*given).endswith("--mirror none\n")
    assert run_json(*given, "--mirror", "none")["cost"] == -optimum(-first, second)
    assert run_json(*given, "--mirror", "distance")["cost"] == -optimum(-first, second + second.T)


def test_similarities_are_read_for_a_maximum():
    given = arguments("distance", chart(9 - LINE, BAYS))
    assert refusal(*given).endswith("--maximize\n")
    assert run_json(*given, "--maximize")["distance"] == (9 - LINE).tolist()


def test_one_table_fills_one_role():
    save("t.csv", chart(LINE))
    assert "both --flow and --distance" in refusal("show", "--flow", "t.csv", "--distance", "./t.csv")


@pytest.mark.parametrize("stored", [0, 100])
def test_a_workbook_needs_both_sheets_and_formulas_that_were_computed(stored):
    book = openpyxl.Workbook()
    book.active.title, book.calculation.fullCalcOnLoad = "flow", False
    for row in ["from", "to", "n"], ["a", "b", 5], ["b", "c", 3], ["a", "c", "=C2*20"]:
        book.active.append(row)
    book.save("raw.xlsx")
    with zipfile.ZipFile("raw.xlsx") as raw, zipfile.ZipFile("b.xlsx", "w") as saved:
        for name in raw.namelist():
            saved.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % stored, raw.read(name)))
    assert "hard recalculation" in refusal("show", "--flow", "raw.xlsx", "--grid", "1x3")
    if stored:
        assert run_json("prove", "--flow", "b.xlsx", "--grid", "1x3")["cost"] == 111
    else:
        assert "every formula stores 0" in refusal("show", "--flow", "b.xlsx", "--grid", "1x3")
    assert "no distance sheet" in refusal("show", "b.xlsx")
