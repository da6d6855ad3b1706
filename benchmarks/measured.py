"""The tables of the docs whose rows come from ``benchmarks.measure``."""

from benchmarks import harness, published
from benchmarks.harness import Row, Table

LONG = 20
"""Seconds from which a proof gets a row of its own."""


def by_size(table: str) -> list[Row]:
    return sorted(harness.rows(table), key=lambda row: (int(row["n"]), row["instance"]))


def whole(value: str | float | None) -> str:
    return f"{float(value):.0f}" if value else ""


def is_proved(row: Row) -> bool:
    return row["status"] == "optimal" and row["verified"] == "true"


def proofs() -> Table:
    table = Table(
        "instance", "optimum", "nodes", "published nodes", "steps", "seconds", "proof, MB", "verify, s", "CPU"
    )
    for row in filter(is_proved, by_size("proofs")):
        name = row["instance"]
        if float(row["seconds"]) >= LONG or name in published.NODES:
            nodes = row["nodes"], whole(published.NODES.get(name))
            proof = float(row["certificate_mb"]), whole(row["verify_seconds"])
            table.add(name, row["cost"], *nodes, row["steps"], whole(row["seconds"]), *proof, row["cpu"])
    return table


def gap(row: Row) -> str:
    return "**proved**" if is_proved(row) else f"{1 - int(row['bound']) / int(row['cost']):.2%}"


def gaps(rows: list[Row]) -> Table:
    """Show where runs ended, whether or not that was a proof. Only verified bounds are shown."""
    table = Table("instance", "bound", "cost", "gap", "best known", "nodes", "steps", "seconds", "CPU")
    for row in rows:
        if row["verified"] == "true":
            effort = row["nodes"], row["steps"], whole(row["seconds"])
            table.add(
                row["instance"], row["bound"], row["cost"], gap(row), row["best_known"], *effort, row["cpu"]
            )
    return table


def unproved() -> Table:
    return gaps([row for row in by_size("proofs") if not is_proved(row)])


def beyond() -> Table:
    return gaps(sorted(by_size("beyond"), key=lambda row: row["instance"][:2]))


def cuts() -> Table:
    table = Table(
        "instance", "plain, published", "cuts, published", "ours", "best known", "steps", "seconds", "CPU"
    )
    for row in by_size("cuts"):
        others = (whole(bounds.get(row["instance"])) for bounds in (published.PLAIN, published.WITH_CUTS))
        effort = row["steps"], whole(row["seconds"]), row["cpu"]
        table.add(row["instance"], *others, row["bound"], row["best_known"], *effort)
    return table


def records() -> Table:
    table = Table(
        *("instance", "record", "our bound", "best known", "gap closed"),
        *("steps", "minutes", "GB", "certificate, MB", "CPU"),
    )
    for row in by_size("records"):
        if row["verified"] == "true":
            record, bound = published.RECORDS[row["instance"]], int(row["bound"])
            closed = f"{(bound - record) / (int(row['best_known']) - record):.0%}" if bound > record else "–"
            minutes, memory = float(row["seconds"]) / 60, int(row["peak_mb"]) / 1000
            effort = row["steps"], f"{minutes:.1f}", f"{memory:.1f}", whole(row["certificate_mb"])
            table.add(row["instance"], whole(record), bound, row["best_known"], closed, *effort, row["cpu"])
    return table
