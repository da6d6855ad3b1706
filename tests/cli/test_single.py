"""``solve``, ``prove`` and ``evaluate`` through the installed command."""

import gzip
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import (
    DATA,
    ROOT,
    csv_rows,
    grid_instance,
    optimum,
    qaplib,
    random_instance,
    refusal,
    run,
    run_json,
    write_dat,
)

COLUMNS = [
    "instance",
    "n",
    "method",
    "status",
    "lower_bound",
    "relaxation_bound",
    "rounded_cost",
    "rounded_permutation",
    "cost",
    "permutation",
    "gap",
    "best_known",
    "best_known_proven",
    "iterations",
    "seconds",
    "message",
    "gilmore_lawler_bound",
    "eigenvalue_bound",
]
SAMPLE = DATA / "sample_random8.dat"


def test_help_needs_neither_numpy_nor_scipy():
    finished = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "dnnqap", "--help"], capture_output=True, text=True
    )
    assert "solve" in finished.stdout and "click" in finished.stderr
    assert not re.search("numpy|scipy", finished.stderr)


def test_the_samples_are_what_their_script_makes():
    subprocess.run([sys.executable, DATA / "make_samples.py", "."], check=True)
    made = sorted(Path().iterdir())
    assert len(made) == 8 and all(path.read_text() == (DATA / path).read_text() for path in made)


def test_the_three_formats_agree():
    cost, *permutation = map(int, SAMPLE.with_suffix(".sln").read_text().split()[1:])
    record = run_json("solve", SAMPLE, "--sln", "out.sln")
    assert list(record) == COLUMNS and type(record["lower_bound"]) is type(record["cost"]) is int
    assert (record["cost"], record["best_known"], record["permutation"]) == (cost, cost, permutation)
    assert Path("out.sln").read_text() == SAMPLE.with_suffix(".sln").read_text()
    (row,) = csv_rows(run("solve", SAMPLE, "--format", "csv").stdout)
    places = " ".join(map(str, permutation))
    assert list(row) == COLUMNS and (row["cost"], row["permutation"]) == (str(cost), places)
    text = run("solve", SAMPLE, "--show-matrix", "--quiet")
    assert (
        places in text.stdout and "proved optimal" in text.stdout and "X*" in text.stdout and not text.stderr
    )


def test_the_catalogue_goes_by_content():
    shutil.copy(qaplib("rou12"), "renamed.dat")
    record = run_json("solve", "renamed.dat", "--max-iter", 1)
    assert (record["best_known"], record["best_known_proven"]) == (235528, True)
    Path("rou12.dat").write_text(qaplib("rou12").read_text().replace("79", "80", 1))
    assert run_json("solve", "rou12.dat", "--max-iter", 1)["best_known"] is None


def test_bare_names_and_standard_input():
    found = run("solve", SAMPLE.name, env=os.environ | {"DNNQAP_DATA": str(DATA)})
    assert str(SAMPLE) in found.stderr and str(SAMPLE) in found.stdout
    assert "dnnqap fetch" in refusal("solve", SAMPLE.name)
    assert run_json("solve", "-", input=SAMPLE.read_text())["status"] == "optimal"


def test_an_untidy_file_gives_the_clean_result():
    Path("v1.2 x").mkdir()
    untidy = "Título\r\n" + SAMPLE.read_text().replace(" ", "\t").replace("\n", "\r\n")
    Path("v1.2 x/A.DAT.GZ").write_bytes(gzip.compress(untidy.encode("utf-16")))
    Path("v1.2 x/A.sln").write_text("rubbish 1")
    finished = run("solve", "v1.2 x/A.DAT.GZ", "--format", "csv")
    assert "ignored" in finished.stderr
    assert csv_rows(finished.stdout)[0]["cost"] == SAMPLE.with_suffix(".sln").read_text().split()[1]


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["bad.dat"], "bad.dat: line 2: 'x' is not a number"),
        (["."], "is a directory"),
        ([], "give either"),
        ([SAMPLE, "--tol", "nan"], "tol must be"),
        ([SAMPLE, "--wat"], "--wat"),
        ([SAMPLE, "--fix", "1:9"], "--fix 1:9"),
        ([SAMPLE, "--fix", "1:2", "--fix", "3:2"], "fixed in two different ways"),
        ([SAMPLE, "--method", "newton", "--cuts"], "default method"),
        ([SAMPLE, "--plot", "a.bmp"], ".png, .svg or .pdf"),
        ([SAMPLE, "--sln", SAMPLE], "also reads that file"),
        ([SAMPLE, "--certificate", "missing/c.json"], "missing/c.json: cannot write"),
    ],
)
def test_bad_usage_and_input_get_one_line(arguments, cause):
    Path("bad.dat").write_text("1\n1 x\n")
    assert cause in refusal("solve", *arguments)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_file_that_cannot_be_written_neither_costs_nor_hides_another():
    finished = run("solve", SAMPLE, "-q", "--sln", "/dev/full", "--certificate", "c.cert", code=2)
    assert finished.stderr.startswith("dnnqap: error: /dev/full: cannot write")
    run("verify", SAMPLE, "c.cert")
    outputs = "--assignment", "/dev/full", "--certificate", "/dev/full"
    finished = run("prove", SAMPLE, "-q", *outputs, code=2)
    assert finished.stderr.count("/dev/full: cannot write") == 2


def test_a_huge_instance_is_too_large_but_answered():
    file = write_dat(Path("big.dat"), *random_instance("symmetric", 200, 0)[:2])
    record = run_json("solve", file, "--time-limit", 1)
    assert record["status"] == "too_large" and "Gilmore-Lawler" in record["message"]
    assert sorted(record["permutation"]) == list(range(1, 201)) and record["lower_bound"] < record["cost"]
    assert "--method splitting" in refusal("solve", file, "--method", "newton")


def test_maximize_and_fix_in_any_order():
    A, B, C = random_instance("negative", 6, 0)
    file = write_dat(Path("a.dat"), A, B, C)
    for first, second in ("2:5", "6:1"), ("6:1", "2:5"):
        record = run_json("solve", file, "--maximize", "--fix", first, "--fix", second)
        assert record["upper_bound"] == -optimum(-A, B, -C, [(1, 4), (5, 0)]) and "lower_bound" not in record
    assert "Upper bound" in run("solve", file, "--maximize").stdout


def test_labels_appear_in_the_report_as_plain_text():
    Path("=f.csv").write_text(",[red]Saw,\x1b[2JMill\n[red]Saw,0,5\n\x1b[2JMill,5,0\n")
    Path("d.csv").write_text(",North,Mid,South\nNorth,0,1,4\nMid,1,0,2\nSouth,4,2,0\n")
    sheets = "--flow", "=f.csv", "--distance", "d.csv"
    text = run("solve", *sheets, "--fix", "[red]Saw:South").stdout
    assert re.search(r"South +\[red\]Saw", text) and re.search(r"Mid +.*Mill", text) and "\x1b" not in text
    assert re.search("Left empty +North", text)
    (row,) = csv_rows(run("solve", *sheets, "--format", "csv", "--certificate", "c.json").stdout)
    assert (row["instance"], row["cost"]) == ("'=f", "10")
    assert "lower bound 10" in run("verify", *sheets, "c.json").stdout


def test_a_float_bound_is_printed_rounded_down():
    data = random_instance("float", 4, 0)
    printed = re.search(r"Lower bound +(\S+)", run("solve", write_dat(Path("a.dat"), *data)).stdout)[1]
    assert float(optimum(*data)) - 1e-3 < float(printed) <= optimum(*data)


def test_evaluate_and_prove_from_a_start():
    A, B = grid_instance(2, 4)
    file = write_dat(Path("a.dat"), A, B)
    Path("mine.txt").write_text("1 2 3 4 5 6 7 8")
    assert run_json("evaluate", file, "mine.txt")["cost"] == (A * B).sum()
    assert str((A * B).sum()) in run("evaluate", file, "-", input="1 2 3 4 5 6 7 8").stdout
    options = "prove", file, "--start", "mine.txt", "--no-search"
    record = run_json(*options)
    of_the_start = ["start_cost", "saving", "moved", "flow_cost", "moving_cost"]
    assert list(record) == [*COLUMNS[:-2], "nodes", *COLUMNS[-2:], *of_the_start]
    assert (record["status"], record["lower_bound"]) == ("optimal", optimum(A, B))
    limited = run_json(*options, "--node-limit", 1)
    assert (limited["status"], limited["nodes"], limited["cost"]) == ("node_limit", 1, (A * B).sum())


@pytest.mark.parametrize("picture, magic", [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_pictures_and_history(picture, magic):
    file = write_dat(Path("$x^$.dat"), *grid_instance(3, 4))
    record = run_json("solve", file, "--plot", picture, "--history", "h.csv")
    assert Path(picture).read_bytes().startswith(magic)
    rows = csv_rows(Path("h.csv").read_text())
    bounds = [int(row["lower_bound"]) for row in rows]
    assert (np.diff(bounds) >= 0).all() and bounds[0] < bounds[-1] == record["lower_bound"]
    assert int(rows[-1]["cost"]) == record["cost"]


def test_a_built_wheel_runs_outside_the_checkout():
    shutil.copytree(ROOT / "dnnqap", "source/dnnqap")
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, "source")
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        "site",
    ]
    subprocess.run([*pip, "./source"], check=True, capture_output=True)
    script = (
        f"import dnnqap; print(dnnqap.__file__, dnnqap.solve(dnnqap.read_instance({str(SAMPLE)!r})).status)"
    )
    output = subprocess.run([sys.executable, "-c", script], cwd="site", capture_output=True, text=True).stdout
    assert output.split() == [str(Path("site/dnnqap/__init__.py").resolve()), "optimal"]


def test_one_node_is_singular():
    assert re.search(r"Work +1 node, ", run("prove", SAMPLE).stdout)


def test_the_help_groups_its_options_with_the_common_ones_first():
    groups = run("prove", "--help").stdout.split("\n\n")[3:]
    assert groups[0].startswith("Common options") and "--time-limit" in groups[0]
    assert all(0 < group.count("\n  -") < 12 for group in groups)
