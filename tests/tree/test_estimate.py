from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import random_instance, run, run_json, write_dat

import dnnqap
from dnnqap.cli.progress import describe
from dnnqap.tree import estimate
from dnnqap.tree.node import Node
from dnnqap.tree.task import Outcome


def test_the_range_usually_holds_the_size_of_a_lopsided_tree():
    def children(node):
        rng = np.random.default_rng([len(node.fixed), *(a for _, a in node.fixed)])
        count = 8 * (len(node.fixed) < 4 and rng.random() < node.share * 8 ** len(node.fixed))
        shares = node.share * rng.dirichlet(np.ones(8))
        return [Node((*node.fixed, (0, a)), Fraction(0), shares[a]) for a in range(count)]

    def size(node):
        return 1 + sum(map(size, children(node)))

    root, ranges = Node((), Fraction(0), 1.0), []
    whole = size(root)
    for seed in range(40):
        dives = estimate.Dives(children(root), seed)
        while dives.solved < whole / 10:
            for node in dives.wanted(1):
                dives.add(node, Outcome(bound=0, children=children(node)), seconds=1.0)
        ranges.append(dives.estimate(1.0).nodes)
    low, expected, high = np.array(ranges).T
    assert whole > 300 and expected.mean() == pytest.approx(whole, rel=0.15)
    assert ((low <= whole) & (whole <= high)).mean() >= 0.8 and np.median(high / low) < 4


def test_an_estimate_that_sees_the_whole_tree_counts_it_and_claims_only_the_root():
    A, B, _ = random_instance("asymmetric", 13, 0)
    whole, sampled = (
        dnnqap.prove(A, B, certificate="p.zip"),
        dnnqap.prove(A, B, estimate=True, time_limit=100),
    )
    assert (
        sampled.status == "estimated" and sampled.bound < whole.bound and "proves nothing" in sampled.message
    )
    assert sampled.estimate.nodes == (whole.nodes,) * 3
    assert sampled.estimate.proof_bytes.expected == pytest.approx(Path("p.zip").stat().st_size, rel=0.1)
    file = write_dat(Path("a.dat"), A, B)
    assert f"Whole tree     {whole.nodes} nodes" in run("prove", file, "--estimate").stdout
    assert run_json("prove", file, "--estimate", "--time-limit", 0, "-j", 1)["estimated_nodes"] is None


def test_a_proof_goes_on_from_the_checkpoint_of_an_estimate_which_prices_what_is_left():
    A, B, _ = random_instance("asymmetric", 13, 0)
    files, seen = {"checkpoint": "c.npz", "certificate": "p.zip"}, []
    first = dnnqap.prove(A, B, estimate=True, time_limit=100, callback=seen.append, **files)
    counts = [progress.dives for progress in seen if progress.dives is not None]
    assert counts == sorted(counts) and counts[0] == 0 < counts[-1] <= first.estimate.dives
    assert "dives 0 done" in describe(next(x for x in seen if x.dives == 0), False, False)

    seen.clear()
    begun = dnnqap.prove(A, B, node_limit=6, callback=seen.append, **files)
    assert begun.nodes == 6 and all(progress.relaxation_gap is None for progress in seen)  # no root steps
    left = dnnqap.prove(A, B, estimate=True, time_limit=100, **files)
    assert left.bound == begun.bound and "leaves out the 6 nodes" in left.message
    assert left.estimate.nodes.expected < first.estimate.nodes.expected

    assert dnnqap.prove(A, B, **files).status == "optimal"
    run("verify", write_dat(Path("a.dat"), A, B), "p.zip", "--optimal")
    assert dnnqap.prove(A, B, estimate=True, **files).status == "optimal"


@pytest.mark.parametrize("free, warns", [(1000, True), (10**12, False)])
def test_an_estimate_warns_if_the_disk_cannot_hold_the_proof(free, warns, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=free))
    result = dnnqap.prove(*random_instance("asymmetric", 13, 0), estimate=True, time_limit=100)
    assert ("a proof would need about" in result.message) == warns
