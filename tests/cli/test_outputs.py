"""No command destroys a file that it reads, or evidence that is stronger than its own."""

import os
import shutil
import subprocess
from itertools import product
from pathlib import Path

import click
import openpyxl
import pytest
from support import csv_rows, grid_instance, optimum, random_instance, refusal, run, run_json, write_dat

import dnnqap
from dnnqap.cli.main import dnnqap as commands
from dnnqap.runs import batch
from dnnqap.state.settings import Settings, TreeSettings
from dnnqap.system.workers import InlineExecutor, Workers

FILES = {
    "a.dat": "3\n0 5 2\n5 0 3\n2 3 0\n0 8 15\n8 0 13\n15 13 0\n",
    "flow.csv": "from,to,trips\nA,B,5\nB,C,3\nA,C,2\n",
    "routes.csv": "product,volume,route\nbolts,5,A-B-C\n",
    "distance.csv": "name,x,y\nP,0,0\nQ,1,0\nR,3,0\n",
    "links.csv": "from,to,length\nP,Q,1\nQ,R,2\n",
    "linear.csv": ",P,Q,R\nA,1,2,3\nB,3,1,2\nC,2,3,1\n",
    "today.csv": "facility,location\nA,P\nB,Q\nC,R\n",
    "mine.sln": "3 1 2\n",
}
PROBLEMS = [
    "a.dat --start mine.sln",
    "--flow flow.csv:from,to,trips --distance distance.csv --linear linear.csv --start today.csv",
    "--routes routes.csv --links links.csv",
]


def output_options(name):
    options = (p for p in commands.commands[name].params if isinstance(p, click.Option))
    return [option.opts[-1] for option in options if isinstance(option.type, click.Path)]


def write_files():
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize("name, problem", list(product(["solve", "prove", "evaluate", "export"], PROBLEMS)))
def test_no_output_may_be_any_input(name, problem):
    write_files()
    words = problem.split()
    if name == "export" and "--start" in words:
        words = words[:-2]
    if name == "evaluate":
        words.append(shutil.copy("mine.sln", "other.sln"))
    inputs = [word.partition(":")[0] for word in words if not word.startswith("-")]
    assert output_options(name)
    for option, path in product(output_options(name), inputs):
        Path("link.png").unlink(missing_ok=True)
        Path("link.png").symlink_to(path)
        for spelling in path, f"../{Path.cwd().name}/{path}", "link.png":
            assert "also reads that file" in refusal(name, *words, option, spelling)
    assert {name: Path(name).read_text() for name in FILES} == FILES


def test_inputs_that_no_option_names_are_safe_too():
    write_files()
    shutil.copy("mine.sln", "a.sln")
    shutil.copy("a.dat", "c.journal")
    assert "also reads" in refusal("prove", "c.journal", "--checkpoint", "c", "--certificate", "p")
    assert "also reads" in refusal("solve", "a.dat", "--history", "a.sln")
    for option, path in product(["-o", "--plot"], ["a.dat", "a.sln"]):
        Path("link.png").unlink(missing_ok=True)
        Path("link.png").symlink_to(path)
        assert "also reads" in refusal("batch", ".", "--max-n", 2, option, "link.png")
    with open("a.dat") as stream:
        assert "also reads" in refusal("solve", "-", "--sln", "a.dat", stdin=stream)
    assert Path("a.dat").read_text() == Path("c.journal").read_text() == FILES["a.dat"]


def test_only_a_better_permutation_replaces_the_solution_beside_the_instance():
    write_files()
    shutil.copy("mine.sln", "a.sln")
    run("solve", "a.dat", "--sln", "a.sln")
    assert Path("a.sln").read_text() == "3 218\n1 2 3\n"
    Path("a.sln").write_text("1 2 3\n")
    assert "a.sln is kept" in run("solve", "a.dat", "--sln", "a.sln").stderr
    assert Path("a.sln").read_text() == "1 2 3\n"


def test_an_assignment_can_be_a_workbook_and_no_other_output_takes_that_name():
    Path("flow.csv").write_text("from,to,trips\n=A1,Büro,5\nBüro,007,3\n")
    problem = "--flow", "flow.csv", "--grid", "1x3"
    cost = run_json("solve", *problem, "--assignment", "out.xlsx")["cost"]
    cells = [row[0] for row in openpyxl.load_workbook("out.xlsx").active.iter_rows()]
    assert {(cell.value, cell.data_type) for cell in cells[1:]} == {("=A1", "s"), ("Büro", "s"), ("007", "s")}
    assert run_json("evaluate", *problem, "out.xlsx")["cost"] == cost
    before = Path("out.xlsx").read_bytes()
    assert "also reads" in refusal(
        "solve", *problem, "--start", "out.xlsx:Assignment", "--assignment", "out.xlsx"
    )
    assert "no workbook" in refusal("solve", *problem, "--history", "out.xlsx")
    assert ".csv or .xlsx" in refusal("solve", *problem, "--assignment", "out.ods")
    assert Path("out.xlsx").read_bytes() == before


@pytest.mark.parametrize("words", ["--flow flow.csv --flow flow.csv --grid 1x3", "a.dat --seed=1 --seed 2"])
def test_an_option_with_one_value_is_refused_twice(words):
    write_files()
    assert "is given 2 times" in refusal("solve", *words.split())
    run("solve", "a.dat", "-q", "-q", "--forbid", "1:1", "--forbid", "1:2")


@pytest.mark.parametrize("direction", [[], ["--maximize"]])
def test_a_finished_proof_outlives_every_weaker_run(direction):
    write_dat(Path("a.dat"), *random_instance("asymmetric", 9, 0)[:2])
    Path("out").mkdir()
    proof = Path("out/a.proof")
    run("prove", "a.dat", *direction, "-j", 1, "--certificate", proof)
    finished = proof.read_bytes()
    for words in "prove --time-limit 0", "prove --max-iter 3 --estimate --time-limit 0", "solve":
        record = run_json(*words.split(), "a.dat", *direction, "--certificate", proof)
        assert f"{proof} is kept" in record["message"]
    (row,) = csv_rows(
        run("batch", "a.dat", *direction, "--prove", "--time-limit", 0, "--certificate", "out").stdout
    )
    assert "is kept" in row["message"]
    instance, maximize = dnnqap.read_instance("a.dat"), bool(direction)
    stopped = dnnqap.prove(instance, maximize=maximize, certificate=proof, callback=lambda _: True)
    assert stopped.status == "interrupted" and not stopped.save_certificate(proof)
    assert proof.read_bytes() == finished


def test_a_proof_from_a_cluster_does_not_replace_a_stronger_one():
    A, B = grid_instance(3, 3)
    jobs = batch.plan([str(write_dat(Path("a.dat"), A, B))])
    dnnqap.prove(A, B, certificate="a.proof")
    remote = Workers(InlineExecutor(), lambda: 1, memory=lambda: 1e9)
    runner = batch.Batch(remote, Settings(tree=TreeSettings(), time_limit=0), evidence_folder=Path())
    (record,) = runner.records(jobs, lambda names: False)
    assert "is kept" in record["message"] and dnnqap.verify((A, B), "a.proof").optimal


def test_a_weaker_false_or_foreign_file_is_replaced():
    A, B = grid_instance(2, 4)
    assert dnnqap.solve(A, B, max_iter=0).save_certificate("c")
    result = dnnqap.solve(A, B)
    assert result.save_certificate("c") and dnnqap.verify((A, B), "c").bound == result.bound
    Path("c").write_text(Path("c").read_text().replace(f'"bound": {result.bound}', '"bound": 99999'))
    assert result.save_certificate("c")
    assert dnnqap.solve(A - 1, B, max_iter=0).save_certificate("c")


def test_a_file_system_that_refuses_chmod_and_counts_no_links_loses_nothing(monkeypatch):
    A, B, _ = random_instance("asymmetric", 11, 0)
    fstat = os.fstat
    monkeypatch.setattr(os, "fstat", lambda file: os.stat_result((*fstat(file)[:3], 1, *fstat(file)[4:])))
    monkeypatch.setattr(Path, "chmod", lambda *_: os.close(-1))
    options = {"search": False, "start": range(11), "checkpoint": "c"}
    loose = dnnqap.prove(A, B, gap=0.03, certificate="first.zip", **options)
    assert Path("first.zip").samefile("c.journal")
    assert "cannot write" not in dnnqap.prove(A, B, certificate="second.zip", **options).message
    Path("c").unlink()
    dnnqap.prove(A, B, node_limit=3, certificate="third.zip", **options)
    assert dnnqap.verify((A, B), "first.zip").bound == loose.bound
    assert dnnqap.verify((A, B), "second.zip").optimal


@pytest.mark.skipif(not shutil.which("unzip"), reason="unzip is not installed")
@pytest.mark.parametrize("search", [False, True])
def test_unzip_opens_a_proof(search):
    A, B = grid_instance(2, 4)
    assert dnnqap.prove(A, B, search=search, certificate="p.zip").cost == optimum(A, B)
    assert subprocess.run(["unzip", "-q", "p.zip"]).returncode == 0 and Path("proof.json").exists()
