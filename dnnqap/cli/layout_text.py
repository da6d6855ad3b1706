"""The lines of a report that say where each facility is, and how that differs from today."""

from collections import defaultdict

from dnnqap.arrays import Array
from dnnqap.cli.fields import INDENT, WIDTH, field, unwrapped_field, wrapped
from dnnqap.errors import counted
from dnnqap.model.instance import Instance
from dnnqap.model.seats import location_count
from dnnqap.preparation.request import Request
from dnnqap.preparation.today import Comparison, TodaysLayout
from dnnqap.wording import numbers
from dnnqap.wording.labels import shown_labels

MOST_LINES, LINES_OF_A_SAMPLE = 50, 5
"""A list of more than the first number of lines would fill a screen, and is cut to the second."""
LONGEST_PERMUTATION, NUMBERS_OF_A_SAMPLE = 256, 6
"""A permutation is cut short too, if it is longer than any in QAPLIB."""
MOST_EMPTY = 12
"""At most this many empty locations are named."""
UNBREAKABLE = "\N{NO-BREAK SPACE}"


def has_names(instance: Instance) -> bool:
    return bool(instance.facilities or instance.locations)


def layout_lines(request: Request, permutation: Array, option_for_all: str) -> list[str]:
    """Say where each facility is, by name if there are names. A long list ends by naming that option."""
    pointer = f"{option_for_all} gives them all"
    if has_names(request.instance):
        return _lines_by_location(request, permutation[: request.facility_count], pointer)
    places = numbers_of(permutation)
    if len(permutation) > LONGEST_PERMUTATION:
        places = f"{numbers_of(permutation[:NUMBERS_OF_A_SAMPLE])} ... {pointer}"
    # The permutation stays on one line, so that it can be copied.
    return [
        unwrapped_field("Permutation", places),
        field("", "(the location of facility 1, facility 2, and so on)"),
    ]


def numbers_of(permutation: Array) -> str:
    """Write a permutation as QAPLIB does, counted from 1."""
    return " ".join(str(location + 1) for location in permutation)


def _lines_by_location(request: Request, places: Array, pointer: str) -> list[str]:
    facilities, locations = shown_labels(request.instance)
    fixed = {facility for facility, _ in request.fixed}
    occupants = defaultdict(list)
    for facility, place in enumerate(places.tolist()):
        name = f"{facilities[facility]} (fixed)" if facility in fixed else facilities[facility]
        occupants[place].append(name.replace(" ", UNBREAKABLE))
    rows = [(locations[place], ", ".join(occupants[place])) for place in sorted(occupants)]
    header = "location", "facility" if request.instance.sites is None else "facilities"
    lines = _table("Layout", [header, *rows])
    if len(lines) > MOST_LINES:
        lines = _table("Layout", [header, *rows[:LINES_OF_A_SAMPLE]])[: LINES_OF_A_SAMPLE + 1]
        lines.append(field("", f"... {counted(len(rows), 'location')} in use: {pointer}"))
    if "0" in request.instance.facilities and not request.instance.locations:
        lines.append(field("", "(facilities count from 0, as in your file, and locations from 1)"))
    empty = [locations[place] for place in range(location_count(request.instance)) if place not in occupants]
    if len(empty) > MOST_EMPTY:
        empty[MOST_EMPTY:] = [f"and {len(empty) - MOST_EMPTY} more"]
    if empty:
        lines.append(field("Left empty", ", ".join(empty)))
    return lines


def comparison_lines(
    request: Request, start: TodaysLayout, comparison: Comparison, permutation: Array, bound: float | None
) -> list[str]:
    """Give today's cost, the saving and the moves. The bound limits what any layout could save."""
    lines = [field("Today", numbers.number(comparison.start_cost))]
    lines.append(_saving_line(request, start, comparison, bound))
    if not comparison.moved:
        return [*lines, field("Moves", "none")]
    lines.append(field("Moves", f"{len(comparison.moved)} of {counted(request.facility_count, 'facility')}"))
    facilities, locations = shown_labels(request.instance)
    moves = [
        (facilities[moved], f"{locations[start.places[moved]]} -> {locations[permutation[moved]]}")
        for moved in comparison.moved
    ]
    if len(moves) <= MOST_LINES:
        return lines + _table("", moves)
    rest = field("", f"... and {len(moves) - LINES_OF_A_SAMPLE} more: --format json lists all that move")
    return [*lines, *_table("", moves[:LINES_OF_A_SAMPLE]), rest]


def _saving_line(request: Request, start: TodaysLayout, comparison: Comparison, bound: float | None) -> str:
    today, saving = comparison.start_cost, comparison.saving
    remarks = []
    if saving and today > 0 and not request.has_negative_terms:
        remarks.append(f"{numbers.percent(abs(saving) / today)} of today's")
    if bound is not None:
        most = numbers.difference(bound, today) if start.maximize else numbers.difference(today, bound)
        if most > max(saving, 0):
            remarks.append(f"at most {numbers.at_most(most)} is possible")
    if saving < 0:
        name = "Loss" if start.maximize else "Extra cost"
    else:
        name = "Gain" if start.maximize else "Saving"
    amount = numbers.number(abs(saving))
    return field(name, f"{amount}  ({'; '.join(remarks)})" if remarks else amount)


def cost_line(cost: float, maximize: bool, start: TodaysLayout | None, comparison: Comparison | None) -> str:
    """Give the cost. Where moves are charged for, keep their part apart from that of the flows."""
    name, text = "Value" if maximize else "Cost", numbers.number(cost)
    if start and comparison and start.move_cost:
        terms = "flows and placements" if start.instance.linear.any() else "flows"
        flows = f"{numbers.number(comparison.flow_cost)} for the {terms}"
        moves = f"{numbers.number(comparison.moving_cost)} for {counted(len(comparison.moved), 'move')}"
        text += f"  ({flows} {'-' if maximize else '+'} {moves})"
    return field(name, text)


def _table(name: str, rows: list[tuple[str, str]]) -> list[str]:
    """Write two columns under a field's name. The second wraps within itself, but not within a name."""
    width = min(max(len(first) for first, _ in rows), (WIDTH - INDENT) // 2) + 2
    lines = []
    for position, (first, second) in enumerate(rows):
        head = unwrapped_field(name if position == 0 else "", f"{first}  ".ljust(width))
        lines += wrapped(head, second, INDENT + width)
    return [line.replace(UNBREAKABLE, " ") for line in lines]
