"""``dnnqap verify``."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from dnnqap.cli import options
from dnnqap.cli.options import Inputs
from dnnqap.cli.progress import status_line
from dnnqap.cli.terminal import emit
from dnnqap.errors import InputError
from dnnqap.formats.plain_text import printable

PROCESS_BYTES = 200e6
BYTES_PER_ENTRY = 30
"""The check of a leaf takes a process, and at most this many bytes for each of the n⁴ entries of its F."""


@click.command("verify")
@click.argument("files", nargs=-1, metavar="FILE CERTIFICATE")
@click.option("--optimal", is_flag=True, help="Exit 0 only if it proves the optimum of exactly this problem.")
@click.option("--maximize", is_flag=True, help="The problem asks for the maximum.")
@options.sheets
@options.placements
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
@options.typed
def command(files: tuple[str, ...], inputs: Inputs, optimal: bool, maximize: bool) -> int:
    """Recompute a bound, or a whole proof of optimality, in exact arithmetic.

    A certificate states the placements that it fixes and forbids. With --fix or --forbid, it may state only
    those. Exits 0 if the claimed bound holds, 1 if it does not, and 2 if a file is unreadable.
    """
    from dnnqap.certificate.validity import InvalidCertificate
    from dnnqap.certificate.verdict import Question, verdict_on
    from dnnqap.cli.inputs import read_source_before_last
    from dnnqap.system.spread import spread
    from dnnqap.system.workers import WorkerLost

    source = read_source_before_last(files, inputs, "CERTIFICATE")
    question = Question(source.instance, str(source), source.fixed, source.forbidden, maximize)

    def on_every_core(check: Callable[..., Any], leaves: Iterable[Any], count: int) -> Iterator[Any]:
        bytes_each = PROCESS_BYTES + BYTES_PER_ENTRY * source.instance.n**4
        for done, bound in enumerate(spread(check, leaves, bytes_each), start=1):
            line.show(lambda: f"{done} of {count} leaves checked")  # noqa: B023
            yield bound

    try:
        with status_line(inputs.quiet) as line:
            verdict = verdict_on(question, Path(files[-1]), on_every_core)
        lines, code = verdict.lines, 0
        if optimal and verdict.shortfall:
            lines.append(f"NOT OPTIMAL: {files[-1]} proves no optimum of {source}: {verdict.shortfall}")
            code = 1
    except InvalidCertificate as reason:
        lines, code = [f"REJECTED: {files[-1]} proves no claim about {source}: {reason}"], 1
    except WorkerLost as error:
        raise InputError(f"{files[-1]}: a leaf could not be checked: {error}") from None
    source.say_how_read()
    emit("\n".join(map(printable, lines)), exit_code=code)
    return code
