"""``dnnqap evaluate``."""

import math
from decimal import Decimal

import click

from dnnqap.cli import figures, options
from dnnqap.cli.options import Inputs
from dnnqap.cli.terminal import emit
from dnnqap.errors import InputError


@click.command("evaluate")
@click.argument("files", nargs=-1, metavar="FILE SOLUTION")
@click.option("--format", type=options.FORMATS, default="text", help="Of the result.")
@click.option("--bound", type=float, metavar="VALUE", help="Say how far the cost is from this bound.")
@options.maximize
@options.sheets
@options.placements
@options.typed
def command(files: tuple[str, ...], inputs: Inputs, format: str, bound: float | None, maximize: bool) -> None:
    """Compute the cost of your own permutation.

    SOLUTION is a file as --assignment or --sln writes it, or holds just the location of each facility; - is
    standard input.
    """
    from dnnqap.cli import report
    from dnnqap.cli.inputs import read_source_before_last
    from dnnqap.formats.results.solutions import read_solution
    from dnnqap.model.checks import check_permitted
    from dnnqap.model.seats import located
    from dnnqap.qaplib.catalogue import best_known

    source = read_source_before_last(files, inputs, "SOLUTION")
    instance, whole = source.instance, source.problem().root.whole
    solution = read_solution(files[-1], instance, source.fixed)
    with source.named_in_errors():
        check_permitted(whole, solution.permutation, files[-1], source.fixed)
    if (
        bound is not None
        and not math.inf > (bound - solution.cost if maximize else solution.cost - bound) >= 0
    ):
        raise InputError(f"{files[-1]}: its cost is {solution.cost}, so {bound:.15g} is no bound")
    excess = 0.0 if bound is None else float(abs(Decimal(str(solution.cost)) - Decimal(str(bound))))
    gap = excess / abs(solution.cost) if solution.cost else None if excess else 0.0
    known = None if maximize or source.fixed or source.forbidden else best_known(instance)
    source.say_how_read()
    known_cost, proven = (known.cost, known.proven) if known else (None, None)
    if format == "text":
        lines = [report.field("Cost", figures.number(solution.cost))]
        if bound is not None:
            lines.append(report.field("Bound", figures.number(bound)))
            lines.append(
                report.field(
                    "Gap",
                    f"{figures.percent(gap)}: no layout is better by more than {figures.number(excess)}",
                )
            )
        lines += report.reading_lines(instance)
        lines.append(report.known_line(solution.cost, known_cost, bool(proven)))
        lines += report.permutation_lines(located(instance, solution.permutation), instance)
        emit("\n".join(lines + [report.field("Note", note) for note in solution.notes]))
        return
    record = {
        "instance": instance.name,
        "n": instance.n,
        "cost": solution.cost,
        "permutation": (located(instance, solution.permutation) + 1).tolist(),
        "best_known": known_cost,
        "best_known_proven": proven,
        "message": "; ".join(solution.notes),
    } | ({} if bound is None else {"bound": bound, "gap": gap})
    emit(figures.document(record, format == "json"))
