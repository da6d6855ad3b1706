"""A dozen seeded runs, beside the steps, nodes and bounds that the first release gave on them."""

import csv
import sys
from pathlib import Path

import click
import numpy as np

import dnnqap

RECORD = Path(__file__).with_name("pinned.csv")


def grid(rows: int, columns: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    n = rows * columns
    flows = np.triu(np.random.default_rng(seed).choice([0, 0, 1, 2, 5, 10], (n, n)), 1)
    points = np.indices((rows, columns)).reshape(2, -1).T
    return flows + flows.T, np.abs(points[:, None] - points).sum(axis=2)


def uniform(n: int, seed: int, count: int = 2) -> np.ndarray:
    return np.random.default_rng(seed).integers(0, 50, (count, n, n))


RUNS = {
    "plain grid": lambda: dnnqap.solve(*grid(4, 4, 1)),
    "plain uniform": lambda: dnnqap.solve(*uniform(14, 2)),
    "plain linear": lambda: dnnqap.solve(*uniform(12, 3, count=3)),
    "cuts": lambda: dnnqap.solve(*grid(4, 4, 4), cuts=True),
    "cuts on facilities": lambda: dnnqap.solve(*grid(3, 5, 5)[::-1], cuts=True),
    "cuts that do not help": lambda: dnnqap.solve(*uniform(14, 6), cuts=True),
    "newton": lambda: dnnqap.solve(*uniform(6, 7), method="newton"),
    "prove grid": lambda: dnnqap.prove(*grid(4, 4, 8)),
    "prove uniform": lambda: dnnqap.prove(*uniform(14, 9)),
    "fixed": lambda: dnnqap.solve(*grid(4, 4, 10), fixed={0: 5, 3: 2}),
    "maximise": lambda: dnnqap.solve(*uniform(13, 11), maximize=True),
    "decimals": lambda: dnnqap.prove(uniform(11, 12)[0] / 10, uniform(11, 12)[1] / 100),
}


@click.command(help=__doc__)
@click.option("--record", is_flag=True, help="Print the runs as CSV instead.")
def main(record: bool) -> None:
    results = ((name, run()) for name, run in RUNS.items())
    rows = ((name, r.iterations, r.nodes or 0, r.relaxation_bound, r.bound, r.cost) for name, r in results)
    if record:
        csv.writer(sys.stdout, lineterminator="\n").writerows(
            [("run", "steps", "nodes", "relaxation_bound", "bound", "cost"), *rows]
        )
        return
    pinned = {row[0]: row[1:] for row in csv.reader(RECORD.read_text().splitlines())}
    print("| run | steps | nodes | relaxation | bound | cost |\n|---|--:|--:|--:|--:|--:|")
    totals = np.zeros((2, 2))
    for name, *now in rows:
        before = list(map(float, pinned[name]))
        totals += before[:2], now[:2]
        print(
            f"| {name} | " + " | ".join(f"{a:.8g} → {b:.8g}" for a, b in zip(before, now)) + " |", flush=True
        )
    print("\nOver all: {:.2f} of the steps, {:.2f} of the nodes".format(*totals[1] / totals[0]))


if __name__ == "__main__":
    main()
