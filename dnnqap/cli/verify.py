"""The command ``dnnqap verify``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dnnqap.cli import options
from dnnqap.cli.command import Command
from dnnqap.cli.given import inputs_of
from dnnqap.cli.progress import status_line
from dnnqap.cli.terminal import emit
from dnnqap.formats.plain_text import printable
from dnnqap.wording import numbers

if TYPE_CHECKING:
    from dnnqap.certificate.verdict import Verdict


@click.command("verify", cls=Command)
@click.argument("files", nargs=-1, metavar="FILE CERTIFICATE")
@click.option("--optimal", is_flag=True, help="Exit 0 only if it proves the optimum of exactly this problem.")
@click.option("--format", type=options.TEXT_OR_JSON, default="text", help="The format of the verdict.")
@options.rule("--maximize", is_flag=True, help="The problem asks for the maximum.")
@options.tables
@options.placements
@options.moves
@click.option(
    "-j", "--jobs", type=options.POSITIVE_COUNT, metavar="N", help="Leaves at once.  [default: one a core]"
)
@options.quiet
def command(files: tuple[str, ...], optimal: bool, format: str, jobs: int | None, **given: Any) -> int:
    """Recompute a bound, or a whole proof of optimality, in exact arithmetic.

    A certificate states the placements that it fixes and forbids. With --fix or --forbid, it may state only
    those. One that was made with --move-cost needs the same --start and --move-cost here. Exits 0 if the
    claimed bound holds, 1 if it does not, and 2 if a file is unreadable.
    """
    from dnnqap.certificate.validity import InvalidCertificate
    from dnnqap.certificate.verdict import Question
    from dnnqap.cli.inputs import read_source_before_last
    from dnnqap.runs.verification import verified
    from dnnqap.system import machine

    inputs = inputs_of(given)
    source, path = read_source_before_last(files, inputs, "CERTIFICATE"), files[-1]
    request, name = source.request, str(source)
    if inputs.move_cost:
        name += f" at {numbers.in_full(inputs.move_cost)} a move from {inputs.start}"
    question = Question(request.charged, name, request.fixed, request.forbidden, request.maximize)
    verdict, code = None, 0
    try:
        with status_line(inputs.quiet) as line:

            def show(done: int, count: int) -> None:
                line.show(lambda: f"{done} of {count} leaves checked")

            verdict = verified(question, Path(path), jobs or machine.usable_cores(), show)
        lines = list(verdict.lines)
        if optimal and not verdict.optimal:
            lines.append(f"NOT OPTIMAL: {path} proves no optimum of {name}: {verdict.shortfall}")
            code = 1
    except InvalidCertificate as reason:
        lines, code = [f"REJECTED: {path} proves no claim about {name}: {reason}"], 1
    source.say_how_read()
    if format == "json":
        emit(json.dumps(_record(name, verdict) | {"message": "; ".join(lines)}), exit_code=code)
    else:
        emit("\n".join(map(printable, lines)), exit_code=code)
    return code


def _record(name: str, verdict: "Verdict | None") -> dict[str, object]:
    """Return the fields of the JSON, which count from 1. A rejected file has no verdict, and proves none."""
    if verdict is None:
        unknown = dict.fromkeys(["bound", "cost", "permutation", "maximize", "fixed", "forbidden"])
        return {"instance": name, "valid": False, "optimal": False, **unknown}
    return {
        "instance": name,
        "valid": True,
        "optimal": verdict.optimal,
        "bound": verdict.bound,
        "cost": verdict.cost,
        "permutation": [place + 1 for place in verdict.permutation] if verdict.permutation else None,
        "maximize": verdict.maximize,
        "fixed": [[facility + 1, place + 1] for facility, place in verdict.fixed],
        "forbidden": [[facility + 1, place + 1] for facility, place in verdict.forbidden],
    }
