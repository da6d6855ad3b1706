"""The batch table, a row at a time, within 80 columns."""

from dnnqap.cli import figures
from dnnqap.formats.plain_text import printable
from dnnqap.runs.records import Record

_LAYOUT = "{:<10} {:>3} {:<15} {:>11} {:>11} {:>7} {:>10} {:>5}"


def header(maximize: bool) -> str:
    bound = "upper bound" if maximize else "lower bound"
    return _LAYOUT.format("instance", "n", "status", bound, "cost", "gap", "best known", "secs")


def row(record: Record, maximize: bool) -> str:
    name = printable(record["instance"])
    if record["status"] == "error":
        return f"{name:<10} {record['n'] or '':>3} error: {printable(record['message'])}"
    bound = figures.bound(record["upper_bound" if maximize else "lower_bound"], maximize, digits=9)
    cost, known = (
        f"{v:.9g}" if isinstance(v, float) else figures.number(v)
        for v in (record["cost"], record["best_known"])
    )
    seconds = f"{record['seconds']:.{1 if record['seconds'] < 999 else 0}f}"
    own_line, name = (f"{name}\n", "") if len(name) > 10 else ("", name)
    gap = "" if record["gap"] is None else "<0.01%" if 0 < record["gap"] < 1e-4 else f"{record['gap']:.2%}"
    return own_line + _LAYOUT.format(name, record["n"], record["status"], bound, cost, gap, known, seconds)
