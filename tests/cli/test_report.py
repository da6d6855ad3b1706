"""The text of the report, for each kind of problem that users bring."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import DATA, ROOT, random_instance, run, run_json, write_dat

from dnnqap.cli import table
from dnnqap.cli.progress import describe
from dnnqap.conic.status import Progress

EXAMPLES = ROOT / "examples"
PLANT = "--flow", EXAMPLES / "trips.csv", "--distance", EXAMPLES / "bays.csv"


def assert_reads(text, expected):
    """In the expected text, * stands for what may differ between machines."""
    pattern = re.escape(expected.lstrip("\n")).replace(r"\*", ".*")
    assert re.fullmatch(pattern, text), text


def test_a_qaplib_file_keeps_its_lines():
    cost, *places = (DATA / "sample_random8.sln").read_text().split()[1:]
    assert_reads(
        run("solve", DATA / "sample_random8.dat").stdout,
        f"""
sample_random8: n = 8, read from *sample_random8.dat

Lower bound    {cost}*
Cost           {cost}
Gap            0%
Best known     {cost}  (matched)
Permutation    {" ".join(places)}
               (the location of facility 1, facility 2, and so on)
Rounding       * before the search, with
               *
Work           * splitting steps, * s
Verdict        optimal: the permutation is proved optimal.
""",
    )


def test_a_plant_is_told_by_name_with_its_saving_and_its_moves():
    today = "--start", EXAMPLES / "today.csv", "--move-cost", 500
    finished = run("prove", *PLANT, *today, "--fix", "Dock:Gate", "-j", 1, "-q")
    assert_reads(
        finished.stdout,
        """
trips: 7 facilities and 8 locations, read from *trips.csv, *bays.csv

Lower bound    17150
Cost           17150  (15650 for the flows + 1500 for 3 moves)
Gap            0%
Today          24225
Saving         7075  (29.21% of today's)
Moves          3 of 7 facilities
               Paint     Annex -> North 3
               Assembly  North 1 -> North 2
               Packing   North 3 -> North 1
Layout         location  facility
               Gate      Dock (fixed)
               South 1   Saw
               South 2   Lathe
               South 3   Drill
               North 1   Packing
               North 2   Assembly
               North 3   Paint
Left empty     Annex
Work           *
Verdict        optimal: the layout is proved optimal under your rules, with
               moves charged.
""",
    )
    assert finished.stderr.count("totals dropped") == 1


def test_guests_are_grouped_by_table_and_the_solver_stays_behind_verbose():
    Path("likes.csv").write_text("from,to,liking\nAda,Bo,5\nBo,Cy,4\nDee,Eve,6\nCy,Dee,1\nAda,Eve,-3\n")
    Path("tables.csv").write_text("table,x,y,seats\nWindow,0,0,3\nDoor,4,0,3\n")
    party = "prove", "--flow", "likes.csv", "--distance", "tables.csv", "--fix", "Ada:Door", "-j", 1
    assert_reads(
        run(*party).stdout,
        """
likes: 5 facilities and 2 locations, read from likes.csv, tables.csv

Lower bound    -8*
Cost           -8
Gap            0%
Layout         location  facilities
               Window    Dee, Eve
               Door      Ada (fixed), Bo, Cy
Work           *
Verdict        optimal: the layout is proved optimal under your rules.
""",
    )
    assert run_json(*party)["message"] in " ".join(run(*party, "--verbose").stdout.split())


def test_512_ranks_take_at_most_30_lines():
    Path("ring.csv").write_text("from,to,mb\n" + "".join(f"{r},{(r + 1) % 512},4\n" for r in range(512)))
    Path("today.txt").write_text(" ".join(map(str, np.random.default_rng(0).permutation(512) + 1)))
    machine = "--hierarchy", "16:4:8", "--level-costs", "1:10:100"
    text = run("solve", "--flow", "ring.csv", *machine, "--start", "today.txt", "--time-limit", 0).stdout
    assert text.startswith("ring: 512 facilities and 512 locations, read from ring.csv\n")
    assert "... 512 locations in use: --assignment OUT.csv gives them all" in text
    assert "(facilities count from 0, as in your file, and locations from 1)" in text
    assert len(text.splitlines()) <= 30 and max(map(len, text.splitlines())) < 80


def test_the_gap_of_negative_costs_is_in_the_users_units():
    stopped = write_dat(Path("a.dat"), *random_instance("negative", 9, 0)), "--max-iter", 0
    record = run_json("solve", *stopped)
    distance = record["cost"] - record["lower_bound"]
    text = " ".join(run("solve", *stopped).stdout.split())
    assert f"Gap {distance} (from the bound to the cost)" in text and "%" not in text
    assert f"the permutation is within {distance} of the best possible." in text
    assert f" {distance} " in table.row(record, maximize=False)


@pytest.mark.parametrize(
    "bound, cost, has_negative_terms, gap",
    [(90, 100, False, "10.00%"), (-234, -100, False, "134"), (-0.3, 0.0, False, "0.3"), (1, 3, True, "2")],
)
def test_the_progress_line_gives_a_share_only_where_that_means_something(
    bound, cost, has_negative_terms, gap
):
    line = describe(Progress(iteration=1, seconds=0, bound=bound, cost=cost), False, has_negative_terms)
    assert line.endswith(f"  gap {gap}")
