"""The command ``dnnqap evaluate``."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dnnqap.cli import options, rows
from dnnqap.cli.command import Command
from dnnqap.cli.fields import field
from dnnqap.cli.given import inputs_of
from dnnqap.cli.terminal import emit
from dnnqap.errors import InputError
from dnnqap.wording import numbers

if TYPE_CHECKING:
    from dnnqap.arrays import Array
    from dnnqap.preparation.request import Request
    from dnnqap.preparation.today import Comparison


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


@click.command("evaluate", cls=Command)
@click.argument("files", nargs=-1, metavar="FILE SOLUTION")
@click.option("--format", type=options.FORMATS, default="text", help="The format of the result.")
@click.option("--bound", type=float, metavar="VALUE", help="Say how far the cost is from this bound.")
@options.maximize
@options.tables
@options.placements
@options.moves
@options.plan
def command(
    files: tuple[str, ...], format: str, bound: float | None, plan: Path | None, **given: Any
) -> None:
    """Compute the cost of your own permutation.

    SOLUTION is a file as --assignment or --sln writes it, or holds just the location of each facility; - is
    standard input.
    """
    from dnnqap.cli.inputs import read_source_before_last
    from dnnqap.cli.outputs import check_outputs
    from dnnqap.pictures.paper import check_pictures, save_picture

    inputs = inputs_of(given)
    source = read_source_before_last(files, inputs, "SOLUTION")
    source.check_rules()
    check_outputs([plan], [*source.paths, *inputs.files, files[-1]])
    check_pictures(plan)
    request = source.request
    with source.named_in_errors():
        found = _evaluation(request, files[-1], bound)
    source.say_how_read()
    if plan:
        from dnnqap.pictures.floor_plan import draw_plan

        save_picture(plan, draw_plan(request, found.permutation, found.cost, found.comparison))
    if format == "text":
        emit(_text(found, request))
    else:
        emit(rows.document(_record(found, request), as_json=format == "json"))


def _evaluation(request: "Request", path: str, bound: float | None) -> Evaluation:
    from dnnqap.formats.results.solutions import read_solution
    from dnnqap.model.checks import check_permitted
    from dnnqap.model.seats import located
    from dnnqap.qaplib.catalogue import best_known

    solution = read_solution(path, request.charged, request.fixed)
    check_permitted(request.instance.without(request.forbidden), solution.permutation, path, request.fixed)
    if bound is not None:
        is_beaten = solution.cost > bound if request.maximize else solution.cost < bound
        if is_beaten or not math.isfinite(bound):
            raise InputError(f"{path}: its cost is {solution.cost}, so {bound:.15g} is no bound")
    permutation = located(request.instance, solution.permutation)
    known = best_known(request.instance) if request.is_plain else None
    return Evaluation(
        permutation=permutation,
        cost=solution.cost,
        bound=bound,
        comparison=request.today.compared_with(permutation[: request.facility_count])
        if request.today
        else None,
        best_known=known.cost if known else None,
        best_known_proven=known.proven if known else None,
        notes=solution.notes,
    )


def _text(found: Evaluation, request: "Request") -> str:
    from dnnqap.cli import layout_text, report

    lines = [layout_text.cost_line(found.cost, request.maximize, request.today, found.comparison)]
    if found.bound is not None:
        gap = f"no layout is better by more than {numbers.at_most(_distance(found.cost, found.bound))}"
        if numbers.suits_percent(found.cost, found.bound, request.has_negative_terms):
            gap = f"{numbers.gap(found.cost, found.bound)}: {gap}"
        lines += [field("Bound", numbers.bound(found.bound, request.maximize)), field("Gap", gap)]
    if found.best_known is not None or not layout_text.has_names(request.instance):
        lines.append(report.known_line(found.cost, found.best_known, bool(found.best_known_proven)))
    if request.today and found.comparison:
        lines += layout_text.comparison_lines(
            request, request.today, found.comparison, found.permutation, found.bound
        )
    lines += layout_text.layout_lines(request, found.permutation, "--format json")
    lines += [field("Note", note) for note in found.notes]
    return "\n".join(lines)


def _record(found: Evaluation, request: "Request") -> dict[str, object]:
    record: dict[str, object] = {
        "instance": request.instance.name,
        "n": request.instance.n,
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
    return abs(numbers.difference(cost, bound))


def _relative_gap(cost: float, bound: float) -> float | None:
    """Return the distance over the size of the cost, or None where the cost is 0 and the bound is not."""
    if cost == bound:
        return 0.0
    return _distance(cost, bound) / abs(cost) if cost else None
