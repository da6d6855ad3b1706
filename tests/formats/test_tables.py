"""Single tables: what is read, what is said about it, and what is refused."""

from pathlib import Path

import numpy as np
import pytest

import dnnqap
from dnnqap.formats.hints import Hints
from dnnqap.formats.reading import read_layout
from dnnqap.formats.roles import Role


def sheets(flow, linear=None, distance="0,1,2\n1,0,1\n2,1,0\n", **hints):
    for name, text in ("f.csv", flow), ("d.csv", distance), ("c.csv", linear or ""):
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    paths = {Role.FLOW: "f.csv", Role.DISTANCE: "d.csv"} | ({Role.LINEAR: "c.csv"} if linear else {})
    return read_layout(None, paths, None, Hints(**hints))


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
        ("0;1,500;2\n3;0;4\n5;6;0", "line 1: '1,500' is ambiguous.*thousands.*--decimal"),
        ("0;1,5;2\n3;0;4.5\n5;6;0", "line 2: '4.5' is not a number with a decimal comma"),
        (",a,b,Total\na,0,1,1\nb,3,0,7\nTotal,3,1,8", "does not hold the sums"),
        (",a,b,c,Area\na,0,1,2,9\nb,3,0,4,9\nc,5,6,0,9", "'Area' is on one side only"),
        ("from,to,trips\na,b,1\nb,,2\nb,c,4", "line 3: expected two labels and a value"),
        ("from,to,trips\na,b,\nb,c,2\nc,a,4", "line 2: expected two labels and a value"),
        ("from,to,trips\na,b,n/a\nb,c,2\nc,a,4", "line 2: 'n/a' is not a number"),
        (",a,b,c\na,,A,Q\nb,,,E\nc,,,", "line 2: 'Q' is not one of the letters"),
        ("0,1,2\n3,0\n5,6,0", "line 2: expected 3 numbers but found 2"),
        ("0,1,2\n3,0,x\n5,6,0", "'2' to '3' has no finite value"),
        ("0,x,2\n3,0,4\n5,6,0", "'1' to '2' has no finite value"),
        ("0,1,7\n3,0,4", "2 rows of 3"),
        ("0,1,2,3\n" * 4, "4 facilities do not fit"),
        (",b,a,z\na,0,1,2\nb,3,0,4\nc,5,6,0", "cannot be matched"),
    ],
)
def test_bad_sheets_are_refused(text, cause):
    with pytest.raises(dnnqap.InputError, match=f"^f.csv: .*{cause}"):
        sheets(text)


@pytest.mark.parametrize(
    "text, decimal, value",
    [
        ("0;1,5\n3;0", None, 1.5),
        ('0,"1,250"\n3,0', None, 1250),
        ("0,1.250\n3,0", None, 1.25),
        ("0;1.250\n0,5;0", None, 1250),
        ("0;1.250\n1.000.000;0", None, 1250),
        ("0\t1,250\n0.5\t0", None, 1250),
        ("0;1 250,5\n3;0", None, 1250.5),
        ("0;1.250\n3;0", "comma", 1250),
        ("0;1.250\n3;0", "point", 1.25),
    ],
)
def test_decimal_marks(text, decimal, value):
    assert sheets(text, decimal=decimal).A[0, 1] == value


def test_triangles_follow_the_flag():
    triangle = "0,1,2\n0,0,3\n0,0,0"
    for mirror, flow, distance in (None, 0, 3), ("none", 0, 0), ("flow", 3, 0), ("both", 3, 3):
        instance = sheets(triangle, distance=triangle, mirror=mirror)
        assert (instance.A[2, 1], instance.B[2, 1]) == (flow, distance)
        assert ("upper triangle mirrored" in instance.notes[1]) == bool(distance)


def test_a_triangle_needs_no_last_row_and_no_first_column():
    instance = sheets("0,1\n1,0", distance=",q,r\np,1,2\nq,,3")
    assert instance.locations == tuple("pqr") and instance.B.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


def test_letters_take_the_users_weights():
    chart = ",a,b,c\na,,a,X\nb,,,e\nc,,,"
    assert sheets(chart).A[np.triu_indices(3, 1)].tolist() == [4, -1, 3]
    assert sheets(chart, weights="A=81,x=-9").A[np.triu_indices(3, 1)].tolist() == [81, -9, 3]
    assert "A=6 E=5" in sheets(chart, weights="6,5,4,3,2,1").notes[0]


def test_sums_and_differences_keep_their_decimals():
    instance = sheets("from,to,t\na,b,0.1\na,b,0.2\nb,c,1", distance="name,x,y\np,0.1,0\nq,0.3,0.1\nr,3.1,4")
    assert (instance.A[0, 1], instance.B[0, 1]) == (0.3, 0.3)
    assert sheets("0", distance="name,x,y\np,0.1,0\nr,3.1,4", metric="euclidean").B[0, 1] == 5


@pytest.mark.parametrize(
    "distance, cause",
    [
        ("from,to,m\np,q,1\nq,r,2", "from 'p' to 'r' is missing"),
        ("from,to,m\np,q,1\nq,r,2\np,r,2\nq,p,5", "contradictory distances"),
        ("from,to,m\np,q,1\nq,r,2\np,r,2\np,q,5", "contradictory distances"),
        (",p,q,r\np,0,1,\nq,1,0,2\nr,4,2,0", "from 'p' to 'r' is missing"),
        ("name,x,y\np,0,0\nq,1,1\np,2,2", "'p' is listed twice"),
        ("name,x,y\np,0,0\nq,1,\nr,2,2", "line 3: a coordinate is missing"),
        ("name,x,y\np,,0\nq,1,1\nr,2,2", "line 2: a coordinate is missing"),
        ("name,lat,lon\np,0,0\nq,91,1\nr,2,2", "beyond 90"),
    ],
)
def test_bad_distances_are_refused(distance, cause):
    with pytest.raises(dnnqap.InputError, match=f"^d.csv: .*{cause}"):
        sheets("0,1\n1,0", distance=distance)
