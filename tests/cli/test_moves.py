"""Moving from today's layout, against enumeration."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from support import all_costs, csv_rows, grid_instance, refusal, run, run_json, write_dat

import dnnqap

FLOWS, FLOOR = grid_instance(2, 3)
EVERY, COSTS = all_costs(FLOWS, FLOOR, 0 * FLOOR)
TODAY = np.array([4, 0, 5, 2, 1, 3])
MOVES = (EVERY != TODAY).sum(axis=1)
FROM_TODAY = "a.dat", "--start", "today.txt"


@pytest.fixture(autouse=True)
def files(in_empty_folder):
    write_dat(Path("a.dat"), FLOWS, FLOOR)
    Path("today.txt").write_text(" ".join(map(str, TODAY + 1)))


@pytest.mark.parametrize("move_cost, sign", [(7, 1), (0.1, 1), (1000, 1), (9, -1)])
def test_the_optimum_with_moves_is_that_of_enumeration_in_every_output(move_cost, sign):
    charge = ["--start", "today.txt", "--move-cost", move_cost] + (["--maximize"] if sign < 0 else [])
    record = run_json("prove", "a.dat", *charge, "-j", 1, "--certificate", "p.zip", "--sln", "new.sln")
    places = np.array(record["permutation"]) - 1
    assert record["status"] == "optimal"
    assert record["cost"] == pytest.approx(sign * (sign * COSTS + move_cost * MOVES).min(), abs=1e-9)
    assert record["moved"] == (np.flatnonzero(places != TODAY) + 1).tolist()
    assert record["flow_cost"] == (FLOWS * FLOOR[places][:, places]).sum()
    assert record["moving_cost"] == pytest.approx(move_cost * len(record["moved"]))
    assert record["start_cost"] == COSTS[MOVES == 0]
    assert record["saving"] == pytest.approx(sign * (record["start_cost"] - record["cost"]))
    judged = run_json("evaluate", "a.dat", "new.sln", *charge)
    assert all(judged[name] == record[name] for name in ("cost", "saving", "moved", "flow_cost"))
    verdict = run_json("verify", "a.dat", "p.zip", "--optimal", *charge, "-j", 1)
    assert (verdict["cost"], verdict["permutation"]) == (record["cost"], record["permutation"])
    assert not run_json("verify", "a.dat", "p.zip", code=1)["valid"]


@pytest.mark.parametrize("exchanged", [False, True])
def test_of_the_optimal_layouts_the_nearest_is_printed_proved_and_written(exchanged):
    matrices = (FLOOR, FLOWS) if exchanged else (FLOWS, FLOOR)
    every, costs = all_costs(*matrices, 0 * FLOOR)
    write_dat(Path("a.dat"), *matrices)
    record = run_json("prove", *FROM_TODAY, "-j", 1, "--certificate", "p.zip", "--assignment", "new.csv")
    assert len(record["moved"]) == (every[costs == costs.min()] != TODAY).sum(axis=1).min()
    assert run_json("verify", "a.dat", "p.zip", "--optimal")["permutation"] == record["permutation"]
    assert [int(row["location"]) for row in csv_rows(Path("new.csv").read_text())] == record["permutation"]


def test_a_start_that_is_optimal_stays_as_it_is():
    for optimal in EVERY[COSTS.min() == COSTS]:
        result = dnnqap.solve(FLOWS, FLOOR, start=optimal)
        assert (result.moved, result.saving, list(result.permutation)) == ((), 0, list(optimal))


@pytest.mark.parametrize("rule, obeys", [("--fix=1:1", EVERY[:, 0] == 0), ("--forbid=1:5", EVERY[:, 0] != 4)])
def test_a_start_that_breaks_a_rule_is_mended_and_still_what_moves_count_from(rule, obeys):
    record = run_json("prove", *FROM_TODAY, "--move-cost", 1000, rule, "-j", 1)
    assert (record["cost"], record["start_cost"]) == ((COSTS + 1000 * MOVES)[obeys].min(), COSTS[MOVES == 0])
    assert "the start breaks the rules for facility 1, so it was mended" in record["message"]
    text = run("solve", *FROM_TODAY, "--move-cost", 1000, rule).stdout
    assert "mended" in text and f"Extra cost     {-record['saving']} " in text


@pytest.mark.parametrize("move_cost", [0, 3])
def test_another_seat_at_the_same_table_is_no_move(move_cost):
    flows, tables, today = FLOWS[:5, :5], np.array([[0, 2, 2], [2, 0, 2], [2, 2, 0]]), [0, 0, 1, 1, 2]
    layouts = [np.array(p) for p in product(range(3), repeat=5) if max(np.bincount(p)) <= 2 and p[4] == 0]
    moves = [(p != today).sum() for p in layouts]
    best = min(((flows * tables[p][:, p]).sum() + move_cost * k, k) for p, k in zip(layouts, moves))
    result = dnnqap.prove(flows, tables, seats=2, fixed={4: 0}, start=today, move_cost=move_cost)
    assert result.cost == best[0] and (move_cost or len(result.moved) == best[1])
    cost = dnnqap.evaluate((flows, tables), result.assignment, seats=2, start=today, move_cost=move_cost)
    assert cost == result.cost


def test_bad_moves_get_one_line():
    assert "--move-cost needs --start" in refusal("solve", "a.dat", "--move-cost", 5)
    assert "cost of a move" in refusal("solve", *FROM_TODAY, "--move-cost", "nan")
    assert "no layout is feasible" in refusal("solve", *FROM_TODAY, "--fix", "1:1", "--forbid", "1:1")
    with pytest.raises(dnnqap.InputError, match="needs a start"):
        dnnqap.solve(FLOWS, FLOOR, move_cost=5)


@pytest.mark.parametrize(
    "rent, move_cost, is_refused",
    [
        (1e15, 0.05, True),
        (1e9, 0.1234567, True),
        (1e15, 0.5, False),
        (1e12, 0.05, False),
        (np.pi, 0.05, False),
    ],
)
def test_a_move_cost_is_charged_exactly_or_refused(rent, move_cost, is_refused):
    """All layouts cost the same, so any move is a loss."""
    problem = np.zeros((3, 3)), np.ones((3, 3)), np.full((3, 3), rent)
    if is_refused:
        with pytest.raises(dnnqap.InputError, match="would be rounded"):
            dnnqap.prove(*problem, start=[2, 0, 1], move_cost=move_cost)
    else:
        result = dnnqap.prove(*problem, start=[2, 0, 1], move_cost=move_cost)
        assert (result.status, result.moved, result.saving) == ("optimal", (), 0)
