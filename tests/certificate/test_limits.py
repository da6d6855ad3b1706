"""Whatever the writers write, the checker takes: one test for each limit in docs/proofs.md."""

import json
import zipfile
from dataclasses import replace
from itertools import starmap
from pathlib import Path

import numpy as np
import pytest
from support import SHAPES, planted_instance

import dnnqap
from dnnqap.certificate import limits, proof_file
from dnnqap.certificate.branches import Branch
from dnnqap.certificate.claim import Bound, Claim
from dnnqap.certificate.dual import DualCertificate
from dnnqap.certificate.file import compact, read_claim, write_claim
from dnnqap.certificate.packing import pack, unpack
from dnnqap.certificate.proof_file import (
    Span,
    branch_fields,
    open_proof,
    read_nodes,
    tree_archive,
    write_proof,
)
from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.certificate.verdict import Question, verdict_on
from dnnqap.model.checks import checked_instance
from dnnqap.model.instance import MAX_SIZE
from dnnqap.model.problem import Problem
from dnnqap.symmetry.detection import find_symmetry

ANY_CLAIM = Claim("0" * 64, False, (), (), 0, None, False)


def verdict(instance, path):
    question = Question(instance, "a")
    return verdict_on(question, Path(path), lambda check, leaves, count: starmap(check, leaves))


def zero_certificate(n, **changed):
    plain = DualCertificate(
        power=0,
        twin=np.arange(n)[None],
        generators=np.zeros((0, n), np.int64),
        F=np.zeros((n * n, 1), np.int64),
        W=np.zeros((n * n, 2 * n), np.int64),
        regions=np.zeros((0, n), np.int64),
        cuts=np.zeros((0, n + 3), np.int64),
    )
    return replace(plain, **changed)


def same(first, second):
    pairs = zip(vars(first).values(), vars(second).values())
    return all(np.array_equal(x, y) or np.size(x) == np.size(y) == 0 for x, y in pairs)


def branching_among_twins(n):
    """The first location is filled by the first facility, since all n are twins."""
    swaps = np.tile(np.arange(n), (n - 1, 1))
    for twin, swap in enumerate(swaps, start=1):
        swap[[0, twin]] = twin, 0
    return branch_fields(
        Branch(on_facility=False, line=0, children=[0], symmetries=list(swaps), skipped=list(range(1, n)))
    )


@pytest.mark.parametrize("version", [2, 5])
def test_a_tree_may_be_many_times_as_large_as_its_archive(version, monkeypatch):
    """At n = 256, every 41 branchings among twins take 8 MB, and they compress to almost nothing."""
    monkeypatch.setattr(proof_file, "VERSION", version)
    write_proof(Path("p.zip"), ANY_CLAIM, [], 0, [branching_among_twins(256)] * 45 + [b""])
    with open_proof(Path("p.zip"), 256) as (proof, archive):
        assert archive.getinfo("proof.json").file_size > 2**23 + Path("p.zip").stat().st_size
        assert proof.version == version and sum(1 for _ in read_nodes(proof, archive, 256)) == 46


def test_a_tree_that_is_longer_than_what_the_reader_holds_at_once_verifies():
    n = 72
    instance = checked_instance(np.ones((n, n), int), np.ones((n, n), int))
    nodes = [branching_among_twins(free) for free in range(n, 5, -1)]
    claim = replace(ANY_CLAIM, fingerprint=instance.fingerprint, bound=n * n)
    write_proof(Path("p.zip"), claim, list(range(n)), n * n, [*nodes, b""])
    with zipfile.ZipFile("p.zip") as archive:
        assert archive.getinfo("proof.json").file_size > limits.most_value_characters(n)
    assert f"the optimum is {n * n}," in verdict(instance, "p.zip").lines[1]


def test_the_directory_does_not_grow_with_the_leaves(monkeypatch):
    leaves = [index.to_bytes(3) for index in range(5000)]
    write_proof(Path("p.zip"), ANY_CLAIM, [], 0, leaves)
    monkeypatch.setattr(limits, "MOST_DIRECTORY_BYTES", 200)
    with open_proof(Path("p.zip"), 10) as (proof, archive):
        assert list(read_nodes(proof, archive, 10)) == leaves


def test_leaves_that_share_their_bytes_are_not_read_beyond_the_size_of_the_file():
    Path("p.zip").write_bytes(bytes(1000) + tree_archive(ANY_CLAIM, [], 0, [Span(0, 1000)] * 3, 1000))
    with pytest.raises(dnnqap.InputError, match="damaged"), open_proof(Path("p.zip"), 10) as opened:
        list(read_nodes(*opened, 10))


@pytest.mark.parametrize("n", [2, 100, MAX_SIZE])
def test_the_longest_branching_and_the_longest_claim_fit(n):
    longest = limits.most_value_characters(n)
    assert len(compact(branching_among_twins(n))) < longest
    every_pair = n * n * len(compact([n - 1, n - 1]) + b",")
    assert every_pair < longest
    assert every_pair + 20 * n + 1000 < limits.most_claim_characters(n, file_bytes=0)


def test_a_claim_that_forbids_nearly_everything_is_read_again():
    n = 200
    claim = replace(ANY_CLAIM, forbidden=tuple((i, a) for i in range(n) for a in range(n) if i != a))
    write_proof(Path("p.zip"), claim, list(range(n)), 0, [b""])
    write_claim(Path("c.json"), claim)
    with open_proof(Path("p.zip"), n) as (proof, _):
        assert proof.claim.forbidden == read_claim(Path("c.json"), n).forbidden == claim.forbidden


@pytest.mark.parametrize("n", [1, 3, 10])
def test_a_certificate_of_the_largest_shapes_and_numbers_fits_a_file_and_a_leaf(n):
    rng = np.random.default_rng(0)
    matrices = {
        name: -rng.integers(2**61, 2**62, limits.largest_shape(name, n))
        for name in ("F", "W", "regions", "cuts", "basis")
    }
    certificate = zero_certificate(n, **matrices)
    write_claim(Path("c.json"), replace(ANY_CLAIM, certificate=certificate))
    assert same(read_claim(Path("c.json"), n).certificate, certificate)
    assert Path("c.json").stat().st_size < limits.most_file_bytes(n) - 10**7 + 1000
    write_proof(Path("p.zip"), ANY_CLAIM, [], 0, [pack(certificate)])
    with open_proof(Path("p.zip"), n) as (proof, archive):
        (leaf,) = read_nodes(proof, archive, n)
    assert same(unpack(leaf, n), certificate)


def test_a_factor_that_is_nearly_all_zeros_is_not_taken_for_a_bomb():
    n = 52
    F = np.zeros((n * n, n * n), np.int64)
    F[0] = 1
    certificate = zero_certificate(n, F=F)
    assert same(unpack(pack(certificate), n), certificate)
    write_claim(Path("c.json"), replace(ANY_CLAIM, certificate=certificate))
    assert same(read_claim(Path("c.json"), n).certificate, certificate)


@pytest.mark.parametrize("regions, cuts", [(200, 400), (4, 13_000)])
def test_regions_and_cuts_past_the_limit_count_neither_in_the_bound_nor_in_the_file(regions, cuts):
    n, rng = 6, np.random.default_rng(0)
    assert regions > limits.most_regions(n) or cuts > limits.most_cuts(n)
    instance = checked_instance(*rng.integers(9, size=(2, n, n)))
    rows = [rng.integers(regions, size=cuts), rng.integers(1, 99, cuts), rng.integers(-1, 2, (cuts, n + 1))]
    certificate = zero_certificate(n, regions=rng.integers(2, size=(regions, n)), cuts=np.column_stack(rows))
    problem = Problem.of(instance)
    bound = Bound.proved(problem.root, certificate)
    assert unpack(pack(certificate), n).bound(instance) == bound.value
    claim = Claim.of(problem, bound)
    write_claim(Path("c.json"), claim)
    assert f"bound {claim.bound} holds" in verdict(instance, "c.json").lines[0]

    everything = {"regions": certificate.regions.tolist(), "cuts": certificate.cuts.tolist()}
    Path("c.json").write_text(json.dumps(json.loads(Path("c.json").read_text()) | everything))
    with pytest.raises(InvalidCertificate, match="past the limit"):
        verdict(instance, "c.json")


def test_a_large_group_lowers_the_regions_that_are_written():
    n, regions = 64, 600
    certificate = zero_certificate(
        n, generators=np.zeros((10, n), np.int64), regions=np.zeros((regions, n), np.int64)
    )
    assert len(unpack(pack(certificate), n).regions) == 2**25 // (n * 1024) < regions


def separate_pairs(n, pairs):
    """Each of these pairs of locations can be exchanged by itself, which hardly shrinks the problem."""
    B = np.random.default_rng(0).integers(1, 99, (n, n))
    alike = np.append(np.repeat(np.arange(pairs), 2), np.arange(pairs, n - pairs))
    return (B + B.T)[alike][:, alike] * (1 - np.eye(n, dtype=int))


def cube(dimension):
    corners = np.indices((2,) * dimension).reshape(dimension, -1).T
    return np.abs(corners[:, None] - corners).sum(axis=2)


@pytest.mark.parametrize(
    "B", [separate_pairs(12, 6), separate_pairs(40, 12), separate_pairs(100, 50), cube(6), 1 - np.eye(24)]
)
def test_the_group_that_the_solver_chooses_is_within_the_limit(B):
    A = np.random.default_rng(1).integers(9, size=B.shape)
    symmetry = find_symmetry(Problem.of(checked_instance(A, B)).root)
    assert len(np.unique(symmetry.group, axis=0)) == len(symmetry.group) <= 2**10
    limits.check_group(len(symmetry.group), len(symmetry.representatives), len(B))


@pytest.mark.parametrize("options", [{"cuts": True}, {"max_iter": 1}, {"fixed": {0: 1, 2: 2, 3: 5, 4: 0}}])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_shapes_that_the_solver_writes_are_within_the_limits(shape, options):
    data = planted_instance(shape, 1)
    result = dnnqap.solve(*data, early_stop=False, **{"max_iter": 40} | options)
    result.save_certificate("c.json")
    assert f"bound {result.bound} holds" in verdict(checked_instance(*data), "c.json").lines[0]


def test_a_leaf_or_a_node_past_its_limit_is_refused():
    write_proof(Path("p.zip"), ANY_CLAIM, [], 0, [bytes(limits.most_leaf_bytes(2) + 1)])
    with pytest.raises(InvalidCertificate, match="past the limit"), open_proof(Path("p.zip"), 2) as opened:
        list(read_nodes(*opened, 2))
    write_proof(Path("p.zip"), ANY_CLAIM, [], 0, [branching_among_twins(300)])
    with pytest.raises(dnnqap.InputError, match="damaged"), open_proof(Path("p.zip"), 2) as opened:
        list(read_nodes(*opened, 2))
