"""Making a proof of a run's journal."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from dnnqap.certificate.branches import Branch
from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import claim_fields
from dnnqap.certificate.packing import pack
from dnnqap.certificate.proof_file import open_proof, write_proof
from dnnqap.errors import InputError
from dnnqap.model.instance import Pairs
from dnnqap.runs.journal import Entry, Journal
from dnnqap.runs.run import Run


def assemble_proof(path: Path, run: Run, journal: Journal) -> None:
    """Write the proof of the run's bound, or raise InputError."""
    claim = replace(Claim.of(run.problem, run.root_bound), bound=run.problem.bound(run.bound))
    best = run.search.best
    permutation, cost = run.problem.turned(best.permutation).tolist(), run.problem.cost(best.cost)
    if run.settings.checkpoint and not run.proved and _already_says(path, claim, permutation):
        return
    write_proof(path, claim, permutation, cost, _nodes(run, journal))


def _already_says(path: Path, claim: Claim, permutation: list[int]) -> bool:
    """Say whether an earlier stop wrote this proof. Deep in a tree the bound stands still for long."""
    if path.is_file():
        with suppress(ValueError), open_proof(path) as (proof, _):
            return (claim_fields(proof.claim), proof.permutation) == (claim_fields(claim), permutation)
    return False


def _nodes(run: Run, journal: Journal) -> Iterator[Branch | bytes]:
    """Yield the nodes in preorder. One whose own evidence reaches the bound is a leaf, whatever is below."""
    if run.instance.round_up(run.root_bound.value) >= run.bound or run.problem.root.rest.n == 1:
        yield pack(run.root_bound.certificate) if run.root_bound.certificate else b""
        return
    journal.secure()
    leaves: dict[Pairs, Entry] = {}
    branches: dict[Pairs, Branch] = {}
    for entry in journal.entries():
        if entry.bound >= run.bound:
            leaves[entry.fixed] = entry
        elif entry.branch:
            branches[entry.fixed] = entry.branch
    pending = [run.problem.root.fixed]
    while pending:
        fixed = pending.pop()
        if leaf := leaves.get(fixed):
            yield journal.evidence(leaf)
        elif branch := branches.get(fixed):
            yield branch
            pending += reversed(branch.fixed_in_children(run.instance.restrict(fixed)))
        else:
            raise InputError(f"{journal.path}: it lacks a node of this tree, so there is no proof")
