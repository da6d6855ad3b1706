"""The text report of one run."""

from typing import TYPE_CHECKING

from dnnqap.arrays import Array
from dnnqap.cli import layout_text
from dnnqap.cli.fields import field
from dnnqap.cli.given import Outputs
from dnnqap.conic.status import Status
from dnnqap.errors import counted
from dnnqap.formats.plain_text import printable
from dnnqap.model.seats import location_count
from dnnqap.preparation.request import Request
from dnnqap.wording import numbers

if TYPE_CHECKING:
    from dnnqap.state.result import Result

WHY_IT_ENDED = {
    Status.TARGET_REACHED: "the bound reached the target",
    Status.TIME_LIMIT: "the time limit allowed no more",
    Status.ITERATION_LIMIT: "the limit on steps allowed no more",
    Status.NODE_LIMIT: "the limit on nodes allowed no more",
    Status.STALLED: "the bound stopped improving",
    Status.INTERRUPTED: "the run was stopped",
    Status.ESTIMATED: "the proof was only priced",
    Status.ERROR: "the run could not go on",
    Status.TOO_LARGE: "a stronger bound does not fit in memory",
}


def text_report(result: "Result", files: str, outputs: Outputs) -> str:
    """Write the report of a problem that was read from these files."""
    request = result.request
    is_named, comparison = layout_text.has_names(request.instance), result.comparison
    shows_rounding = outputs.verbose or not is_named
    lines = [
        _heading(result, files),
        "",
        _bound_line(result, shows_rounding),
        layout_text.cost_line(result.cost, result.maximize, request.today, comparison),
        field("Gap", _gap_text(result, request)),
    ]
    if result.best_known is not None or not is_named:
        lines.append(known_line(result.cost, result.best_known, bool(result.best_known_proven)))
    if request.today and comparison:
        bound = None if result.status == Status.OPTIMAL else result.bound
        lines += layout_text.comparison_lines(request, request.today, comparison, result.permutation, bound)
    lines += layout_text.layout_lines(request, result.permutation, "--assignment OUT.csv")
    if shows_rounding:
        lines += _rounding_lines(result, is_named)
    lines += [_work_line(result), *_estimate_lines(result)]
    lines += [field("Note", note) for note in result.notes]
    lines.append(field("Verdict", f"{result.status}: {_verdict(result, request)}."))
    if outputs.verbose:
        lines += [_quick_bounds_line(result), *_stages_lines(result), field("Details", result.message)]
    if outputs.show_matrix:
        lines += ["", *_matrix_lines(result.X)]
    return "\n".join(lines)


def _heading(result: "Result", files: str) -> str:
    request, size = result.request, f"n = {result.n}"
    if layout_text.has_names(request.instance):
        locations = counted(location_count(request.instance), "location")
        size = f"{counted(request.facility_count, 'facility')} and {locations}"
    return printable(f"{result.instance}: {size}, read from {files}")


def _bound_line(result: "Result", shows_rounding: bool) -> str:
    """Give the bound, and name it if it is only a quick one."""
    bound = numbers.bound(result.bound, result.maximize)
    unrounded = numbers.bound(result.relaxation_bound, result.maximize)
    if result.relaxation_bound == result.gilmore_lawler_bound:
        origin = "Gilmore-Lawler bound"
    elif result.relaxation_bound == result.eigenvalue_bound:
        origin = "eigenvalue bound"
    else:
        origin = ""
    is_rounded = result.bound != result.relaxation_bound and unrounded != bound
    if is_rounded and (shows_rounding or origin):
        giver = origin or ("root" if result.nodes else "certificate")
        bound += f"  (the {giver} gives {unrounded})"
    elif origin:
        bound += f"  (the {origin})"
    return field("Upper bound" if result.maximize else "Lower bound", bound)


def _gap_text(result: "Result", request: Request) -> str:
    if result.gap == 0 or numbers.suits_percent(result.cost, result.bound, request.has_negative_terms):
        return result.gap_text
    meaning = f"from the bound to the {'value' if result.maximize else 'cost'}"
    if numbers.suits_percent(result.cost, result.bound):
        meaning += f", which is {numbers.gap(result.cost, result.bound)} of that"
    return f"{result.gap_text}  ({meaning})"


def known_line(cost: float, known: float | None, proven: bool) -> str:
    if known is None:
        return field("Best known", "none on record")
    if cost == known:
        outcome = "matched"
    elif cost < known:
        outcome = "beaten"
    else:
        outcome = f"missed by {numbers.number(numbers.difference(cost, known))}"
    return field("Known optimum" if proven else "Best known", f"{numbers.number(known)}  ({outcome})")


def _rounding_lines(result: "Result", is_named: bool) -> list[str]:
    text = f"{numbers.number(result.rounded_cost)} before the search"
    if is_named or len(result.rounded_permutation) > layout_text.LONGEST_PERMUTATION:
        return [field("Rounding", text)]
    return [field("Rounding", f"{text}, with"), field("", layout_text.numbers_of(result.rounded_permutation))]


def _work_line(result: "Result") -> str:
    parts = [counted(result.iterations, f"{result.method} step"), f"{result.seconds:.2f} s"]
    if result.nodes is not None:
        parts.insert(0, counted(result.nodes, "node"))
    return field("Work", ", ".join(parts))


def _estimate_lines(result: "Result") -> list[str]:
    estimate = result.estimate
    if not estimate:
        return []
    return [
        field("Whole tree", f"{_range(estimate.nodes, 'nodes')}, from {counted(estimate.dives, 'dive')}"),
        field("", _range(estimate.core_hours, "core-hours")),
        field("", _range(estimate.proof_bytes, "MB of proof", size_of_unit=1e6)),
    ]


def _range(values: tuple[float, ...], unit: str, size_of_unit: float = 1.0) -> str:
    low, expected, high = (_two_digits(value / size_of_unit) for value in values)
    return f"{expected} {unit}  ({low} to {high})"


def _two_digits(value: float) -> str:
    """Round to two significant digits, and write the result without an exponent."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,f}".rstrip("0").rstrip(".")


def _verdict(result: "Result", request: Request) -> str:
    """Say in one sentence what the run has shown about the user's problem."""
    noun = "layout" if layout_text.has_names(request.instance) else "permutation"
    scope = ""
    if request.fixed or request.forbidden:
        scope += " under your rules"
    if request.today and request.today.move_cost:
        scope += ", with moves charged"
    if result.status == Status.OPTIMAL:
        return f"the {noun} is proved optimal{scope}"
    if result.has_ties:
        return f"the {noun} is optimal to within 1e-7{scope}, and --gap 0 closes the rest"
    distance = f"the {noun} is within {result.gap_text} of the best possible{scope}"
    if result.status in WHY_IT_ENDED:
        return f"{WHY_IT_ENDED[result.status]}, and {distance}"
    if result.nodes is None:
        return f"{distance}, and `dnnqap prove` can narrow that"
    return distance


def _quick_bounds_line(result: "Result") -> str:
    bounds = {"Gilmore-Lawler": result.gilmore_lawler_bound, "eigenvalues": result.eigenvalue_bound}
    known = {name: value for name, value in bounds.items() if value is not None}
    texts = [f"{name} {numbers.bound(value, result.maximize)}" for name, value in known.items()]
    return field("Quick bounds", ", ".join(texts))


def _stages_lines(result: "Result") -> list[str]:
    return [field("Stages", ", ".join(result.stages))] if result.stages else []


def _matrix_lines(X: Array | None) -> list[str]:
    if X is None:
        return ["There is no X*, since no step was taken."]
    rows = (" ".join(f"{max(0.0, value):.4f}" for value in row) for row in X)
    return ["X* (a row for each facility, a column for each location)", *rows]
