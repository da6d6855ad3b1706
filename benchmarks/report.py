"""Write the tables of the docs from the files in results/, and draw docs/proved.png.

In a page, a table follows a line ``<!-- table: NAME -->``.
"""

import re
from collections.abc import Callable

from matplotlib.figure import Figure

from benchmarks import (
    ablation,
    defaults,
    estimates,
    harness,
    large_trees,
    long_runs,
    machines,
    mapping,
    matching,
    measured,
    peers,
    prices,
    search,
    speed,
    steps,
)

DOCS = harness.RESULTS.parent.parent / "docs"
MARKED_TABLE = re.compile(r"^<!-- table: (.+) -->\n(?:\|.*\n)*(?:\nCPU: .*\n)?", re.MULTILINE)
TABLES: dict[str, Callable[[], harness.Table]] = {
    "proofs": measured.proofs,
    "unproved": measured.unproved,
    "beyond": measured.beyond,
    "ablation in time": lambda: ablation.table("seconds"),
    "ablation in steps": lambda: ablation.table("steps"),
    "large trees": large_trees.table,
    "time left": large_trees.forecast_table,
    "estimates": estimates.table,
    "steps": steps.table,
    "commands": defaults.commands_table,
    "cores": defaults.cores_table,
    "any time": defaults.any_time_table,
    "batch": defaults.batch_table,
    "speed": lambda: speed.table(harness.rows("speed")),
    "peers": peers.table,
    "cuts": measured.cuts,
    "bounds in ten seconds": search.bounds_table,
    "records": measured.records,
    "prices": prices.table,
    "ten seconds": search.ten_seconds_table,
    "one second": search.one_second_table,
    "rivals": search.rivals_table,
    "matching": matching.table,
    "machines": machines.table,
    "mapping": mapping.table,
    "long runs": long_runs.table,
}


def with_tables(page: str) -> str:
    """Return the text of a page with each marked table made anew."""
    return MARKED_TABLE.sub(lambda found: f"<!-- table: {found[1]} -->\n{TABLES[found[1]]()}\n", page)


def draw() -> None:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    every = [float(row["seconds"]) for row in harness.rows("proofs") if measured.is_proved(row)]
    sample = {solver: list(times.values()) for solver, times in peers.proof_times().items()}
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
    figure.savefig(DOCS / "proved.png", dpi=110)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(with_tables(page.read_text()))
    draw()
