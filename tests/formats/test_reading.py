"""Files as people keep them give the clean file's matrices, or a refusal that names the cause."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from support import dat_text, exact_cost, random_instance

import dnnqap
from dnnqap.formats.sheets import read_sheets
from dnnqap.formats.solutions import read_solution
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
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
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


def sheets(flow, linear=None, distance="0,1,2\n1,0,1\n2,1,0\n"):
    for name, text in ("f.csv", flow), ("d.csv", distance), ("c.csv", linear or ""):
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_sheets("f.csv", "d.csv", linear and "c.csv")


@pytest.mark.parametrize(
    "text, labels",
    [
        ("0,1,2\n3,0,4\n5,6,0", ""),
        ("\ufeff0;1;2;\r\n3;0;4;\r\n;;;\r\n5;6;0;\r\n", ""),
        ("0 1  2\n 3 0 4\n5 6 0 \n", ""),
        ("Flows, 2024\n\n0\t1\t2\n3\t0\t4\n5\t6\t0\nSource: survey\n", ""),
        (",1,2\n3,,4\n5,6,\n", ""),
        (",a,b,c\na,0,1,2\nb,3,0,4\nc,5,6,0", "abc"),
        ("sep=;\nTitle;;;\nfrom/to;a;b;c\na;-;1;2\nb;3;-;4\nc;5;6;-", "abc"),
        (",,,,\n,,a,b,c\n,a,0,1,2\n,b,3,0,4\n,c,5,6,0", "abc"),
        ("a,b,c\n0,1,2\n3,0,4\n5,6,0", "abc"),
        ("a,b,c\na,0,1,2\nb,3,0,4\nc,5,6,0", "abc"),
        ("a,0,1,2\nb,3,0,4\nc,5,6,0", "abc"),
        (",c,a,b\na,2,0,1\nb,4,3,0\nc,0,5,6", "abc"),
        (",7,8,9\n7,0,1,2\n8,3,0,4\n9,5,6,0", "789"),
        ("0,1,2\n0,1,2\n3,0,4\n5,6,0", "012"),
        (',"x, y",é,c\n"x, y",0,1,2\né,3,0,4\nc,5,6,0'.encode("cp1252"), ["x, y", "é", "c"]),
    ],
    ids=range(15),
)
def test_sheets_with_and_without_labels(text, labels):
    instance = sheets(text)
    assert instance.A.tolist() == [[0, 1, 2], [3, 0, 4], [5, 6, 0]]
    assert instance.facilities == tuple(labels)


def test_fewer_facilities_are_padded_and_the_linear_term_follows_its_labels():
    instance = sheets(",a,b\na,0,1\nb,2,0", linear=",x,y,z\nb,4,5,6\na,1,2,3")
    assert (instance.facilities, instance.locations) == (("a", "b", "(empty)"), ("x", "y", "z"))
    assert (np.pad([[0, 1], [2, 0]], (0, 1)) == instance.A).all()
    assert instance.C.tolist() == [[1, 2, 3], [4, 5, 6], [0, 0, 0]]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("0;1,5;2\n3;0;4\n5;6;0", "line 1: '1,5' has a comma"),
        ('0,"1,5",2\n3,0,4\n5,6,0', "line 1: '1,5' has a comma"),
        ("0,1,2\n3,0\n5,6,0", "line 2: expected 3 numbers but found 2"),
        ("0,1,2\n3,0,x\n5,6,0", "line 2: 'x' is not a number"),
        ("0,x,2\n3,0,4\n5,6,0", "line 1: 'x' is not a number"),
        ("0,1,7\n3,0,4", "2 rows of 3"),
        ("0,1,2,3\n" * 4, "4 facilities do not fit"),
        (",b,a,z\na,0,1,2\nb,3,0,4\nc,5,6,0", "cannot be matched"),
    ],
)
def test_bad_sheets_are_refused(text, cause):
    with pytest.raises(dnnqap.InputError, match=f"^f.csv: .*{cause}"):
        sheets(text)
