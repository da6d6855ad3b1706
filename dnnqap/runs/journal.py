"""The evidence of a tree's nodes, appended as they close, and the proof that is made of it at the end.

With a checkpoint the journal lies beside it, and the checkpoint says how much of it counts.
"""

import json
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from dnnqap.certificate.branches import Branch
from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import compact
from dnnqap.certificate.packing import pack
from dnnqap.certificate.proof_file import branch_fields, branch_from, write_proof
from dnnqap.errors import InputError
from dnnqap.model.instance import Pairs
from dnnqap.runs.run import Run
from dnnqap.runs.saved import Saved
from dnnqap.runs.settings import Settings
from dnnqap.system.files import cannot, is_stream
from dnnqap.tree.tasks import Node, Outcome


@dataclass(frozen=True)
class _Evidence:
    bound: Fraction
    start: int
    length: int


class Journal:
    def __init__(self, settings: Settings, saved: Saved | None) -> None:
        self._proof = settings.tree and settings.tree.certificate
        self._stream: BinaryIO | None = None
        self._failure: InputError | None = None
        checkpoint, kept = settings.checkpoint, saved and saved.journal
        if self._proof and saved and saved.state.frontier and not kept:
            raise InputError(
                f"{checkpoint}: this tree began without --certificate, so its proof is gone; left as it is"
            )
        self._path = Path(f"{checkpoint}.journal") if checkpoint else self._proof
        try:
            if self._path and checkpoint and (self._proof or kept):
                if kept and (not self._path.exists() or self._path.stat().st_size < kept):
                    if self._proof:
                        raise InputError(
                            f"{self._path}: missing or cut short, so {checkpoint} can give no proof"
                        )
                    return
                self._stream = open(self._path, "ab+")  # noqa: SIM115
                self._stream.truncate(kept or 0)
            elif self._proof:
                folder = None if is_stream(self._proof) else self._proof.resolve().parent
                self._stream = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        except OSError as error:
            raise cannot("write", self._path, error) from None

    @property
    def in_use(self) -> bool:
        return self._stream is not None

    def add(self, node: Node, outcome: Outcome) -> None:
        """A full disk costs the proof, and not the run."""
        if self._stream and not self._failure:
            branch = outcome.branch and branch_fields(outcome.branch)
            try:
                self._stream.write(
                    compact([node.fixed, str(outcome.bound), branch, len(outcome.evidence)]) + b"\n"
                )
                self._stream.write(outcome.evidence)
                self._stream.flush()
            except OSError as error:
                self._failure = cannot("write", self._path, error)

    def secured(self) -> int | None:
        """How many bytes are safely on disk."""
        if not self._stream or self._failure:
            return None
        os.fsync(self._stream.fileno())
        return os.fstat(self._stream.fileno()).st_size

    def finish(self, run: Run) -> None:
        """Write the proof, if one is wanted. InputError if that fails."""
        if self._failure:
            raise self._failure
        if self._stream:
            with self._stream as stream:
                if self._proof:
                    claim = replace(Claim.of(run.problem, run.root_bound), bound=run.problem.bound(run.bound))
                    best = run.search.best
                    permutation = run.problem.turned(best.permutation).tolist()
                    write_proof(
                        self._proof, claim, permutation, run.problem.cost(best.cost), self._nodes(stream, run)
                    )

    def _nodes(self, stream: BinaryIO, run: Run) -> Iterator[Branch | bytes]:
        """In preorder. A node whose own evidence reaches the bound is a leaf, whatever was done below it."""
        if run.instance.round_up(run.root_bound.value) >= run.bound or run.problem.root.rest.n == 1:
            yield pack(run.root_bound.certificate) if run.root_bound.certificate else b""
            return
        evidence, branches = self._index(stream)
        pending = [run.problem.root.fixed]
        while pending:
            fixed = pending.pop()
            if (own := evidence.get(fixed)) and own.bound >= run.bound:
                stream.seek(own.start)
                yield stream.read(own.length)
            elif branch := branches.get(fixed):
                yield branch
                pending += reversed(branch.fixed_in_children(run.instance.restrict(fixed)))
            else:
                raise InputError(f"{self._path}: it lacks a node of this tree, so there is no proof")

    def _index(self, stream: BinaryIO) -> tuple[dict[Pairs, _Evidence], dict[Pairs, Branch]]:
        evidence: dict[Pairs, _Evidence] = {}
        branches = {}
        stream.seek(0)
        try:
            while line := stream.readline():
                pairs, bound, branch, length = json.loads(line)
                fixed, own = tuple(map(tuple, pairs)), _Evidence(Fraction(bound), stream.tell(), length)
                evidence[fixed] = max(evidence.get(fixed, own), own, key=lambda other: other.bound)
                if branch:
                    branches[fixed] = branch_from(branch)
                stream.seek(length, os.SEEK_CUR)
        except (ValueError, TypeError, LookupError):
            raise InputError(f"{self._path}: it is damaged, so there is no proof") from None
        return evidence, branches
