"""Keeping a certificate or a proof from being replaced by a weaker one of the same problem."""

from contextlib import suppress
from pathlib import Path

from dnnqap.certificate.claim import Claim
from dnnqap.certificate.file import read_claim
from dnnqap.certificate.proof_file import is_proof, open_proof


def why_it_stays(path: Path, n: int, claim: Claim, cost: float, as_proof: bool) -> str:
    """Return a note if the file shows more of the claim's problem than we would write, and otherwise "".

    ``cost`` is that of our best permutation, which only a proof would hold. The file's evidence is not
    checked, since that can take hours. One as strong as ours is replaced, which mends a damaged file.
    """
    found = _claim_and_cost(path, n)
    if not found or _problem_of(found[0]) != _problem_of(claim):
        return ""
    old_bound, old_cost = found[0].bound, found[1]
    sign = -1 if claim.maximize else 1
    if sign * old_bound > sign * cost:  # Our permutation refutes it.
        return ""
    if sign * old_bound > sign * claim.bound:
        return f"{path} is kept, since it holds the stronger bound {old_bound}"
    if old_bound == claim.bound and old_cost is not None and (not as_proof or sign * old_cost < sign * cost):
        return f"{path} is kept, since it holds the same bound and a permutation of cost {old_cost}"
    return ""


def _claim_and_cost(path: Path, n: int) -> tuple[Claim, float | None] | None:
    """Return what the file claims, with the cost of its permutation if it is a proof."""
    if path.is_file():
        with suppress(ValueError):  # It is no certificate of an instance of this size.
            if not is_proof(path):
                return read_claim(path, n), None
            with open_proof(path, n) as (proof, _):
                return proof.claim, proof.cost
    return None


def _problem_of(claim: Claim) -> tuple[object, ...]:
    return claim.fingerprint, claim.maximize, sorted(claim.fixed), sorted(claim.forbidden)
