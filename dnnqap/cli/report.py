"""The text report of one instance."""

import textwrap
from typing import TYPE_CHECKING

from dnnqap.arrays import Array
from dnnqap.cli import figures
from dnnqap.cli.inputs import Source
from dnnqap.conic.status import Status
from dnnqap.errors import counted
from dnnqap.formats.plain_text import printable
from dnnqap.model.checks import labels_or_numbers
from dnnqap.model.instance import Instance

if TYPE_CHECKING:
    from dnnqap.runs.result import Result

WIDTH = 79
INDENT = 15


def text_report(result: "Result", source: Source, show_matrix: bool) -> str:
    bound, relaxed = (
        figures.bound(value, result.maximize) for value in (result.bound, result.relaxation_bound)
    )
    if result.bound != result.relaxation_bound and relaxed != bound:
        bound += f"  (the {'root' if result.nodes else 'certificate'} gives {relaxed})"
    nodes = "" if result.nodes is None else f"{counted(result.nodes, 'node')}, "
    lines = [
        printable(f"{result.instance}: n = {result.n}, read from {source}"),
        *reading_lines(source.instance),
        "",
        field("Upper bound" if result.maximize else "Lower bound", bound),
        field("Value" if result.maximize else "Cost", figures.number(result.cost)),
        field("Gap", figures.percent(result.gap)),
        known_line(result.cost, result.best_known, bool(result.best_known_proven)),
        *permutation_lines(result.permutation, source.instance),
        field("Rounding", f"{figures.number(result.rounded_cost)} before the search, with"),
        field("", " ".join(map(str, result.rounded_permutation + 1))),
        field(
            "Work", f"{nodes}{counted(result.iterations, f'{result.method} step')}, {result.seconds:.2f} s"
        ),
        *_estimate_lines(result),
        field("Verdict", f"{result.status}: {result.message}.{_advice(result)}"),
    ]
    if show_matrix:
        lines += ["", *_matrix(result.X)]
    return "\n".join(lines)


def field(name: str, value: str) -> str:
    head, indent = name.ljust(INDENT), " " * INDENT
    return textwrap.fill(
        printable(value), WIDTH, initial_indent=head, subsequent_indent=indent, break_on_hyphens=False
    )


def reading_lines(instance: Instance) -> list[str]:
    return ["Read as".ljust(INDENT) + printable("; ".join(instance.notes))] if instance.notes else []


def shown_labels(instance: Instance) -> tuple[list[str], list[str]]:
    facilities, locations = (
        [printable(label) if label.strip() else '" "' for label in labels_or_numbers(labels, instance.n)]
        for labels in (instance.facilities, instance.locations)
    )
    return facilities, locations


def permutation_lines(permutation: Array, instance: Instance) -> list[str]:
    # The permutation stays on one line, to be copied.
    lines = ["Permutation".ljust(INDENT) + " ".join(map(str, permutation + 1))]
    lines.append(field("", "(the location of facility 1, facility 2, and so on)"))
    if instance.facilities or instance.locations:
        facilities, locations = shown_labels(instance)
        count = instance.n - instance.spare
        width = max(map(len, facilities[:count]))
        lines += [
            f"{' ' * INDENT}{facilities[i]:<{width}} -> {locations[permutation[i]]}" for i in range(count)
        ]
        if empty := sorted(set(range(len(locations))) - set(permutation[:count].tolist())):
            lines.append(field("Left empty", ", ".join(locations[place] for place in empty)))
    return lines


def known_line(cost: float, known: float | None, proven: bool) -> str:
    if known is None:
        return field("Best known", "none on record")
    verdict = (
        "matched"
        if cost == known
        else "beaten"
        if cost < known
        else f"missed by {figures.number(cost - known)}"
    )
    return field("Known optimum" if proven else "Best known", f"{figures.number(known)}  ({verdict})")


def _estimate_lines(result: "Result") -> list[str]:
    if not (estimate := result.estimate):
        return []

    def rough(value: float) -> str:
        return f"{float(f'{value:.2g}'):,f}".rstrip("0").rstrip(".")

    def spread(values: tuple[float, ...], unit: str, size: float = 1.0) -> str:
        low, expected, high = (rough(value / size) for value in values)
        return f"{expected} {unit}  ({low} to {high})"

    return [
        field("Whole tree", f"{spread(estimate.nodes, 'nodes')}, from {counted(estimate.dives, 'dive')}"),
        field("", spread(estimate.core_hours, "core-hours")),
        field("", spread(estimate.proof_bytes, "MB of proof", 1e6)),
    ]


def _advice(result: "Result") -> str:
    if result.status == Status.CONVERGED and result.nodes is None:
        return " `dnnqap prove` closes the gap."
    return ""


def _matrix(X: Array | None) -> list[str]:
    if X is None:
        return ["There is no X*, since no step was taken."]
    rows = (" ".join(f"{max(0.0, value):.4f}" for value in row) for row in X)
    return ["X* (a row for each facility, a column for each location)", *rows]
