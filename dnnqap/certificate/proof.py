"""The check of a whole tree. Every branching must cover its node, and every leaf must prove the bound."""

import zipfile
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import numpy as np

from dnnqap.certificate.branches import Branch
from dnnqap.certificate.claim import Bound, check_value
from dnnqap.certificate.enumeration import ENUMERATED_SIZE, best_completion
from dnnqap.certificate.packing import unpack
from dnnqap.certificate.proof_file import Proof, read_nodes
from dnnqap.certificate.validity import require
from dnnqap.model.instance import Instance, Pairs
from dnnqap.model.problem import Problem

Leaf = tuple[Instance, Pairs, bytes | None]
"""The arguments of ``leaf_bound``: the instance, what the leaf fixes, and its packed certificate."""
Spread = Callable[[Callable[..., Fraction], Iterable[Leaf], int], Iterable[Fraction]]
"""It takes a function, the leaves and their number, and calls the function on each leaf in any order."""


def check_proof(problem: Problem, proof: Proof, archive: zipfile.ZipFile, spread: Spread) -> bool:
    """Say whether the proof shows its permutation optimal. Raise InvalidCertificate if its bound is false."""
    whole = problem.root.whole
    cost = checked_cost(problem, proof)
    # A first pass over the branchings alone finds a faulty tree before the long work on its leaves.
    count = sum(1 for _ in leaves(problem, read_nodes(proof, archive, whole.n, certificates=False)))
    checked = 0
    reaches_cost = True
    for bound in spread(leaf_bound, leaves(problem, read_nodes(proof, archive, whole.n)), count):
        check_value(problem, proof.claim, bound)
        checked += 1
        if whole.round_up(bound) < cost:
            reaches_cost = False
    require(checked == count > 0, "a leaf was not checked")
    return reaches_cost and proof.claim.bound == problem.bound(cost)


def checked_cost(problem: Problem, proof: Proof) -> Fraction:
    """Return the exact cost of the proof's permutation, which must obey the rules and cost what it says."""
    whole = problem.root.whole
    require(sorted(proof.permutation) == list(range(whole.n)), "its permutation is none")
    permutation = problem.apply_exchange(np.array(proof.permutation))
    keeps_fixed = all(permutation[i] == a for i, a in problem.root.fixed)
    avoids_forbidden = np.isfinite(whole.C[range(whole.n), permutation]).all()
    require(keeps_fixed and avoids_forbidden, "its permutation breaks its own rules")
    cost = whole.cost(permutation)
    require(problem.cost(cost) == proof.cost, f"its permutation costs {problem.cost(cost)}, not {proof.cost}")
    return cost


def leaves(problem: Problem, nodes: Iterable[Branch | bytes | None]) -> Iterator[Leaf]:
    """Walk a tree in preorder, check each branching, and yield each leaf.

    A branching uses up a facility, so at most n² nodes are pending, however large the tree is.
    """
    whole = problem.root.whole
    pending = [problem.root.fixed]
    for node in nodes:
        require(pending, "it has nodes that belong to no parent")
        fixed = pending.pop()
        if isinstance(node, Branch):
            parent = whole.restrict(fixed)
            node.check(parent)
            pending += reversed(node.fixed_in_children(parent))
        else:
            yield whole, fixed, node
    require(not pending, "a child is missing")


def leaf_bound(whole: Instance, fixed: Pairs, packed: bytes | None) -> Fraction:
    """Return what a leaf proves: by its certificate, or else by enumeration or by Gilmore and Lawler."""
    restriction = whole.restrict(fixed)
    if packed is not None:
        return Bound.proved(restriction, unpack(packed, restriction.rest.n, len(restriction.fixed))).value
    if restriction.rest.n <= ENUMERATED_SIZE:
        return whole.cost(best_completion(restriction))
    return Bound.proved(restriction, None).value
