"""``dnnqap verify``."""

from pathlib import Path

import click

from dnnqap.cli import options
from dnnqap.cli.options import Inputs
from dnnqap.cli.terminal import emit
from dnnqap.formats.plain_text import printable


@click.command("verify")
@click.argument("files", nargs=-1, metavar="FILE CERTIFICATE")
@options.sheets
@options.placements
@options.typed
def command(files: tuple[str, ...], inputs: Inputs) -> int:
    """Recompute a certificate's bound in exact arithmetic.

    A certificate states the placements that it fixes and forbids. With --fix or --forbid, it may state only
    those. Exits 0 if the claimed bound holds, 1 if it does not, and 2 if a file is unreadable.
    """
    from dnnqap.certificate.claim import check_claim
    from dnnqap.certificate.dual import InvalidCertificate
    from dnnqap.certificate.file import read_claim
    from dnnqap.cli.inputs import read_source_before_last

    source = read_source_before_last(files, inputs, "CERTIFICATE")
    try:
        claim = read_claim(Path(files[-1]), source.instance.n)
        source.say_how_read()
        narrower = set(claim.fixed) - set(source.fixed) or set(claim.forbidden) - set(source.forbidden)
        if narrower and (source.fixed or source.forbidden):
            raise InvalidCertificate("it fixes or forbids other placements")
        check_claim(source.instance, claim)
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
    return 0
