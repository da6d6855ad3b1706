"""Files as people keep them give the clean file's matrices, or a refusal that names the cause."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from support import dat_text, exact_cost, random_instance

import dnnqap
from dnnqap.formats.results.solutions import read_solution
from dnnqap.model.checks import checked_instance

A, B, C = random_instance("negative", 4, 0)
CLEAN = dat_text(A, B)
BODY = CLEAN.split("\n", 1)[1]


def read(content, name="a.dat"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return dnnqap.read_instance(name)


SAME = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "code page": f"# Çela, größer\n{CLEAN}".encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    **{repr(mark): CLEAN.replace(" ", mark) for mark in ("\t", ",", ";", ", ", " ; ", "\xa0")},
    "padded cells": CLEAN.replace(" ", ",").replace("\n\n", ",,,\n,,,\n"),
    "quoted": "\n".join(",".join(f'"{x}"' for x in line.split()) for line in CLEAN.splitlines()),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "title": f"Plant layout, 4 machines\n2024 edition\n\n{CLEAN}",
    "comments": CLEAN.replace("\n", " # 1 2\n% 3\n// 4\n"),
    "captions": CLEAN.replace("\n\n", "\nMatrix:\n"),
    "floats": dat_text(A * 1.0, B * 1.0),
    "exponents": "4\n" + "\n".join(" ".join(f"{x:e}" for x in row) for row in [*A, *B]),
    "one line": " ".join(CLEAN.split()),
    "one a line": "\n".join(CLEAN.split()),
    "n value": f"4 99\n{BODY}",
    "n opt best": f"4 -2 99\n{BODY}",
    "optimum after": f"{CLEAN}\n99\n",
    "solution after": f"{CLEAN}\n2 1 4 3\n\n99\n",
    "no size": BODY,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
}


@pytest.mark.parametrize("layout", SAME)
def test_layouts_give_the_clean_matrices(layout):
    assert read(SAME[layout]).fingerprint == checked_instance(A, B).fingerprint


@pytest.mark.parametrize("code", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("labels", [("é", "à"), ("Büro", "Größe"), ("€5", "“Ø”")])
def test_short_labels_keep_their_accents(code, labels):
    record = {"flow": [[0, 1], [2, 0]], "distance": [[0, 1], [1, 0]], "facilities": labels}
    assert read(json.dumps(record, ensure_ascii=False).encode(code)).facilities == labels


def test_a_third_matrix_is_the_linear_term():
    assert (read(dat_text(A, B, C)).C == C).all()


def test_names_survive_odd_paths():
    assert read(SAME["gzip"], "my v1.2/Plant.DAT.gz").name == "Plant"


SMALL = "2\n0 {}\n1 0\n0 2\n2 0\n"


@pytest.mark.parametrize(
    "content, cause",
    [
        ("", "empty"),
        ("hello\n", "no numbers"),
        (CLEAN.rstrip()[:-3], "expected 32 numbers .* found 31; line 11 has 3"),
        (CLEAN.replace("\n\n", "\n\n7 ", 1), "expected 32 numbers .* found 33; line 3 has 5"),
        (f"{CLEAN}1 1 1 1\n", "found 36"),
        (f"5\n{BODY}", "line 1 gives n = 5, so expected 50"),
        (f"4.5\n{BODY}", "whole number"),
        ("1000000000\n1 2\n", "limit of 1024"),
        (SMALL.format("1,5"), "line 2 has a comma inside a number"),
        (SMALL.format("1,5").replace(" ", ";"), "line 2 has a comma inside a number"),
        ("2\n" + "1,5\n1\n" * 4, "decimal commas"),
        (SMALL.format("nan"), "line 2: 'nan' is NaN"),
        (SMALL.format("-inf"), "infinity"),
        (SMALL.format("1e999"), "infinity"),
        (SMALL.format(2**53 + 1), "too large to handle exactly"),
        (SMALL.format("1_0"), "not a number"),
        (SMALL.format("1\nabc"), "line 3: text in the middle"),
        ("param n := 5;\nparam a : 1 2 :=\n", "AMPL"),
        (b"\x89PNG\0\1\2\3\4\5" * 9, "binary"),
        (SAME["gzip"][:30], "gzip"),
    ],
    ids=range(20),
)
def test_bad_files_are_refused_with_the_cause(content, cause):
    with pytest.raises(dnnqap.InputError, match=f"^a.dat: .*{cause}"):
        read(content)


@pytest.mark.parametrize("megabytes, cause", [(65, "64 MB"), (20, "too many for the limit")])
def test_size_limits_apply_after_decompression(megabytes, cause):
    with pytest.raises(dnnqap.InputError, match=cause):
        read(gzip.compress(b"1 " * (megabytes * 2**19), 1))


@pytest.mark.parametrize(
    "text, note",
    [
        ("4 {cost}\n2 3 4 1\n", ""),
        ("2,3,4,1", ""),
        ("4\n2 3 4 1", ""),
        ("4 {cost}\n1 2 3 0\n", "counts from 0"),
        ("4 {cost}\n4 1 2 3\n", "inverse"),
        ("4 123456\n2 3 4 1\n", "states 123456"),
    ],
)
def test_solution_conventions(text, note):
    cost = exact_cost(A, B, C, [1, 2, 3, 0])
    Path("a.sln").write_text(text.format(cost=cost))
    solution = read_solution("a.sln", checked_instance(A, B, C))
    assert (solution.permutation.tolist(), solution.cost) == ([1, 2, 3, 0], cost)
    assert note in "".join(solution.notes) and bool(note) == bool(solution.notes)


@pytest.mark.parametrize("text", ["4 9\n1 2 2 3", "5 9\n1 2 3 4 5", "3 9\n1 2 3", "1 2 3", ""])
def test_bad_solutions_are_refused(text):
    Path("a.sln").write_text(text)
    with pytest.raises(dnnqap.InputError, match="^a.sln: "):
        read_solution("a.sln", checked_instance(A, B))


def block(M):
    return dat_text(M).split("\n\n")[1]


@pytest.mark.parametrize(
    "content",
    [
        f"4\nDistance matrix:\n{block(B)}Linear costs\n{block(C)}FLOWS\n{block(A)}",
        f"4\nC\n{block(C)}Matrix B\n{block(B)}Matrix A\n{block(A)}",
        f"[distances]\n{block(B)}\n[flows]\n{block(A)}\n[linear]\n{block(C)}",
        f"4\n# Entfernungen\n{block(B)}# Materialfluss\n{block(A)}# setup\n{block(C)}",
        f"n = 4\nD = {B.tolist()}\nF = {A.tolist()}\nC = {C.tolist()}",
        f"4\nMatrix 1\n{block(A)}Matrix 2\n{block(B)}Matrix 3\n{block(C)}",
        json.dumps({"n": 4, "linear": C.tolist(), "distanceMatrix": B.tolist(), "flow_matrix": A.tolist()}),
        json.dumps({"B": B.tolist(), "C": C.tolist(), "A": A.tolist()}, indent=1),
    ],
    ids=range(8),
)
def test_names_decide_roles(content):
    assert read(content).fingerprint == checked_instance(A, B, C).fingerprint


@pytest.mark.parametrize(
    "content, cause",
    [
        (f"4\nWibble\n{block(A)}B\n{block(B)}", "'Wibble' is not understood"),
        (json.dumps({"A": A.tolist(), "wibble": B.tolist()}), "'wibble' is not understood"),
        (json.dumps({"A": A.tolist()}), "no distance"),
        ('{"A": [[1]], "A": [[2]], "B": [[1]]}', "several objectives"),
        (f"4\nflow 1\n{block(A)}flow 2\n{block(C)}distance\n{block(B)}", "several objectives"),
        (f"size = 4 objectives = 2\n{block(A)}{block(B)}{block(C)}", "two objectives"),
        (f"4 2\n{block(A)}{block(B)}{block(C)}", "two objectives"),
        (dat_text(A, B, C, C), "several objectives"),
        ("QPLIB_0001\nQBL\nminimize\n9 # variables\n", "QPLIB"),
    ],
    ids=range(9),
)
def test_other_problems_are_named(content, cause):
    with pytest.raises(dnnqap.InputError, match=f"^a.dat: .*{cause}"):
        read(content)


def test_a_triangle_in_an_instance_file_stands_as_it_is():
    instance = read(dat_text(A, np.triu(B, 1)))
    assert (np.triu(B, 1) == instance.B).all() and not instance.notes
