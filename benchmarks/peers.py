"""Proofs by dnnqap, toulbar2 and CP-SAT on one thread and in equal time. Rows go to results/peers.csv."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import click
import numpy as np

import dnnqap
from benchmarks import harness, peer_models

COLUMNS = "instance,solver,proved,cost,bound,seconds"
SAMPLE = "chr12a chr15a chr20a chr25a esc16a esc16j esc32e esc32g scr12 scr15 scr20 els19 had12 nug12 nug15"


def ours(A: np.ndarray, B: np.ndarray, seconds: int) -> peer_models.Outcome:
    result = dnnqap.prove(A, B, time_limit=seconds, threads=1)
    return result.status == "optimal", result.cost, result.lower_bound


SOLVERS = {"dnnqap": ours, "toulbar2": peer_models.toulbar2, "CP-SAT": peer_models.cp_sat}


def row(solver: str, name: str, seconds: int) -> tuple[str, ...]:
    instance = harness.instance(name)
    began = time.perf_counter()
    proved, cost, bound = SOLVERS[solver](instance.A.astype(int), instance.B.astype(int), seconds)
    found = "" if cost is None else f"{cost:.0f}"
    return name, solver, str(proved).lower(), found, f"{bound:.0f}", f"{time.perf_counter() - began:.2f}"


def proof_times() -> dict[str, dict[str, float]]:
    """Return, for each solver, its seconds on each instance that it proved."""
    proved = [row for row in harness.rows("peers") if row["proved"] == "true"]
    return {
        solver: {row["instance"]: float(row["seconds"]) for row in proved if row["solver"] == solver}
        for solver in SOLVERS
    }


def table() -> harness.Table:
    table, times = harness.Table("instance", *SOLVERS, "CPU"), proof_times()
    for name in SAMPLE.split():
        cpus = harness.cpus(row for row in harness.rows("peers") if row["instance"] == name)
        table.add(name, *(times[solver].get(name, "–") for solver in SOLVERS), cpus)
    return table


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--solver", "solvers", multiple=True, type=click.Choice(list(SOLVERS)), default=list(SOLVERS))
@click.option("--seconds", default=120, show_default=True)
def main(names: tuple[str, ...], solvers: tuple[str, ...], seconds: int) -> None:
    done = {(row["instance"], row["solver"]) for row in harness.rows("peers")}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        for name in names or SAMPLE.split():
            for solver in solvers:
                if (name, solver) not in done:
                    harness.keep("peers", COLUMNS, *fresh.submit(row, solver, name, seconds).result())


if __name__ == "__main__":
    main()
