"""The command ``dnnqap evaluate``."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from dnnqap.cli import figures, options
from dnnqap.cli.fields import field
from dnnqap.cli.options import Inputs, Outputs
from dnnqap.cli.terminal import emit
from dnnqap.errors import InputError

if TYPE_CHECKING:
    from dnnqap.arrays import Array
    from dnnqap.cli.inputs import Source
    from dnnqap.model.moves import Comparison


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation:
    """What is known of the user's own layout."""

    permutation: "Array"
    """This is the permutation as the user sees it, so with seats it gives locations."""
    cost: float
    bound: float | None
    comparison: "Comparison | None"
    best_known: float | None
    best_known_proven: bool | None
    notes: tuple[str, ...]


@click.command("evaluate", cls=options.Command)
@click.argument("files", nargs=-1, metavar="FILE SOLUTION")
@click.option("--format", type=options.FORMATS, default="text", help="The format of the result.")
@click.option("--bound", type=float, metavar="VALUE", help="Say how far the cost is from this bound.")
@options.maximize
@options.sheets
@options.placements
@options.moves
@options.plan
@options.typed
def command(files: tuple[str, ...], inputs: Inputs, outputs: Outputs, bound: float | None) -> None:
    """Compute the cost of your own permutation.

    SOLUTION is a file as --assignment or --sln writes it, or holds just the location of each facility; - is
    standard input.
    """
    from dnnqap.cli import pictures
    from dnnqap.cli.inputs import read_source_before_last
    from dnnqap.cli.outputs import check_outputs

    source = read_source_before_last(files, inputs, "SOLUTION")
    check_outputs(outputs.paths, [*source.paths, *inputs.files, files[-1]])
    pictures.check(outputs.plan)
    found = _evaluation(source, files[-1], bound, inputs.maximize)
    source.say_how_read()
    if outputs.plan:
        from dnnqap.cli.floor_plan import draw_plan

        draw_plan(outputs.plan, source, found.permutation, found.cost, found.comparison, inputs.maximize)
    if outputs.format == "text":
        emit(_text(found, source, inputs.maximize))
    else:
        emit(figures.document(_record(found, source), as_json=outputs.format == "json"))


def _evaluation(source: "Source", path: str, bound: float | None, maximize: bool) -> Evaluation:
    from dnnqap.formats.results.solutions import read_solution
    from dnnqap.model.checks import check_permitted
    from dnnqap.model.seats import located
    from dnnqap.qaplib.catalogue import best_known

    whole = source.problem().root.whole
    solution = read_solution(path, source.charged, source.fixed)
    with source.named_in_errors():
        check_permitted(whole, solution.permutation, path, source.fixed)
    if bound is not None:
        is_beaten = solution.cost > bound if maximize else solution.cost < bound
        if is_beaten or not math.isfinite(bound):
            raise InputError(f"{path}: its cost is {solution.cost}, so {bound:.15g} is no bound")
    permutation = located(source.instance, solution.permutation)
    known = None if maximize or source.fixed or source.forbidden else best_known(source.charged)
    return Evaluation(
        permutation=permutation,
        cost=solution.cost,
        bound=bound,
        comparison=source.start.compared_with(permutation[: source.facility_count]) if source.start else None,
        best_known=known.cost if known else None,
        best_known_proven=known.proven if known else None,
        notes=solution.notes,
    )


def _text(found: Evaluation, source: "Source", maximize: bool) -> str:
    from dnnqap.cli import layout_text, report

    lines = [layout_text.cost_line(found.cost, maximize, source.start, found.comparison)]
    if found.bound is not None:
        gap = f"no layout is better by more than {figures.number(_distance(found.cost, found.bound))}"
        if figures.suits_percent(found.cost, found.bound, source.has_negative_terms):
            gap = f"{figures.gap(found.cost, found.bound)}: {gap}"
        lines += [field("Bound", figures.number(found.bound)), field("Gap", gap)]
    if found.best_known is not None or not layout_text.has_names(source.instance):
        lines.append(report.known_line(found.cost, found.best_known, bool(found.best_known_proven)))
    if source.start and found.comparison:
        lines += layout_text.comparison_lines(
            source, source.start, found.comparison, found.permutation, found.bound
        )
    lines += layout_text.layout_lines(source, found.permutation, "--format json")
    lines += [field("Note", note) for note in found.notes]
    return "\n".join(lines)


def _record(found: Evaluation, source: "Source") -> dict[str, object]:
    record: dict[str, object] = {
        "instance": source.instance.name,
        "n": source.instance.n,
        "cost": found.cost,
        "permutation": (found.permutation + 1).tolist(),
        "best_known": found.best_known,
        "best_known_proven": found.best_known_proven,
        "message": "; ".join(found.notes),
    }
    if found.bound is not None:
        record |= {"bound": found.bound, "gap": _relative_gap(found.cost, found.bound)}
    if found.comparison:
        record |= found.comparison.as_fields()
    return record


def _distance(cost: float, bound: float) -> float:
    return abs(figures.difference(cost, bound))


def _relative_gap(cost: float, bound: float) -> float | None:
    """Return the distance over the size of the cost, or None where the cost is 0 and the bound is not."""
    if cost == bound:
        return 0.0
    return _distance(cost, bound) / abs(cost) if cost else None
