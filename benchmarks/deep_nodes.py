"""The cost of the first few nodes at a DEPTH of a tree. Run it with PYTHONPATH set to compare a checkout."""

import time
from dataclasses import replace

import click

import dnnqap
from dnnqap.tree import explore, frontier


@click.command(help=__doc__)
@click.argument("file")
@click.argument("depth", type=int)
@click.option("--count", default=6, show_default=True)
def main(file: str, depth: int, count: int) -> None:
    process, costs = explore.process, []

    def timed(brief, node, stop):
        began, outcome = time.perf_counter(), process(brief, node, stop)
        print(node.fixed, f"{outcome.steps} steps, {time.perf_counter() - began:.2f} s", flush=True)
        if len(node.fixed) < depth:
            return outcome
        costs.append((outcome.steps, time.perf_counter() - began))
        return replace(outcome, children=[])  # so the run's bound means nothing, and is not shown

    explore.process, frontier.MOST_OPEN_NODES = timed, 0
    dnnqap.prove(dnnqap.read_instance(file), threads=1, callback=lambda _: len(costs) >= count)
    steps, seconds = map(sum, zip(*costs))
    print(f"{seconds / len(costs):.2f} s a node, {1000 * seconds / steps:.1f} ms a step")


if __name__ == "__main__":
    main()
