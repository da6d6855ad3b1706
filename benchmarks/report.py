"""Print the headline tables of the docs from the files in results/, and draw docs/proved.png."""

from matplotlib.figure import Figure

from benchmarks import harness, published
from benchmarks.harness import print_header, print_row

PICTURE = harness.RESULTS.parent.parent / "docs" / "proved.png"
LONG = 20
"""Seconds from which a proof gets a row of its own."""


def by_size(table: str) -> list[dict[str, str]]:
    return sorted(harness.rows(table), key=lambda row: (int(row["n"]), row["instance"]))


def whole(value: str | float | None) -> str:
    return f"{float(value):.0f}" if value else ""


def trees() -> None:
    rows = by_size("proofs")
    proved = [row for row in rows if row["status"] == "optimal"]
    print(f"\n{len(proved)} proved, {sum(row['verified'] == 'true' for row in proved)} of them verified")
    print_header(
        "instance", "optimum", "nodes", "published nodes", "steps", "seconds", "proof, MB", "verify, s"
    )
    for row in proved:
        if float(row["seconds"]) >= LONG or row["instance"] in published.NODES:
            effort = (
                row["steps"],
                whole(row["seconds"]),
                float(row["certificate_mb"]),
                whole(row["verify_seconds"]),
            )
            print_row(
                row["instance"],
                row["cost"],
                row["nodes"],
                whole(published.NODES.get(row["instance"])),
                *effort,
            )
    print_header("instance", "root's bound", "bound at the limit", "cost", "gap left", "nodes")
    for row in rows:
        if row not in proved:
            gap = f"{1 - int(row['bound']) / int(row['cost']):.2%}"
            print_row(row["instance"], whole(row["certified"]), row["bound"], row["cost"], gap, row["nodes"])


def cuts() -> None:
    print_header("instance", "plain, published", "cuts, published", "ours", "best known", "steps", "seconds")
    for row in by_size("cuts"):
        others = (whole(table.get(row["instance"])) for table in (published.PLAIN, published.WITH_CUTS))
        print_row(
            row["instance"], *others, row["bound"], row["best_known"], row["steps"], whole(row["seconds"])
        )


def records() -> None:
    print_header(
        "instance",
        "record",
        "our bound",
        "best known",
        "gap closed",
        "steps",
        "minutes",
        "GB",
        "certificate, MB",
    )
    for row in by_size("records"):
        record, bound = published.RECORDS[row["instance"]], int(row["bound"])
        closed = f"{(bound - record) / (int(row['best_known']) - record):.0%}"
        minutes, memory = float(row["seconds"]) / 60, int(row["peak_mb"]) / 1000
        effort = row["steps"], f"{minutes:.1f}", f"{memory:.1f}", whole(row["certificate_mb"])
        if row["verified"] == "true":
            print_row(row["instance"], whole(record), bound, row["best_known"], closed, *effort)


def peers() -> dict[str, list[float]]:
    """Each solver's times on what it proved."""
    rows = {(row["instance"], row["solver"]): row for row in harness.rows("peers")}
    names, solvers = (list(dict.fromkeys(part)) for part in zip(*rows))
    solvers.sort(key=lambda solver: solver != "dnnqap")
    times = {key: float(row["seconds"]) for key, row in rows.items() if row["proved"] == "true"}
    print_header("instance", *solvers)
    for name in names:
        print_row(name, *(times.get((name, solver), "–") for solver in solvers))
    return {solver: [time for (_, by), time in times.items() if by == solver] for solver in solvers}


def draw(sample: dict[str, list[float]]) -> None:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    every = [float(row["seconds"]) for row in harness.rows("proofs") if row["status"] == "optimal"]
    panels = ("All 136 of QAPLIB", {"dnnqap": every}, 600), ("The sample of 15", sample, 120)
    for axes, (title, curves, limit) in zip(figure.subplots(1, 2), panels):
        for solver, times in curves.items():
            seconds = [0.01, *sorted(max(time, 0.01) for time in times), limit]
            axes.step(
                seconds, [*range(len(times) + 1), len(times)], where="post", label=f"{solver}: {len(times)}"
            )
        axes.set(title=title, xscale="log", xlabel="seconds", ylabel="instances proved", ylim=0)
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.legend(loc="upper left")
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    trees()
    cuts()
    records()
    draw(peers())
