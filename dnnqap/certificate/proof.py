"""The check of a whole tree. Every branching must cover its node, and every leaf must prove the bound."""

import zipfile
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import numpy as np

from dnnqap.certificate.branches import Branch
from dnnqap.certificate.claim import Bound, check_value
from dnnqap.certificate.enumeration import ENUMERATED_SIZE, best_completion
from dnnqap.certificate.packing import unpack
from dnnqap.certificate.proof_file import Proof, member
from dnnqap.certificate.validity import require
from dnnqap.model.instance import Instance, Pairs
from dnnqap.model.problem import Problem

Leaf = tuple[Instance, Pairs, bytes | None]
Spread = Callable[[Callable[..., Fraction], Iterable[Leaf], int], Iterable[Fraction]]
"""Calls a function on each of that many leaves, in any order and on any core."""


def check_proof(problem: Problem, proof: Proof, archive: zipfile.ZipFile, spread: Spread) -> bool:
    """Whether it proves its permutation optimal. InvalidCertificate if even its bound does not hold."""
    cost, whole, found = checked_cost(problem, proof), problem.root.whole, list(leaves(problem, proof))
    tasks = ((whole, fixed, None if name is None else member(archive, name)) for fixed, name in found)
    bounds = []
    for bound in spread(leaf_bound, tasks, len(found)):
        check_value(problem, proof.claim, bound)
        bounds.append(bound)
    require(len(bounds) == len(found), "a leaf was not checked")
    return whole.round_up(min(bounds)) >= cost and proof.claim.bound == problem.bound(cost)


def checked_cost(problem: Problem, proof: Proof) -> Fraction:
    """The exact cost of the proof's permutation."""
    whole = problem.root.whole
    require(sorted(proof.permutation) == list(range(whole.n)), "its permutation is none")
    permutation = problem.turned(np.array(proof.permutation))
    obeys = all(permutation[i] == a for i, a in problem.root.fixed)
    require(
        obeys and np.isfinite(whole.C[range(whole.n), permutation]).all(),
        "its permutation breaks its own rules",
    )
    cost = whole.cost(permutation)
    require(problem.cost(cost) == proof.cost, f"its permutation costs {problem.cost(cost)}, not {proof.cost}")
    return cost


def leaves(problem: Problem, proof: Proof) -> Iterator[tuple[Pairs, str | None]]:
    """What each leaf fixes, and the name of its certificate. No path can be longer than n."""
    pending = [problem.root.fixed]
    for node in proof.nodes:
        require(pending, "it has nodes that belong to no parent")
        fixed = pending.pop()
        if isinstance(node, Branch):
            parent = problem.root.whole.restrict(fixed)
            node.check(parent)
            pending += reversed(node.fixed_in_children(parent))
        else:
            yield fixed, node
    require(not pending, "a child is missing")


def leaf_bound(whole: Instance, fixed: Pairs, packed: bytes | None) -> Fraction:
    restriction = whole.restrict(fixed)
    if packed is None and restriction.rest.n <= ENUMERATED_SIZE:
        return whole.cost(best_completion(restriction))
    return Bound.proved(restriction, None if packed is None else unpack(packed, restriction.rest.n)).value
