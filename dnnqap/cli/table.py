"""The table of a batch, a row at a time, within 80 columns."""

from dnnqap.formats.plain_text import printable
from dnnqap.state.records import Record
from dnnqap.wording import numbers

NAME_WIDTH = 10
_LAYOUT = "{:<10} {:>3} {:<15} {:>11} {:>11} {:>7} {:>10} {:>5}"


def header(maximize: bool) -> str:
    bound = "upper bound" if maximize else "lower bound"
    return _LAYOUT.format("instance", "n", "status", bound, "cost", "gap", "best known", "secs")


def row(record: Record, maximize: bool) -> str:
    name = printable(record["instance"])
    if record["status"] == "error":
        return f"{name:<10} {record['n'] or '':>3} error: {printable(record['message'])}"
    bound, seconds = record["upper_bound" if maximize else "lower_bound"], record["seconds"]
    cells = (
        record["n"],
        record["status"],
        numbers.bound(bound, maximize),
        numbers.number(record["cost"]),
        _gap(record, bound),
        numbers.number(record["best_known"]),
        f"{seconds:.1f}" if seconds < 999 else f"{seconds:.0f}",
    )
    if len(name) > NAME_WIDTH:
        return f"{name}\n{_LAYOUT.format('', *cells)}"
    return _LAYOUT.format(name, *cells)


def _gap(record: Record, bound: float) -> str:
    if record["gap"] != 0 and not numbers.suits_percent(record["cost"], bound):
        return numbers.gap(record["cost"], bound)
    if 0 < record["gap"] < 1e-4:
        return "<0.01%"
    return f"{record['gap']:.2%}"
