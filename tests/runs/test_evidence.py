"""Checking from Python, and the evidence and the quick bounds of a batch."""

from pathlib import Path

import pytest
from support import csv_rows, grid_instance, optimum, qaplib, run, write_dat

import dnnqap
from dnnqap.runs import batch
from dnnqap.state.settings import Settings, TreeSettings
from dnnqap.system.workers import InlineExecutor, Workers

A, B = grid_instance(2, 3)


def test_a_verdict_names_the_problem_that_the_file_is_about():
    result = dnnqap.prove(A, B, fixed={0: 4}, certificate="p.zip")
    verdict = dnnqap.verify((A, B), "p.zip", fixed={0: 4})
    assert verdict.optimal and verdict.bound == verdict.cost == optimum(A, B, fixed=[(0, 4)])
    assert dnnqap.evaluate((A, B), verdict.permutation) == result.cost
    unrestricted = dnnqap.verify((A, B), "p.zip", jobs=2)
    assert (unrestricted.optimal, unrestricted.fixed, unrestricted.maximize) == (False, ((0, 4),), False)
    with pytest.raises(dnnqap.InvalidCertificate, match="another instance"):
        dnnqap.verify((A + 1, B), "p.zip")
    with pytest.raises(dnnqap.InputError, match="missing.zip"):
        dnnqap.verify((A, B), "missing.zip")


@pytest.mark.parametrize("layout", [[0, 0, 1, 2, 3, 4], [1, 2, 3, 4, 5, 6], [0, 1], {0: 1}])
def test_evaluate_refuses_what_is_no_layout(layout):
    with pytest.raises(dnnqap.InputError, match="not a permutation"):
        dnnqap.evaluate((A, B), layout)


def test_a_batch_writes_a_certificate_for_each_instance_of_one_name():
    for folder, flows in ("x", A), ("y", A + 1):
        Path(folder).mkdir()
        write_dat(Path(folder, "a.dat"), flows, B)
    for row in csv_rows(run("batch", "x", "y", "--certificate", "out/all").stdout):
        path = Path("out/all", row["instance"].replace("/", "_") + ".cert")
        assert dnnqap.verify(dnnqap.read_instance(row["instance"]), path).bound == int(row["lower_bound"])
    assert len(list(Path("out/all").iterdir())) == 2


@pytest.mark.parametrize("remote_memory", [None, lambda: 1e9])
def test_a_proof_reaches_the_folder_from_any_worker(remote_memory):
    workers = Workers(InlineExecutor(), lambda: 1, memory=remote_memory)
    jobs = batch.plan([str(write_dat(Path("a.dat"), A, B))])
    runner = batch.Batch(workers, Settings(tree=TreeSettings()), evidence_folder=Path())
    (record,) = runner.records(jobs, lambda names: False)
    assert record["status"] == "optimal" and dnnqap.verify((A, B), "a.proof").optimal


def test_the_quick_bounds_are_the_published_ones():
    """For nug12 they are 493 and, once rounded up, 472."""
    result = dnnqap.solve(dnnqap.read_instance(qaplib("nug12")), max_iter=0)
    assert result.gilmore_lawler_bound == 493 and 471 < result.eigenvalue_bound <= 472
