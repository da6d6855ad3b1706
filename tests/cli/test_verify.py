import json
import os
import subprocess
import tracemalloc
import zipfile
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import command, grid_instance, refusal, run, run_json, write_dat

import dnnqap
from dnnqap.certificate.packing import unpack
from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.certificate.verdict import Question, verdict_on
from dnnqap.model.checks import checked_instance


@pytest.mark.parametrize("options", [[], ["--cuts"], ["--maximize"], ["--fix", "2:5"], ["--max-iter", "0"]])
def test_verify_confirms_the_printed_bound_and_nothing_better(options):
    file = write_dat(Path("a.dat"), *grid_instance(3, 4))
    record = run_json("solve", file, "--certificate", "c.json", *options)
    bound = record.get("lower_bound", record.get("upper_bound"))
    assert f"bound {bound} holds" in run("verify", file, "c.json").stdout
    fields = json.loads(Path("c.json").read_text())
    assert bool(fields.get("cuts")) == (options == ["--cuts"])
    Path("c.json").write_text(json.dumps(fields | {"bound": bound + (-1 if fields["maximize"] else 1)}))
    assert "proves only" in run("verify", file, "c.json", code=1).stdout


def test_verify_tells_a_wrong_certificate_from_an_unreadable_one():
    A, B = grid_instance(2, 3)
    file, other = write_dat(Path("a.dat"), A, B), write_dat(Path("b.dat"), A + 1, B)
    dnnqap.solve(A, B, early_stop=False).save_certificate("c.json")
    assert "another instance" in run("verify", other, "c.json", code=1).stdout
    text = Path("c.json").read_text()
    fields = json.loads(text)
    Path("huge.json").write_text(json.dumps(fields | {"F": [[10**30]] * 36}))
    assert "too large" in run("verify", file, "huge.json", code=1).stdout
    for damaged in text[:200], "[" * 10**5, json.dumps(fields | {"bound": float("nan")}):
        Path("bad.json").write_text(damaged)
        assert "bad.json: not a dnnqap certificate" in refusal("verify", file, "bad.json")
    Path("new.json").write_text(json.dumps(fields | {"version": 99}))
    assert "newer" in refusal("verify", file, "new.json")


@pytest.mark.parametrize(
    "options, words",
    [
        ([], "the optimum is"),
        (["--fix", "2:5"], "the minimum with 2:5 fixed is"),
        (["--forbid", "1:1"], "the minimum with 1:1 forbidden is"),
        (["--maximize"], "the maximum is"),
    ],
)
def test_each_line_names_its_problem_and_optimal_wants_exactly_that(options, words):
    file = write_dat(Path("a.dat"), *grid_instance(2, 3))
    run("prove", file, "--certificate", "p.zip", *options)
    lines = run("verify", file, "p.zip").stdout.splitlines()
    assert words in lines[1] and ("the optimum is" in lines[1]) == (not options)
    assert all(options[1] in line for line in lines if len(options) == 2)
    run("verify", file, "p.zip", "--optimal", *options)
    other = [] if options else ["--maximize"]
    assert run("verify", file, "p.zip", "--optimal", *other, code=1).stdout


def test_a_permutation_that_breaks_the_users_rules_is_not_their_optimum():
    file = write_dat(Path("a.dat"), *grid_instance(2, 3))
    place = run_json("prove", file, "--certificate", "p.zip")["permutation"][0]
    run("verify", file, "p.zip", "--optimal", "--fix", f"1:{place}")
    for rule in ["--forbid", f"1:{place}"], ["--fix", f"1:{place % 6 + 1}"]:
        output = run("verify", file, "p.zip", *rule).stdout
        assert "the optimum is" not in output and f"breaks {' '.join(rule)}" in output
        run("verify", file, "p.zip", "--optimal", *rule, code=1)
    run("solve", file, "--certificate", "c.json")
    assert "no permutation" in run("verify", file, "c.json", "--optimal", code=1).stdout


def test_a_rejection_fails_though_nobody_reads_it():
    A, B = grid_instance(2, 3)
    dnnqap.solve(A, B).save_certificate("c.json")
    reader, writer = os.pipe()
    os.close(reader)
    arguments = command("verify", write_dat(Path("b.dat"), A + 1, B), "c.json")
    assert subprocess.run(arguments, stdout=writer).returncode == 1
    os.close(writer)


def test_a_float_bound_is_printed_no_higher_than_it_was_checked():
    A, B = np.array([[2**30]]), np.array([[2**30]])
    dnnqap.solve(A, B).save_certificate("c.json")
    Path("c.json").write_text(json.dumps(json.loads(Path("c.json").read_text()) | {"bound": 2.0**60}))
    (line,) = verdict_on(Question(checked_instance(A, B), "a"), Path("c.json"), None).lines
    assert Fraction(repr(2.0**60)) > 2**60 >= Fraction(line.split()[4]) > 2**60 - 1000


def refused_within(megabytes, check):
    tracemalloc.start()
    try:
        with pytest.raises((InvalidCertificate, ValueError)):
            check()
        return tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


def test_what_is_past_the_limits_is_refused_before_it_takes_memory():
    (A, B), n = np.random.default_rng(0).integers(9, size=(2, 60, 60)), 60
    dnnqap.solve(A, B, max_iter=0, time_limit=0).save_certificate("c.json")
    claim, question = json.loads(Path("c.json").read_text()), Question(checked_instance(A, B), "a")
    claim = {key: value for key, value in claim.items() if not key.startswith("of_")}
    dual = {"kind": "dual", "power": 0, "twin": [list(range(n))], "generators": [], "regions": [], "cuts": []}
    dual |= {"F": [[]] * n**2, "W": [[0] * 2 * n] * n**2}
    for change in (
        {"generators": [list(range(n))] * 10},
        {"F": [[1] * n**2] + [[]] * (n**2 - 1)},
        {"cuts": [[]] * 10**6},
        {"W": [[0] * 10**6]},
    ):
        Path("bad.json").write_text(json.dumps(claim | dual | change))
        assert refused_within(40, lambda: verdict_on(question, Path("bad.json"), None))
    with zipfile.ZipFile("bad.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("proof.json", b"[" + b"[]," * 10**7 + b"0]")
    assert refused_within(5, lambda: verdict_on(question, Path("bad.zip"), None))
    data = bytearray(Path("bad.zip").read_bytes())
    entry = data.rindex(b"PK\x01\x02")
    data[entry + 24 : entry + 28] = (100).to_bytes(4, "little")  # the stated size
    Path("bad.zip").write_bytes(data)
    assert refused_within(5, lambda: verdict_on(question, Path("bad.zip"), None))
    leaf = zlib.compress(b'{"kind":"dual","W":[3000,10000,0,1]}\n' + bytes(3 * 10**7))
    assert refused_within(5, lambda: unpack(leaf, n))
