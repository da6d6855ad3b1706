"""A small plant as its owner keeps it, through the command."""

import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import all_costs, csv_rows, refusal, run, run_json

NAMES = ["Dock", "=Saw", "$x_1$", "склад", " "]
TRIPS = np.array([[0, 9, 0, 2, 0], [1, 0, 7, 0, 3], [0, 0, 0, 8, 1], [4, 0, 0, 0, 6], [0, 2, 0, 0, 0]])
POINTS = np.indices((2, 3)).reshape(2, -1).T
FLOOR = np.abs(POINTS[:, None] - POINTS).sum(axis=2)
EVERY, COSTS = all_costs(np.pad(TRIPS, (0, 1)), FLOOR, 0 * FLOOR)
CHART = [["", *NAMES], *([name, *row] for name, row in zip(NAMES, TRIPS.tolist()))]
PLANT = "--flow", "flow.csv", "--grid", "2x3"


@pytest.fixture(autouse=True)
def flow_file(in_empty_folder):
    Path("flow.csv").write_text("\n".join(",".join(map(str, row)) for row in CHART), encoding="utf-8")


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet["A1"] = "Plant 7"
        for r, row in enumerate(rows, start=3):
            for c, value in enumerate(row, start=2):
                cell = sheet.cell(r, c, value)
                cell.data_type = "s" if value in NAMES else cell.data_type
    book.save("plant.xlsx")


def test_show_prints_what_solve_reads():
    shown = run_json("show", *PLANT, "--forbid", "Dock:2")
    assert (shown["flow"], shown["distance"], shown["facilities"]) == (TRIPS.tolist(), FLOOR.tolist(), NAMES)
    assert shown["linear"][0][1] is None
    finished = run("solve", *PLANT)
    assert (
        "flow: 5 facilities" in finished.stderr and (finished.stderr + finished.stdout).count("a grid") == 1
    )


def test_an_assignment_is_read_back_by_evaluate_and_start():
    proved = run_json("prove", *PLANT, "--forbid", "Dock:1", "--forbid", "dock:2", "--assignment", "out.csv")
    assert proved["cost"] == COSTS[EVERY[:, 0] > 1].min()
    rows = csv_rows(Path("out.csv").read_text(encoding="utf-8-sig"))
    assert [row["facility"] for row in rows] == ["Dock", "'=Saw", *NAMES[2:]]
    judged = run_json("evaluate", *PLANT, "out.csv", "--bound", proved["cost"] / 2)
    assert (judged["cost"], judged["gap"]) == (proved["cost"], 0.5)
    assert run_json("prove", *PLANT, "--start", "out.csv", "--time-limit", 0)["cost"] <= proved["cost"]
    assert "forbidden" in refusal("evaluate", *PLANT, "out.csv", "--forbid", f"Dock:{rows[0]['location']}")


@pytest.mark.parametrize("option", ["--plot", "--plan"])
def test_the_floor_plan_keeps_labels_as_text(option):
    run("solve", *PLANT, option, "plan.svg")
    assert {"Dock", "$x_1$", "склад"} <= set(re.findall(r">([^<>]+)</text>|$", Path("plan.svg").read_text()))


def test_sheets_are_found_by_name_or_named():
    workbook(Notes=[["none"]], Distances=FLOOR.tolist(), Flow=CHART, Spring=[[0, 5], [0, 0]])
    assert run_json("prove", "plant.xlsx")["cost"] == COSTS.min()
    assert run_json("prove", "plant.xlsx", "--flow", "plant.xlsx:Spring")["cost"] == 5
    assert "Autumn" in refusal("show", "plant.xlsx", "--flow", "plant.xlsx:Autumn")


def test_a_formula_without_a_value_and_an_inflated_workbook_are_refused():
    workbook(Flow=[[0, "=1+1"], [3, 0]], Distance=FLOOR.tolist())
    assert "formula" in refusal("show", "plant.xlsx")
    with zipfile.ZipFile("plant.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", b" " * 70_000_000)
    assert "64 MB" in refusal("show", "plant.xlsx")
