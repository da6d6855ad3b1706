"""``dnnqap verify``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from dnnqap.cli import options
from dnnqap.cli.options import Inputs
from dnnqap.cli.progress import status_line
from dnnqap.cli.terminal import emit
from dnnqap.formats.plain_text import printable

if TYPE_CHECKING:
    from dnnqap.certificate.claim import Claim
    from dnnqap.cli.inputs import Source


@click.command("verify")
@click.argument("files", nargs=-1, metavar="FILE CERTIFICATE")
@options.sheets
@options.placements
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
@options.typed
def command(files: tuple[str, ...], inputs: Inputs) -> int:
    """Recompute a bound, or a whole proof of optimality, in exact arithmetic.

    A certificate states the placements that it fixes and forbids. With --fix or --forbid, it may state only
    those. Exits 0 if the claimed bound holds, 1 if it does not, and 2 if a file is unreadable.
    """
    from dnnqap.certificate.validity import InvalidCertificate
    from dnnqap.cli.inputs import read_source_before_last

    source = read_source_before_last(files, inputs, "CERTIFICATE")
    try:
        claim, optimum = _checked(source, Path(files[-1]), inputs.quiet)
    except InvalidCertificate as reason:
        emit(printable(f"REJECTED: {files[-1]} proves no claim about {source}: {reason}"))
        return 1
    limits = [
        " ".join(f"{facility + 1}:{location + 1}" for facility, location in pairs) + f" {kind}"
        for kind, pairs in (("fixed", claim.fixed), ("forbidden", claim.forbidden))
        if pairs
    ]
    scope = f"permutation of {source}" + (f" with {' and '.join(limits)}" if limits else "")
    bound = f"upper bound {claim.bound}" if claim.maximize else f"lower bound {claim.bound}"
    emit(printable(f"Verified: the {bound} holds for every {scope}"))
    if optimum:
        emit(optimum)
    return 0


def _checked(source: "Source", path: Path, quiet: bool) -> "tuple[Claim, str]":
    """The claim, and a line on the permutation if the file has one."""
    from dnnqap.certificate.claim import check_claim
    from dnnqap.certificate.file import read_claim, reading
    from dnnqap.certificate.proof_file import MAGIC, open_proof
    from dnnqap.runs.verification import check_proof

    with reading(path):
        is_proof = False
        if path.is_file():
            with open(path, "rb") as stream:
                is_proof = stream.read(len(MAGIC)) == MAGIC
    if not is_proof:
        claim = read_claim(path, source.instance.n)
        _check_scope(source, claim)
        check_claim(source.instance, claim)
        return claim, ""
    with open_proof(path) as (proof, archive), status_line(quiet) as line:
        _check_scope(source, proof.claim)
        optimal = check_proof(
            source.instance,
            proof,
            archive,
            lambda done, total: line.show(lambda: f"{done} of {total} leaves checked"),
        )
    permutation = " ".join(str(location + 1) for location in proof.permutation)
    verdict = f"the optimum is {proof.cost}, at" if optimal else f"a cost of {proof.cost} is reached by"
    return proof.claim, f"Verified: {verdict} the permutation {permutation}"


def _check_scope(source: "Source", claim: "Claim") -> None:
    from dnnqap.certificate.validity import require

    source.say_how_read()
    narrower = set(claim.fixed) - set(source.fixed) or set(claim.forbidden) - set(source.forbidden)
    require(not (narrower and (source.fixed or source.forbidden)), "it fixes or forbids other placements")
