"""``dnnqap evaluate``."""

import click

from dnnqap.cli import figures, options
from dnnqap.cli.options import Inputs
from dnnqap.cli.terminal import emit


@click.command("evaluate")
@click.argument("files", nargs=-1, metavar="FILE SOLUTION")
@click.option("--format", type=options.FORMATS, default="text", help="Of the result.")
@options.sheets
@options.typed
def command(files: tuple[str, ...], inputs: Inputs, format: str) -> None:
    """Compute the cost of your own permutation.

    SOLUTION is a QAPLIB .sln file, or holds just the location of each facility; - is standard input.
    """
    from dnnqap.cli import report
    from dnnqap.cli.inputs import read_source_before_last
    from dnnqap.formats.solutions import read_solution
    from dnnqap.qaplib.catalogue import best_known

    instance = read_source_before_last(files, inputs, "SOLUTION").instance
    solution, known = read_solution(files[-1], instance), best_known(instance)
    known_cost, proven = (known.cost, known.proven) if known else (None, None)
    if format == "text":
        lines = [report.field("Cost", figures.number(solution.cost))]
        lines.append(report.known_line(solution.cost, known_cost, bool(proven)))
        lines += report.permutation_lines(solution.permutation, instance)
        emit("\n".join(lines + [report.field("Note", note) for note in solution.notes]))
        return
    record = {
        "instance": instance.name,
        "n": instance.n,
        "cost": solution.cost,
        "permutation": (solution.permutation + 1).tolist(),
        "best_known": known_cost,
        "best_known_proven": proven,
        "message": "; ".join(solution.notes),
    }
    emit(figures.document(record, format == "json"))
