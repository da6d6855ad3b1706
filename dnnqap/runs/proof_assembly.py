"""Making a proof of a run's journal."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from dnnqap.certificate.branches import Branch
from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import claim_fields
from dnnqap.certificate.packing import pack
from dnnqap.certificate.proof_file import Span, open_proof, tree_archive, write_proof
from dnnqap.model.instance import Pairs
from dnnqap.runs.journal import DamagedJournal, Journal
from dnnqap.runs.run import Run
from dnnqap.system.files import is_stream


def assemble_proof(path: Path, run: Run, journal: Journal) -> None:
    """Write the proof of the run's bound, or raise InputError."""
    claim = replace(Claim.of(run.problem, run.root_bound), bound=run.problem.bound(run.bound))
    best = run.search.best
    permutation, cost = run.problem.turned(best.permutation).tolist(), run.problem.cost(best.cost)
    will_resume = run.settings.checkpoint is not None and not run.goal_met_by(run.bound)
    if (will_resume or journal.is_same_file_as(path)) and _already_says(path, claim, permutation):
        return
    if run.instance.round_up(run.root_bound.value) >= run.bound or run.problem.root.rest.n == 1:
        root = run.root_bound.certificate
        write_proof(path, claim, permutation, cost, [pack(root) if root else b""])
        return

    journal_bytes = journal.secure() or 0
    nodes = list(_nodes(run, journal))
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


def _nodes(run: Run, journal: Journal) -> Iterator[Branch | Span]:
    """Yield the nodes in preorder. One whose own evidence reaches the bound is a leaf, whatever is below."""
    leaves: dict[Pairs, Span] = {}
    branches: dict[Pairs, Branch] = {}
    for entry in journal.entries():
        if entry.bound >= run.bound:
            leaves[entry.fixed] = entry.span
        elif entry.branch:
            branches[entry.fixed] = entry.branch
    pending = [run.problem.root.fixed]
    while pending:
        fixed = pending.pop()
        if leaf := leaves.get(fixed):
            yield leaf
        elif branch := branches.get(fixed):
            yield branch
            pending += reversed(branch.fixed_in_children(run.instance.restrict(fixed)))
        else:
            raise DamagedJournal(f"{journal.path}: it lacks a node of this tree, so there is no proof")
