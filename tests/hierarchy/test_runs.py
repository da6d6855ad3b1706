"""Whole runs on machines and tables: the choice of relaxation, the messages, and the files."""

import json
from pathlib import Path

import numpy as np
import plain_checker
import pytest
from hierarchy_cases import machine, mesh, renumbered, sparse_flows, tables
from support import ROOT, optimum, refusal, run, run_json, write_dat

import dnnqap

ON_HIERARCHY = "the bound is the relaxation's on the hierarchy"


@pytest.fixture
def no_general_relaxation(monkeypatch):
    """A small instance then runs as one does that is too large for the general relaxation."""
    monkeypatch.setattr("dnnqap.relaxation.size.LARGEST_ORDER", 0)


def plainly_checked(A, B, C, path):
    return plain_checker.check(A.tolist(), B.tolist(), C.tolist(), path)


@pytest.mark.parametrize("machine_first", [False, True])
def test_square_tiles_are_proved_optimal_at_the_root(machine_first):
    matrices = renumbered(mesh(4, 8), 0), renumbered(machine((4, 4, 2), (1, 10, 100)), 1)
    file = write_dat(Path("mesh.dat"), *(matrices[::-1] if machine_first else matrices))
    record = run_json("prove", file, "-j", 1, "--certificate", "p.zip")
    tiles = 2 * (32 * 1 + 16 * 10 + 4 * 100)
    assert (record["status"], record["cost"], record["nodes"]) == ("optimal", tiles, 1)
    assert f"{ON_HIERARCHY} 4:4:2, with cuts" in record["message"] and "steps used" not in record["message"]
    assert f"the optimum is {tiles}," in run("verify", file, "p.zip", "--optimal").stdout


@pytest.mark.parametrize(
    "B, options, words",
    [
        (tables(4, 4), ["--fix", "1:1", "--fix", "2:8"], "hierarchy 4:2"),
        (tables(3, 3, 2), ["--maximize"], "hierarchy 3:3, to which smaller groups were filled up"),
        (tables(4, 4), ["--forbid", "1:1"], "as if no placement were forbidden"),
        (tables(4, 4) + np.diag(np.arange(8)), ["--fix", "3:3"], "the linear costs apart from the flows"),
    ],
)
@pytest.mark.parametrize("machine_first", [False, True])
def test_both_checkers_accept_a_restricted_bound(B, options, words, machine_first, no_general_relaxation):
    A = 10 * sparse_flows(8, 0) + np.random.default_rng(0).integers(-3, 4, (8, 8))
    A, B = (B, A) if machine_first else (A, B)
    file = write_dat(Path("a.dat"), A, B)
    limits = "--cuts", "--max-iter", 50, "--certificate", "c.json"
    record = run_json("solve", file, *options, *limits)
    bound = record.get("lower_bound", record.get("upper_bound"))
    assert ON_HIERARCHY in record["message"] and words in record["message"]
    assert f"bound {bound} holds" in run("verify", file, "c.json").stdout
    assert plainly_checked(A, B, 0 * A, "c.json") == (bound, False)

    fields = json.loads(Path("c.json").read_text())
    Path("c.json").write_text(json.dumps(fields | {"bound": bound + (-1 if fields["maximize"] else 1)}))
    assert "proves only" in run("verify", file, "c.json", code=1).stdout
    with pytest.raises(plain_checker.Rejected, match="not proved"):
        plainly_checked(A, B, 0 * A, "c.json")


def test_a_proof_covers_the_fixed_facilities_however_few_are_free(no_general_relaxation):
    A, B = sparse_flows(12, 1), machine((2, 3, 2), (1, 5, 20))
    fixed = {i: i for i in range(0, 12, 2)}
    result = dnnqap.prove(A, B, fixed=fixed, certificate="p.zip")
    assert ON_HIERARCHY in result.message
    assert f"bound {result.bound} holds" in run("verify", write_dat(Path("a.dat"), A, B), "p.zip").stdout
    assert plainly_checked(A, B, 0 * A, "p.zip")[0] == result.bound


def test_both_checkers_agree_on_cuts_with_three_leaves():
    A, B = 100 * sparse_flows(12, 0) + sparse_flows(12, 1), tables(3, 3, 3, 3)
    result = dnnqap.solve(A, B, cuts=True, max_iter=70, early_stop=False)
    result.save_certificate("c.json")
    fields = json.loads(Path("c.json").read_text())
    plain = plain_checker.Instance(A.tolist(), B.tolist(), (0 * A).tolist())
    assert fields["stars"] and fields["triangles"]
    assert float(plain_checker.bound(plain, fields)) == pytest.approx(result.relaxation_bound, rel=1e-12)


def gap_at_the_root():
    """Pairs cannot cover triangles, and no cut says so."""
    return 10 * (1 - tables(3, 3, 1, 1)) * (1 - np.eye(8, dtype=int)) + sparse_flows(8, 0), tables(2, 2, 2, 2)


def test_a_tree_goes_on_where_the_root_leaves_a_gap():
    A, B = gap_at_the_root()
    result = dnnqap.prove(A, B, certificate="p.zip")
    assert (result.status, result.cost) == ("optimal", optimum(A, B)) and "the cone had" in result.message
    run("verify", write_dat(Path("a.dat"), A, B), "p.zip", "--optimal")


def test_without_room_for_a_tree_the_run_says_so_and_keeps_its_bound(no_general_relaxation):
    A, B = gap_at_the_root()
    result = dnnqap.prove(A, B)
    assert result.status == "too_large" and result.message.startswith("the root leaves a gap")
    assert ON_HIERARCHY in result.message and result.bound < optimum(A, B) == result.cost


@pytest.mark.parametrize("cuts", [False, True])
def test_the_general_relaxation_adds_what_the_hierarchy_leaves_out(cuts, monkeypatch):
    A, B = sparse_flows(8, 4), machine((2, 4), (1, 10))
    C = np.random.default_rng(0).integers(0, 60, (8, 8))
    both = dnnqap.solve(A, B, C, cuts=cuts)
    monkeypatch.setattr("dnnqap.relaxation.size.LARGEST_ORDER", 0)
    alone = dnnqap.solve(A, B, C, cuts=cuts)
    assert alone.bound < both.bound <= optimum(A, B, C) and ON_HIERARCHY not in both.message


def test_two_relaxations_share_one_limit_on_steps():
    A, B = sparse_flows(8, 4), machine((2, 4), (1, 10))
    C = np.random.default_rng(0).integers(0, 60, (8, 8))
    whole = dnnqap.solve(A, B, C, cuts=True, tol=1e-3)
    cut_short = dnnqap.solve(A, B, C, cuts=True, tol=1e-3, max_iter=whole.iterations - 5)
    assert cut_short.iterations == whole.iterations - 5 and "the cone had" in cut_short.message


def test_a_checkpoint_resumes_with_its_cuts_and_a_damaged_one_is_refused():
    file = write_dat(Path("a.dat"), sparse_flows(24, 0), machine((4, 3, 2), (1, 10, 100)))
    words = "solve", file, "--cuts", "--checkpoint", "c.npz", "--max-iter"
    first, further = run_json(*words, 40), run_json(*words, 70)
    assert further["iterations"] == 70 and further["relaxation_bound"] > first["relaxation_bound"]
    with np.load("c.npz") as archive:
        arrays = dict(archive)
    assert (
        arrays["stage_T"].shape == (72, 24)
        and arrays["stage_multipliers"].any()
        and len(arrays["stage_stars"])
    )
    arrays["stage_triangles"][0, 1] = 24
    np.savez("c.npz", **arrays)
    assert "damaged" in refusal(*words, 100)


@pytest.mark.parametrize(
    "places", ["--hierarchy 4:3 --level-costs 0:1", "--hierarchy 3 --level-costs 1 --seats 4"]
)
def test_tables_that_are_equally_far_apart_need_no_coordinates(places):
    record = run_json("solve", "--flow", ROOT / "examples" / "guests.csv", *places.split())
    assert record["cost"] == 13 and f"{ON_HIERARCHY} 4:3" in record["message"]
