"""Making a proof of a run's journal."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import claim_fields
from dnnqap.certificate.packing import pack
from dnnqap.certificate.proof_file import Span, open_proof, tree_archive, write_proof
from dnnqap.state.known import State
from dnnqap.storage.journal import DamagedJournal, Journal
from dnnqap.system.files import is_stream
from dnnqap.tree.node import Choices
from dnnqap.tree.protocol import TreeProblem
from dnnqap.tree.task import BranchFields


def assemble_proof(
    path: Path, state: State, claim: Claim, problem: TreeProblem | None, journal: Journal, will_resume: bool
) -> None:
    """Write the proof of the state's bound, or raise InputError. ``problem`` is None if no tree has begun."""
    permutation = state.problem.apply_exchange(state.best.permutation).tolist()
    cost = state.problem.cost(state.best.cost)
    if (will_resume or journal.is_same_file_as(path)) and _already_says(path, claim, permutation):
        return
    if not problem or state.instance.round_up(state.root_bound.value) >= state.bound:
        root = state.root_bound.certificate
        write_proof(path, claim, permutation, cost, [pack(root) if root else b""])
        return

    journal_bytes = journal.secure() or 0
    nodes = list(nodes_of_proof(problem, state.problem.root.fixed, state.bound, journal))
    # A bound short of the optimum may need few of the nodes. A copy of those is then much the smaller file.
    leaf_bytes = sum(node.length for node in nodes if isinstance(node, Span))
    if leaf_bytes > journal_bytes / 2 and not will_resume and not is_stream(path):
        journal.become_proof(path, tree_archive(claim, permutation, cost, nodes, journal_bytes))
    else:
        copies = (journal.evidence(node) if isinstance(node, Span) else node for node in nodes)
        write_proof(path, claim, permutation, cost, copies)


def _already_says(path: Path, claim: Claim, permutation: list[int]) -> bool:
    """Say whether an earlier stop wrote this proof. Deep in a tree the bound stands still for long."""
    if path.is_file():
        with suppress(ValueError), open_proof(path) as (proof, _):
            return (claim_fields(proof.claim), proof.permutation) == (claim_fields(claim), permutation)
    return False


def nodes_of_proof(
    problem: TreeProblem, root: Choices, bound: Fraction, journal: Journal
) -> Iterator[BranchFields | Span]:
    """Yield the nodes in preorder. One whose own evidence reaches the bound is a leaf, whatever is below."""
    leaves: dict[Choices, Span] = {}
    branches: dict[Choices, BranchFields] = {}
    for entry in journal.entries():
        if entry.bound >= bound:
            leaves[entry.fixed] = entry.span
        elif entry.branch:
            branches[entry.fixed] = entry.branch
    pending = [root]
    while pending:
        fixed = pending.pop()
        if leaf := leaves.get(fixed):
            yield leaf
        elif branch := branches.get(fixed):
            yield branch
            try:
                pending += reversed(problem.children_of(fixed, branch))
            except (ValueError, TypeError, LookupError, AttributeError):
                raise DamagedJournal(f"{journal.path}: it is damaged, so there is no proof") from None
        else:
            raise DamagedJournal(f"{journal.path}: it lacks a node of this tree, so there is no proof")
