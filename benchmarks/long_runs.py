"""What long runs cost: stops, the bytes through a Dask scheduler, and a frontier of many nodes."""

import json
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import click
import numpy as np

import dnnqap
from benchmarks import harness, measure
from dnnqap.model.checks import checked_instance
from dnnqap.nodes.tree import TreeParameters
from dnnqap.preparation.request import Request
from dnnqap.runs.single import opened
from dnnqap.state.known import TreeState
from dnnqap.state.settings import Settings, TreeSettings
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import Node, Parent
from dnnqap.tree.store import WarmStartStore

main = click.Group(help=__doc__)


def keep(run: str, what: str, figure: object) -> None:
    harness.keep("long_runs", "run,what,figure", run, what, figure)


def table() -> harness.Table:
    table = harness.Table("run", "what", "figure", "CPU")
    for row in harness.rows("long_runs"):
        table.add(*row.values())
    return table


@main.command(help="The steps of a proof that is interrupted ten times, beside those of one run.")
@click.argument("name")
def stops(name: str) -> None:
    whole = dnnqap.prove(instance := harness.instance(name))
    with tempfile.TemporaryDirectory() as folder:
        for stop in [*(whole.iterations * k / 11 for k in range(1, 11)), np.inf]:
            last = dnnqap.prove(
                instance, checkpoint=Path(folder, "c"), callback=lambda now, at=stop: now.iteration > at
            )
    keep(f"{name} in one run", "steps", whole.iterations)
    keep(f"{name}, stopped and resumed ten times", "steps", last.iterations)


@main.command(help="A proof on two Dask workers: its time, and the bytes that its scheduler reads.")
@click.argument("name")
def scheduler(name: str) -> None:
    from distributed import LocalCluster
    from tornado.iostream import IOStream

    command = "prove", harness.path(name), "-q", "--format", "json"
    read, counted = IOStream.read_from_fd, []  # the scheduler alone runs in this process
    IOStream.read_from_fd = lambda stream, buffer: counted.append(read(stream, buffer)) or counted[-1]
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        began = time.process_time()
        ended = measure.run(*command, "--cluster", cluster.scheduler_address)
        nodes, busy = json.loads(ended.output)["nodes"], time.process_time() - began
    keep(f"{name} with `--jobs 2`", "seconds", round(measure.run(*command, "--jobs", 2).seconds))
    keep(f"{name} on two Dask workers, on the same two cores", "seconds", round(ended.seconds))
    keep(
        "their scheduler, with no proof",
        "kB read for a node",
        round(sum(filter(None, counted)) / 1e3 / nodes),
    )
    keep("their scheduler, with no proof", "ms of work for a node", round(1000 * busy / nodes))


def saving_seconds(count: int) -> float:
    """With that many open nodes at depth 5 of a tree for n = 42, in families of 20."""
    rng, (A, B) = np.random.default_rng(0), np.random.default_rng(0).integers(9, size=(2, 42, 42))
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(tree=TreeSettings(), checkpoint=Path(folder, "c"))
        nodes = []
        for _ in range(count // 20):
            fixed, bound = tuple(enumerate(rng.permutation(20)[:4].tolist())), Fraction(len(nodes))
            parent = Parent(fixed=fixed)
            nodes += [Node((*fixed, (4, 20 + k)), bound, 1 / count, parent, (0, k)) for k in range(20)]
        frontier = Frontier(Fraction(count), nodes, WarmStartStore())
        with opened(Request(checked_instance(A, B)), settings) as single:
            single.run.state.tree = TreeState(frontier, TreeParameters(cuts=True, width=17))
            began = time.perf_counter()
            single.checkpoint.save(single.run.state)
            return time.perf_counter() - began


@main.command(help="The command's peak memory, and the time to save a checkpoint.")
def frontier() -> None:
    for count in 100, 10**5:
        timing = harness.timed(saving_seconds, count)
        keep(f"{count:,} open nodes", "peak MB", round(timing.peak_bytes / 1e6))
        keep(f"{count:,} open nodes", "seconds to save", f"{timing.value:.2f}")


if __name__ == "__main__":
    main()
